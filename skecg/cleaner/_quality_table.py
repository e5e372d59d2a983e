"""The measures of quality: the chain's curves, summed over windows as they stream by."""

from copy import copy
from typing import NamedTuple

import numpy as np

from .._dsp.filters import TINY
from .._engine.loop import Piece
from .._result import Result
from .._typing import Array
from ._steps import usable_samples

WINDOW_SECONDS = 5.0
SNR_RANGE = (-30.0, 60.0)
_ALL_DEAD = 0.999  # of a window


class Measures(NamedTuple):
    """The columns of `SignalQuality`, as arrays over windows or as numbers for a whole lead."""

    snr_db: Array
    flat: Array
    clipped: Array
    missing: Array
    no_ecg: Array


def _decibels(ecg_energy: Array, noise_energy: Array) -> Array:
    """Return the SNR within `SNR_RANGE`; nothing over nothing is the lowest."""
    snr_db = 10 * (np.log10(ecg_energy + TINY) - np.log10(noise_energy + TINY))
    return np.where(ecg_energy > 0, snr_db, -np.inf).clip(*SNR_RANGE)


def _terms(result: Result) -> dict[str, Array]:
    """Return what each sample adds to the sums; a missing one counts only as missing."""
    curves = result.curves
    missing = np.isnan(curves["estimate"])
    # Fibrillation is an ECG. Anything else that cannot be read is not, however large.
    unreadable = (curves["unusable"] - curves["fibrillation"] - curves["flat"]).clip(0)
    ecg = curves["estimate"] * (1 - unreadable)
    terms = {
        "flat": curves["flat"],
        "clipped": curves["clipped"],
        "usable": usable_samples(result),
        "unreadable": unreadable,
        "ecg": ecg,
        "ecg squared": ecg**2,
        # Stored analyses hold these sums under these names.
        "removed": curves["noise"],
        "removed squared": curves["noise"] ** 2,
        "error squared": curves["error"] ** 2,
    }
    if missing.any():
        terms = {name: np.where(missing, 0, values) for name, values in terms.items()}
    return terms | {"missing": missing}


class QualityTable:
    """One lead's quality in each window."""

    def __init__(self, n_times: int, fs: float, window: float = WINDOW_SECONDS) -> None:
        length = max(1, round(window * fs))
        n_windows = max(1, round(n_times / length))  # a short rest joins the last window
        self.first_samples = np.arange(n_windows) * length
        self.starts = self.first_samples / fs
        self._sizes = np.diff(self.first_samples, append=n_times)
        self._sums: dict[str, Array] = {}

    def add(self, name: str, first_window: int, sums: Array) -> None:
        """Add to one term's sums, from a window on."""
        totals = self._sums.setdefault(name, np.zeros(self.starts.size))
        totals[first_window : first_window + sums.size] += sums

    def between(self, start: int, stop: int, fs: float) -> "QualityTable":
        """Return the windows that reach into a span of samples, with their starts from its own."""
        is_near = (self.first_samples < stop) & (self.first_samples + self._sizes > start)
        part = copy(self)
        part.first_samples = (self.first_samples[is_near] - start).clip(0)
        part.starts = part.first_samples / fs
        part._sizes = self._sizes[is_near]
        part._sums = {name: sums[is_near] for name, sums in self._sums.items()}
        return part

    def _share(self, name: str) -> Array:
        return np.asarray(self._sums[name] / self._sizes)

    def _energy(self, name: str) -> Array:
        """Return the sum of squares around each window's mean."""
        count = np.maximum(self._sizes - self._sums["missing"], 1)
        return np.asarray((self._sums[f"{name} squared"] - self._sums[name] ** 2 / count).clip(0))

    def _noise_energy(self) -> Array:
        """Return what was removed, or the expected error if more was left in than that."""
        return np.asarray(np.maximum(self._energy("removed"), self._sums["error squared"]))

    def ecg_rms(self) -> Array:
        """Return the RMS of what is usable of each window's ECG; zero if little is."""
        return np.where(self.usable() > 0.5, np.sqrt(self._energy("ecg") / self._sizes), 0)

    def usable(self) -> Array:
        """Return the usable share of each window."""
        return self._share("usable")

    def usable_share(self) -> float:
        """Return the usable share of the whole lead."""
        shares = np.minimum(self.usable(), 1 - self.windows().no_ecg)
        return float(np.average(shares, weights=self._sizes))

    def windows(self) -> Measures:
        """Return the measures of each window."""
        missing = self._share("missing")
        flat = self._share("flat")
        no_ecg = np.minimum(missing + flat + self._share("unreadable"), 1)
        snr_db = _decibels(self._energy("ecg"), self._noise_energy())
        snr_db[missing + flat > _ALL_DEAD] = SNR_RANGE[0]
        return Measures(snr_db, flat, self._share("clipped"), missing, no_ecg)

    def summary(self) -> Measures:
        """Return the measures of the whole lead."""
        means = Measures(*np.average(self.windows(), axis=1, weights=self._sizes))
        snr_db = _decibels(self._energy("ecg").sum(), self._noise_energy().sum())
        return means._replace(snr_db=snr_db)


def add_to_tables(piece: Piece, tables: list[QualityTable]) -> None:
    """Add each row of a piece of the chain's output to its lead's table."""
    n_rows, n_times = piece.result.signal.shape
    if not n_times:
        return
    tables = tables[piece.row : piece.row + n_rows]
    borders = tables[0].first_samples - piece.start
    first_window = int(np.searchsorted(borders, 0, side="right")) - 1
    borders = borders[first_window : np.searchsorted(borders, n_times)].clip(0)
    for name, values in _terms(piece.result).items():
        sums = np.add.reduceat(values, borders, axis=1, dtype=float)
        for table, row in zip(tables, sums, strict=True):
            table.add(name, first_window, row)
