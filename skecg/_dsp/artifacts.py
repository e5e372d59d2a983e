"""Steps and spikes, which are taken out before filtering so that nothing rings."""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .filters import odd_length, running_median
from .gaps import runs

_BEAT_SECONDS = 2.0  # a stretch this long holds a QRS
_DEAD_BELOW = 1e-3  # of the largest peak

_SPIKE_SECONDS = 0.014  # a running median this long keeps every QRS
_QRS_SECONDS = 0.2
_LOWEST_SPIKE = 0.7  # of the QRS
_RESOLVING_FS = 250.0  # below about this rate a QRS is itself a sample or two wide
_NEARBY_SECONDS, _NEARBY_SAMPLES = 0.1, 40
_ABOVE_NOISE = 12.0  # times the usual slope nearby: in muscle noise, a tall sample is one of many

_SLOW_STEP_SECONDS = 0.03
_STEEPER = 1.5  # than the QRS
_FLANK = 0.15  # of the steepest slope: where a step begins and ends
_LASTING_SECONDS = (0.25, 0.8)
_LASTING_SHARE = (0.5, 1.6)  # of the step's height


def typical_peak(values: Array, fs: float) -> float:
    """Return the usual largest value of two seconds, which is the QRS's."""
    peaks = np.maximum.reduceat(
        np.abs(values), np.arange(0, values.size, round(_BEAT_SECONDS * fs))
    )
    live = peaks[peaks > _DEAD_BELOW * peaks.max()]
    return float(np.median(live if live.size > 2 else peaks))


def find_spikes(y: Array, fs: float) -> Array:
    """Return the pulses that are narrower than any QRS and about as tall, or taller."""
    length = max(3, odd_length(_SPIKE_SECONDS, fs))
    smooth = running_median(y, length)
    narrow = y - smooth
    qrs = typical_peak(smooth - ndimage.uniform_filter1d(smooth, odd_length(_QRS_SECONDS, fs)), fs)
    peaks = np.flatnonzero(np.abs(narrow) > qrs * max(_LOWEST_SPIKE, _RESOLVING_FS / fs))
    reach = round(_NEARBY_SECONDS * fs)
    lags = np.arange(-reach, reach, 1 + reach // _NEARBY_SAMPLES)
    nearby = np.clip(peaks[:, None] + lags, 1, y.size - 1)
    usual_slope = np.median(abs(y[nearby] - y[nearby - 1]), axis=1)
    is_spike = np.zeros(y.size, bool)
    is_spike[peaks] = abs(narrow[peaks]) > _ABOVE_NOISE * usual_slope
    return np.asarray(narrow * ndimage.maximum_filter1d(is_spike, length))


def _shift(y: Array, found: Array | None, low: int, high: int, reach: int) -> float:
    """Return by how much the level differs around a jump, apart from the others that are found."""
    first = max(0, low - reach)
    before, after = y[first:low], y[high - 1 : high + reach]
    if found is not None:
        before = before - np.cumsum(found[first:low]) + found[first:low].sum()
        after = after - np.cumsum(np.r_[0, found[high : high + reach]])
    return float(np.median(after) - np.median(before))


def find_steps(y: Array, fs: float, in_turn: bool = True) -> Array:
    """Return the staircase of jumps that are steeper than the QRS, and last.

    Unless they are judged `in_turn`, each swing of a fast burst on a slope counts as the same step
    again. The first network's results were made so, and must stay.
    """
    slopes = np.diff(y, prepend=y[0])
    jumps = np.zeros(y.size)
    for lag in (1, max(2, round(_SLOW_STEP_SECONDS * fs))):
        if y.size < fs or y.size <= lag:
            break
        rise = y[lag:] - y[:-lag]
        for start, stop in runs(np.abs(rise) > _STEEPER * typical_peak(rise, fs)):
            peak = start + 1 + np.argmax(np.abs(slopes[start + 1 : stop + lag]))
            low, high = peak, peak + 1
            while low > max(1, peak - 2 * lag + 1) and slopes[low - 1] / slopes[peak] > _FLANK:
                low -= 1
            while high < min(y.size, peak + 2 * lag) and slopes[high] / slopes[peak] > _FLANK:
                high += 1
            height = y[high - 1] - y[low - 1]
            # A tall ectopic beat is steep too, but comes back.
            shifts = [
                _shift(y, jumps if in_turn else None, low, high, round(seconds * fs))
                for seconds in _LASTING_SECONDS
            ]
            least, most = _LASTING_SHARE
            if all(least < shift / height < most for shift in shifts):
                jumps[low:high] = slopes[low:high]
    return np.cumsum(jumps)
