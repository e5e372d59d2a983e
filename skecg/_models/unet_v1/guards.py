"""A guard that keeps flutter and fibrillation from being removed as noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..._dsp.filters import bandpass, odd_length
from ..._dsp.resampling import resample
from ..._typing import Array

_FS = 60.0
_FRAME, _HOP = 180, 15  # 3 s, every quarter of a second
_OCTAVES = ((2.3, 4.7), (3.0, 6.0), (4.0, 8.0), (5.0, 10.0))


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.clip((values - low) / (high - low), 0, 1)


def fibrillation_likeness(waves: Array, fs: float) -> Array:
    """Return from 0 to 1, for each sample, how much the signal is a sustained 2.5 to 10 Hz wave."""
    x = resample(waves, fs, _FS)
    frames = sliding_window_view(np.pad(x, _FRAME // 2, mode="reflect"), _FRAME)[::_HOP]
    power = np.abs(fft.rfft(frames * np.hanning(_FRAME))) ** 2
    frequencies = fft.rfftfreq(_FRAME, 1 / _FS)
    in_octave = [power[:, (frequencies >= a) & (frequencies <= b)].sum(axis=1) for a, b in _OCTAVES]
    # Electrode motion has most of its power lower, and comes in jerks.
    share = np.max(in_octave, axis=0) / (power[:, frequencies >= 0.9].sum(axis=1) + 1e-300)
    fast = np.diff(frames) ** 2
    kurtosis = (fast**2).mean(axis=1) / (fast.mean(axis=1) ** 2 + 1e-300)
    likeness = ndimage.median_filter(
        _ramp(share, 0.45, 0.6) * _ramp(-kurtosis, -5.5, -4.2), 9, mode="mirror"
    )
    return np.interp(np.arange(waves.size) / fs, np.arange(len(frames)) * _HOP / _FS, likeness)


def spare_fibrillation(waves: Array, ecg: Array, fs: float) -> tuple[Array, Array]:
    """Give back what looks like fibrillation; return the signal, and how far it was in doubt."""
    likeness = fibrillation_likeness(waves, fs)
    if not likeness.any():
        return ecg, likeness
    removed, span = bandpass(waves - ecg, fs, 1.0, 20.0), odd_length(1.5, fs)
    lost, held = (ndimage.uniform_filter1d(x**2, span).clip(1e-300) for x in (removed, waves))
    return ecg + likeness * removed, likeness * (lost > 0.25 * held)
