"""Each beat's timing against the patient's own rhythm, and its shape against their own beat.

Every measure is a ratio with soft limits, so that it means the same in any patient, lead and
unit, and one wild beat cannot swamp a linear model. Measures and limits were chosen by leaving
out one patient at a time from de Chazal's DS1.
"""

from typing import Any, NamedTuple

import numpy as np

from .._dsp.filters import ramp
from .._dsp.running import running_mean, running_quantile
from .._typing import Array
from .beat_shapes import ORDINARY, Shapes

# How many beats the running statistics take.
_LOCAL_BEATS = 15  # few enough to follow a change of rate, and more than a short run has
_RHYTHM_BEATS = 61  # enough to tell fibrillation from a few ectopic beats
PATIENT_BEATS = 301  # some minutes, which show what is usual in this patient

# From where a share starts to where it is whole.
_ODD = (0.2, 1.3)  # the logarithm of a QRS's distance from the dominant one, over the ordinary
_LEAST_DISTANCE = 0.1
_EARLY_NOW = (0.1, 0.3)  # the logarithm of the nearby long intervals over this one
_EARLY_OVERALL = (0.08, 0.3)  # the same for the mean interval of some minutes
_IRREGULAR = (0.04, 0.12)
_P_WAVES_UNLIKE = (0.25, 0.6)


class BeatMeasures(NamedTuple):
    """The columns of `BeatFeatures`; see there."""

    interval_before: Array
    interval_after: Array
    interval_change: Array
    early: Array
    early_in_regular: Array
    irregular: Array
    odd_qrs: Array
    after_odd_qrs: Array
    qrs_width: Array
    qrs_size: Array
    t_size: Array
    odd_p: Array
    p_waves: Array


def soft(values: Array, limit: float) -> Array:
    """Limit values smoothly, so that an outlier cannot dominate a classifier."""
    return np.asarray(limit * np.tanh(values / limit))


def previous(values: Array, first: Any = np.nan) -> Array:
    """Return each beat's predecessor's value, and `first` for the first beat."""
    return np.concatenate([[first], values])[:-1]


def following(values: Array, last: Any = np.nan) -> Array:
    """Return each beat's successor's value, and `last` for the last beat."""
    return np.concatenate([values, [last]])[1:]


def measure_beats(shape: Shapes, intervals: Array) -> BeatMeasures:
    """Return the measures of all of a recording's beats, in their order; NaN where unknown."""
    ordinary = running_quantile(shape.distance, PATIENT_BEATS, ORDINARY)
    odd = ramp(np.log(shape.distance / (ordinary + _LEAST_DISTANCE)), *_ODD)
    is_normal = odd < 0.5

    before = np.log(intervals)
    change = before - previous(before)
    overall = np.log(running_mean(intervals, PATIENT_BEATS))
    # Among three normal beats, so that ectopic ones do not pass for fibrillation.
    are_two = is_normal & previous(is_normal, False)
    changes = np.where(are_two & previous(are_two, False), np.abs(change), np.nan)
    irregular = ramp(np.nan_to_num(running_quantile(changes, _RHYTHM_BEATS, 0.4)), *_IRREGULAR)
    p_unlike = running_quantile(
        np.where(is_normal, shape.p_unlike, np.nan), _RHYTHM_BEATS, ORDINARY
    )
    usual = running_quantile(before, _LOCAL_BEATS)
    return BeatMeasures(
        interval_before=soft(before - usual, 0.4),
        interval_after=soft(following(before) - usual, 0.4),
        interval_change=soft(change, 0.4),
        early=ramp(running_quantile(before, _LOCAL_BEATS, 0.8) - before, *_EARLY_NOW),
        early_in_regular=ramp(overall - before, *_EARLY_OVERALL) * (1 - irregular),
        irregular=irregular,
        odd_qrs=odd,
        after_odd_qrs=previous(odd),
        qrs_width=soft(shape.width, 0.6),
        qrs_size=soft(shape.core_size, 0.6),
        t_size=soft(shape.t_size, 0.6),
        odd_p=soft(shape.p_unlike - p_unlike, 0.6),
        p_waves=1 - ramp(p_unlike, *_P_WAVES_UNLIKE),
    )
