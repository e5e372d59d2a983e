"""The one result that models, the cleaning chain and every other task of the engine give."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ._typing import Array


@dataclass(frozen=True)
class Result:
    """A signal, with any number of named curves and events beside it."""

    signal: Array
    """Of shape (n_leads, n_times), or (n_times,) from a task on one row."""
    curves: Mapping[str, Array] = field(default_factory=dict)
    """Floats in the shape of `signal`, such as the expected error."""
    events: Mapping[str, Array] = field(default_factory=dict)
    """Tables from `make_events`, such as the beats. They belong to all leads together."""


def make_events(sample: ArrayLike, **columns: ArrayLike) -> Array:
    """Return a structured array of events, given their ascending positions in samples.

    A position may lie between two samples.
    """
    arrays = [np.asarray(sample, float), *map(np.asarray, columns.values())]
    names = ["sample", *columns]
    events = np.empty(arrays[0].size, [(n, a.dtype) for n, a in zip(names, arrays, strict=True)])
    for name, values in zip(names, arrays, strict=True):
        events[name] = values
    return events


def with_columns(events: Array, **columns: ArrayLike) -> Array:
    """Return the events with further columns."""
    return make_events(**{name: events[name] for name in events.dtype.names or ()}, **columns)


def nearest_samples(events: Array) -> Array:
    """Return the index of the sample nearest to each event."""
    return np.asarray(np.round(events["sample"]).astype(int))


def events_between(events: Array, start: int, stop: int) -> Array:
    """Return a copy of the events whose nearest sample lies in a span, counted from its start."""
    # Python's own search, since NumPy's would first copy the whole column.
    first, last = (bisect_left(events["sample"], edge, key=round) for edge in (start, stop))
    part = events[first:last].copy()
    part["sample"] -= start
    return part
