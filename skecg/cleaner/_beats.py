"""Collecting the beats and the unusable stretches of a recording as its evidence streams by."""

import numpy as np
from scipy import ndimage

from .._base.recording import Annotation
from .._dsp.gaps import runs
from .._engine.loop import Piece
from .._typing import Array
from ._evidence import usable_samples

ANNOTATOR = "skecg"  # model-labelled, and so apart from the reference annotations

_CHUNK_AGREES = 0.45  # where chunks fade into each other, the one with more context decides
_SAME_BEAT_SECONDS = 0.02  # found by two chunks of the same leads
_SAME_HEARTBEAT_SECONDS = 0.12  # found in leads that were cleaned apart
_NEIGHBOURS = 7


def _clusters(samples: Array, reach: float) -> Array:
    """Return where each run of samples that lie close together begins."""
    return np.flatnonzero(np.diff(samples, prepend=-np.inf) > reach)


class Findings:
    """The beats of all leads, and each lead's unusable stretches."""

    def __init__(self, n_leads: int, fs: float) -> None:
        self._fs = fs
        self._beats: list[list[Array]] = [[] for _ in range(n_leads)]
        self._edges: list[list[Array]] = [[] for _ in range(n_leads)]

    def add(self, piece: Piece) -> None:
        """Take a piece of `Evidence`, which has no beats unless its network has insight."""
        marked = (
            np.zeros((len(piece.result.kept), 0))
            if piece.result.beat is None
            else piece.result.beat
        )
        leads = zip(marked, usable_samples(piece.result), strict=True)
        for row, (marks, usable) in enumerate(leads, piece.row):
            self._beats[row].append(piece.start + np.flatnonzero(marks > _CHUNK_AGREES))
            self._edges[row].append(piece.start + runs(~usable).ravel())

    def beats(self) -> Array:
        """Return the beats' samples. Leads that were cleaned apart vote on them."""
        leads = [np.concatenate(pieces) for pieces in self._beats]
        leads = [found[_clusters(found, _SAME_BEAT_SECONDS * self._fs)] for found in leads]
        if all(np.array_equal(found, leads[0]) for found in leads):
            return np.asarray(leads[0])
        samples = np.sort(np.concatenate(leads))
        firsts = _clusters(samples, _SAME_HEARTBEAT_SECONDS * self._fs)
        votes = np.diff(firsts, append=samples.size)
        is_carried = 2 * votes >= ndimage.maximum_filter1d(votes, _NEIGHBOURS)
        return np.asarray(samples[firsts + votes // 2][is_carried])

    def unusable(self, lead: int) -> Array:
        """Return the first and the following sample of each of a lead's unusable stretches."""
        # An edge that comes twice is only where two pieces meet.
        edges, counts = np.unique(np.concatenate(self._edges[lead]), return_counts=True)
        return np.asarray(edges[counts == 1].reshape(-1, 2))

    def annotations(self, leads: list[str]) -> list[Annotation]:
        """Return the beats as "Q", unclassified, and both ends of each unusable stretch."""
        fs = self._fs
        found = [Annotation(sample / fs, "Q") for sample in self.beats().tolist()]
        for row, lead in enumerate(leads):
            for start, stop in self.unusable(row).tolist():
                found.append(Annotation(start / fs, "unusable", lead, (stop - start) / fs))
                found.append(Annotation((stop - 1) / fs, "end", lead))  # WFDB has no durations
        return sorted(annotation._replace(annotator=ANNOTATOR) for annotation in found)
