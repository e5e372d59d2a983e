"""Telling a heart that stands still from an electrode that has come off."""

import numpy as np

from .._dsp.filters import TINY
from .._dsp.gaps import long_runs
from .._dsp.shapes import cut, median
from .._dsp.spans import covered, overlap, without
from .._result import nearest_samples
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .episodes import DOUBTFUL
from .found import EPISODE
from .intervals import HIDES_A_BEAT, PAUSE_SECONDS

# In seconds.
_BEFORE_BEAT = 0.35  # in which its waves lie
_AFTER_BEAT = 0.7
_LONGEST_ASYSTOLE = 120.0  # a longer silence is a lead that is off
_AROUND = 6.0  # on each side of a pause, which show the noise with the electrodes on
_BLOCK = 0.1  # whole cycles of the mains, at 50 Hz and at 60

_QUIET = 0.35  # the range, as a share of that of the beats around it; a P wave is smaller
_FLAT = 1e-5  # likewise, from one sample to the next; what was removed is kept in single precision
# Factors by which a silence differs from its surroundings.
_OTHER_NOISE = 1.5
_FAR_LESS = 3.0
_DEVIATIONS_PER_MEDIAN = 1.48  # of a normal distribution


def _is_quiet(given: Array, ecg: Array, last: int, following: int, fs: float) -> bool:
    """Tell whether every lead that records anything is quiet between two beats."""
    before = round(_BEFORE_BEAT * fs)
    after = round(_AFTER_BEAT * fs)
    between = np.s_[:, last + after : following - before]
    beats = [ecg[:, max(beat - before, 0) : beat + after] for beat in (last, following)]
    heights = np.minimum(*(np.ptp(beat, axis=1) for beat in beats))
    # Neither a gap, which gives NaN here, nor a flat line or saturation shows a silent heart.
    steps = np.abs(np.diff(given[between], axis=1))
    is_flat = [long_runs(lead, after).any() for lead in steps < _FLAT * heights[:, None]]
    is_recording = (np.ptp(given[between], axis=1) < heights) & ~np.array(is_flat)
    is_quiet = np.ptp(ecg[between], axis=1) < _QUIET * heights
    return bool(is_recording.any() and is_quiet[is_recording].all())


def _noise(blocks: Array) -> Array:
    """Return each lead's RMS second difference in its quieter blocks, which hold no wave."""
    sizes = np.nan_to_num(np.diff(blocks, 2).std(axis=-1))
    return np.asarray(np.quantile(sizes, 0.25, axis=0) + TINY)


def _scatter(levels: Array) -> Array:
    """Return each lead's standard deviation, by the median so that a step at one end is ignored."""
    return np.asarray(_DEVIATIONS_PER_MEDIAN * median(np.abs(levels - median(levels))))


def _has_lost_contact(given: Array, beats: Array, last: int, following: int, fs: float) -> bool:
    """Tell whether every lead has lost the body's own noise or wander between two of some beats."""
    lags = np.arange(max(round(_BLOCK * fs), 4))
    starts = np.arange(0, given.shape[1] - lags.size, lags.size)
    is_silent = (starts > last + _AFTER_BEAT * fs) & (starts < following - _BEFORE_BEAT * fs)
    silence = cut(given, starts[is_silent], lags)
    around = cut(given, starts[(starts < last) | (starts > following)], lags)
    noise_ratio = _noise(around) / _noise(silence)
    wander = _scatter(silence.mean(axis=-1))
    # At one phase of each beat, so that the waves drop out.
    wander_around = _scatter(cut(given, beats - 2 * lags.size, lags).mean(axis=-1))
    # An amplifier's own noise is white, so its blocks' means scatter by their standard error.
    is_white = wander < 2 * median(silence.std(axis=-1)) / np.sqrt(lags.size)
    is_unlike = np.maximum(noise_ratio, 1 / noise_ratio) > _OTHER_NOISE
    is_unlike |= wander_around > _FAR_LESS * wander
    return bool(np.all((is_white & is_unlike) | (noise_ratio > _FAR_LESS)))


def judge_silences(cleaned: Cleaned, beats: Array) -> tuple[Array, Array]:
    """Return the spans in which a beat could have gone unseen, and the doubtful pauses.

    The cleaner calls a long silence unusable. That hides no beat if the electrodes have stayed on.
    """
    fs = cleaned.fs
    samples = nearest_samples(beats)
    spans = np.column_stack([beats["sample"][:-1], beats["sample"][1:]])
    seconds = np.diff(spans)[:, 0] / fs
    is_candidate = (seconds > PAUSE_SECONDS) & (seconds < _LONGEST_ASYSTOLE)
    is_candidate &= beats["reliable"][:-1] & beats["reliable"][1:]
    is_candidate &= overlap(cleaned.stretches_in_most("fibrillation", 1), *spans.T) == 0
    is_quiet = np.zeros(seconds.size, bool)
    has_lost_contact = np.zeros(seconds.size, bool)
    for index in np.flatnonzero(is_candidate):
        start = max(samples[index] - round(_AROUND * fs), 0)
        stop = samples[index + 1] + round(_AROUND * fs)
        ecg = cleaned.ecg.read_all(start, stop)[cleaned.own_leads]
        given = ecg + cleaned.removed.read_all(start, stop)[cleaned.own_leads]
        near = samples[slice(*np.searchsorted(samples, [start, stop]))] - start
        last, following = samples[index : index + 2] - start
        is_quiet[index] = _is_quiet(given, ecg, last, following, fs)
        has_lost_contact[index] = _has_lost_contact(given, near, last, following, fs)
    unusable = cleaned.unusable_seconds()
    is_pause = is_quiet | (overlap(unusable, *spans.T / fs) < HIDES_A_BEAT)
    doubtful = spans[is_pause & has_lost_contact] / fs
    hidden = covered(np.vstack([without(unusable, spans[is_quiet] / fs), doubtful]))
    return hidden, np.array([("pause", *span, DOUBTFUL) for span in doubtful], EPISODE)
