"""Scripts that fit the shipped models; run them with ``python -m``."""
