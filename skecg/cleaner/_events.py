"""Collecting a recording's events and unusable stretches as the chain's output streams by."""

import warnings
from collections import defaultdict

import numpy as np
from scipy import ndimage

from .._base.recording import Annotation
from .._dsp.gaps import runs
from .._dsp.spans import cropped
from .._engine.loop import Piece
from .._result import events_between, nearest_samples
from .._typing import Array
from ._steps import fibrillating_samples, usable_samples

ANNOTATOR = "skecg"  # model-labelled, and so apart from the reference annotations

_SAME_EVENT_SECONDS = 0.12  # found in leads that were cleaned apart
_NEIGHBOURS = 7  # events, whose votes show how many of the leads can see them


def _vote(groups: list[Array], fs: float) -> Array:
    """Keep the events that half of those leads have found which see any nearby."""
    events = np.sort(np.concatenate(groups), order="sample")
    gaps = np.diff(events["sample"], prepend=-np.inf)
    firsts = np.flatnonzero(gaps > _SAME_EVENT_SECONDS * fs)
    votes = np.diff(firsts, append=events.size)
    is_carried = 2 * votes >= ndimage.maximum_filter1d(votes, _NEIGHBOURS)
    return np.asarray(events[firsts + votes // 2][is_carried])


class EventLog:
    """The events of all leads, and the stretches of each lead that are marked."""

    def __init__(self, n_leads: int, fs: float) -> None:
        self._fs = fs
        # By name and by the first of the rows that were cleaned together.
        self._events: dict[str, dict[int, list[Array]]] = defaultdict(dict)
        # Where a mark begins and ends, by its name and its lead.
        self._edges: dict[tuple[str, int], list[Array]] = defaultdict(list)
        self._stretches: dict[tuple[str, int], Array] = {}
        self.is_other_heart = np.zeros(n_leads, bool)

    def add(self, piece: Piece) -> None:
        """Take a piece of the chain's output."""
        for name, events in piece.result.events.items():
            self._events[name].setdefault(piece.row, []).append(events)
        marks = {
            "unusable": ~usable_samples(piece.result),
            "fibrillation": fibrillating_samples(piece.result),
        }
        for name, marked in marks.items():
            for row, lead in enumerate(marked, piece.row):
                self._edges[name, row].append(piece.start + runs(lead).ravel())
        self._stretches.clear()
        is_other_heart = piece.result.curves["other_heart"].any(axis=1)
        self.is_other_heart[piece.row : piece.row + is_other_heart.size] |= is_other_heart

    def events(self, name: str) -> Array:
        """Return the events of one name. Leads that were cleaned apart vote on them."""
        groups = [np.concatenate(pieces) for pieces in self._events[name].values()]
        return groups[0] if len(groups) == 1 else _vote(groups, self._fs)

    def beats(self) -> Array:
        """Return the beats' events, with a warning if the leads show more than one heart."""
        if self.is_other_heart.any():
            warnings.warn(
                f"The beats of row {', '.join(map(str, np.flatnonzero(self.is_other_heart)))} are "
                "not those of the other rows, and are left out. If that is another heart, analyse "
                "it by itself; if it was recorded at another time, align the leads first.",
                stacklevel=3,
            )
        return self.events("beats")

    def stretches(self, mark: str, lead: int) -> Array:
        """Return the start and stop of each stretch that is "unusable", or in "fibrillation"."""
        if (mark, lead) not in self._stretches:
            # An edge that comes twice is only where two pieces meet.
            edges, counts = np.unique(np.concatenate(self._edges[mark, lead]), return_counts=True)
            self._stretches[mark, lead] = edges[counts == 1].reshape(-1, 2)
        return self._stretches[mark, lead]

    def part(self, start: int, stop: int, rows: list[int]) -> "EventLog":
        """Return the log of some rows in a span of samples, counted from its start."""
        part = EventLog(len(rows), self._fs)
        part.is_other_heart = self.is_other_heart[rows]
        for name in self._events:
            part._events[name][0] = [events_between(self.events(name), start, stop)]
        for mark in ("unusable", "fibrillation"):
            for row, lead in enumerate(rows):
                part._edges[mark, row] = [cropped(self.stretches(mark, lead), start, stop).ravel()]
        return part

    def annotations(self, leads: list[str]) -> list[Annotation]:
        """Return the beats as "Q", unclassified, and both ends of each unusable stretch."""
        fs = self._fs
        found = [Annotation(sample / fs, "Q") for sample in nearest_samples(self.beats()).tolist()]
        for row, lead in enumerate(leads):
            for start, stop in self.stretches("unusable", row).tolist():
                found.append(Annotation(start / fs, "unusable", lead, (stop - start) / fs))
                found.append(Annotation((stop - 1) / fs, "end", lead))  # WFDB has no durations
        return sorted(annotation._replace(annotator=ANNOTATOR) for annotation in found)
