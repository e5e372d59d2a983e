"""What the labeller says of patients whom it has not seen, and the calibration that follows."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from ..._dsp.spans import within
from ..._measure.episodes import find_episodes
from ..._measure.found import BEAT, WAVE, Found, as_table, spans_of
from ..._measure.intervals import rr_intervals
from ..._measure.labels import (
    AS_EPISODES,
    FALSE,
    FRAME_SECONDS,
    N,
    S,
    V,
    class_probabilities,
    evidence_of,
    labelled,
    lasting_rhythms,
    stretches_of,
)
from ..._models.labeller import CLASSES, FS, RHYTHMS
from ..._typing import Array
from .prepared import UNKNOWN, Prepared

_WHOLE_RECORD_SECONDS = 1000
_ALARM_SECONDS = 15
UNCALIBRATED = np.tile([0.0, 1.0, 0.0], (len(RHYTHMS) + len(CLASSES), 1))


class Answer(NamedTuple):
    """The logits for one example."""

    example: Prepared
    classes: Array
    rhythms: Array

    @property
    def edges(self) -> Array:
        """Return the seconds between the frames."""
        return np.r_[np.arange(len(self.rhythms)) * FRAME_SECONDS, self.example.seconds]

    def lasting(self, calibration: Array) -> Array:
        """Return the lasting rhythms."""
        times = self.example.beats["sample"] / FS
        return lasting_rhythms(self.rhythms, self.edges, calibration, self.example.hidden, times)

    def tables(self, calibration: Array) -> tuple[Array, Array]:
        """Return the beats and the episodes that `measure` would give."""
        example = self.example
        rhythms = self.lasting(calibration)
        beats = as_table(BEAT, labelled(example.beats, self.classes, rhythms, calibration, FS))
        n_times = example.window.leads.shape[1]
        found = Found(
            FS, n_times, beats, np.zeros(0, WAVE), rhythms, example.hidden, example.hidden
        )
        return beats, find_episodes(found, rr_intervals(found))


def _count(counts: Counter[tuple[bool, bool]], is_true: Any, is_found: Any) -> None:
    counts.update(
        zip(np.atleast_1d(is_true).tolist(), np.atleast_1d(is_found).tolist(), strict=True)
    )


def confusions(answers: list[Answer], calibration: Array) -> dict[str, dict[str, Counter]]:
    """Count, for each question and patient, how often each truth met each answer."""
    counts: dict[str, dict[str, Counter]] = defaultdict(lambda: defaultdict(Counter))
    for answer in answers:
        example = answer.example
        beats, episodes = answer.tables(calibration)
        is_long = example.seconds > _WHOLE_RECORD_SECONDS

        def count(question: str, is_true: Any, is_found: Any, of: Prepared = example) -> None:
            _count(counts[f"{of.database}: {question}"][of.patient], is_true, is_found)

        def in_episode(*kinds: str, of: Array = episodes, edges: Array = answer.edges) -> Array:
            return within(spans_of(of, *kinds), edges[:-1] + FRAME_SECONDS / 2)

        truth = dict(zip(RHYTHMS, example.rhythms.T, strict=True))
        if example.database == "challenge-2015":
            is_kept = (
                spans_of(episodes, "v_run", "vf")[:, 1] > example.seconds - _ALARM_SECONDS
            ).any()
            if example.hints or truth["vt"][-2] == 0:
                count("ventricular alarm", np.array(bool(example.hints)), is_kept)
        elif is_long:
            is_known = example.allowed.sum(axis=1) == 1
            for label in "SV" * (example.database != "vfdb"):
                is_true = example.allowed[is_known, CLASSES.index(label)]
                count(label, is_true, beats["label"][is_known] == label)
                count(label, *np.tile([[True], [False]], np.sum(example.missed == label)))
            either = np.maximum(truth["vt"], truth["vf"])
            count("vt or vf", either[either >= 0] == 1, in_episode("v_run", "vf")[either >= 0])
            for rhythm, (kind, _) in AS_EPISODES.items():
                is_known = truth[rhythm] != UNKNOWN
                count(rhythm, truth[rhythm][is_known] == 1, in_episode(kind)[is_known])
        elif example.database not in ("mitdb", "svdb", "vfdb"):
            for rhythm, (kind, _) in AS_EPISODES.items():
                if (truth[rhythm] != UNKNOWN).any():
                    count(rhythm, (truth[rhythm] == 1).any(), np.isin(kind, episodes["kind"]))
            may_be_abnormal = np.delete(example.allowed, [N, FALSE], axis=1).any()
            if not may_be_abnormal and not example.rhythms[:-1].any():
                count("sinus, no episode", np.array(True), (episodes["kind"] == "pause").all())
                for label in "SV":
                    count(f"sinus, no {label}", np.array(True), (beats["label"] != label).all())
    return counts


def report(answers: list[Answer], calibration: Array) -> str:
    """Return a line of figures for each question, with the patient who has the most errors."""
    lines = []
    for question, by_patient in sorted(confusions(answers, calibration).items()):
        total = sum(by_patient.values(), Counter())
        hits, misses, false = total[True, True], total[True, False], total[False, True]
        errors = {name: own[True, False] + own[False, True] for name, own in by_patient.items()}
        worst = max(errors, key=lambda name: errors[name])
        if hits + misses + false:
            lines.append(
                f"{question:36} n {hits + misses:6}  found {hits / max(hits + misses, 1):6.1%}  "
                f"false {false:5} of {false + total[False, False]:6}  "
                f"F1 {2 * hits / (2 * hits + misses + false):6.1%}  worst {worst} ({errors[worst]})"
            )
    return "\n".join(lines)


def _rhythm_calibration(answers: list[Answer]) -> Array:
    """Return, for each rhythm, the logistic coefficients of a stretch's being true."""
    terms = defaultdict(list)
    for answer in answers:
        example = answer.example
        for rhythm, start, end, evidence in stretches_of(answer.rhythms, answer.edges):
            # Either ventricular rhythm makes an episode of the other true enough.
            names = ("vt", "vf") if rhythm in ("vt", "vf") else (rhythm,)
            frames = example.rhythms[slice(*answer.edges.searchsorted([start, end]))]
            truth = frames[:, [RHYTHMS.index(name) for name in names]]
            is_true = (truth == 1).any(axis=1).mean() > 0.25
            is_hinted = any(set(names) & set(h.somewhere) and end > h.start for h in example.hints)
            if is_true or is_hinted or (truth == 0).all(axis=1).mean() > 0.5:
                terms[rhythm].append(
                    (*evidence, is_true or is_hinted, example.database != "made up")
                )
    rows = []
    for rhythm in RHYTHMS:
        *columns, is_true, is_recorded = np.array(terms[rhythm]).T
        # Made-up rhythms are easier than real ones, and count only where those are too few.
        weights = np.where(is_recorded, 1, 0.05)
        model = LogisticRegression().fit(np.transpose(columns[1:]), is_true, weights)
        rows.append([*model.intercept_, *model.coef_[0]])
    return np.array(rows)


def fit_calibration(answers: list[Answer]) -> Array:
    """Return the logistic coefficients of each rhythm, and below them those of each class."""
    calibration = UNCALIBRATED.copy()
    calibration[: len(RHYTHMS)] = _rhythm_calibration(answers)
    parts = []
    for answer in answers:
        example = answer.example
        if example.database in ("mitdb", "svdb"):  # in which every beat is annotated
            rhythms = answer.lasting(calibration)
            chances = class_probabilities(answer.classes, rhythms, example.beats["sample"] / FS)
            parts.append((chances, evidence_of(example.beats, chances), example.allowed))
    chances, evidence, allowed = map(np.vstack, zip(*parts, strict=True))
    for label in (N, S, V):  # two patients are paced, which is too few
        is_given = chances.argmax(axis=1) == label
        model = LogisticRegression().fit(evidence[is_given, 1:], allowed[is_given, label])
        calibration[len(RHYTHMS) + label] = [*model.intercept_, *model.coef_[0]]
    return calibration
