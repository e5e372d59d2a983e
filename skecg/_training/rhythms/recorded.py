"""The recordings that may train, with what their annotators said of them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from ..._base.beat_classes import AAMI_CLASS, annotated_beats
from ..._base.recording import Recording
from ..._dsp.gaps import runs
from ...datasets import _ptb_xl
from ...datasets._splits import (
    ATRIAL_FIBRILLATION,
    ATRIAL_FLUTTER,
    DS1,
    handheld_split,
    numbered_split,
    svdb_split,
)
from ...io import read
from .example import Example, Stretch, only, tachycardias

# PhysioNet's names. Any other rhythm, such as bigeminy, is none of the model's.
_ANNOTATED = {
    "AFIB": only("af"),
    "AFL": only("af"),
    "P": only("paced", unknown=("af",)),
    "SVTA": only("svt", unknown=("af",)),
    "VT": only("vt", unknown=("af",)),
    "VF": only("vf", unknown=("af",)),
    "VFIB": only("vf", unknown=("af",)),
    "VFL": only("vf", unknown=("af",)),
    "HGEA": only(unknown=("af", "vt")),  # high-grade ventricular ectopic activity
    "ASYS": only(unknown=("af", "av_block")),
    "VER": only(unknown=("af", "av_block")),  # a ventricular escape rhythm
    "B": only(unknown=("af",)),  # bigeminy and trigeminy are named even within fibrillation
    "T": only(unknown=("af",)),
    "NOISE": {},
}
_LABELS_OF_SYMBOL = AAMI_CLASS | {"F": "NV", "/": "P", "f": "NP", "Q": "NSVP"}
# These show atrial flutter or fibrillation, for which svdb has no label but S.
_FIBRILLATING = ("849", "867")
_ALARM_SECONDS = 15  # at the end of a record of the 2015 Challenge, in which its event lies
_LEADS_OF_A_STRIP = (1, 1, 2, 2, 2, 3, 12)  # drawn from; few, since each costs as much as a strip
# How often each strip with a statement of PTB-XL is drawn, on average.
_DRAWS = {
    **dict.fromkeys(("SVTAC", "PSVT", "2AVB", "3AVB", "AFLT"), 4.0),
    "PACE": 2.5,
    **dict.fromkeys(("SARRH", "CLBBB", "BIGU", "TRIGU", "WPW", "PAC"), 1.0),
    **dict.fromkeys(("AFIB", "STACH", "PVC", "CRBBB"), 0.7),
    **dict.fromkeys(("SBRAD", "1AVB", "IVCD"), 0.3),
}
_OTHER_DRAWS = 0.1
_HANDHELD_DRAWS = {"A": 1.0, "N": 0.33, "O": 0.25, "~": 0.7}
# SNOMED codes of Chapman's ectopic beats, and of a block of unstated degree.
_VENTRICULAR_CODES = ("17338001", "251180001")
_ATRIAL_CODE = "284470004"
_BLOCK_CODE = "233917008"


def _untested(headers: list[Path]) -> list[Path]:
    return sorted(numbered_split(headers, "train") + numbered_split(headers, "validation"))


def _annotated_rhythms(recording: Recording) -> list[Stretch]:
    """Return a stretch for each rhythm annotation."""
    marks = [mark for mark in recording.annotations if mark.note.startswith("(")]
    ends = [*(mark.time for mark in marks[1:]), recording.duration]
    stretches = []
    for mark, end in zip(marks, ends, strict=True):
        rhythms = _ANNOTATED.get(mark.note.strip("(\0"), only())
        is_ventricular = rhythms.get("vt") or rhythms.get("vf")
        labels = "V" if is_ventricular else "NV" if rhythms.get("af") else "NSV"
        stretches.append(Stretch(mark.time, end, rhythms, labels))
    return stretches


def _rhythms_of_beats(recording: Recording) -> list[Stretch]:
    """Return the runs of a record that names no rhythms. It may fibrillate where none is early."""
    samples, symbols = annotated_beats(recording)
    times = samples / recording.fs
    labels = np.array([AAMI_CLASS[symbol] for symbol in symbols])
    stretches = [Stretch(0, recording.duration, only(unknown=("af",)))]
    is_near_early = np.convolve(labels == "S", np.ones(41), "same") > 0
    stretches += [Stretch(times[a], times[b - 1], only()) for a, b in runs(is_near_early)]
    return stretches + tachycardias(times, labels)


def _without_atria(stretch: Stretch) -> Stretch:
    """Forget whether the atria fibrillate, and a tachycardia that may be just that."""
    unknown = ("af", "svt") if stretch.rhythms.get("svt") else ("af",)
    known = {name: is_on for name, is_on in stretch.rhythms.items() if name not in unknown}
    return stretch._replace(rhythms=known)


def holter_headers(data: Path) -> list[Path]:
    """Return DS1 less a test patient's second record, two paced records, and svdb's untested."""
    svdb = list((data / "svdb").rglob("*.hea"))
    names = [name for name in (*DS1, "102", "104") if name != "201"]
    mitdb = [data / "mitdb" / f"{name}.hea" for name in names]
    return mitdb + svdb_split(svdb, "train") + svdb_split(svdb, "validation")


def holters(data: Path) -> Iterator[Example]:
    """Yield the records whose every beat is annotated."""
    for header in holter_headers(data):
        recording = read(header, leads=[0, 1])
        samples, symbols = annotated_beats(recording)
        labels = np.array([_LABELS_OF_SYMBOL[symbol] for symbol in symbols], "U4")
        database = "mitdb" if header.parent.name == "mitdb" else "svdb"
        stretches = (_annotated_rhythms if database == "mitdb" else _rhythms_of_beats)(recording)
        if header.stem in _FIBRILLATING:
            stretches = [_without_atria(stretch) for stretch in stretches]
            labels[labels == "S"] = "NS"
        beats = (samples / recording.fs, labels)
        yield Example(database, header.stem, recording.signal, recording.fs, stretches, beats)


def ventricular_records(data: Path) -> Iterator[Example]:
    """Yield the records of vfdb, of which only the rhythms are annotated."""
    for header in _untested(list((data / "vfdb").rglob("*.hea"))):
        recording = read(header, leads=[0, 1])
        stretches = _annotated_rhythms(recording)
        yield Example("vfdb", header.stem, recording.signal, recording.fs, stretches)


def alarms(data: Path) -> Iterator[Example]:
    """Yield the alarms of the 2015 Challenge, whose verdict holds for their last seconds."""
    for header in _untested(list((data / "challenge-2015").rglob("*.hea"))):
        recording = read(header)
        kind, verdict = recording.comments[:2]
        is_true = verdict.startswith("True")
        start = recording.duration - _ALARM_SECONDS
        stretch = Stretch(start, recording.duration, {"vt": False, "vf": False})
        if is_true and kind.startswith("Ventricular"):
            is_tachycardia = kind.endswith("Tachycardia")
            rhythms = {"vf": False} if is_tachycardia else {}
            somewhere = ("vt", "V") if is_tachycardia else ("vf",)
            stretch = stretch._replace(rhythms=rhythms, somewhere=somewhere)
        elif is_true and kind == "Tachycardia":  # of over 140 a minute, from anywhere in the heart
            stretch = stretch._replace(rhythms={"vf": False})
        yield Example("challenge-2015", header.stem, recording.signal, recording.fs, [stretch])


def _n_draws(mean: float, rng: Generator) -> int:
    return int(mean + rng.random())


def _some_leads(recording: Recording, rng: Generator) -> np.ndarray:
    rows = rng.permutation(len(recording.leads))[: rng.choice(_LEADS_OF_A_STRIP)]
    return np.asarray(recording.signal[np.sort(rows)])


def _ptb_xl_stretch(codes: set[str], has_extra_beats: bool, has_pacemaker: bool) -> Stretch:
    """Return what the statements of a strip say."""
    is_af = bool(codes & {"AFIB", "AFLT"})
    if "PACE" in codes:  # the few beats that are the heart's own are outvoted by other strips
        return Stretch(0, 10, only("paced", unknown=("af", "av_block")), "VP", ("P",))
    if has_pacemaker:
        return Stretch(0, 10, {"vf": False})
    may_be_ectopic = has_extra_beats or bool(codes & {"BIGU", "TRIGU", "PRC(S)", "SVARR"})
    ventricular = "V" if may_be_ectopic or "PVC" in codes else ""
    somewhere: tuple[str, ...] = ("V",) if "PVC" in codes else ()
    unknown: tuple[str, ...] = ("vt",) if ventricular else ()
    if codes & {"2AVB", "3AVB"}:
        return Stretch(0, 10, only("av_block", unknown=("af",)), "NV")
    if is_af:
        return Stretch(0, 10, only("af", unknown=unknown), f"N{ventricular}", somewhere)
    if codes & {"SVTAC", "PSVT"}:
        return Stretch(0, 10, only("svt"), f"S{ventricular}")
    if may_be_ectopic or "PAC" in codes:
        somewhere += ("S",) if "PAC" in codes else ()
        unknown += ("svt", "af") if "SVARR" in codes else ("svt",)
        return Stretch(0, 10, only(unknown=unknown), f"NS{ventricular}", somewhere)
    if not codes & {"SR", "SARRH", "SBRAD", "STACH"}:
        return Stretch(0, 10, {"vf": False, "paced": False}, "NSV", somewhere)
    return Stretch(0, 10, only(), f"N{ventricular}", somewhere)


def ptb_xl_strips(data: Path, rng: Generator) -> Iterator[Example]:
    """Yield some leads of a draw of PTB-XL's first nine folds, in which rare rhythms abound."""
    for row in _ptb_xl.ptb_xl_strips(data / "ptb-xl", "train", "validation").itertuples():
        codes: Any = row.statements
        stretch = _ptb_xl_stretch(codes, bool(row.has_extra_beats), pd.notna(row.pacemaker))
        for _ in range(_n_draws(max(_DRAWS.get(code, _OTHER_DRAWS) for code in codes), rng)):
            recording = read(str(row.header))
            leads = _some_leads(recording, rng)
            yield Example("ptb-xl", str(int(row.patient_id)), leads, recording.fs, [stretch])


def chapman_strips(data: Path, rng: Generator) -> Iterator[Example]:
    """Yield some leads of each of Chapman's untested strips, and of the flutters several times."""
    for header in _untested(list((data / "chapman").rglob("*.hea"))):
        recording = read(header)
        diagnoses = next(line for line in recording.comments if line.startswith("Dx"))
        codes = set(diagnoses.removeprefix("Dx:").strip().split(","))
        is_af = bool(codes & {ATRIAL_FIBRILLATION, ATRIAL_FLUTTER})
        somewhere = "V" * bool(codes.intersection(_VENTRICULAR_CODES))
        somewhere += "S" * (_ATRIAL_CODE in codes)
        unknown = ("av_block",) if _BLOCK_CODE in codes else ()
        rhythms = only("af", unknown=unknown) if is_af else only(unknown=unknown)
        stretch = Stretch(0, recording.duration, rhythms, f"N{somewhere}", tuple(somewhere))
        for _ in range(4 if ATRIAL_FLUTTER in codes else 1):
            leads = _some_leads(recording, rng)
            yield Example("chapman", header.stem, leads, recording.fs, [stretch])


def handheld_strips(data: Path, rng: Generator) -> Iterator[Example]:
    """Yield a draw of the 2017 Challenge's strips that test in neither of its two sets."""
    folder = data / "challenge-2017-training"
    labels = dict(pd.read_csv(folder / "REFERENCE.csv", header=None).to_numpy())
    headers = handheld_split(
        folder.glob("*.hea"), (data / "challenge-2017").rglob("*.hea"), "train"
    )
    known = {
        "N": (only(), "N"),
        "A": (only("af"), "NV"),
        "O": ({"af": False, "vf": False}, "NSVP"),  # any other rhythm
        "~": ({"af": False, "vt": False, "vf": False}, "N"),  # too noisy to have a finding
    }
    for header in headers:
        label = labels[header.stem]
        if _n_draws(_HANDHELD_DRAWS[label], rng):
            recording = read(header)
            stretch = Stretch(0, recording.duration, *known[label])
            yield Example("challenge-2017", header.stem, recording.signal, recording.fs, [stretch])
