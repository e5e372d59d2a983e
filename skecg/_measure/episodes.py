"""Episodes by their clinical definitions, from the labelled beats and the lasting rhythms."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._dsp.gaps import runs
from .._dsp.spans import covered, without
from .._typing import Array
from .found import EPISODE, Found, spans_of
from .intervals import PAUSE_SECONDS

DOUBTFUL = 0.5  # up to which the summary does not count an episode

_SHORTEST_RUN = 3  # beats, or cycles of bigeminy
_SHORTEST_AF = 30.0  # seconds, by convention; or else half of a short recording
_PERIODS = {"bigeminy": 2, "trigeminy": 3}  # beats from one ventricular beat to the next
_BEAT_REACH = 0.4  # seconds on each side of a beat, which belong to it

_Episode = tuple[str, float, float, float]  # a row of the type `EPISODE`


def _chains(links: Array, fewest: int) -> Array:
    """Return the first and last index of each chain of items; `links` joins each to the next."""
    chains = runs(links)
    return np.asarray(chains[np.diff(chains)[:, 0] + 1 >= fewest])


def _surest_stretch(confidences: Array) -> float:
    """Return the confidence that some beats hold a true run: that their best few are all right."""
    return float(sliding_window_view(confidences, _SHORTEST_RUN).prod(axis=1).max())


def _uncontradicted(found: Found, kind: str, contradicts: Array) -> Iterator[_Episode]:
    """Yield the lasting rhythms of a kind, less what lies around the beats that contradict them."""
    times = found.times[contradicts]
    for _, start, end, confidence in found.rhythms[found.rhythms["kind"] == kind].tolist():
        # Not the beats at its very ends, which enclose a pause.
        inside = times[slice(*np.searchsorted(times, [start + 1 / found.fs, end - 1 / found.fs]))]
        around = covered(inside[:, None] + [-_BEAT_REACH, _BEAT_REACH])
        for first, last in without(np.array([[start, end]]), around):
            if not inside.size or last - first > PAUSE_SECONDS:
                yield kind, first, last, confidence


def _runs(found: Found, kind: str, belongs: Array) -> Iterator[_Episode]:
    """Yield the runs of some beats, joined with the lasting rhythm of that kind.

    In a fast tachycardia the beats may be too indistinct to be found, or to be labelled.
    """
    beats = found.beats
    times = found.times
    is_unclassified = (beats["label"] == "Q") & ~beats["paced"]
    parts = list(_uncontradicted(found, kind, ~belongs & ~is_unclassified))
    links = belongs[:-1] & belongs[1:] & (np.diff(times) <= PAUSE_SECONDS)
    for first, last in _chains(links, _SHORTEST_RUN):
        confidence = _surest_stretch(beats["confidence"][first : last + 1])
        parts.append((kind, times[first], times[last], confidence))
    table = np.array(parts, EPISODE)
    spans = covered(spans_of(table, kind))
    confidences = np.zeros(len(spans))
    owners = np.searchsorted(spans[:, 0], table["start"], "right") - 1
    np.maximum.at(confidences, owners, table["confidence"])
    for (start, end), confidence in zip(spans, confidences, strict=True):
        yield kind, start, end, confidence


def _patterns(found: Found, is_ventricular: Array) -> Iterator[_Episode]:
    """Yield the stretches in which every second, or every third, beat is ventricular."""
    times = found.times
    has_neighbour = np.convolve(np.r_[is_ventricular, False], [1, 0, 1])[1:-2] > 0
    singles = np.flatnonzero(is_ventricular & ~has_neighbour)
    # A beat that could not be classified may be ventricular too.
    is_interrupted = np.diff(np.cumsum(found.beats["label"] == "Q")[singles]) > 0
    for kind, period in _PERIODS.items():
        links = (np.diff(singles) == period) & (np.diff(times[singles]) <= period * PAUSE_SECONDS)
        for first, last in _chains(links & ~is_interrupted, _SHORTEST_RUN):
            confidence = _surest_stretch(found.beats["confidence"][singles[first : last + 1]])
            yield kind, times[singles[first]], times[singles[last]], confidence


def count_couplets(found: Found) -> int:
    """Return how often just two ventricular beats follow each other."""
    is_ventricular = found.beats["label"] == "V"
    links = is_ventricular[:-1] & is_ventricular[1:] & (np.diff(found.times) <= PAUSE_SECONDS)
    return int(np.count_nonzero(np.diff(runs(links)) == 1))


def find_episodes(found: Found, rr: Array) -> Array:
    """Return a table of the type `EPISODE` by the start, given the seconds before each beat."""
    times = found.times
    is_ventricular = found.beats["label"] == "V"
    pauses = np.flatnonzero(rr > PAUSE_SECONDS)
    episodes = [
        *(("pause", times[beat - 1], times[beat], 1.0) for beat in pauses),
        *_uncontradicted(found, "pause", np.ones(times.size, bool)),
        *_uncontradicted(found, "vf", np.isin(found.beats["label"], ("N", "S"))),
        *_runs(found, "v_run", is_ventricular),
        *_runs(found, "s_run", found.beats["label"] == "S"),
        *_runs(found, "paced", found.beats["paced"]),
        *_patterns(found, is_ventricular),
    ]
    for kind, start, end, confidence in found.rhythms.tolist():
        is_lasting_af = kind == "af" and end - start >= min(_SHORTEST_AF, found.duration / 2)
        if is_lasting_af or kind == "av_block":
            episodes.append((kind, start, end, confidence))
    table = np.sort(np.array(episodes, EPISODE), order=["start", "kind"])
    table["start"] = table["start"].clip(0)
    table["end"] = table["end"].clip(max=found.duration)
    return table[table["end"] > table["start"]]


def rate_of_run(found: Found, start: float, end: float) -> float:
    """Return the rate of a run, or NaN unless its own ectopic beats cover most of it.

    The beats need not be reliable, since their rate is only wanted roughly. In a tachycardia that
    the cleaner cannot read, few beats are found, and they would give far too low a rate.
    """
    run = found.between(round(start * found.fs), round(end * found.fs) + 1)
    is_ectopic = np.isin(run.beats["label"], ("S", "V"))
    intervals = np.diff(run.times)[is_ectopic[:-1] & is_ectopic[1:]]
    intervals = intervals[intervals <= PAUSE_SECONDS]
    return float(60 / intervals.mean()) if 2 * intervals.sum() > end - start else np.nan
