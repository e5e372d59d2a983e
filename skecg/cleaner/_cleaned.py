"""A cleaned recording, in memory or on disk, and the one loop that collects it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.transformer import works_of
from .._dsp.shapes import median
from .._dsp.spans import covered
from .._engine import loop
from .._engine.stream import Stream
from .._typing import Array
from ._estimator import ECGCleaner
from ._events import EventLog
from ._quality_table import QualityTable, add_to_tables

# The RMS of a heart's tallest lead, from a fetus on the abdomen to an electrode on the heart. The
# same signal in volts or in microvolts lies outside.
_HEART_RMS_MV = (0.005, 10.0)


class Cleaned(NamedTuple):
    """The cleaner's output, which is only ever read a span at a time."""

    ecg: Stream
    removed: Stream  # the input less the output
    log: EventLog
    fs: float
    leads: Sequence[Any]  # their names, or else their numbers
    units: str

    def marked(self, mark: str, start: int, stop: int) -> Array:
        """Return where each lead is "unusable", or in "fibrillation", between two samples."""
        marked = np.zeros((self.ecg.n_leads, stop - start), bool)
        for lead, row in enumerate(marked):
            stretches = self.log.stretches(mark, lead)
            if not stretches.size:
                continue
            first = np.searchsorted(stretches[:, 1], start, side="right")
            last = np.searchsorted(stretches[:, 0], stop)
            for low, high in (stretches[first:last] - start).clip(0):
                row[low:high] = True
        return marked

    def usable(self, start: int, stop: int) -> Array:
        """Return where each lead is usable, and shows the heart of the beats."""
        return np.asarray(~self.marked("unusable", start, stop) & ~self.log.is_other_heart[:, None])

    def stretches_in_most(self, mark: str, n_leads: int) -> Array:
        """Return the start and stop of each stretch in which at least so many leads are marked."""
        stretches = np.concatenate([self.log.stretches(mark, lead) for lead in self.own_leads])
        return covered(stretches, n_leads)

    def unusable_seconds(self) -> Array:
        """Return the start and end of each stretch in which no lead is usable."""
        return self.stretches_in_most("unusable", self.own_leads.size) / self.fs

    @property
    def own_leads(self) -> Array:
        """Return the rows that show the heart of the beats."""
        own = np.flatnonzero(~self.log.is_other_heart)
        return own if own.size else np.arange(self.ecg.n_leads)


def collect(
    cleaner: ECGCleaner, stream: Stream, store: Callable[[loop.Piece], None], n_jobs: int | None
) -> tuple[list[QualityTable], EventLog]:
    """Clean a recording, hand each piece to `store`, and return each lead's quality and the log."""
    tables = [QualityTable(stream.n_times, cleaner.fs) for _ in range(stream.n_leads)]
    log = EventLog(stream.n_leads, cleaner.fs)
    for piece in loop.run(works_of(cleaner, stream), n_jobs):
        store(piece)
        add_to_tables(piece, tables)
        log.add(piece)
    return tables, log


def believable_units(units: str, tables: list[QualityTable]) -> str:
    """Return a recording's unit, or "unknown" if no heart has its size in millivolts."""
    tallest = np.max([table.ecg_rms() for table in tables], axis=0)
    size = median(tallest[tallest > 0])  # NaN without an ECG, which refutes no unit
    return "unknown" if size < _HEART_RMS_MV[0] or size > _HEART_RMS_MV[1] else units
