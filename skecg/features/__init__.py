"""Beats, and what is measured on them before a classifier."""
