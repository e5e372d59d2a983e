"""Plots that take and return Matplotlib axes."""

import lazy_loader as _lazy

# Lazily, since the report draws the same sheet without waiting for Matplotlib.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
