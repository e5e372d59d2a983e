"""Filters; import them from `skecg`."""
