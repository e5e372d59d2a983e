"""Folders of short recordings, each with a diagnosis."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from .._base.fingerprint import digest_of
from .._base.parameters import NONE, SAMPLING_RATE, Choice, Instance, check_values
from .._base.recording import Recording
from .._files import PathLike
from .._typing import Array
from ..filters._resampler import Resampler
from ..io._formats import read
from ..io._text import text_of
from ._splits import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, numbered_split

Classes = Mapping[str, Collection[str | int] | str | int]

RHYTHMS = {
    "sinus bradycardia": ["426177001"],
    "sinus rhythm": ["426783006"],
    "sinus tachycardia": ["427084000"],
    "atrial fibrillation or flutter": [ATRIAL_FIBRILLATION, ATRIAL_FLUTTER],
}
_BETWEEN_CELLS = re.compile(r"[\s,;|\"']+")
_PERSON = re.compile(r"(patient|person|subject)[-_ ]?\d+", re.IGNORECASE)


def _cells(text: str) -> list[str]:
    return [cell for cell in _BETWEEN_CELLS.split(text) if cell]


def _find_folder(folder: PathLike) -> Path:
    for path in (Path(folder), Path(os.environ.get("SKECG_DATA", ""), folder)):
        if path.is_dir():
            return path
    raise FileNotFoundError(
        f"{str(folder)!r} is no folder, here or under SKECG_DATA. skecg does not download strips; "
        "the manual's page on citing says where they come from."
    )


def _listed_labels(folder: Path) -> dict[str, list[str]]:
    """Read the table of the 2017 Challenge, or one like it: a record, then its labels."""
    tables = [path for path in folder.iterdir() if path.name.lower() == "reference.csv"]
    listed: dict[str, list[str]] = {}
    for table in tables:
        for name, *labels in filter(None, map(_cells, text_of(table.read_bytes()).splitlines())):
            if listed.setdefault(Path(name).stem.lower(), labels) != labels:
                raise ValueError(f"{table} lists {name} twice, with other labels. Remove one line.")
    return listed


def _comment(recording: Recording, *keys: str) -> list[str]:
    pairs = (comment.partition(":") for comment in recording.comments)
    return next((_cells(value) for key, _, value in pairs if key.strip().lower() in keys), [])


def _class_of(codes: list[str], classes: Classes | None) -> str | None:
    if classes is None:
        return ",".join(sorted(codes))
    found = [
        name
        for name, members in classes.items()
        if set(codes) & set(map(str, [members] if isinstance(members, str | int) else members))
    ]
    return found[0] if len(found) == 1 else None


def _stacked(
    recordings: dict[str, Recording], fs: float | None
) -> tuple[Array | list[Array], float]:
    (first_name, first), *_ = recordings.items()
    signals = []
    for name, recording in recordings.items():
        if [lead.lower() for lead in recording.leads] != [lead.lower() for lead in first.leads]:
            raise ValueError(
                f"{name} has the leads {recording.leads}, and {first_name} {first.leads}. "
                "Choose some that all have with leads=."
            )
        if fs is None and recording.fs != first.fs:
            raise ValueError(
                f"{name} is at {recording.fs:g} Hz, and {first_name} at {first.fs:g}. "
                "Choose one rate with fs=."
            )
        signal = recording.signal
        if fs not in (None, recording.fs):
            (signal,) = Resampler(fs=recording.fs, target_fs=fs).transform(signal[None])
        signals.append(signal)
    return np.array(signals) if len({x.shape for x in signals}) == 1 else signals, fs or first.fs


def load_strips(
    folder: PathLike,
    *,
    classes: Classes | str | None = None,
    split: str = "all",
    leads: Sequence[str | int] | None = None,
    fs: float | None = None,
) -> Bunch:
    """Load the diagnosed WFDB strips of a folder, such as Chapman's or a Challenge's.

    Labels come from each header's ``Dx`` comment, or from ``REFERENCE.csv`` in the folder. They are
    the work of the database's authors, who keep the credit.

    Parameters
    ----------
    folder : str or path
        A folder, searched to any depth, or its name under ``SKECG_DATA``.
    classes : dict, "rhythms" or None, default=None
        Each class's codes; only strips in exactly one class are kept. "rhythms" is sinus
        bradycardia, rhythm and tachycardia, and atrial fibrillation or flutter, by SNOMED code.
    split : {"all", "train", "test"}, default="all"
        Every third strip, from the first, is a test strip. The shipped network has seen some of
        the others in the databases that its model card lists.
    leads : list of str or int, optional
        Which leads; by default all.
    fs : float, optional
        Resample to this rate; needed if the strips' rates differ.

    Returns
    -------
    Bunch
        ``X`` in mV, of shape (n_strips, n_leads, n_times), or a list if the lengths differ; ``y``,
        the class, or else the codes joined by commas; ``codes``, a list for each strip;
        ``records``; ``leads``; ``fs``; and ``groups``, the patient. That is a header's ``Patient``
        comment, or a folder such as ``patient001``. Failing these each strip is a patient, but for
        exact copies: so it is in Chapman, but the 2021 Challenge does not say which share one.

    Examples
    --------
    >>> from skecg.datasets import load_strips
    >>> load_strips("chapman", classes="rhythms", split="test").X.shape[1:]  # doctest: +SKIP
    (12, 5000)
    """
    check_values(
        "load_strips",
        classes=(classes, Instance("a dict of codes", Mapping) | Choice("rhythms", None)),
        split=(split, Choice("all", "train", "test")),
        fs=(fs, SAMPLING_RATE | NONE),
    )
    root = _find_folder(folder)
    headers, listed = sorted(root.rglob("*.hea")), _listed_labels(root)
    tests = set(numbered_split(headers, "test"))
    recordings, codes, y, groups = {}, [], [], []
    first_copies: dict[str, str] = {}
    for header in (h for h in headers if split in ("all", "test" if h in tests else "train")):
        recording, path = read(header, leads=leads), header.relative_to(root).with_suffix("")
        own = _comment(recording, "dx") or listed.get(header.stem.lower())
        if not own:
            raise ValueError(
                f"{header} has no label. Add a '# Dx: CODE' line to it, or a line for it to "
                f"{root / 'REFERENCE.csv'}, or move it away."
            )
        if (label := _class_of(own, RHYTHMS if isinstance(classes, str) else classes)) is None:
            continue
        recordings[path.as_posix()] = recording
        codes.append(own)
        y.append(label)
        people = [" ".join(_comment(recording, "patient", "patient id", "patient_id"))]
        people += [part for part in path.parent.parts if _PERSON.fullmatch(part)]
        people.append(first_copies.setdefault(digest_of(recording.signal), path.as_posix()))
        groups.append(next(filter(None, people)))
    if not recordings:
        raise ValueError(
            f"Of {len(headers)} WFDB records in {root}, none is in split={split!r} and in exactly "
            f"one of classes={classes!r}. Check the folder and the codes."
        )
    X, fs = _stacked(recordings, fs)
    names = next(iter(recordings.values())).leads
    records = np.array(list(recordings))
    return Bunch(
        X=X,
        y=np.array(y),
        codes=codes,
        groups=np.array(groups),
        records=records,
        leads=names,
        fs=fs,
    )
