"""Where the second network's output cannot be trusted. All curves are at the head's rate.

The limits were chosen on validation patients, and on the graded strips that do not test.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..._dsp.filters import odd_length, running_median
from ..._typing import Array
from .beats import HEAD_FS, around_qrs, pick_beats
from .design import FS, HOP
from .network import Output

# The most expected error, as a share of the usual beat's height: for a moment, and for a while.
_MOMENT, _MOST_FOR_A_MOMENT = 0.5, 0.12
_WHILE, _MOST_FOR_A_WHILE = 4.0, 0.085
# Less is borne where the error is about as large as what was removed: the artefact is still there.
_MOST_IF_KEPT, _KEPT_ABOVE = 0.045, 0.6
_USUAL_BEATS = 15

# A jolt hides what lay under it, however sure the network is. It is measured by what was removed.
_JOLT_SECONDS, _JOLT_CONTEXT_SECONDS = 0.4, 10.0
_JOLT_HEIGHT, _JOLT_STANDS_OUT = 1.3, 6.0  # times the usual beat, and times the context's median

# The high-pass spreads a huge burst over a second to each side, and the network takes the beats
# there for part of it.
_HUGE, _HUGE_REACH = 6.0, 1.2  # times the usual beat, and seconds

# A wave taller than the beats, like no other, and in some doubt: seldom a ventricular beat.
_GIANT_HEIGHT, _GIANT_ERROR, _GIANT_ALIKE = 1.4, 0.032, 0.85

# Sharp waves at all times of the cycle are a second rhythm, and either one may be a machine's.
_BEND_SAMPLES = 5
_SHARP, _SHARP_STANDS_OUT = 0.14, 13.0  # times the usual beat's bend, and times the median bend
_CLEAR_OF_BEAT = 0.13  # seconds
_LOCKED_WITHIN, _LOCKED_SHARE = 0.035, 0.4  # as P waves and pacemaker spikes are
_FEWEST_STRAYS, _STRAY_SECONDS = 4, 8.0

_LONGEST_PAUSE = 5.0  # seconds; a longer one could be fine fibrillation or a loose electrode
_LONGEST_END = 3.0  # seconds before the first beat, or after the last
_BEFORE_BEAT, _AFTER_BEAT = 0.35, 0.6  # seconds that belong to a beat beside such a stretch
_MAYBE_FIBRILLATION, _FIBRILLATION = 0.3, 0.6  # mean probabilities
_FIBRILLATION_SECONDS = 1.5
_SHORTEST_READABLE = 1.0  # seconds between two stretches that are not


class Reading(NamedTuple):
    """Boolean curves, one row for each lead."""

    unreadable: Array
    fibrillation: Array


def _mean(curves: Array, seconds: float) -> Array:
    return np.asarray(ndimage.uniform_filter1d(curves, odd_length(seconds, HEAD_FS)))


def _highest(curves: Array, seconds: float) -> Array:
    return np.asarray(ndimage.maximum_filter1d(curves, odd_length(seconds, HEAD_FS)))


def _peaks_by_position(x: Array, n_positions: int) -> Array:
    peaks = np.maximum.reduceat(x, np.arange(0, x.size, HOP))
    return np.pad(peaks, (0, n_positions - peaks.size), mode="edge")


def _without_beats(times: Array, clock: Array) -> Array:
    marked = np.full(clock.size, times.size == 0)
    for last, following in pairwise([-np.inf, *times, np.inf]):
        length = min(following, clock[-1]) - max(last, 0)
        if length > (_LONGEST_PAUSE if np.isfinite(following - last) else _LONGEST_END):
            start, stop = np.searchsorted(clock, [last + _AFTER_BEAT, following - _BEFORE_BEAT])
            marked[start:stop] = True
    return marked


def _too_uncertain(error: Array, removed: Array, heights: Array) -> Array:
    shares = error / heights
    # Capped, so that a burst does not mark the beats beside it.
    lasting = _mean(np.minimum(shares, _MOST_FOR_A_MOMENT), _WHILE)
    taken = np.add.reduceat(np.abs(removed), np.arange(0, removed.size, HOP)) / HOP
    taken = np.pad(taken, (0, error.size - taken.size), mode="edge")
    is_kept = _mean(error, _WHILE) > _KEPT_ABOVE * _mean(taken, _WHILE)
    most = np.where(is_kept, _MOST_IF_KEPT, _MOST_FOR_A_WHILE)
    return np.asarray((_mean(shares, _MOMENT) > _MOST_FOR_A_MOMENT) | (lasting > most))


def _jolts(removed: Array, heights: Array) -> Array:
    slow = ndimage.uniform_filter1d(removed, 2 * HOP)  # a burst of muscle noise hides little
    up, down = (_highest(_peaks_by_position(x, heights.size), _JOLT_SECONDS) for x in (slow, -slow))
    ranges = up + down
    is_tall = ranges > _JOLT_HEIGHT * heights
    if not is_tall.any():
        return is_tall
    usual = running_median(ranges, odd_length(_JOLT_CONTEXT_SECONDS, HEAD_FS))
    return np.asarray(is_tall & (ranges > _JOLT_STANDS_OUT * usual))


def _lone_giants(ecg: Array, error: Array, heights: Array) -> Array:
    up, down = (_peaks_by_position(x, heights.size) for x in (ecg, -ecg))
    is_tall = _highest(up, _JOLT_SECONDS) + _highest(down, _JOLT_SECONDS) > _GIANT_HEIGHT * heights
    is_doubted = _mean(error, _JOLT_SECONDS) > _GIANT_ERROR * heights
    marked = np.zeros(heights.size, bool)
    if not (is_tall & is_doubted).any():
        return marked
    span = round(_JOLT_SECONDS * FS)
    sizes = np.abs(ecg) * is_tall.repeat(HOP)[: ecg.size]
    peaks = signal.find_peaks(sizes, distance=span)[0]
    shapes = np.lib.stride_tricks.sliding_window_view(np.pad(ecg, span // 2), span)[peaks]
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    is_lone = np.sum(shapes @ shapes.T > _GIANT_ALIKE, axis=1) == 1
    marked[peaks[is_lone] // HOP] = True
    return np.asarray(_highest(marked & is_doubted, 1.5 * _JOLT_SECONDS))


def _second_rhythm(ecg: Array, times: Array, clock: Array, known: Array) -> Array:
    """Mark runs of sharp waves that keep no step with the beats, apart from what is `known`."""
    smooth = ndimage.uniform_filter1d(ecg, _BEND_SAMPLES)
    bends = np.abs(smooth - ndimage.uniform_filter1d(smooth, 2 * _BEND_SAMPLES + 1))
    usual = np.median(bends[around_qrs(times, FS, ecg.size)].max(axis=1))
    least = max(_SHARP * usual, _SHARP_STANDS_OUT * np.median(bends[::HOP]))
    peaks, _ = signal.find_peaks(bends, least, distance=_CLEAR_OF_BEAT * FS)
    sharp = peaks[~known[peaks // HOP]] / FS
    beats = np.r_[-np.inf, times, np.inf]
    following = np.searchsorted(beats, sharp)
    lags = np.array([sharp - beats[following - 1], beats[following] - sharp])
    is_between = (lags.min(axis=0) > _CLEAR_OF_BEAT) & np.isfinite(lags).all(axis=0)
    sharp, lags = sharp[is_between], lags[:, is_between]
    n_alike = np.sum(np.abs(lags[..., None] - lags[:, None]) < _LOCKED_WITHIN, axis=-1).max(
        axis=0, initial=0
    )
    strays = sharp[n_alike < _LOCKED_SHARE * min(times.size, 2 * sharp.size)]
    marked = np.zeros(clock.size, bool)
    for first, last in zip(strays, strays[_FEWEST_STRAYS - 1 :], strict=False):
        if last - first < _STRAY_SECONDS:
            start, stop = np.searchsorted(clock, [first - _AFTER_BEAT, last + _AFTER_BEAT])
            marked[start:stop] = True
    return marked


def read_output(output: Output, waves: Array) -> Reading:
    """Judge each lead by its expected error, its beats, and any sign of fibrillation."""
    clock = (np.arange(output.error.shape[1]) + 0.5) / HEAD_FS
    fibrillation = _mean(output.fibrillation, _FIBRILLATION_SECONDS)
    unreadable = fibrillation > _MAYBE_FIBRILLATION
    for lead, (marked, ecg) in enumerate(zip(unreadable, output.ecg, strict=True)):
        times = pick_beats(output.beat[lead, None])  # its own: the rows may be unrelated
        marked |= _without_beats(times, clock)
        if not times.size:
            continue
        ranges = np.ptp(ecg[around_qrs(times, FS, ecg.size)], axis=1)
        usual = running_median(ranges, _USUAL_BEATS)
        heights = np.interp(clock, times, usual) + 1e-300
        removed = waves[lead] - ecg
        marked |= _too_uncertain(output.error[lead], removed, heights)
        marked |= _jolts(removed, heights)
        marked |= _lone_giants(ecg, output.error[lead], heights)
        marked |= _second_rhythm(ecg, times, clock, marked)
        is_huge = _peaks_by_position(np.abs(waves[lead]), clock.size) > _HUGE * heights
        marked |= _highest(is_huge, 2 * _HUGE_REACH)
    span = odd_length(_SHORTEST_READABLE, HEAD_FS)
    closed = ndimage.minimum_filter1d(_highest(unreadable, _SHORTEST_READABLE), span)
    return Reading(closed, fibrillation > _FIBRILLATION)
