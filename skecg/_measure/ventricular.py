"""Telling ventricular fibrillation and flutter from the tachycardia that resembles them.

The cleaner marks all three, since it can read none of them. What is regular and slower than flutter
is tachycardia. The limits were chosen on the training records of vfdb.
"""

import numpy as np
from scipy import fft, signal

from .._dsp.filters import TINY, bandpass, running_median
from .._dsp.gaps import long_runs, runs
from .._typing import Array
from ..cleaner._cleaned import Cleaned

Spans = list[tuple[float, float]]  # in seconds

_SHORTEST_SECONDS = 2.0
_LONGEST_BREAK = 10.0  # seconds
_SUSTAINED_SECONDS = 20.0  # fibrillation too can look regular for a shorter time
_WINDOW_SECONDS = 4.0
_STEP_SECONDS = 2.0
_STEADY_WINDOWS = 5
_BAND_HZ = (1.0, 20.0)
_PERIODS = (0.1, 0.8)  # seconds
_FUNDAMENTAL = 0.85  # of the highest autocorrelation; its multiples are about as high
_REGULAR = 0.85  # the autocorrelation one period later
_FLUTTER_RATE = 200  # a minute


def _is_tachycardia(ecg: Array, fs: float) -> bool:
    """Tell whether some seconds of the leads repeat one shape, more slowly than flutter does."""
    waves = bandpass(np.nan_to_num(ecg), fs, *_BAND_HZ)
    waves /= waves.std(axis=1, keepdims=True) + TINY
    n_times = waves.shape[1]
    products = fft.irfft(np.sum(np.abs(fft.rfft(waves, 2 * n_times)) ** 2, axis=0))
    lags = np.arange(round(_PERIODS[0] * fs), round(_PERIODS[1] * fs))
    autocorrelation = products[lags] / (products[0] + TINY) / (1 - lags / n_times)
    peaks, _ = signal.find_peaks(autocorrelation)
    if not peaks.size or autocorrelation[peaks].max() < _REGULAR:
        return False
    is_high = autocorrelation[peaks] >= _FUNDAMENTAL * autocorrelation[peaks].max()
    return bool(60 * fs / lags[peaks[is_high][0]] < _FLUTTER_RATE)


def _marked_stretches(cleaned: Cleaned) -> Array:
    """Return where most leads are marked, across short breaks that show no reliable beat."""
    marked = cleaned.stretches_in_most("fibrillation", (cleaned.own_leads.size + 1) // 2)
    if len(marked) < 2:
        return marked
    ends = marked[:-1, 1]
    starts = marked[1:, 0]
    beats = cleaned.log.events("beats")
    reliable = beats["sample"][beats["reliable"]]
    has_no_beat = np.searchsorted(reliable, ends) == np.searchsorted(reliable, starts)
    goes_on = has_no_beat & (starts - ends < _LONGEST_BREAK * cleaned.fs)
    return np.column_stack([marked[np.r_[True, ~goes_on], 0], marked[np.r_[~goes_on, True], 1]])


def ventricular_episodes(cleaned: Cleaned) -> tuple[Spans, Spans]:
    """Return the stretches of fibrillation or flutter, and those of sustained tachycardia."""
    fs = cleaned.fs
    fibrillation: Spans = []
    tachycardia: Spans = []
    for start, stop in _marked_stretches(cleaned):
        if stop - start < _SHORTEST_SECONDS * fs:
            continue
        length = min(round(_WINDOW_SECONDS * fs), stop - start)
        n_windows = round((stop - start) / (_STEP_SECONDS * fs))
        votes = []
        for first in np.linspace(start, stop - length, n_windows).astype(int):
            window = cleaned.ecg.read_all(first, first + length)[cleaned.own_leads]
            votes.append(float(_is_tachycardia(window, fs)))
        is_steady = running_median(np.array(votes), _STEADY_WINDOWS) > 0.5
        is_tachycardia = long_runs(is_steady, round(_SUSTAINED_SECONDS / _STEP_SECONDS))
        borders = np.linspace(start, stop, n_windows + 1) / fs
        fibrillation += map(tuple, borders[runs(~is_tachycardia)].tolist())
        tachycardia += map(tuple, borders[runs(is_tachycardia)].tolist())
    return fibrillation, tachycardia
