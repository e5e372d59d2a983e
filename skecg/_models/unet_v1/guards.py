"""The first network's guards, on leads of shape (n_leads, n_times)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._dsp.filters import bandpass, ramp, running_median, running_power
from ..._dsp.resampling import resample
from ..._typing import Array
from ..network import Verdict

# The share of ten seconds' power that the network keeps. An ECG 15 dB under the noise has 3%.
_GHOST_SECONDS = 10.0
_SILENT_BELOW, _INTACT_ABOVE = 0.01, 0.03

_FS = 60.0
_FRAME, _HOP = 180, 15  # 3 s, every quarter of a second
_STEADY_FRAMES = 9
_OCTAVES = ((2.3, 4.7), (3.0, 6.0), (4.0, 8.0), (5.0, 10.0))
_ABOVE_WANDER_HZ = 0.9
# Electrode motion has most of its power lower than fibrillation, and comes in jerks.
_SPREAD_BELOW, _CONCENTRATED_ABOVE = 0.45, 0.6  # the share of the power in one octave
_JERKY_ABOVE, _SMOOTH_BELOW = 5.5, 4.2  # the kurtosis of the slope
_GIVEN_BACK_HZ = (1.0, 20.0)
_DOUBT_SECONDS = 1.5
_OVERRULED_ABOVE = 0.25  # of the power: the network had removed that much


def silence_ghosts(waves: Array, ecg: Array, fs: float) -> Array:
    """Fade out the faint beat-like remains of ten seconds that held nothing but noise."""
    kept_power, input_power = (running_power(x, _GHOST_SECONDS, fs) for x in (ecg, waves))
    return np.asarray(ecg * ramp(kept_power / input_power, _SILENT_BELOW, _INTACT_ABOVE))


def fibrillation_likeness(waves: Array, fs: float) -> Array:
    """Return from 0 to 1, for each sample, how much one lead is a sustained 2.5 to 10 Hz wave."""
    x = resample(waves, fs, _FS)
    frames = sliding_window_view(np.pad(x, _FRAME // 2, mode="reflect"), _FRAME)[::_HOP]
    power = np.abs(fft.rfft(frames * np.hanning(_FRAME))) ** 2
    frequencies = fft.rfftfreq(_FRAME, 1 / _FS)
    in_octave = [power[:, (frequencies >= a) & (frequencies <= b)].sum(axis=1) for a, b in _OCTAVES]
    total = power[:, frequencies >= _ABOVE_WANDER_HZ].sum(axis=1) + 1e-300
    concentration = ramp(np.max(in_octave, axis=0) / total, _SPREAD_BELOW, _CONCENTRATED_ABOVE)
    slopes = np.diff(frames) ** 2
    kurtosis = (slopes**2).mean(axis=1) / (slopes.mean(axis=1) ** 2 + 1e-300)
    smoothness = ramp(kurtosis, _JERKY_ABOVE, _SMOOTH_BELOW)
    likeness = running_median(concentration * smoothness, _STEADY_FRAMES)
    return np.interp(np.arange(waves.size) / fs, np.arange(len(frames)) * _HOP / _FS, likeness)


def spare_fibrillation(waves: Array, ecg: Array, fs: float) -> Verdict:
    """Give back what looks like fibrillation, and doubt it where the network had removed it."""
    likeness = np.array([fibrillation_likeness(lead, fs) for lead in waves])
    if not likeness.any():
        return Verdict(ecg, likeness)
    removed = bandpass(waves - ecg, fs, *_GIVEN_BACK_HZ)
    lost_power, input_power = (running_power(x, _DOUBT_SECONDS, fs) for x in (removed, waves))
    return Verdict(
        ecg + likeness * removed, likeness * (lost_power > _OVERRULED_ABOVE * input_power)
    )
