"""The learnt sensing matrix. Its rows are sums of cosines, and so can be sampled at any rate."""

import numpy as np
from scipy import fft

from ..._typing import Array
from ..unet.architecture import FS
from .forward import N_COSINES
from .posterior import BLOCK

LARGEST_ENTRY = 7  # so that an entry fits into four bits

_HERTZ = np.arange(N_COSINES) * FS / (2 * BLOCK)
# The stored weights are in these units, so that a step of training keeps the rows smooth.
COSINE_SIZES = (1 + (_HERTZ / 12) ** 3.5) ** -0.4


def block_size_at(fs: float) -> int:
    """Return how many samples at a rate last as long as the network's block."""
    return round(BLOCK * fs / FS)


def whole_rows(weights: Array, block_size: int) -> Array:
    """Sample rows over a block, and round them. Stored files depend on this: it must not change."""
    rows = fft.idct(weights.astype(float) * COSINE_SIZES, n=block_size, norm="ortho")
    return np.asarray(np.rint(LARGEST_ENTRY * rows / np.abs(rows).max(axis=1, keepdims=True)) + 0.0)


def resized(blocks: Array, size: int) -> Array:
    """Sample each block anew, as a sum of cosines."""
    cosines = fft.dct(blocks, norm="forward")
    return np.asarray(fft.idct(cosines, n=size, norm="forward"))
