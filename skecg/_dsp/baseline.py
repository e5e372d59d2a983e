"""Estimates of baseline wander that follow the isoelectric line."""

import numpy as np
from scipy import ndimage, signal
from scipy.interpolate import CubicSpline

from .._typing import Array
from .filters import bandpass, odd_length, running_median


def median_baseline(x: Array, fs: float) -> Array:
    """Remove QRS and P with a 200 ms running median, then T with one of 600 ms."""
    for seconds in (0.2, 0.6):
        x = running_median(x, odd_length(seconds, fs))
    return x


def rough_beats(x: Array, fs: float) -> Array:
    """Locate QRS complexes roughly, as peaks of the energy from 8 to 25 Hz."""
    energy = ndimage.uniform_filter1d(bandpass(x, fs, 8.0, 25.0) ** 2, odd_length(0.08, fs))
    tallest_nearby = ndimage.maximum_filter1d(energy, odd_length(2.5, fs))
    return np.asarray(signal.find_peaks(energy, 0.25 * tallest_nearby, distance=0.25 * fs)[0])


def spline_baseline(x: Array, fs: float) -> Array:
    """Pass a cubic spline through the flattest point of each beat's PR segment."""
    level = ndimage.uniform_filter1d(x, odd_length(0.02, fs))
    slope = ndimage.uniform_filter1d(np.abs(np.gradient(level)), odd_length(0.02, fs))
    before = np.arange(-round(0.11 * fs), -round(0.05 * fs) + 1)
    beats = rough_beats(x, fs)
    beats = beats[beats + before[0] >= 0]
    if beats.size < 3:
        return median_baseline(x, fs)
    # One offset for all beats keeps the knots from hopping between P and Q.
    knots = beats + before[np.argmin(np.median(slope[beats[:, None] + before], axis=0))]
    # A false beat puts its knot on some wave, far from the running median.
    rough = median_baseline(x, fs)
    distance = np.abs(level[knots] - rough[knots] - np.median(level[knots] - rough[knots]))
    knots = knots[distance <= 4 * np.median(distance)]
    values = level[knots]
    # A spline swings widely over a pause, so long spans get knots from the running median.
    grid = np.arange(0, x.size, round(0.5 * fs))
    after = np.searchsorted(knots, grid).clip(1, knots.size - 1)
    lonely = grid[np.minimum(abs(grid - knots[after]), abs(grid - knots[after - 1])) > fs]
    if lonely.size:
        knots = np.concatenate([knots, lonely])
        values = np.concatenate([values, rough[lonely]])
    order = np.argsort(knots)
    spline = CubicSpline(knots[order], values[order], bc_type="natural")
    return np.asarray(spline(np.clip(np.arange(x.size), knots.min(), knots.max())))
