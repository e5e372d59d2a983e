"""A label for each beat, and whether the atria fibrillate there."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from .._dsp.gaps import runs
from .._dsp.spans import within
from .._files import load_model
from .._models.backend import NumpyBackend, as_matrices
from .._models.beat_labeller import LABELS, forward
from .._models.registry import LABELLERS, shipped_path
from .._result import with_columns
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .beat_measures import around, measure_beats, previous, soft
from .beat_shapes import ORDINARY, Shapes
from .found import EPISODE
from .ventricular import ventricular_episodes

# Lengths of the running statistics, in beats.
_FEW = 9
_SOME = 25
_MANY = 301
_LONGEST_INTERVAL = 6.0  # seconds; a longer one says nothing about the rhythm

_SURE = 0.5  # the probability below which a beat is "Q"
_AF_BEATS = 25  # over which the probability of atrial fibrillation is averaged
_AF_ABOVE = 0.7  # more than a half, since the rhythm is rarer than it was in training
_UPPER_QUARTILE = 0.75  # of the changes from one interval to the next, which must exceed:
_IRREGULAR = 0.06  # of the interval; every fibrillating training strip has nearly twice as much

_WIDE_QRS = 0.13  # seconds
_TACHYCARDIA = 120  # beats a minute; below it, bundle branch block is the likelier cause
_MOSTLY = 0.7  # of the nearby beats must be wide, early and without a P wave


class Labels(NamedTuple):
    """For each beat."""

    label: Array  # "N", "S", "V" or "Q"
    is_af: Array  # in atrial fibrillation or flutter


def _running_mean(values: Array, n_beats: int) -> Array:
    return np.asarray(around(values, n_beats).mean())


def _running_quantile(values: Array, n_beats: int, quantile: float) -> Array:
    return np.asarray(around(values, n_beats).quantile(quantile))


def labeller_input(beats: Array, fs: float) -> Array:
    """Return a row for each beat: the columns of `BeatFeatures`, and what its waves add.

    The offsets and factors only bring each to a size of about one, and what is unknown is zero.
    The shipped weights were trained on exactly these columns, in this order.
    """
    intervals = np.diff(beats["sample"], prepend=np.nan) / fs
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
    after = np.append(before[1:], np.nan)
    # Between normal beats, and against the nearer of two earlier ones, so that neither ventricular
    # beats nor bigeminy pass for atrial fibrillation.
    normal_before = np.where(previous(is_normal, False), of_normal(before), np.nan)
    change = np.abs(normal_before - previous(normal_before))
    unrepeated = np.fmin(change, np.abs(normal_before - previous(previous(normal_before))))
    columns = [
        3 * measures.interval_before,
        3 * measures.interval_after,
        3 * measures.interval_change,
        measures.early,
        measures.early_in_regular,
        measures.irregular,
        measures.odd_qrs,
        measures.after_odd_qrs,
        2 * measures.qrs_width,
        2 * measures.qrs_size,
        2 * measures.t_size,
        2 * measures.odd_p,
        measures.p_waves,
        soft(np.log(shapes.distance + 0.05) + 1.5, 2),
        soft(2 * shapes.p_unlike, 2),
        soft(20 * (width - 0.11), 2),
        soft(25 * (width - _running_quantile(width, _MANY, ORDINARY)), 2),
        np.isnan(width),
        2 * has_p - 1,
        soft(25 * (pr - _running_quantile(pr, _SOME, 0.5)), 2),
        soft(10 * (0.9 - beats["probability"]), 2),
        soft(2 * (before + 0.3), 2),
        soft(3 * (before - np.log(_running_mean(intervals, _MANY))), 2),
        soft(3 * ((before + after) / 2 - _running_quantile(before, _SOME, 0.5)), 2),
    ]
    for n_beats in (_FEW, _SOME):
        columns += [
            2 * _running_mean(of_normal(has_p), n_beats) - 1,
            soft(10 * _running_quantile(unrepeated, n_beats, 0.5), 2),
            soft(2 * _running_quantile(of_normal(shapes.p_unlike), n_beats, 0.5), 2),
        ]
    return np.nan_to_num(np.column_stack(columns)).astype(np.float32)


@cache
def _backend() -> NumpyBackend:
    weights = load_model(shipped_path(LABELLERS[-1]), "BeatLabeller")[1]
    return NumpyBackend(weights, as_matrices(weights))


def _in_wide_complex_tachycardia(beats: Array, fs: float) -> Array:
    """Tell which beats lie in a lasting, fast rhythm of wide complexes without P waves.

    The network compares each beat with its neighbours, so it takes a tachycardia that lasts for
    minutes for the patient's own rhythm. By clinical convention such a rhythm is ventricular.
    """
    intervals = np.diff(beats["sample"], prepend=np.nan) / fs
    widths = beats["qrs_offset"] - beats["qrs_onset"]
    is_wide = widths > _WIDE_QRS
    is_typical = is_wide & (intervals < 60 / _TACHYCARDIA) & np.isnan(beats["p_onset"])
    return np.asarray(is_wide & (_running_mean(is_typical, _SOME) > _MOSTLY))


def labels_of(logits: Array, beats: Array, fs: float) -> Labels:
    """Return the labels that the network's logits, of shape (n_beats, 4), stand for."""
    is_af = _running_mean(special.expit(logits[:, -1]), _AF_BEATS) > _AF_ABOVE
    # A regular rhythm without P waves may be flutter, but is more often a runner's sinus rhythm.
    intervals = np.diff(beats["sample"], prepend=np.nan)
    changes = np.abs(np.diff(np.log(intervals), prepend=np.nan))
    is_af &= _running_quantile(changes, _AF_BEATS, _UPPER_QUARTILE) > _IRREGULAR
    probabilities = special.softmax(logits[:, :-1], axis=1)
    # In atrial fibrillation no beat is on time, so none is called premature.
    probabilities[is_af, LABELS.index("N")] += probabilities[is_af, LABELS.index("S")]
    probabilities[is_af, LABELS.index("S")] = 0
    label = np.array(LABELS)[probabilities.argmax(axis=1)]
    is_unsure = (probabilities.max(axis=1) < _SURE) | ~(beats["reliable"] | beats["is_usable"])
    label[is_unsure] = "Q"
    label[_in_wide_complex_tachycardia(beats, fs) & ~is_af] = "V"
    label[beats["is_paced"]] = "Q"
    return Labels(label, is_af)


def labels_and_rhythms(cleaned: Cleaned, beats: Array) -> tuple[Array, Array]:
    """Return the beats with their labels, and the lasting rhythms."""
    fs = cleaned.fs
    fibrillation, tachycardia = ventricular_episodes(cleaned)
    rhythms = [("vf", *span, 0.6) for span in fibrillation]
    rhythms += [("v_run", *span, 0.6) for span in tachycardia]
    label = np.empty(0, "U1")
    confidence = np.empty(0)
    if beats.size:
        times = beats["sample"] / fs
        logits = forward(_backend(), labeller_input(beats, fs)[None])[0]
        label, is_af = labels_of(logits, beats, fs)
        confidence = special.softmax(logits[:, :-1], axis=1).max(axis=1)
        in_vf = within(np.reshape(fibrillation, (-1, 2)), times)
        label[np.isin(label, ("S", "V")) & ~beats["is_usable"]] = "Q"
        label[within(np.reshape(tachycardia, (-1, 2)), times)] = "V"
        label[in_vf] = "Q"
        is_af &= ~in_vf
        edges = np.r_[times]
        edges[0] *= times[0] >= 2
        if cleaned.ecg.n_times / fs - times[-1] < 2:
            edges[-1] = cleaned.ecg.n_times / fs
        spans = runs(is_af[:-1] & is_af[1:] & (np.diff(times) <= 10))
        rhythms += [("af", *span, 0.9) for span in edges[spans]]
    paced = beats["is_paced"] & (label == "Q")
    labelled = with_columns(beats, label=label, confidence=confidence, paced=paced)
    return labelled, np.array(rhythms, EPISODE)
