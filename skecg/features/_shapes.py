"""Cutting beats out of leads, and finding a patient's dominant one without labels."""

import warnings

import numpy as np

from .._dsp.filters import bandpass
from .._dsp.gaps import centered
from .._typing import Array

_ON_TIME = 0.9  # of the usual interval; an earlier beat may be ectopic
_MOST_CANDIDATES = 256  # evenly spread; more change nothing in a median
_LEAST_FLOOR = 0.2  # of the mean size, for a lead that is flat most of the time
_HIDES_A_BEAT = 0.08  # seconds
_ALIKE = 0.9  # the correlation of two beats of one kind


def lags_of(before: float, after: float, fs: float) -> Array:
    """Return a window's samples, counted from the beat."""
    return np.arange(-round(before * fs), round(after * fs))


def cut(leads: Array, positions: Array, lags: Array) -> Array:
    """Return windows of shape (n_beats, n_leads, n_lags), with NaN past the ends."""
    samples = positions[:, None] + lags
    inside = samples.clip(0, leads.shape[1] - 1)
    return np.where(samples == inside, leads[:, inside], np.nan).swapaxes(0, 1)


def in_band(leads: Array, fs: float, low: float, high: float) -> Array:
    """Band-pass each lead, keeping its gaps."""
    finite = np.array([centered(lead, fs).signal for lead in leads])
    return np.where(np.isnan(leads), np.nan, bandpass(finite, fs, low, high))


def median(values: Array, axis: int = 0) -> Array:
    """Return the median of what is known, and NaN where nothing is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmedian(values, axis))


def by_clarity(leads: Array) -> Array:
    """Scale leads by what lies between their beats, so that units drop out and noise has no say."""
    sizes = np.abs(leads)
    floors = median(sizes, axis=1) + _LEAST_FLOOR * np.nan_to_num(sizes).mean(axis=1)
    return np.asarray(leads / np.where(floors > 0, floors, 1)[:, None])


def intervals_before(beats: Array, leads: Array, fs: float) -> Array:
    """Return the seconds since each beat's predecessor; NaN where a beat could hide between."""
    hidden = np.diff(np.cumsum(np.isnan(leads).all(axis=0))[beats], prepend=0) / fs
    intervals = np.diff(beats, prepend=np.nan) / fs
    return np.where((hidden < _HIDES_A_BEAT) & (intervals > 0), intervals, np.nan)


def spread_over(values: Array, most: int = _MOST_CANDIDATES) -> Array:
    """Return up to `most` evenly spaced items."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)]


def unit_rows(windows: Array) -> Array:
    """Flatten windows so that their products are correlations; what is missing counts as level."""
    known = ~np.isnan(windows)
    filled = np.where(known, windows, 0)
    means = filled.sum(axis=-1, keepdims=True) / known.sum(axis=-1, keepdims=True).clip(1)
    rows = ((filled - means) * known).reshape(len(windows), -1)
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))


def dominant(complexes: Array, intervals: Array) -> Array:
    """Return some beats of the commonest kind, given their QRS and the intervals before them.

    Early beats have less say, so that in bigeminy the normal ones win.
    """
    chosen = spread_over(np.arange(len(complexes)))
    rows = unit_rows(complexes[chosen])
    likeness = rows @ rows.T
    # Over pairs, since in bigeminy the plain median is either the short interval or the long.
    usual = median(intervals + np.roll(intervals, 1)) / 2
    say = np.where(intervals[chosen] < _ON_TIME * usual, 0.5, 1.0)
    typical = likeness[np.argmax(likeness.clip(0) ** 8 @ say)]
    # In noise no beats are that alike, and then the closer half will do.
    return chosen[typical >= min(_ALIKE, np.median(typical))]
