"""Leads that are read a span at a time, from memory or from a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from .._typing import Array

_VALUES_AT_ONCE = 2**20  # read from a file, when only some of its leads are wanted


@dataclass(frozen=True)
class Stream:
    """``read(rows, span)`` takes two slices within the shape, and returns those samples."""

    n_leads: int
    n_times: int
    read: Callable[[slice, slice], Array]

    @classmethod
    def of(cls, leads: Array) -> "Stream":
        """Wrap an array of shape (n_leads, n_times), without copying it."""
        return cls(len(leads), leads.shape[1], lambda rows, span: leads[rows, span])

    @classmethod
    def interleaved(cls, n_leads: int, n_times: int, read: Callable[[int, int], Array]) -> "Stream":
        """Wrap a reader that can only give all leads, from a start to a stop."""
        step = max(1, _VALUES_AT_ONCE // n_leads)

        def read_rows(rows: slice, span: slice) -> Array:
            block = np.empty((rows.stop - rows.start, span.stop - span.start))
            for start in range(span.start, span.stop, step):
                stop = min(start + step, span.stop)
                block[:, start - span.start : stop - span.start] = read(start, stop)[rows]
            return block

        return cls(n_leads, n_times, read_rows)

    def bundles(self, most: int) -> list[slice]:
        """Split the rows into about equal runs of at most so many."""
        parts = np.array_split(np.arange(self.n_leads), -(-self.n_leads // most))
        return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]

    def read_all(self, start: int, stop: int) -> Array:
        """Return every lead from a start to a stop, or to the end."""
        return self.read(slice(0, self.n_leads), slice(start, min(stop, self.n_times)))


class Scratch:
    """Leads in a temporary file, which can be written in any order."""

    def __init__(self, file: BinaryIO, n_leads: int, n_times: int) -> None:
        self._file = file
        self.stream = Stream(n_leads, n_times, self._read)

    def _seek(self, row: int, start: int) -> None:
        self._file.seek(np.float64().itemsize * (row * self.stream.n_times + start))

    def write(self, first_row: int, start: int, leads: Array) -> None:
        """Store an array of shape (n_leads, n) at a row and a sample."""
        for row, lead in enumerate(leads, first_row):
            self._seek(row, start)
            self._file.write(np.ascontiguousarray(lead, np.float64).data)

    def _read(self, rows: slice, span: slice) -> Array:
        block = np.empty((rows.stop - rows.start, span.stop - span.start))
        for row, lead in enumerate(block, rows.start):
            self._seek(row, span.start)
            self._file.readinto(lead.data.cast("B"))  # type: ignore[attr-defined]
        return block
