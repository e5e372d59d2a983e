"""Beats as `skecg.measure` describes them, with the classes that annotators gave them."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.beat_classes import AAMI_CLASS, MATCH_SECONDS, annotated_beats, nearest_within
from .._base.recording import Recording
from .._dsp.resampling import resample
from .._measure.find import Models, waves_and_beats
from .._models.beat_labeller import LABELS
from .._typing import Array
from ..cleaner._analysis import analyze, cleaned_of
from ..datasets._noise import NOISE_FS
from ..datasets._rhythms import ATRIAL, rhythm_at
from ..datasets._splits import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, DS1, numbered_split, svdb_split
from ..io import read
from .corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise

CREDIT = (
    "Fitted on the annotators' beat and rhythm labels of the MIT-BIH Arrhythmia Database (Moody "
    "and Mark 2001) and the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), and on "
    "the rhythms of the Chapman-Shaoxing database (Zheng et al. 2020, CC BY 4.0), with noise of "
    "the MIT-BIH Noise Stress Test Database; all from PhysioNet (Goldberger et al. 2000)."
)
UNKNOWN = -100

_NOISY_SECONDS = 480  # of each record come once more, as one lead in noise
_EVERY_NTH_SINUS = 3  # of the Chapman strips
_SINUS_CODES = ("426177001", "426783006", "427084000", "427393009")


class LabelledBeats(NamedTuple):
    """One recording's beats."""

    patient: str
    fs: float
    beats: Array  # the events of `waves_and_beats`
    classes: Array  # indices of `LABELS`, or `UNKNOWN`
    is_af: Array  # 1, 0, or NaN where unknown


def _described(signal: Array, fs: float) -> Array:
    """Return the events of the beats, with their boundaries and shapes."""
    analysis = analyze(signal, fs, weights="unet-v2")
    return waves_and_beats(cleaned_of(analysis), Models("waves-v1"), n_jobs=None)[1]


def _labelled(patient: str, recording: Recording, signal: Array, start: int) -> LabelledBeats:
    """Describe the beats of a signal that was made from a recording, from a sample on."""
    fs = recording.fs
    beats = _described(signal, fs)
    samples, symbols = annotated_beats(recording)
    numbers = {label: number for number, label in enumerate(LABELS)}
    annotated = np.array([numbers.get(AAMI_CLASS[symbol], UNKNOWN) for symbol in symbols])
    partners = nearest_within(beats["sample"] + start, samples, MATCH_SECONDS * fs)
    classes = np.where(partners >= 0, annotated[partners], UNKNOWN)
    rhythms = rhythm_at(recording, (beats["sample"] + start) / fs)
    # svdb names no rhythms. Its beats teach what is no fibrillation wherever any is called early.
    is_early = np.convolve(classes == LABELS.index("S"), np.ones(41), "same") > 0
    is_af = np.where((rhythms != "") | is_early, np.isin(rhythms, ATRIAL), np.nan)
    return LabelledBeats(patient, fs, beats, classes, is_af)


def load_record(header: Path, data: Path) -> list[LabelledBeats]:
    """Return a whole record with both leads, and some minutes of one lead in noise."""
    recording = read(header, leads=[0, 1])
    rng = np.random.default_rng(int(header.stem))
    n_times = round(_NOISY_SECONDS * recording.fs)
    start = int(rng.integers(recording.signal.shape[1] - n_times))
    lead = recording.signal[int(rng.random() < 0.2), start : start + n_times]
    noises = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE).values()
    mixed = sum(rng.random() * np.roll(channels[rng.integers(2)], start) for channels in noises)
    noise = resample(np.asarray(mixed), NOISE_FS, recording.fs)[:n_times]
    noisy = lead + noise * np.nanstd(lead) / noise.std() * 10 ** (-rng.uniform(-2, 12) / 20)
    return [
        _labelled(header.stem, recording, recording.signal, 0),
        _labelled(header.stem, recording, noisy, start),
    ]


def load_strip(header: Path) -> list[LabelledBeats]:
    """Return a strip's beats, from all leads or from one; only their rhythm is known."""
    recording = read(header)
    is_atrial = any(code in header.read_text() for code in (ATRIAL_FIBRILLATION, ATRIAL_FLUTTER))
    examples = []
    for signal in (recording.signal, recording.signal[1]):
        beats = _described(signal, recording.fs)
        classes = np.full(beats.size, UNKNOWN)
        is_af = np.full(beats.size, float(is_atrial))
        examples.append(LabelledBeats(header.stem, recording.fs, beats, classes, is_af))
    return examples


def record_headers(data: Path) -> list[Path]:
    """Return DS1, less the second record of a test patient, and the records of svdb that train."""
    svdb = list((data / "svdb").rglob("*.hea"))
    mitdb = [data / "mitdb" / f"{name}.hea" for name in DS1 if name != "201"]
    return mitdb + svdb_split(svdb, "train") + svdb_split(svdb, "validation")


def strip_headers(data: Path) -> list[Path]:
    """Return Chapman's training strips of atrial fibrillation or flutter, and some sinus strips."""
    headers = []
    for number, header in enumerate(numbered_split((data / "chapman").rglob("*.hea"), "train")):
        text = header.read_text()
        is_sinus = any(code in text for code in _SINUS_CODES) and number % _EVERY_NTH_SINUS == 0
        if is_sinus or ATRIAL_FIBRILLATION in text or ATRIAL_FLUTTER in text:
            headers.append(header)
    return headers


def load_labelled_beats(data: Path) -> list[LabelledBeats]:
    """Return the beats of every record and strip that trains."""
    examples = []
    for header in record_headers(data):
        examples += load_record(header, data)
    for header in strip_headers(data):
        examples += load_strip(header)
    return examples
