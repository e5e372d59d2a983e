"""What the labeller reads: named measures of each beat, and the leads with their P waves."""

import math

import numpy as np
from scipy import ndimage

from .._dsp.filters import odd_length, running_median
from .._dsp.resampling import resample
from .._dsp.running import running_mean, running_quantile
from .._dsp.shapes import in_band
from .._engine.stream import Stream
from .._models.delineator import P
from .._models.labeller import FS, scaled_leads
from .._result import events_between
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .beat_measures import PATIENT_BEATS, following, measure_beats, previous
from .beat_shapes import ORDINARY, Shapes
from .intervals import seen_intervals

# How many beats the running statistics take.
_STEADY_BEATS = 5  # whose median no single ectopic beat moves
_BREATH_BEATS = 9  # two breaths, over which sinus arrhythmia evens out
_STRIP_BEATS = 25  # as many as a handheld strip has
_RECORD_BEATS = 2001  # more than most tachycardias have, which then stand out from the usual rate

_SUDDEN = 0.2  # the logarithm of a change of rate
_LONGEST_INTERVAL = 6.0  # seconds; a longer one says nothing about the rhythm
_EARLY_DISCOUNT = 0.9  # of an early beat's weight in the usual one, since it may be ectopic
_LEAST_WEIGHT = 0.01  # so that there is a usual beat even where all are odd
_SPIKE_SECONDS = 0.02  # twice as long as a recorder's filters draw out a pacemaker's spike
_NOISE_BAND_HZ = (1.0, 24.0)  # without the baseline, and with what is left of flutter waves


def _sudden_start(intervals: Array) -> Array:
    """Return the jump with which each beat's rate began, or zero if it came about gradually.

    The intervals are logarithms. This tells a tachycardia from exercise, however long it lasts.
    """
    level = running_quantile(intervals, _STEADY_BEATS)
    reach = _STEADY_BEATS // 2 + 1
    padded = np.pad(level, reach, constant_values=np.nan)
    ahead = padded[2 * reach - 1 : -1]
    jumps = np.nan_to_num(ahead - padded[: -2 * reach])
    is_sudden = (np.abs(jumps) > _SUDDEN) & (np.abs(level - previous(level)) > _SUDDEN / 2)
    last = np.maximum.accumulate(np.where(is_sudden, np.arange(level.size), 0))
    return np.where(is_sudden[last] & (np.abs(level - ahead[last]) < _SUDDEN), jumps[last], 0)


def beat_inputs(beats: Array, hidden: Array, fs: float) -> dict[str, Array]:
    """Return the measures of all of a recording's beats, by the names that a model file lists.

    They are NaN where unknown. Intervals are logarithms, so that their differences are ratios.
    """
    intervals = seen_intervals(beats["sample"] / fs, hidden)
    intervals[intervals > _LONGEST_INTERVAL] = np.nan
    shapes = Shapes(*(beats[name] for name in Shapes._fields))
    measures = measure_beats(shapes, intervals)
    is_normal = measures.odd_qrs < 0.5

    def of_normal(values: Array) -> Array:
        return np.where(is_normal, values, np.nan)

    width = beats["qrs_offset"] - beats["qrs_onset"]
    pr = beats["qrs_onset"] - beats["p_onset"]
    has_p = np.where(np.isnan(width), np.nan, ~np.isnan(pr))
    before = np.log(intervals)
    after = following(before)
    # Between normal beats, and against the nearer of two earlier ones, so that neither ventricular
    # beats nor bigeminy pass for atrial fibrillation.
    normal_before = np.where(previous(is_normal, False), of_normal(before), np.nan)
    change = np.abs(normal_before - previous(normal_before))
    unrepeated = np.fmin(change, np.abs(normal_before - previous(previous(normal_before))))
    inputs = {
        **measures._asdict(),
        "distance": np.log(shapes.distance + 0.05),
        "p_unlike": shapes.p_unlike,
        "width": width,
        "width_beyond_usual": width - running_quantile(width, PATIENT_BEATS, ORDINARY),
        "has_no_qrs": np.isnan(width),
        "has_p": has_p,
        "pr": pr,
        "pr_beyond_usual": pr - running_quantile(pr, _STRIP_BEATS),
        "spike": np.log(beats["spike"] + 0.02),
        "probability": beats["probability"],
        "reliable": beats["reliable"],
        "interval": before,
        "has_no_interval": np.isnan(before),
        "interval_over_minutes": before - running_mean(before, PATIENT_BEATS),
        "interval_over_half_hour": before - running_quantile(before, _RECORD_BEATS, 1 - ORDINARY),
        "compensation": (before + after) / 2 - running_quantile(before, _STRIP_BEATS),
    }
    inputs["sudden_start"] = _sudden_start(before)
    inputs["sudden_end"] = _sudden_start(before[::-1])[::-1]
    for span, n_beats in (("breaths", _BREATH_BEATS), ("half_minute", _STRIP_BEATS)):
        inputs[f"has_p_over_{span}"] = running_mean(of_normal(has_p), n_beats)
        inputs[f"unrepeated_over_{span}"] = running_quantile(unrepeated, n_beats)
        inputs[f"p_unlike_over_{span}"] = running_quantile(of_normal(shapes.p_unlike), n_beats)
    return inputs


def ordinariness(inputs: dict[str, Array]) -> Array:
    """Return how much each beat counts towards the usual one: little if it is odd or early."""
    odd, early = np.nan_to_num([inputs["odd_qrs"], inputs["early"]])
    return np.asarray((1 - odd) * (1 - _EARLY_DISCOUNT * early) + _LEAST_WEIGHT)


def signals_of(cleaned: Cleaned) -> Stream:
    """Return the cleaned leads above what was removed from them."""

    def read(_: slice, span: slice) -> Array:
        return np.vstack(
            [s.read_all(span.start, span.stop) for s in (cleaned.ecg, cleaned.removed)]
        )

    return Stream(2 * cleaned.ecg.n_leads, cleaned.ecg.n_times, read)


def _spikes(given: Array, fs: float) -> Array:
    """Return the size of the narrowest deflections nearby. The cleaner may have removed them."""
    given = np.nan_to_num(given)
    narrow = np.abs(given - running_median(given, max(odd_length(_SPIKE_SECONDS, fs), 3)))
    return np.asarray(ndimage.maximum_filter1d(narrow, math.ceil(fs / FS)))


def leads_of(
    cleaned: Cleaned, waves: Array, signals: Array, span: slice, beats: Array, ordinary: Array
) -> Array:
    """Return a span of `signals_of` as the labeller reads it.

    The `waves` are the whole recording's, and the `beats` the span's own, in samples at 100 Hz.
    """
    fs = cleaned.fs
    rows = cleaned.own_leads
    ecg = resample(np.nan_to_num(signals[rows]), fs, FS)
    removed = signals[rows + cleaned.ecg.n_leads]
    noise = np.nan_to_num(in_band(removed, fs, *_NOISE_BAND_HZ))
    spikes = _spikes(signals[rows] + removed, fs)
    samples = (np.arange(ecg.shape[1]) * fs / FS).astype(int).clip(max=noise.shape[1] - 1)

    p_waves = events_between(waves, span.start, span.stop)
    p_waves = p_waves[p_waves["wave"] == P]
    changes = np.zeros((cleaned.ecg.n_leads, samples.size + 1))
    for edges, change in ((-p_waves["before"], 1), (p_waves["after"], -1)):
        np.add.at(
            changes, (p_waves["lead"], samples.searchsorted(p_waves["sample"] + edges)), change
        )
    in_p_wave = changes.cumsum(axis=1)[rows, :-1] > 0

    usable = cleaned.usable(span.start, span.stop)[rows][:, samples]
    return scaled_leads(
        ecg, noise[:, samples], spikes[:, samples], in_p_wave, usable, beats, ordinary
    )
