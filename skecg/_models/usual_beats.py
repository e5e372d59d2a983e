"""What each lead would show if every beat were an ordinary one.

Against that, an ectopic P wave, an atrial wave or an odd QRS stands out alike in every patient.
"""

import numpy as np
from scipy import ndimage

from .._typing import Array

# In samples at 100 Hz.
_BEFORE = 31  # a beat's mark, from where its P wave is drawn
_AFTER = 50
_MARGIN = 4  # more on each side, for the interpolation
_P_SHARE = 0.35  # of a short interval, which belongs to the next beat
_N_BEATS = 31  # whose mean is the ordinary beat at that time


def _between_samples(rows: Array, positions: Array) -> Array:
    """Interpolate by Catmull and Rom's cubic, since a straight line would blunt the QRS."""
    below = positions.astype(int)
    t = (positions - below).astype(np.float32)
    a, b, c, d = (rows[:, below + shift] for shift in (-1, 0, 1, 2))
    return np.asarray(
        b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    )


def usual_leads(ecg: Array, beats: Array, weights: Array) -> Array:
    """Draw at each beat the mean of the beats around it, by their positive `weights`."""
    if not beats.size:
        return np.zeros_like(ecg)
    lags = np.arange(-_BEFORE - _MARGIN, _AFTER + _MARGIN)
    padded = np.pad(ecg, [(0, 0), (lags.size, lags.size)])
    windows = _between_samples(padded, beats[:, None] + lags + lags.size)
    weights = weights.astype(np.float32)[:, None]
    sums = ndimage.uniform_filter1d(windows * weights, _N_BEATS, axis=1, mode="constant")
    means = sums / ndimage.uniform_filter1d(weights, _N_BEATS, axis=0, mode="constant")

    times = np.arange(ecg.shape[1])
    starts = beats[1:] - np.minimum(_BEFORE - 1, _P_SHARE * np.diff(beats))
    owners = np.searchsorted(starts, times)
    own_lags = times - beats[owners]
    positions = owners * lags.size + own_lags.clip(-_BEFORE, _AFTER) - lags[0]
    drawn = _between_samples(means.reshape(len(ecg), -1), positions)
    return np.asarray(drawn * ((own_lags > -_BEFORE) & (own_lags < _AFTER)))
