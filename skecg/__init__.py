"""ECG denoising, measuring and compressed sensing as scikit-learn transformers."""

import lazy_loader as _lazy

from ._migrations import moved_modules as _moved_modules

__version__ = "0.3.0"

_moved_modules.install()

# The names are listed once, in __init__.pyi, and imported on first use.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
