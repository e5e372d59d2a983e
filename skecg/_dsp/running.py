"""Statistics of a centred window of an odd length, over the values that are finite.

They equal pandas's rolling ones, which cost more to set up than a strip's few beats take.
"""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .jit import kernel


def running_mean(values: Array, length: int) -> Array:
    """Return the mean around each value, or NaN where none is known."""
    is_known = np.isfinite(values)
    both = np.array([np.where(is_known, values, 0), is_known], float)
    means, shares = ndimage.uniform_filter1d(both, length, mode="constant")
    return np.asarray(means / np.where(shares * length > 0.5, shares, np.nan))


@kernel
def _running_quantile(values: Array, reach: int, quantile: float) -> Array:
    """Keep the window's values in order while it slides."""
    out = np.full(values.size, np.nan)
    ordered = np.empty(2 * reach + 1)
    count = 0
    for newest in range(values.size + reach):
        oldest = newest - ordered.size
        if oldest >= 0 and np.isfinite(values[oldest]):
            count -= 1
            for place in range(np.searchsorted(ordered[: count + 1], values[oldest]), count):
                ordered[place] = ordered[place + 1]
        if newest < values.size and np.isfinite(values[newest]):
            own_place = np.searchsorted(ordered[:count], values[newest])
            for place in range(count, own_place, -1):
                ordered[place] = ordered[place - 1]
            ordered[own_place] = values[newest]
            count += 1
        if newest >= reach and count:
            rank = quantile * (count - 1)
            below = ordered[int(rank)]
            above = ordered[min(int(rank) + 1, count - 1)]
            out[newest - reach] = below + (rank - int(rank)) * (above - below)
    return out


def running_quantile(values: Array, length: int, quantile: float = 0.5) -> Array:
    """Return a quantile around each value, by default the median, or NaN where none is known."""
    return _running_quantile(np.ascontiguousarray(values, float), length // 2, quantile)
