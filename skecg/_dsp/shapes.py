"""Cutting beats out of leads, and finding a patient's dominant one without labels."""

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from .filters import TINY, bandpass
from .gaps import centered

_ON_TIME = 0.9  # of the usual interval; an earlier beat may be ectopic
_MOST_CANDIDATES = 256  # evenly spread; more change nothing in a median
_LEAST_FLOOR = 0.2  # of the mean size, for a lead that is flat most of the time
_HIDES_A_BEAT = 0.08  # seconds of gap, in which a QRS complex could be lost
_ALIKE = 0.9  # the correlation of two beats of one kind
_BEATS_AT_ONCE = 1024  # whose windows are in memory together
_BLOCK_SECONDS = 1800  # filtered at once
_MARGIN_SECONDS = 30  # around a block; the filter has forgotten its edge long before


def lags_of(before: float, after: float, fs: float) -> Array:
    """Return a window's samples, counted from the beat."""
    return np.arange(-round(before * fs), round(after * fs))


def cut(leads: Array, positions: Array, lags: Array) -> Array:
    """Return windows of shape (n_beats, n_leads, n_lags), with NaN past the ends."""
    samples = positions[:, None] + lags
    inside = samples.clip(0, leads.shape[1] - 1)
    return np.where(samples == inside, leads[:, inside], np.nan).swapaxes(0, 1)


def above_chord(wave: Array) -> Array:
    """Return each lead of a wave less the straight line between its ends."""
    return np.asarray(wave - np.linspace(wave[:, 0], wave[:, -1], wave.shape[1]).T)


def batches(beats: Array) -> Iterator[Array]:
    """Yield some beats at a time, so that a day's windows are never all cut at once."""
    for start in range(0, len(beats), _BEATS_AT_ONCE):
        yield beats[start : start + _BEATS_AT_ONCE]


def in_band(leads: Array, fs: float, low: float, high: float) -> Array:
    """Band-pass each lead, keeping its gaps."""
    length = round(_BLOCK_SECONDS * fs)
    margin = round(_MARGIN_SECONDS * fs)
    filtered = np.empty(leads.shape)
    for start in range(0, leads.shape[1], length):
        lead_in = min(start, margin)
        block = leads[:, start - lead_in : start + length + margin]
        finite = np.array([centered(lead, fs).signal for lead in block])
        passed = np.where(np.isnan(block), np.nan, bandpass(finite, fs, low, high))
        filtered[:, start : start + length] = passed[:, lead_in : lead_in + length]
    return filtered


def median(values: Array, axis: int = 0) -> Array:
    """Return the median of what is known, and NaN where nothing is."""
    if not values.shape[axis]:
        return np.full(np.delete(values.shape, axis), np.nan)
    # NaN sorts last. This is several times as fast as np.nanmedian on short axes.
    ordered = np.sort(values, axis)
    n_known = np.sum(~np.isnan(ordered), axis, keepdims=True)
    middles = np.concatenate([(n_known - 1) // 2, n_known // 2], axis)
    return np.asarray(np.take_along_axis(ordered, middles, axis).mean(axis))


def noise_floor(lead: Array) -> float:
    """Return the size of what lies between a lead's beats, or 1 if it is flat or missing."""
    sizes = lead[~np.isnan(lead)]
    np.abs(sizes, out=sizes)
    if not sizes.any():
        return 1.0
    least = _LEAST_FLOOR * sizes.sum() / lead.size
    return float(np.median(sizes, overwrite_input=True) + least)


def intervals_before(beats: Array, leads: Array, fs: float) -> Array:
    """Return the seconds since each beat's predecessor; NaN where a beat could hide between."""
    missing = np.flatnonzero(np.isnan(leads).all(axis=0))
    hidden = np.diff(np.searchsorted(missing, beats, side="right"), prepend=0) / fs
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
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(TINY))


def dominant(
    leads: Array, beats: Array, lags: Array, intervals: Array, lead_sizes: Array | float = 1.0
) -> Array:
    """Return some beats of the commonest kind, by their QRS at `lags` and the intervals before.

    Premature beats have less weight, so that in bigeminy the normal ones win.
    """
    chosen = spread_over(np.arange(len(beats)))
    rows = unit_rows(cut(leads, beats[chosen], lags) / lead_sizes)
    likeness = rows @ rows.T
    # Over pairs, since in bigeminy the plain median is either the short interval or the long.
    usual = median(intervals + np.roll(intervals, 1)) / 2
    weights = np.where(intervals[chosen] < _ON_TIME * usual, 0.5, 1.0)
    typical = likeness[np.argmax(likeness.clip(0) ** 8 @ weights)]
    # In noise no beats are that alike, and then the closer half will do.
    is_typical = typical >= min(_ALIKE, np.median(typical))
    return np.asarray(beats[chosen[is_typical]])
