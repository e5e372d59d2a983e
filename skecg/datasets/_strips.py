"""Folders of short recordings, each with a diagnosis."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._base.notes import with_rate
from .._base.parameters import BOOLEAN, NONE, SAMPLING_RATE, Choice, Instance, check_values
from .._base.progress import is_watched, with_progress
from .._base.recording import Recording
from .._files import PathLike
from .._typing import Array
from ..filters._resampler import Resampler
from ..io._formats import read
from ._catalogue import Catalogue, Classes, Entry, catalogue_of_headers
from ._labels import TABLE_NAME
from ._ptb_xl import PTB_XL_TABLE, catalogue_of_ptb_xl

_BY_FOLDER = {"auto": None, "folder": True, "strip": False}


def _find_folder(folder: PathLike) -> Path:
    """Return the folder as given, or else the one of that name under SKECG_DATA."""
    for path in (Path(folder), Path(os.environ.get("SKECG_DATA", ""), folder)):
        if path.is_dir():
            return path
    raise FileNotFoundError(
        f"{str(folder)!r} is no folder, here or under SKECG_DATA. skecg does not download strips; "
        "the manual's page on citing says where they come from."
    )


def _key(code: str | int) -> str:
    return str(code).lower().rstrip(".")


def _in_split(root: Path, catalogue: Catalogue, split: str) -> list[Entry]:
    """Return the strips of a split, which must all have a label."""
    entries = [e for e in catalogue.entries if split in ("all", "test" if e.is_test else "train")]
    for entry in entries:
        if not entry.codes:
            raise ValueError(
                f"{root / entry.record}.hea has no label. Add a '# Dx: CODE' line to it, or a line "
                f"for it to {root / TABLE_NAME}, or move it away."
            )
    return entries


def _classes(catalogue: Catalogue, classes: Classes | str | None) -> Classes:
    """Return each class's codes. Without classes, each code of the whole folder is one."""
    if classes is None:
        by_name: dict[str, list[str]] = {}
        for code in sorted({code for entry in catalogue.entries for code in entry.codes}):
            by_name.setdefault(catalogue.code_names.get(code, code), []).append(code)
        return dict(sorted(by_name.items()))
    if not isinstance(classes, str):
        return classes
    if classes not in catalogue.named_classes:
        raise ValueError(
            f"classes={classes!r} needs PTB-XL's {PTB_XL_TABLE} in the folder. For other "
            "databases, give each class's codes in a dict."
        )
    return catalogue.named_classes[classes]


def indicators(codes: Sequence[Sequence[str]], classes: Classes) -> pd.DataFrame:
    """Return a row for each strip and a column for each class, with 1 where it has that class."""
    own_keys = [set(map(_key, own)) for own in codes]
    columns = {}
    for name, members in classes.items():
        keys = set(map(_key, [members] if isinstance(members, str | int) else members))
        columns[name] = [not keys.isdisjoint(own) for own in own_keys]
    return pd.DataFrame(columns, index=range(len(codes)), dtype=int)


def _comparable(
    root: Path, entries: list[Entry], leads: Sequence[str | int] | None, fs: float | None
) -> Iterator[Recording]:
    """Yield the strips at one rate, and raise at one that differs in its unit or its leads."""
    first_name = entries[0].record
    first = None
    for name in (entry.record for entry in entries):
        recording = read(root / f"{name}.hea", leads=leads)
        first = first or recording
        if recording.units != "mV":
            raise ValueError(
                f"{name} is not in volts, so its sizes cannot be compared with those of other "
                "strips. State its gain and unit in its header, or move it away."
            )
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
        if fs is not None and fs != recording.fs:
            (signal,) = Resampler(fs=recording.fs, target_fs=fs).transform(recording.signal[None])
            recording = replace(recording, signal=signal, fs=fs)
        yield recording


def _stacked(
    strips: Iterator[Recording], dtype: type
) -> tuple[Array | list[Array], list[Recording]]:
    """Return the samples, as an array if their lengths agree, and Recordings that share them."""
    # This grows as the strips come, since stacking them afterwards needs twice the memory.
    buffer = bytearray()
    shapes = []
    hollow = []
    for strip in strips:
        buffer += strip.signal.astype(dtype).tobytes()
        shapes.append(strip.signal.shape)
        hollow.append(replace(strip, signal=strip.signal[:, :1].copy()))
    samples: Array = np.frombuffer(buffer, dtype)
    fs = hollow[0].fs
    signals: Array | list[Array]
    if len(set(shapes)) == 1:
        signals = with_rate(samples.reshape(-1, *shapes[0]), fs)
    else:
        parts = np.split(samples, np.prod(shapes, axis=1).cumsum()[:-1])
        signals = [
            with_rate(part.reshape(own), fs) for part, own in zip(parts, shapes, strict=True)
        ]
    return signals, [replace(s, signal=own) for s, own in zip(hollow, signals, strict=True)]


def load_strips(
    folder: PathLike,
    *,
    classes: Classes | str | None = None,
    split: str = "all",
    leads: Sequence[str | int] | None = None,
    fs: float | None = None,
    patients: str = "auto",
    multilabel: bool = False,
    progress: bool | None = None,
) -> Bunch:
    """Load the diagnosed WFDB strips of a folder, such as PTB-XL, Chapman's or a Challenge's.

    Labels come from each header's ``Dx`` comment or its lines after ``<diagnoses>:``, as in LUDB,
    from ``REFERENCE.csv`` in the folder, or from PTB-XL's tables, where every statement counts
    whatever its likelihood. They are the work of the database's authors, who keep the credit.

    Parameters
    ----------
    folder : str or path
        A folder, searched to any depth, or its name under ``SKECG_DATA``.
    classes : dict, "rhythms", "superclasses" or None, default=None
        Each class's codes. Without `multilabel`, only strips in exactly one class are kept.
        "rhythms" is sinus bradycardia, rhythm and tachycardia, and atrial fibrillation or flutter,
        by SNOMED code or in LUDB's words. In PTB-XL it is the twelve rhythm statements, and
        "superclasses" is the five diagnostic ones.
    split : {"all", "train", "test"}, default="all"
        Every third patient, from the first, is a test patient; in PTB-XL, those of fold 10. The
        shipped networks have seen some of the others in the databases that the model card lists.
    leads : list of str or int, optional
        Which leads; by default all.
    fs : float, optional
        Resample to this rate; needed if the strips' rates differ. PTB-XL is read at 100 Hz, where
        it takes 1.1 GB, and for any higher rate from its copy at 500 Hz, which takes 5.3 GB.
    patients : {"auto", "folder", "strip"}, default="auto"
        What counts as one patient where neither a header's ``Patient`` comment nor a folder's
        name such as ``patient001`` says so: each subfolder, or each strip. "auto" takes the
        subfolders, except for records that are numbered as in Chapman and the Challenges. Pass
        "strip" if your subfolders are classes or sites, and no patient has two strips.
    multilabel : bool, default=False
        Make ``y`` a DataFrame with a column of 0 and 1 for each class, or without `classes` for
        each code, under its name where that is known. All strips are kept, except that "rhythms"
        and "superclasses" leave out those that have none of their classes.
    progress : bool, optional
        Show a progress bar; by default on a terminal.

    Returns
    -------
    Bunch
        ``X`` in mV, of shape (n_strips, n_leads, n_times), or a list if the lengths differ, which
        knows its rate; ``recordings``, the same samples as a list of `Recording`, which know their
        leads too; ``y``, the class, or else the codes joined by commas; ``codes``, a list for each
        strip; ``records``; ``leads``; ``fs``; and ``groups``, the patient. Exact copies of a strip
        have one patient. The 2021 Challenge does not say which of its strips share one. PTB-XL
        also gives its ``folds``, and its samples are float32.

    Examples
    --------
    >>> from skecg.datasets import load_strips
    >>> load_strips("chapman", classes="rhythms", split="test").X.shape[1:]  # doctest: +SKIP
    (12, 5000)
    """
    check_values(
        "load_strips",
        classes=(
            classes,
            Instance("a dict of codes", Mapping) | Choice("rhythms", "superclasses", None),
        ),
        split=(split, Choice("all", "train", "test")),
        fs=(fs, SAMPLING_RATE | NONE),
        patients=(patients, Choice(*_BY_FOLDER)),
        multilabel=(multilabel, BOOLEAN),
    )
    root = _find_folder(folder)
    shows_progress = is_watched() if progress is None else progress
    if (root / PTB_XL_TABLE).is_file():
        catalogue = catalogue_of_ptb_xl(root, fs)
    else:
        catalogue = catalogue_of_headers(root, leads, _BY_FOLDER[patients], shows_progress)
    entries = _in_split(root, catalogue, split)

    table = indicators([entry.codes for entry in entries], _classes(catalogue, classes))
    if classes is not None and not multilabel:
        table = table[table.sum(axis=1) == 1]
    elif isinstance(classes, str):  # a strip without any is unlabelled, and no negative example
        table = table[table.any(axis=1)]
    if table.empty:
        raise ValueError(
            f"Of {len(catalogue.entries)} WFDB records in {root}, none is in split={split!r} and "
            f"in {'' if multilabel else 'exactly '}one of classes={classes!r}. Check the folder "
            "and the codes."
        )
    entries = [entries[row] for row in table.index]
    if multilabel:
        y = table.reset_index(drop=True)
    elif classes is None:
        y = np.array([",".join(sorted(entry.codes)) for entry in entries])
    else:
        y = np.array(table.idxmax(axis=1).tolist())

    strips = _comparable(root, entries, leads, fs)
    strips = with_progress(strips, "Loading", len(entries), shows_progress)
    X, recordings = _stacked(strips, catalogue.dtype)
    folds = [entry.fold for entry in entries]
    return Bunch(
        X=X,
        recordings=recordings,
        y=y,
        codes=[entry.codes for entry in entries],
        groups=np.array([entry.patient for entry in entries]),
        records=np.array([entry.record for entry in entries]),
        leads=recordings[0].leads,
        fs=recordings[0].fs,
        **({} if None in folds else {"folds": np.array(folds)}),
    )
