"""What quality is judged by: evidence for each sample, beside the cleaned signal."""

from typing import NamedTuple

import numpy as np

from .._dsp.filters import highpass
from .._dsp.gaps import centered, long_runs, runs
from .._typing import Array
from ._steps import Cleaned

_FLAT_SECONDS = 1.0
# A rail is held for a while or reached again and again, and far more often than the values near it.
_HELD_SECONDS, _HELD_SAMPLES = 0.03, 4
_LEAST_VISITS, _LEAST_SAMPLES = 3, 5
_NEAR_RAIL = 0.005  # of the range


class Evidence(NamedTuple):
    """One row for each lead. The marks are from 0 to 1, so that chunks can fade into each other."""

    signal: Array  # the cleaned one
    kept: Array
    removed: Array
    doubt: Array
    flat: Array
    clipped: Array
    waves: Array | None = None  # the input above 0.5 Hz, for a network without insight
    # From a network with insight:
    std: Array | None = None
    fibrillation: Array | None = None
    beat: Array | None = None  # one at each beat


def _flat(x: Array, fs: float) -> Array:
    """Mark the long runs of equal samples."""
    shortest = max(2, min(x.size, round(_FLAT_SECONDS * fs)))
    same = long_runs(x[1:] == x[:-1], shortest - 1)
    return np.asarray(np.r_[same, False] | np.r_[False, same])


def _clipped(x: Array, fs: float) -> Array:
    """Mark the samples on a rail: an extreme that is held, more often than rounding explains."""
    marked = np.zeros(x.size, bool)
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    for rail in (low, high) if low < high else ():
        on_rail = x == rail
        lengths = np.diff(runs(on_rail))
        n_nearby = np.sum(np.abs(x - rail) < _NEAR_RAIL * (high - low)) - on_rail.sum()
        is_held = lengths.max() >= max(_HELD_SAMPLES, _HELD_SECONDS * fs)
        is_revisited = on_rail.sum() >= _LEAST_SAMPLES and len(lengths) >= _LEAST_VISITS
        if (is_held or is_revisited) and on_rail.sum() > 2 * n_nearby:
            marked |= on_rail
    return marked


def gather(raw: Array, cleaned: Cleaned, fs: float) -> Evidence:
    """Add what the input itself shows to the chain's result."""
    evidence = Evidence(
        signal=cleaned.ecg,
        kept=cleaned.estimate,
        removed=raw - cleaned.estimate,
        doubt=cleaned.doubt.astype(np.float32),
        flat=np.array([_flat(lead, fs) for lead in raw], np.float32),
        clipped=np.array([_clipped(lead, fs) for lead in raw], np.float32),
    )
    if cleaned.std is None or cleaned.fibrillation is None:
        waves = np.array([highpass(centered(lead, fs).signal, fs) for lead in raw])
        return evidence._replace(waves=waves)
    beat = np.zeros(raw.shape, np.float32)
    beat[:, cleaned.beats] = 1
    std = np.where(np.isnan(raw), np.nan, cleaned.std)
    return evidence._replace(
        std=std, fibrillation=cleaned.fibrillation.astype(np.float32), beat=beat
    )


def usable_samples(evidence: Evidence) -> Array:
    """Return where the output can be read. Where two chunks overlap, both must say so."""
    return np.asarray((evidence.doubt == 0) & ~np.isnan(evidence.kept))
