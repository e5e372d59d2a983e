"""An example as the labeller reads it, beside what it should say."""

import zlib
from typing import NamedTuple

import numpy as np

from ..._base.beat_classes import MATCH_SECONDS, nearest_within
from ..._measure.find import waves_and_beats
from ..._measure.labeller_input import beat_inputs, leads_of, ordinariness, signals_of
from ..._measure.labels import FALSE, FRAME_SECONDS
from ..._measure.pauses import judge_silences
from ..._models.labeller import CLASSES, FRAME, FS, RHYTHMS, Window
from ..._typing import Array
from ...cleaner._cleaned import Cleaned
from .example import Example, Stretch

DELINEATOR = "waves-v2"
UNKNOWN = -1
N_FOLDS = 4
_SURELY_A_BEAT = 0.9  # the detector's probability, from which a strip's labels are held against it


class Prepared(NamedTuple):
    """One recording."""

    database: str
    patient: str
    window: Window
    names: list[str]  # of the window's measures
    beats: Array  # events, whose samples are at 100 Hz
    hidden: Array  # spans in seconds, as in `Found`
    allowed: Array  # (n_beats, n_classes), which is true of the classes that a beat may have
    rhythms: Array  # (n_frames, n_rhythms), of 1, 0 or `UNKNOWN`
    hints: list[Stretch]  # in which a rhythm or a class occurs at an unknown time
    missed: Array  # the labels of the annotated beats that were not found

    @property
    def seconds(self) -> float:
        """Return the length."""
        return float(self.window.leads.shape[1] / FS)


def fold_of(patient: str) -> int:
    """Return the fold of the cross-validation that holds a patient out."""
    return zlib.crc32(patient.encode()) % N_FOLDS


def _as_row(labels: str) -> list[bool]:
    return [name in labels for name in CLASSES]


def _allowed(example: Example, beats: Array) -> tuple[Array, Array]:
    """Return the classes that each found beat may have, and the labels of the missed ones."""
    times = beats["sample"] / FS
    if example.beats is None:
        allowed = np.ones((times.size, len(CLASSES)), bool)
        for stretch in example.stretches:
            allowed[(times >= stretch.start) & (times <= stretch.end)] = _as_row(stretch.labels)
        allowed[:, FALSE] |= ~beats["reliable"] | (beats["probability"] < _SURELY_A_BEAT)
        return allowed, np.empty(0, str)
    annotated, labels = example.beats
    partners = nearest_within(times, annotated, MATCH_SECONDS)
    rows = np.array([*map(_as_row, labels), _as_row(CLASSES[FALSE])])
    is_missed = np.isin(np.arange(labels.size), partners, invert=True)
    is_missed &= (annotated > 0) & (annotated < example.signal.shape[1] / example.fs)
    return rows[partners], labels[is_missed]


def _rhythms(stretches: list[Stretch], n_frames: int) -> Array:
    """Return what is known of each frame. A later stretch overrules an earlier one."""
    rhythms = np.full((n_frames, len(RHYTHMS)), UNKNOWN, np.int8)
    times = (np.arange(n_frames) + 0.5) * FRAME_SECONDS
    for stretch in stretches:
        row = [stretch.rhythms.get(name, UNKNOWN) for name in RHYTHMS]
        rhythms[slice(*times.searchsorted([stretch.start, stretch.end]))] = row
    return rhythms


def prepare(example: Example, cleaned: Cleaned) -> Prepared:
    """Find the waves and describe the beats of a cleaned example."""
    waves, beats = waves_and_beats(cleaned, DELINEATOR, n_jobs=None)
    hidden, _ = judge_silences(cleaned, beats)
    inputs = beat_inputs(beats, hidden, example.fs)
    whole = slice(0, cleaned.ecg.n_times)
    beats["sample"] *= FS / example.fs
    signals = signals_of(cleaned).read_all(0, whole.stop)
    leads = leads_of(cleaned, waves, signals, whole, beats["sample"], ordinariness(inputs))
    measures = np.array(list(inputs.values()), np.float32).T
    allowed, missed = _allowed(example, beats)
    return Prepared(
        database=example.database,
        patient=example.patient,
        window=Window(leads.astype(np.float16), beats["sample"].copy(), measures),
        names=list(inputs),
        beats=beats,
        hidden=hidden,
        allowed=allowed,
        rhythms=_rhythms(example.stretches, -(-leads.shape[1] // FRAME)),
        hints=[stretch for stretch in example.stretches if stretch.somewhere],
        missed=missed,
    )
