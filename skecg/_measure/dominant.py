"""The dominant beat of each lead, with its amplitudes and the heart's electrical axes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from .._dsp.filters import TINY, odd_length
from .._dsp.shapes import above_chord, dominant, lags_of, median, spread_over
from .._result import nearest_samples
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .found import Boundaries
from .summary import usual_boundaries

AMPLITUDES = ("p_mv", "q_mv", "r_mv", "s_mv", "t_mv", "st_mv")

# In seconds.
WINDOW: tuple[float, float] = (0.5, 0.7)  # before and after the beat's mark
QRS = (0.1, 0.12)
_SMOOTH = 0.03  # a mean over this long keeps the P and the T wave
ISOELECTRIC = 0.016  # before the QRS
ST_POINT = 0.06  # after the end of the QRS, the J point
_MOST_BEATS = 128  # evenly spread; more change nothing in a median
_FEWEST_BEATS = 4  # from whose scatter the noise can be judged
_SIGNIFICANT = 2.0  # times the power of the standard error, so that noise seldom passes
_SMALLEST_R = 0.02  # of the QRS's range; below it, the complex is a QS


class DominantBeat(NamedTuple):
    """The median of the commonest beats."""

    seconds: Array  # from the beat's mark
    leads: Array  # (n_leads, n), from the isoelectric level; NaN for a lead that is not usable
    boundaries: Boundaries  # of numbers


def _windows(cleaned: Cleaned, beats: Array, lags: Array) -> tuple[Array, Array]:
    """Read the output and what was removed around some beats, as (n_beats, n_leads, n_lags)."""
    ecg = np.full((beats.size, cleaned.ecg.n_leads, lags.size), np.nan)
    removed = ecg.copy()
    for index, beat in enumerate(beats):
        start = max(beat + lags[0], 0)
        stop = min(beat + lags[-1] + 1, cleaned.ecg.n_times)
        span = np.s_[index, :, start - beat - lags[0] : stop - beat - lags[0]]
        usable = cleaned.usable(start, stop)
        ecg[span] = np.where(usable, cleaned.ecg.read_all(start, stop), np.nan)
        removed[span] = np.where(usable, cleaned.removed.read_all(start, stop), np.nan)
    return ecg, removed


def _significant_mean(windows: Array, n_beats: Array, length: int) -> Array:
    """Return the mean over the beats, by a Wiener factor that is found over `length` samples."""
    mean = windows.sum(axis=0) / n_beats
    squared_error = (np.sum(windows**2, axis=0) / n_beats - mean**2) / (n_beats - 1).clip(1)
    noise = ndimage.uniform_filter1d(squared_error, length)
    power = ndimage.uniform_filter1d(mean**2, length).clip(TINY)
    return np.asarray(mean * (1 - _SIGNIFICANT * noise / power).clip(0))


def _shrinkage(removed: Array, fs: float) -> Array:
    """Return what the cleaner took from all beats alike, as far as it stands out from the noise.

    In noise the cleaner shrinks the waves a little. Noise differs from beat to beat, so that loss
    shows in the mean of what was removed. It is sought in the band of P and T, and in that of the
    QRS, since each holds only a part of the noise.
    """
    is_whole = ~np.isnan(removed).any(axis=-1, keepdims=True)
    n_beats = is_whole.sum(axis=0).clip(1)
    # A window's offset and slope are baseline wander.
    removed = signal.detrend(np.where(is_whole, removed, 0))
    length = odd_length(_SMOOTH, fs)
    slow = ndimage.uniform_filter1d(removed, length)
    lost = _significant_mean(slow, n_beats, 3 * length)
    lost += _significant_mean(removed - slow, n_beats, length)
    return np.where(n_beats > _FEWEST_BEATS, lost, 0)


def dominant_beat(
    cleaned: Cleaned | None,
    beats: Array,
    intervals: Array,
    n_leads: int,
    fs: float,
    window: tuple[float, float],
) -> DominantBeat:
    """Return the median of the commonest shape among some beats, given the interval before each."""
    lags = lags_of(*window, fs)
    if cleaned is None or not beats.size:
        nothing = np.full((n_leads, lags.size), np.nan)
        return DominantBeat(lags / fs, nothing, usual_boundaries(beats))
    chosen = spread_over(np.arange(beats.size), _MOST_BEATS)
    ecg, removed = _windows(cleaned, nearest_samples(beats[chosen]), lags)
    # The windows end to end are a recording of just these beats.
    joined = ecg.swapaxes(0, 1).reshape(ecg.shape[1], -1)
    marks = np.arange(chosen.size) * lags.size - lags[0]
    sizes = np.sqrt(np.nansum(joined**2, axis=1, keepdims=True)) + TINY
    typical = dominant(joined, marks, lags_of(*QRS, fs), intervals[chosen], sizes) // lags.size
    leads = median(ecg[typical]) + _shrinkage(removed, fs)
    boundaries = usual_boundaries(beats[chosen][typical])

    seconds = lags / fs
    is_level = (
        np.abs(seconds - boundaries.qrs_onset + ISOELECTRIC / 2) <= max(ISOELECTRIC, 1 / fs) / 2
    )
    level = leads[:, is_level].mean(axis=1, keepdims=True) if is_level.any() else 0.0
    return DominantBeat(seconds, leads - level, boundaries)


def wave_between(beat: DominantBeat, start: Array | float, stop: Array | float) -> Array:
    """Return the leads between two boundaries, or a column of NaN if one of them is unknown."""
    is_inside = (beat.seconds >= start) & (beat.seconds <= stop)
    return beat.leads[:, is_inside] if is_inside.any() else np.full((len(beat.leads), 1), np.nan)


def _extreme(wave: Array) -> Array:
    """Return each lead's value that lies farthest from zero."""
    return np.asarray(wave[np.arange(len(wave)), np.argmax(np.abs(wave), axis=1)])


def p_wave(beat: DominantBeat) -> Array:
    """Return the P wave above the level before it, since the PR segment is often depressed."""
    return above_chord(wave_between(beat, beat.boundaries.p_onset, beat.boundaries.p_offset))


def amplitudes(beat: DominantBeat) -> Array:
    """Return the columns of `AMPLITUDES` for each lead; Q and S are negative, or zero if absent."""
    bounds = beat.boundaries
    qrs = wave_between(beat, bounds.qrs_onset, bounds.qrs_offset)
    r_heights = qrs.max(axis=1)
    has_r = r_heights > _SMALLEST_R * np.ptp(qrs, axis=1)
    # The first R wave parts Q from S, even where a later one is taller, as in rSR'.
    is_r = qrs > np.maximum(_SMALLEST_R * np.ptp(qrs, axis=1), 0.1 * r_heights)[:, None]
    is_before_r = ~np.logical_or.accumulate(is_r, axis=1)
    st_point = bounds.qrs_offset + ST_POINT
    st_segment = wave_between(beat, st_point - ISOELECTRIC / 2, st_point + ISOELECTRIC / 2)
    columns = [
        _extreme(p_wave(beat)),
        np.minimum(qrs * is_before_r, 0).min(axis=1),
        r_heights * has_r,
        np.minimum(qrs * ~is_before_r, 0).min(axis=1),
        _extreme(wave_between(beat, st_point, bounds.t_offset)),
        st_segment.mean(axis=1),
    ]
    return np.column_stack(columns) + 0.0  # which turns -0.0 into 0.0
