"""Denoising by what short stretches look like."""
