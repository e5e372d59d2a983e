"""The compiler settings that all kernels share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Full fastmath would also assume that NaN and infinity never occur.
_VECTORIZE = {"reassoc", "contract", "arcp", "nsz"}


class _ForgivingCache(FunctionCache):
    """A cache that was emptied or cannot be written costs a compilation, and nothing more."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a serial function that releases the GIL, cached on disk if possible."""
    compiled = numba.njit(nogil=True, fastmath=_VECTORIZE, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the install nor the home folder is writable
        compiled._cache = _ForgivingCache(function)  # what cache=True does, with numba's class
    return cast(_Function, compiled)
