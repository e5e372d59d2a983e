"""Running the network on a signal of any length and rate."""

import numpy as np
from scipy import ndimage

from ..._dsp.filters import odd_length
from ..._dsp.gaps import runs
from ..._dsp.resampling import interpolate, resample
from ..._typing import Array
from .network import FS, MULTIPLE, Weights, forward, input_bands

_WINDOW = 11_264  # 31 s: attention gains from many beats
_OVERLAP = 4096
DEAD_SECONDS = 1.5


def _without_dead_stretches(y: Array, dead: Array, weights: Weights) -> Array:
    """Hide flat and bridged stretches, from which attention would conclude that all is quiet."""
    bands, shown = input_bands(y), np.ones(y.size, bool)
    for start, stop in runs(dead):
        # Whole multiples, so that the rest keeps its place on the network's grid.
        hidden = max(stop - start - MULTIPLE, 0) // MULTIPLE * MULTIPLE
        shown[(start + stop - hidden) // 2 :][:hidden] = False
    ecg = bands[:, 0].copy()
    ecg[shown] = _in_windows(bands[shown], weights)
    return np.where(dead, bands[:, 0], ecg)


def _in_windows(bands: Array, weights: Weights) -> Array:
    n_times = len(bands)
    upper = bands[:, 0]
    # Dividing by a signed size makes the result exactly odd: f(-y) = -f(y).
    scale = np.copysign(upper.std() or 1.0, upper**2 @ upper)
    bands = (bands / scale).astype(np.float32)
    if n_times <= _WINDOW:
        bands = np.pad(bands, ((0, -n_times % MULTIPLE), (0, 0)), mode="reflect")
        both = forward(bands, weights) - forward(-bands, weights)
        return np.asarray(scale / 2 * both[:n_times].astype(float))
    n_windows = int(np.ceil((n_times - _OVERLAP) / (_WINDOW - _OVERLAP)))
    taper, (total, weight) = np.hanning(_WINDOW + 2)[1:-1] ** 0.5, np.zeros((2, n_times))
    for number, start in enumerate(np.linspace(0, n_times - _WINDOW, n_windows).astype(int)):
        # Neighbours see opposite polarities, so their errors partly cancel where they overlap.
        span, sign = slice(start, start + _WINDOW), (-1) ** number
        total[span] += taper * sign * forward(sign * bands[span], weights)
        weight[span] += taper
    return np.asarray(scale * total / weight)


def silence_ghosts(waves: Array, ecg: Array, fs: float) -> Array:
    """Fade out the faint beat-like remains of ten seconds that held nothing but noise."""
    kept, held = (
        ndimage.uniform_filter1d(x**2, odd_length(10, fs)).clip(1e-300) for x in (ecg, waves)
    )
    return np.asarray(ecg * np.clip((kept / held - 0.01) / 0.02, 0, 1))


def _transients(band: Array, fs: float) -> Array:
    """Keep only what stands well above a band's running level, such as pacemaker spikes."""
    power = ndimage.uniform_filter1d(band**2, max(3, odd_length(0.012, fs))).clip(1e-300)
    step = max(1, round(fs / 100))
    level = ndimage.median_filter(power[::step], odd_length(1.0, fs / step), mode="mirror")
    return np.asarray(band * np.maximum(1 - 8 * np.repeat(level, step)[: band.size] / power, 0))


def find_ecg(y: Array, fs: float, weights: Weights, dead: Array) -> Array:
    """Return the ECG in y, without its baseline; `dead` marks the long flat stretches."""
    x = resample(y, fs, FS)
    nearest = (np.arange(x.size) * fs / FS).astype(int).clip(max=y.size - 1)
    ecg = _without_dead_stretches(x, dead[nearest], weights)
    ecg = interpolate(ecg, 0, FS / fs, y.size)
    if fs == FS:
        return ecg
    # What the network did not see: above 180 Hz, or at a low rate just below its half.
    return ecg + _transients(y - interpolate(x, 0, FS / fs, y.size), fs)
