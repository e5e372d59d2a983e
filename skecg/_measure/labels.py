"""From the labeller's logits to each beat's label, and to the rhythms that last."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .._dsp.filters import odd_length
from .._dsp.gaps import runs
from .._dsp.spans import without
from .._files import load_model
from .._models.labeller import CLASSES, FRAME, FS, RHYTHMS, Labeller, Window
from .._models.registry import LABELLERS, model_path
from .._result import events_between, make_events, with_columns
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .chunks import Events, events_of_chunks
from .found import EPISODE
from .labeller_input import beat_inputs, leads_of, ordinariness, signals_of

FRAME_SECONDS = FRAME / FS
N, S, V, PACED, FALSE = range(len(CLASSES))

_SURE = 0.5  # the probability below which a beat is "Q"
_MOST_LOGIT = 4.0  # of one frame, so that it cannot outvote its neighbours
# Added to their logit, since a missed one does more harm than one with a low confidence.
_VENTRICULAR_BIAS = 0.75
_LEANING_SECONDS = 4.0  # over which tachycardia is told from fibrillation
_LEAST_READABLE = 0.25  # of an episode's time
_MOST_BEAT_LOGIT = 8.0  # beyond which a beat is no more often right
_REACH_SECONDS = 8.0  # that the network sees to each side
_SAME_RATE = 0.15  # of a tachycardia's usual interval, by which one of its own may differ
_FEWEST_FOR_A_RATE = 3  # beats
# Within each rhythm, some classes count as another.
_DECIDED_CLASSES = {
    "s_run": ([N], S),
    "af": ([S], N),  # no beat is on time, so none is premature
    "v_run": ([N, S, FALSE], V),
    "vf": ([N, S, V, PACED], FALSE),
}


class _Rhythm(NamedTuple):
    """How an output of the network becomes episodes."""

    kind: str
    seconds: float  # over which its evidence is averaged; a shorter stretch is left to the beats


AS_EPISODES = {
    "af": _Rhythm("af", 8.0),
    "paced": _Rhythm("paced", 4.0),
    "av_block": _Rhythm("av_block", 4.0),
    "svt": _Rhythm("s_run", 4.0),
    "vt": _Rhythm("v_run", 2.0),
    "vf": _Rhythm("vf", 2.0),
}


class Stretch(NamedTuple):
    """Frames in a row that show one rhythm."""

    rhythm: str
    start: float
    end: float
    evidence: Array  # from which its confidence follows: 1, its mean logit, and its log duration


@cache
def _labeller(name: str) -> tuple[list[str], Labeller]:
    header, arrays = load_model(model_path(name, LABELLERS), "Labeller")
    return header["measures"], Labeller(arrays)


def _on_chunk(
    cleaned: Cleaned,
    labeller: Labeller,
    waves: Array,
    beats: Array,
    measures: Array,
    signals: Array,
    span: slice,
) -> Events:
    """Return the logits of a chunk's beats and frames, given the whole recording's tables."""
    own = events_between(beats, span.start, span.stop)
    samples = own["sample"] * FS / cleaned.fs
    leads = leads_of(cleaned, waves, signals, span, samples, own["ordinary"])
    window = Window(leads, samples, measures[own["number"]])
    classes, rhythms = labeller.logits(window)
    starts = np.arange(len(rhythms)) * FRAME_SECONDS * cleaned.fs
    return {
        "beats": make_events(own["sample"], **dict(zip(CLASSES, classes.T, strict=True))),
        "frames": make_events(starts, **dict(zip(RHYTHMS, rhythms.T, strict=True))),
    }


def stretches_of(logits: Array, edges: Array) -> Iterator[Stretch]:
    """Yield the stretches of each rhythm, given the frames' logits and the seconds between them."""
    of_rhythm = dict(zip(RHYTHMS, logits.T.astype(float), strict=True))
    # Tachycardia and fibrillation merge into each other, so doubt between them is none of either.
    either = np.logaddexp(of_rhythm["vt"], of_rhythm["vf"]) + _VENTRICULAR_BIAS
    leaning = ndimage.uniform_filter1d(
        of_rhythm["vf"] - of_rhythm["vt"], _n_frames(_LEANING_SECONDS)
    )
    of_rhythm["vt"] = of_rhythm["vf"] = either
    may_be = {"vt": leaning <= 0, "vf": leaning > 0}
    for rhythm, (_, seconds) in AS_EPISODES.items():
        evidence = of_rhythm[rhythm].clip(-_MOST_LOGIT, _MOST_LOGIT)
        is_on = ndimage.uniform_filter1d(evidence, _n_frames(seconds)) > 0
        for first, stop in runs(is_on & may_be.get(rhythm, True)):
            duration = edges[stop] - edges[first]
            if duration >= min(seconds, edges[-1] / 2):
                terms = np.array([1, of_rhythm[rhythm][first:stop].mean(), np.log(duration)])
                yield Stretch(rhythm, edges[first], edges[stop], terms)


def _n_frames(seconds: float) -> int:
    return odd_length(seconds, 1 / FRAME_SECONDS)


def lasting_rhythms(
    logits: Array, edges: Array, calibration: Array, hidden: Array, times: Array
) -> Array:
    """Return a table of the type `EPISODE`, given also the seconds of the beats."""
    episodes = []
    for rhythm, start, end, evidence in stretches_of(logits, edges):
        confidence = special.expit(calibration[RHYTHMS.index(rhythm)] @ evidence)
        # The cleaner can read no fast ventricular rhythm, whereas the others need readable beats.
        readable = np.diff(without(np.array([[start, end]]), hidden)).sum() / (end - start)
        if rhythm in ("vt", "vf") or readable > _LEAST_READABLE:
            episodes.append((AS_EPISODES[rhythm].kind, start, end, confidence))
    return to_changes_of_rate(np.array(episodes, EPISODE), times)


def to_changes_of_rate(rhythms: Array, times: Array) -> Array:
    """Move the ends of each supraventricular tachycardia out to where its rate starts and stops.

    It does both within one beat, whereas the network wavers as long as it sees another rhythm too.
    """
    rhythms = rhythms.copy()
    intervals = np.diff(times)
    for episode in np.flatnonzero(rhythms["kind"] == "s_run"):
        start, end = rhythms[["start", "end"]][episode].tolist()
        first, stop = times.searchsorted([start, end])
        if stop - first < _FEWEST_FOR_A_RATE:
            continue
        usual = np.median(intervals[first : stop - 1])
        changes = np.flatnonzero(np.abs(intervals / usual - 1) > _SAME_RATE)
        # The beat that starts the first fast interval still came on time.
        earliest = times[changes[changes < first].max(initial=-1) + 1] + usual / 2
        latest = times[changes[changes >= stop - 1].min(initial=intervals.size)]
        if start - _REACH_SECONDS < earliest < start:
            rhythms["start"][episode] = earliest
        if end <= latest < end + _REACH_SECONDS:
            rhythms["end"][episode] = np.nextafter(latest, np.inf)
    return rhythms


def _chance_of(kind: str, rhythms: Array, times: Array) -> Array:
    """Return the confidence of the rhythm of one kind at each time, or zero where there is none."""
    chances = np.zeros(times.size)
    for _, start, end, confidence in rhythms[rhythms["kind"] == kind].tolist():
        chances[slice(*times.searchsorted([start, end]))] = confidence
    return chances


def class_probabilities(logits: Array, rhythms: Array, times: Array) -> Array:
    """Return each beat's, given that a true rhythm decides some classes by definition."""
    probabilities = special.softmax(logits.astype(float), axis=1)
    for kind, (others, into) in _DECIDED_CLASSES.items():
        moved = probabilities[:, others] * _chance_of(kind, rhythms, times)[:, None]
        probabilities[:, others] -= moved
        probabilities[:, into] += moved.sum(axis=1)
    return np.asarray(probabilities)


def evidence_of(beats: Array, probabilities: Array) -> Array:
    """Return a row for each beat, from which the confidence of its likeliest class follows."""
    logits = special.logit(probabilities.max(axis=1)).clip(max=_MOST_BEAT_LOGIT)
    return np.column_stack([np.ones(beats.size), logits, beats["reliable"]])


def labelled(beats: Array, logits: Array, rhythms: Array, calibration: Array, fs: float) -> Array:
    """Return the beats with labels that agree with the rhythms in which they lie."""
    times = beats["sample"] / fs
    probabilities = class_probabilities(logits, rhythms, times)
    likeliest = probabilities.argmax(axis=1)
    coefficients = calibration[len(RHYTHMS) + likeliest]
    confidence = special.expit(np.sum(coefficients * evidence_of(beats, probabilities), axis=1))
    # A beat's time may be reliable where its shape cannot be read, which makes it no finding.
    is_readable = beats["is_usable"] | (beats["reliable"] & (likeliest == N))
    is_readable |= _chance_of("v_run", rhythms, times) > _SURE
    is_unsure = (probabilities.max(axis=1) < _SURE) | ~is_readable
    return with_columns(
        beats,
        label=np.where(is_unsure, "Q", np.array([*"NSVQQ"])[likeliest]),
        confidence=np.where(is_unsure, 1 - confidence, confidence),
        paced=(likeliest == PACED) & ~is_unsure,
    )


def labels_and_rhythms(
    cleaned: Cleaned, waves: Array, beats: Array, hidden: Array, model: str, n_jobs: int | None
) -> tuple[Array, Array]:
    """Return the beats with their labels, and the lasting rhythms."""
    names, labeller = _labeller(model)
    inputs = beat_inputs(beats, hidden, cleaned.fs)
    measures = np.array([inputs[name] for name in names], np.float32).T
    numbered = make_events(
        beats["sample"], number=np.arange(beats.size), ordinary=ordinariness(inputs)
    )
    function = partial(_on_chunk, cleaned, labeller, waves, numbered, measures)
    events = events_of_chunks(signals_of(cleaned), cleaned.fs, function, n_jobs)
    edges = np.r_[events["frames"]["sample"], cleaned.ecg.n_times] / cleaned.fs
    frames = np.column_stack([events["frames"][name] for name in RHYTHMS])
    times = beats["sample"] / cleaned.fs
    rhythms = lasting_rhythms(frames, edges, labeller.calibration, hidden, times)
    classes = np.column_stack([events["beats"][name] for name in CLASSES])
    return labelled(beats, classes, rhythms, labeller.calibration, cleaned.fs), rhythms
