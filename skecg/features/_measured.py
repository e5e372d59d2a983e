"""One measurement of each record, which all the record-level steps share.

A union runs each step over all records before the next step starts, and a search runs them again in
every fit. The cleaned signal is too large to keep for that long, so only the tables are kept.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.fingerprint import digest_of, fingerprint
from .._base.inputs import Record
from .._base.memory import RecentResults
from .._base.progress import is_watched, with_progress
from .._engine.threads import run_tasks
from .._measure.dominant import DominantBeat
from .._measure.find import Models, find
from .._measure.found import Found
from .._measure.intervals import rr_intervals
from .._measure.measurement import Measurement, Settings, dominant_of
from .._typing import Array
from ..cleaner._analysis import analyze, cleaned_of
from ..cleaner._estimator import ECGCleaner
from ._rhythm_measures import rhythm_row


class Method(NamedTuple):
    """How a step measures. Steps with equal methods share their results."""

    strength: float
    weights: Any
    models: Models
    beat_window: tuple[float, float]


class Measured(NamedTuple):
    """What is kept of a record. Nothing here depends on the names of its leads."""

    found: Found
    dominant: DominantBeat
    units: str  # "mV" if it has a heart's size in that unit
    rhythm_row: Array  # of `RhythmFeatures`, which compares the samples of single beats

    def as_measurement(self, leads: list[str] | None = None, **settings: Any) -> Measurement:
        """Return the `Measurement` without its samples."""
        names = range(len(self.dominant.leads)) if leads is None else leads
        return Measurement(self.found, Settings(names, self.units, **settings), self.dominant)


# Enough for about 4,000 twelve-lead records at 500 Hz.
_REMEMBERED: RecentResults[Measured] = RecentResults(256 * 2**20)
_FEWEST_SHOWN = 50  # records; fewer strips take only seconds


def _measured(leads: Array, fs: float, method: Method) -> Measured:
    """Measure one record."""
    analysis = analyze(leads, fs, strength=method.strength, weights=method.weights)
    found = find(cleaned_of(analysis), method.models, n_jobs=None)
    settings = Settings(analysis.leads, analysis.units, beat_window=method.beat_window)
    measurement = Measurement(found, settings, analysis)
    beat = dominant_of(measurement)
    rr = rr_intervals(found)
    beats = analysis.beats[analysis.usable[:, analysis.beats].any(axis=0)]
    fibrillation = analysis.fibrillation.mean(axis=1).max()
    waves = analysis.ecg.astype(float, copy=False)
    waves[~analysis.usable] = np.nan  # in place, since a day is too long to copy
    del analysis, measurement  # and its error bars and masks take half a gigabyte
    return Measured(
        found._replace(waves=found.waves[:0].copy()),
        beat._replace(leads=beat.leads.astype(np.float32)),  # the precision of the network
        settings.units,
        np.r_[rhythm_row(waves, beats, rr, beat, fs), fibrillation],
    )


def measure_all(
    records: list[Record], method: Method, n_jobs: int | None
) -> Iterator[tuple[int, Measured]]:
    """Yield each record's index and result.

    Those in memory come first, before new ones can push them out.
    """
    network = fingerprint(ECGCleaner(fs=360, weights=method.weights))  # at any rate
    assert network is not None  # the weights are a name, a path or a network of skecg's
    missing = []
    for index, record in enumerate(records):
        key = (method._replace(weights=network), digest_of(record.signal), record.fs)
        if measured := _REMEMBERED.get(key):
            yield index, measured
        else:
            missing.append((index, key))
    tasks = ((records[index].signal, records[index].fs, method) for index, _ in missing)
    is_shown = len(missing) >= _FEWEST_SHOWN and is_watched()
    results = with_progress(
        run_tasks(_measured, tasks, n_jobs), "Measuring", len(missing), is_shown
    )
    for (index, key), measured in zip(missing, results, strict=True):
        _REMEMBERED.put(key, measured)
        yield index, measured
