"""A matrix of ±1 whose rows have the spectrum of the signals, so that each sum holds more of them.

This is rakeness-based compressed sensing (Mangia, Rovatti and Setti 2012). A spectrum is kept as
whole decibels in bands of half an octave, which a file's header can hold exactly.
"""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._typing import Array
from .operator import normal_quantiles, random_words

N_BANDS = 16
LOWEST_DB = -120
_EDGES = 2.0 ** (np.arange(-N_BANDS, 1) / 2)  # in units of half the sampling rate
_CENTRES = np.sqrt(_EDGES[:-1] * _EDGES[1:])
# Chosen on the validation patients.
_EXPONENT = 0.6  # of the power spectrum, as the rows' gain
_LEVELLED = 0.4  # frequencies for each row


def spectrum_of(excerpts: Iterable[Array]) -> Array | None:
    """Return the mean spectrum of some finite excerpts, or None if they are all flat."""
    total = np.zeros(N_BANDS)
    for x in excerpts:
        if np.ptp(x):
            powers = fft.dct(x - x.mean(), norm="ortho")[1:] ** 2
            # Each excerpt counts alike, so that one with an artefact does not decide.
            below = np.r_[0, powers.cumsum()] / powers.sum()
            total += np.diff(np.interp(_EDGES, np.linspace(0, 1, below.size), below))
    if not total.any():
        return None
    densities = total / np.diff(_EDGES)
    shares = (densities / densities.max()).clip(10 ** (LOWEST_DB / 10))
    return np.asarray(np.rint(10 * np.log10(shares)).astype(int))


@lru_cache(maxsize=24)
def shaped_matrix(
    spectrum: tuple[int, ...], n_rows: int, n_columns: int, seed: int, lead: int = 0
) -> Array:
    """Return a read-only matrix. Stored files depend on this function: it must never change."""
    frequencies = (np.arange(n_columns) + 0.5) / n_columns
    decibels = np.interp(np.log(frequencies), np.log(_CENTRES), spectrum)
    # The strongest frequencies are measured in full anyway. More of them would only make the rows
    # alike, and so let rounding do more harm.
    ceiling = np.quantile(decibels, 1 - _LEVELLED * n_rows / n_columns)
    gains = 10 ** (_EXPONENT * np.minimum(decibels, ceiling) / 10)
    words = random_words("fitted", seed, (n_rows, n_columns), lead)
    rows = fft.idct(normal_quantiles(words) * gains, norm="ortho")
    matrix = np.where(rows > 0, 1.0, -1.0)
    matrix.flags.writeable = False
    return matrix
