"""Steps and spikes, which are taken out before filtering so that nothing rings."""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .filters import odd_length
from .gaps import runs


def _typical_peak(values: Array, fs: float) -> float:
    """Return the usual largest value of two seconds, which is the QRS's."""
    peaks = np.maximum.reduceat(np.abs(values), np.arange(0, values.size, round(2 * fs)))
    live = peaks[peaks > 1e-3 * peaks.max()]
    return float(np.median(live if live.size > 2 else peaks))


def find_spikes(y: Array, fs: float) -> Array:
    """Return the pulses that are narrower than any QRS and about as tall, or taller."""
    length = max(3, odd_length(0.014, fs))
    smooth = ndimage.median_filter(y, length, mode="mirror")
    narrow = y - smooth
    qrs = _typical_peak(smooth - ndimage.uniform_filter1d(smooth, odd_length(0.2, fs)), fs)
    # At low rates a QRS is itself a sample or two wide.
    peaks, reach = np.flatnonzero(np.abs(narrow) > qrs * max(0.7, 250 / fs)), round(0.1 * fs)
    # In a burst of muscle noise, a tall sample is one of many.
    nearby = np.clip(peaks[:, None] + np.arange(-reach, reach, 1 + reach // 40), 1, y.size - 1)
    is_spike = np.zeros(y.size, bool)
    is_spike[peaks] = abs(narrow[peaks]) > 12 * np.median(abs(y[nearby] - y[nearby - 1]), axis=1)
    return np.asarray(narrow * ndimage.maximum_filter1d(is_spike, length))


def find_steps(y: Array, fs: float) -> Array:
    """Return the staircase of jumps that are steeper than the QRS, and last."""
    slopes, jumps = np.diff(y, prepend=y[0]), np.zeros(y.size)
    for lag in (1, max(2, round(0.03 * fs))):
        if y.size < fs or y.size <= lag:
            break
        rise = y[lag:] - y[:-lag]
        for start, stop in runs(np.abs(rise) > 1.5 * _typical_peak(rise, fs)):
            peak = start + 1 + np.argmax(np.abs(slopes[start + 1 : stop + lag]))
            low, high = peak, peak + 1
            while low > max(1, peak - 2 * lag + 1) and slopes[low - 1] / slopes[peak] > 0.15:
                low -= 1
            while high < min(y.size, peak + 2 * lag) and slopes[high] / slopes[peak] > 0.15:
                high += 1
            height = y[high - 1] - y[low - 1]
            # A tall ectopic beat is steep too, but comes back.
            shifts = [
                np.median(y[high - 1 : high + reach]) - np.median(y[max(0, low - reach) : low])
                for reach in (round(0.25 * fs), round(0.8 * fs))
            ]
            if all(0.5 < shift / height < 1.6 for shift in shifts):
                jumps[low:high] = slopes[low:high]
    return np.cumsum(jumps)
