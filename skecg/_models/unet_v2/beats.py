"""From the head's curves to one list of beats for all leads."""

import numpy as np
from scipy import ndimage, signal

from ..._dsp.filters import odd_length
from ..._typing import Array
from .design import FS, HOP

HEAD_FS = FS / HOP
_LIKELY = 0.3
_REFRACTORY_SECONDS = 0.2
_SAY_SECONDS = 3.0  # a lead's say is how sure it is of any beat within this span
_QRS_SECONDS = 0.06  # on each side of a beat
_LEVEL_SECONDS = 0.25  # a mean over this long is the level that the QRS rises from


def pick_beats(probabilities: Array) -> Array:
    """Return the beats' times in seconds; leads that see no heart have no say."""
    say = ndimage.maximum_filter1d(probabilities, odd_length(_SAY_SECONDS, HEAD_FS)) ** 4 + 1e-12
    joint = np.pad(np.average(probabilities, axis=0, weights=say), 1)  # a beat may be at an end
    peaks, _ = signal.find_peaks(joint, _LIKELY, distance=_REFRACTORY_SECONDS * HEAD_FS)
    return np.asarray((peaks - 0.5) / HEAD_FS)


def around_qrs(times: Array, fs: float, n_times: int) -> Array:
    """Return the samples of each beat's QRS, one beat to a row."""
    reach = round(_QRS_SECONDS * fs)
    lags = np.arange(-reach, reach + 1)
    return np.asarray((np.round(times * fs).astype(int)[:, None] + lags).clip(0, n_times - 1))


def refine_beats(times: Array, ecg: Array, fs: float) -> Array:
    """Return the sample of each beat's largest deflection, over all leads."""
    samples = around_qrs(times, fs, ecg.shape[1])
    level = ndimage.uniform_filter1d(ecg, odd_length(_LEVEL_SECONDS, fs))
    power = (ecg[:, samples] - level[:, samples]) ** 2
    # Leads count alike whatever their unit. Between an equal R and S, the head decides.
    power /= power.sum(axis=(1, 2), keepdims=True) + 1e-300
    best = np.argmax(power.sum(axis=0) * np.hanning(samples.shape[1] + 2)[1:-1], axis=1)
    return np.unique(samples[np.arange(times.size), best])
