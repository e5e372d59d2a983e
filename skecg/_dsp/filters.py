"""Zero-phase filters and running measures."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal

from .._typing import Array

WANDER_CUTOFF = 0.5


@lru_cache(maxsize=64)
def _butterworth(fs: float, cutoff: float | tuple[float, float], kind: str) -> Array:
    return np.asarray(signal.butter(2, cutoff, kind, fs=fs, output="sos"))


def _both_ways(x: Array, sections: Array, n_pad: int) -> Array:
    # Even padding: odd padding would shift the level of a strip that starts on an R peak.
    width = [(0, 0)] * (x.ndim - 1) + [(n_pad, n_pad)]
    padded = np.pad(x - x.mean(axis=-1, keepdims=True), width, mode="reflect")
    forward = signal.sosfilt(sections, padded)
    return np.asarray(signal.sosfilt(sections, forward[..., ::-1])[..., ::-1][..., n_pad:-n_pad])


def highpass(x: Array, fs: float, cutoff: float = WANDER_CUTOFF) -> Array:
    """Apply an order-2 Butterworth high-pass forward and backward along the last axis."""
    return _both_ways(x, _butterworth(fs, cutoff, "highpass"), int(np.ceil(2.5 * fs / cutoff)))


def bandpass(x: Array, fs: float, low: float, high: float) -> Array:
    """Apply an order-2 Butterworth band-pass forward and backward along the last axis."""
    band = (low, min(high, 0.49 * fs))
    return _both_ways(x, _butterworth(fs, band, "bandpass"), int(np.ceil(2.5 * fs / low)))


def odd_length(seconds: float, fs: float) -> int:
    """Return the odd number of samples nearest to a duration."""
    return 2 * int(seconds * fs / 2) + 1


def ramp(values: Array, zero_at: float, one_at: float) -> Array:
    """Return a share that changes linearly between two values, in either order."""
    return np.clip((values - zero_at) / (one_at - zero_at), 0, 1)


def running_power(x: Array, seconds: float, fs: float) -> Array:
    """Return the mean square around each sample of the last axis; it is above zero."""
    return np.asarray(ndimage.uniform_filter1d(x**2, odd_length(seconds, fs)).clip(1e-300))


def running_median(x: Array, length: int) -> Array:
    """Return the median around each sample of one signal, mirrored at its ends."""
    # SciPy reads and writes out of bounds if the signal is shorter than the window.
    short = length if x.size <= length else 0
    padded = np.pad(x, short, mode="reflect") if short else x
    return np.asarray(ndimage.median_filter(padded, length, mode="mirror")[short : short + x.size])
