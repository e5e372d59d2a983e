"""The tables between the two halves of measuring."""

from typing import NamedTuple

import numpy as np

from .._dsp.spans import cropped
from .._result import events_between
from .._typing import Array

LABELS = ("N", "S", "V", "Q")
CONFIDENT = 0.9  # from which a finding leads a report


class Boundaries(NamedTuple):
    """Each beat's global boundaries, in seconds from its mark; NaN where it has no such wave."""

    p_onset: Array
    p_offset: Array
    qrs_onset: Array
    qrs_offset: Array
    t_offset: Array


BEAT = np.dtype(
    [
        ("sample", float),
        ("label", "U1"),
        ("confidence", float),
        ("paced", bool),
        ("reliable", bool),
        *((name, float) for name in Boundaries._fields),
    ]
)
# A wave's sample is its peak, and its onset and offset lie so many samples before and after.
WAVE = np.dtype(
    [("sample", int), ("lead", "i2"), ("wave", "i1"), ("before", "i4"), ("after", "i4")]
)
EPISODE = np.dtype([("kind", "U9"), ("start", float), ("end", float), ("confidence", float)])


def as_table(dtype: np.dtype, events: Array) -> Array:
    """Return the columns of some events that one of these tables has."""
    return events[list(dtype.names or ())].astype(dtype)


def spans_of(episodes: Array, *kinds: str) -> Array:
    """Return the start and end of each episode of some kinds."""
    chosen = episodes[np.isin(episodes["kind"], kinds)]
    return np.column_stack([chosen["start"], chosen["end"]])


class Found(NamedTuple):
    """All that the signal has said. No array is ever changed in place."""

    fs: float
    n_times: int
    beats: Array  # of the type `BEAT`
    waves: Array  # of the type `WAVE`, by their peaks
    # Of the type `EPISODE`: those that the beats' labels do not show. They may pass the ends.
    rhythms: Array
    # Spans in seconds: where no lead is usable, and where a beat could have gone unseen.
    unusable: Array
    hidden: Array

    @property
    def duration(self) -> float:
        """Return the length in seconds."""
        return self.n_times / self.fs

    @property
    def times(self) -> Array:
        """Return the seconds of the beats."""
        return np.asarray(self.beats["sample"] / self.fs)

    def between(self, start: int, stop: int) -> "Found":
        """Return the tables of a span of samples, counted from its start."""
        first = start / self.fs
        last = stop / self.fs
        rhythms = self.rhythms[(self.rhythms["end"] > first) & (self.rhythms["start"] < last)]
        rhythms["start"] -= first
        rhythms["end"] -= first
        return self._replace(
            n_times=stop - start,
            beats=events_between(self.beats, start, stop),
            waves=events_between(self.waves, start, stop),
            rhythms=rhythms,
            unusable=cropped(self.unusable, first, last),
            hidden=cropped(self.hidden, first, last),
        )

    def equals(self, other: "Found") -> bool:
        """Tell whether all tables are the same, with NaN equal to NaN."""
        return all(
            np.array_equal(mine, theirs, equal_nan=mine.dtype.kind == "f")
            for mine, theirs in zip(self._columns(), other._columns(), strict=True)
        )

    def _columns(self) -> list[Array]:
        tables = (self.beats, self.waves, self.rhythms)
        columns = [table[name] for table in tables for name in table.dtype.names or ()]
        return [np.array([self.fs, self.n_times]), *columns, self.unusable, self.hidden]
