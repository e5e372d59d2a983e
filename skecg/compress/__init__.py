"""Compressed sensing; import the estimators from `skecg`."""
