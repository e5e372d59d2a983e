"""What the record-level features start from: the waves that can be read, and their beats."""

from typing import Any, NamedTuple

import numpy as np

from .._dsp.filters import highpass
from .._dsp.gaps import centered, straight_stretches
from .._models.network import DEAD_SECONDS
from .._typing import Array
from ..cleaner._analysis import analyze
from ._shapes import cut, dominant, intervals_before, lags_of, median

QRS = (0.1, 0.12)  # seconds before and after a beat

_N_PROBED = 3
_CLEAN_BELOW = 0.01  # the share of a lead's power that the network finds to remove


class Survey(NamedTuple):
    """A record's cleaned leads, NaN where they are unusable, and its usable beats."""

    waves: Array
    beats: Array
    fibrillation: float  # the share of the time

    def intervals(self, fs: float) -> Array:
        """Return the seconds before each beat, or NaN."""
        return intervals_before(self.beats, self.waves, fs)

    def typical_beats(self, fs: float) -> Array:
        """Return some beats of the dominant kind."""
        complexes = cut(self.waves, self.beats, lags_of(*QRS, fs))
        sizes = np.sqrt(np.nansum(complexes**2, axis=(0, 2)))[:, None] + 1e-300
        return np.asarray(self.beats[dominant(complexes / sizes, self.intervals(fs))])

    def median_beat(self, fs: float, lags: Array) -> Array:
        """Return the dominant beat, of shape (n_leads, n_lags)."""
        if not self.beats.size:
            return np.full((len(self.waves), lags.size), np.nan)
        return median(cut(self.waves, self.typical_beats(fs), lags))


def _probe(leads: Array, fs: float, weights: Any) -> tuple[Array, Array, Array, Array] | None:
    """Judge leads that are clean already by the clearest two and the least clear one."""
    finite = np.array([centered(lead, fs).signal for lead in leads])
    dead = np.isnan(leads) | np.array([straight_stretches(x, fs, DEAD_SECONDS) for x in finite])
    if len(leads) <= _N_PROBED + 1 or dead.any():
        return None
    waves = highpass(finite, fs)
    sizes = np.abs(waves)
    order = np.argsort(np.median(sizes, axis=1) / np.quantile(sizes, 0.99, axis=1))
    rows = [*order[: _N_PROBED - 1], order[-1]]
    found = analyze(leads[rows], fs, weights=weights)
    is_clean = (found.ecg - waves[rows]).var(axis=1) < _CLEAN_BELOW * waves[rows].var(axis=1)
    if not (is_clean.all() and found.usable.all()):
        return None
    return waves, ~dead, found.beats, found.fibrillation


def survey(leads: Array, fs: float, weights: Any) -> Survey:
    """Analyse one record; behind a cleaner, at a fraction of the cost."""
    if not (parts := _probe(leads, fs, weights)):
        found = analyze(leads, fs, weights=weights)
        parts = found.ecg, found.usable, found.beats, found.fibrillation
    waves, usable, beats, fibrillation = parts
    return Survey(
        np.where(usable, waves, np.nan).astype(float),
        beats[usable[:, beats].any(axis=0)],
        float(fibrillation.mean(axis=1).max()),
    )
