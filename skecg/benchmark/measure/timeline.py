"""Episodes against annotations, moment by moment."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._base.beat_classes import AAMI_CLASS, MATCH_SECONDS, annotated_beats
from ..._dsp.gaps import runs
from ..._typing import Array
from ...datasets._rhythms import ATRIAL, VENTRICULAR, rhythm_at
from .records import Measured
from .scoring import SCORES, Tally, total_and_worst

COLUMNS = (*(f"{score}, %" for score in SCORES), "missed, s", "false, s")
NOTE = "The worst record is the one with the most seconds missed or false."

# PhysioNet's names for the rhythms in which each kind of episode is true.
RHYTHMS = {
    "af": ATRIAL,
    "av_block": ("BII",),
    "bigeminy": ("B",),
    "paced": ("P",),
    "s_run": ("SVTA",),
    "trigeminy": ("T",),
    "v_run": ("VT",),
    "vf": VENTRICULAR,
}
_LABEL_OF_RUN = {"s_run": "S", "v_run": "V"}
_SHORTEST_RUN = 3  # beats
_PAUSE_SECONDS = 2.0
_STEP_SECONDS = 0.1


def scored_times(record: Measured) -> Array:
    """Return ten moments of every second, except in annotated noise."""
    times = np.arange(_STEP_SECONDS / 2, record.duration, _STEP_SECONDS)
    return np.asarray(times[rhythm_at(record.reference, times) != "NOISE"])


def _is_within(starts: Array, ends: Array, times: Array) -> Array:
    """Tell which times lie in any of some spans, which may overlap."""
    n_started = np.searchsorted(np.sort(starts), times, "right")
    n_ended = np.searchsorted(np.sort(ends), times, "right")
    return np.asarray(n_started > n_ended)


def is_found(record: Measured, kinds: Sequence[str], times: Array) -> Array:
    """Tell which times lie in an episode of some kinds."""
    episodes = record.episodes_of(*kinds)
    return _is_within(episodes["start"].to_numpy(float), episodes["end"].to_numpy(float), times)


def _is_annotated_as(record: Measured, kind: str, times: Array) -> Array:
    """Tell at which times the annotated rhythm, or else the annotated beats, are of one kind."""
    samples, symbols = annotated_beats(record.reference)
    beats = samples / record.reference.fs
    if kind == "pause":
        before_pauses = np.flatnonzero(np.diff(beats) > _PAUSE_SECONDS)
        return _is_within(beats[before_pauses], beats[before_pauses + 1], times)
    is_in_rhythm = np.isin(rhythm_at(record.reference, times), RHYTHMS[kind])
    if kind not in _LABEL_OF_RUN:
        return is_in_rhythm
    # The annotators name no rhythm for a slow run, and in svdb none at all.
    is_ectopic = np.array([AAMI_CLASS[symbol] == _LABEL_OF_RUN[kind] for symbol in symbols], bool)
    firsts, stops = runs(is_ectopic).T
    is_long = stops - firsts >= _SHORTEST_RUN
    starts = beats[firsts[is_long]] - MATCH_SECONDS
    ends = beats[stops[is_long] - 1] + MATCH_SECONDS
    return np.asarray(is_in_rhythm | _is_within(starts, ends, times))


def is_annotated(record: Measured, kinds: Sequence[str], times: Array) -> Array:
    """Tell at which times an episode of some kinds would be true."""
    return np.asarray(np.any([_is_annotated_as(record, kind, times) for kind in kinds], axis=0))


def seconds_of(record: Measured, *kinds: str) -> Tally:
    """Score the episodes of some kinds, taken as one, by their time."""
    times = scored_times(record)
    is_true = is_annotated(record, kinds, times)
    return Tally.of(is_true, is_found(record, kinds, times), _STEP_SECONDS)


def by_time(label: str, records: Iterable[Measured], *kinds: str) -> dict[str, list[float]]:
    """Return the rows of `COLUMNS` for all records and for the worst."""
    return total_and_worst(label, {record.name: seconds_of(record, *kinds) for record in records})


def judged_episodes(record: Measured, kind: str) -> list[tuple[float, bool]]:
    """Return each episode's confidence, and whether it is annotated for half its time or more.

    Episodes that lie wholly in annotated noise are left out.
    """
    times = scored_times(record)
    is_true = is_annotated(record, [kind], times)
    judged = []
    for start, end, confidence in record.episodes_of(kind)[["start", "end", "confidence"]].values:
        first, stop = np.searchsorted(times, [start, end])
        if stop > first:
            judged.append((confidence, bool(is_true[first:stop].mean() >= 0.5)))
    return judged
