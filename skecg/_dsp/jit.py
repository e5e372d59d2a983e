"""The compiler settings that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Full fastmath would also assume that NaN and infinity never occur.
_VECTORIZE = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile a serial function that releases the GIL, cached on disk if possible."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _VECTORIZE, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the home folder is writable
        return cast(_Function, numba.njit(**options)(function))
