"""What quality is judged by: evidence for each sample, summed over windows."""

import numpy as np

from .._dsp.filters import highpass
from .._dsp.gaps import fill_gaps, long_runs, runs
from .._typing import Array
from ._chain import ECGCleaner

MEASURES = ("snr_db", "flat", "clipped", "missing", "no_ecg")
SNR_RANGE = (-30.0, 60.0)
_FLAT_SECONDS = 1.0
_LEAST_ECG = 0.04  # of the power above 0.5 Hz


def _repeats(x: Array, shortest: int) -> Array:
    """Mark the runs of at least this many equal samples."""
    same = long_runs(x[1:] == x[:-1], shortest - 1)
    return np.asarray(np.r_[same, False] | np.r_[False, same])


def _clipped(x: Array, fs: float) -> Array:
    """Mark the samples on a rail: an extreme that is held, more often than rounding explains."""
    marked = np.zeros(x.size, bool)
    if np.isnan(x).all() or np.nanmin(x) == np.nanmax(x):
        return marked
    span = np.nanmax(x) - np.nanmin(x)
    for rail in (np.nanmin(x), np.nanmax(x)):
        on_rail = x == rail
        lengths = np.diff(runs(on_rail))
        nearby = np.sum(np.abs(x - rail) < 0.005 * span) - on_rail.sum()
        held = lengths.max() >= max(4, 0.03 * fs) or (on_rail.sum() >= 5 and len(lengths) >= 3)
        if held and on_rail.sum() > 2 * nearby:
            marked |= on_rail
    return marked


def gather(cleaner: ECGCleaner, raw: Array) -> Array:
    """Return rows for one chunk: cleaned, removed, high-passed, doubt, flat and clipped."""
    fs, raw = cleaner.fs, raw.astype(float)
    missing = np.isnan(raw)
    found = cleaner._run(cleaner._clean_and_doubt, raw, keep_offset=False)
    cleaned, doubt = np.broadcast_to(found, (2, raw.size))
    waves = raw if missing.all() else highpass(fill_gaps(raw, missing, fs), fs)
    flat = _repeats(raw, max(2, min(raw.size, round(_FLAT_SECONDS * fs))))
    return np.array([cleaned, raw - cleaned, waves, doubt, flat, _clipped(raw, fs)])


class Tally:
    """Sums of one signal's evidence over windows, added up as it streams by."""

    def __init__(self, n_times: int, fs: float, window: float) -> None:
        self._length, self._position = max(1, round(window * fs)), 0
        n_windows = max(1, round(n_times / self._length))  # a short rest joins the last window
        self.starts = np.arange(n_windows) * self._length / fs
        self._sums = np.zeros((10, n_windows))

    def add(self, evidence: Array) -> None:
        """Take the next samples' rows, as `gather` returns them."""
        present = ~np.isnan(evidence[0])
        cleaned, removed, waves, doubt, flat, clipped = np.where(present, evidence, 0)
        rows = (
            np.ones(present.size),
            ~present,
            flat,
            clipped,
            doubt,
            cleaned,
            cleaned**2,
            removed,
            removed**2,
            waves**2,
        )
        windows = (self._position + np.arange(present.size)) // self._length
        for total, row in zip(self._sums, rows, strict=True):
            total += np.bincount(windows.clip(max=total.size - 1), row, total.size)
        self._position += present.size

    def _energies(self) -> tuple[Array, Array]:
        count = np.maximum(self._sums[0] - self._sums[1], 1)
        ecg, noise = (self._sums[k + 1] - self._sums[k] ** 2 / count for k in (5, 7))
        return ecg.clip(0), noise.clip(0)

    @staticmethod
    def _decibels(ecg: Array, noise: Array) -> Array:
        return np.clip(10 * (np.log10(ecg + 1e-300) - np.log10(noise + 1e-200)), *SNR_RANGE)

    def windows(self) -> Array:
        """Return the measures of each window, with shape (n_windows, 5)."""
        ecg, noise = self._energies()
        missing, flat, clipped, doubt = self._sums[1:5] / self._sums[0]
        is_empty = ecg <= _LEAST_ECG * self._sums[9]
        no_ecg = np.where(is_empty, 1, np.minimum(missing + flat + doubt, 1))
        snr = np.where(missing + flat > 0.999, SNR_RANGE[0], self._decibels(ecg, noise))
        return np.column_stack([snr, flat, clipped, missing, no_ecg])

    def summary(self) -> Array:
        """Return the measures of the whole signal."""
        measures = np.average(self.windows(), axis=0, weights=self._sums[0])
        measures[0] = self._decibels(*(energy.sum() for energy in self._energies()))
        return np.asarray(measures)
