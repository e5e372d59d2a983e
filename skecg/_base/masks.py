"""Masked samples are gaps."""

from typing import Any

import numpy as np


def without_masks(X: Any) -> Any:
    """Put NaN in the place of masked numbers, in an array or at any depth of a list."""
    if np.ma.isMaskedArray(X) and X.dtype.kind in "iuf":
        return np.ma.filled(X.astype("f4" if X.dtype == "f4" else "f8"), np.nan)
    if isinstance(X, list | tuple) and X and not np.isscalar(X[0]):
        return [without_masks(item) for item in X]
    return X
