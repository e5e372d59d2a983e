"""Denoisers; import them from `skecg`."""
