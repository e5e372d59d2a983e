"""Compressed sensing: the operator, and the ways to invert it."""
