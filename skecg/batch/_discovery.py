"""Which files of a folder are recordings, and why each of the others is skipped."""

import os
from collections import deque
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..io._formats import READ, format_of
from ._receipts import RECEIPTS, receipt_path
from ._side_files import is_side_file, looks_like_ours

Patterns = str | Sequence[str]

_LOGGER_SUFFIXES = (".dat", ".asc")  # which loggers give to text, and other programs to anything
_DOCUMENTS = {"readme", "license", "licence", "sha256sums", "records", "changes"}


class Inventory(NamedTuple):
    """What a run is given. Files are named by their path within the folder."""

    records: list[str]
    skipped: dict[str, str]
    """The reason for each file or subfolder that is not opened."""
    unchosen: set[str]
    """What the patterns have left out."""
    inputs: list[Path]
    """Every file of the user's recordings, chosen or not."""


def promises_recording(path: Path) -> bool:
    """Tell whether a file's name makes it a failure if the file cannot be read."""
    is_document = path.suffix.lower() == ".txt" and path.stem.lower() in _DOCUMENTS
    return path.suffix.lower() in READ and not is_document


def _reason_to_skip(path: Path) -> str:
    """Return why a file is not opened, or nothing if it may be a recording."""
    suffix = path.suffix.lower()
    if path.exists() and not path.is_file():
        return "It is a pipe or a device."
    if looks_like_ours(path):
        return "It is a result of skecg's."
    if suffix in _LOGGER_SUFFIXES and path.with_suffix(".hea").exists():
        return "The WFDB header of its name does not list it. If it is a recording, rename it."
    if suffix not in READ and suffix not in _LOGGER_SUFFIXES:
        return "No format has its suffix. If it is a table of samples, end its name in .txt."
    return ""


def _walk(folder: Path) -> Iterator[tuple[Path, str]]:
    """Yield each file, and each subfolder that is not entered, with any reason to skip it."""
    entered = set()
    waiting = deque([folder])
    while waiting:
        current = waiting.popleft()
        real = current.resolve()
        if real in entered or real in folder.parents:
            yield current, "It links to a folder that is taken already, or that holds the input."
            continue
        entered.add(real)
        try:
            paths = sorted(path for path in current.iterdir() if not path.name.startswith(RECEIPTS))
        except OSError as error:
            yield current, f"The folder cannot be opened: {error.strerror}."
            continue
        for path in paths:
            if path.name.startswith((".", "~$")):
                yield path, "It is hidden."
            elif not os.path.isdir(path):
                yield path, _reason_to_skip(path)
            elif path.is_symlink():
                waiting.append(path)  # last, so that a folder goes by its own name if it has one
            else:
                waiting.appendleft(path)


def _matches(name: str, patterns: Patterns) -> bool:
    """Tell whether a pattern fits a record's path, its file's name, or a folder that holds it."""
    path = PurePosixPath(name.lower())
    forms = [str(path), *path.parts, *map(str, path.parents[:-1])]
    return any(
        fnmatchcase(form, pattern.lower().replace("\\", "/").rstrip("/"))
        for pattern in ([patterns] if isinstance(patterns, str) else patterns)
        for form in forms
    )


def take_inventory(
    folder: Path, output: Path, table: Path, include: Patterns, exclude: Patterns
) -> Inventory:
    """Account for every file at any depth, other than this run's own output."""
    reasons = dict(sorted(_walk(folder)))
    files = {path: format_of(path).files_read(path) for path in reasons if not reasons[path]}
    parts = {file for path in files for file in files[path] if file != path}
    inventory = Inventory([], {}, set(), [])
    for path, reason in reasons.items():
        real = Path(os.path.realpath(path))  # unlike `resolve`, it takes a link to itself
        if path in parts or (reason and real == table):
            continue
        if real.is_relative_to(output):
            is_ours = is_side_file(path) or receipt_path(real, output).exists()
            if reason or is_ours or not promises_recording(path):
                continue
            reason = "It lies in the output folder."
        inventory.inputs.extend(files.get(path, []))
        name = path.relative_to(folder).as_posix()
        if _matches(name, exclude) or (include and not _matches(name, include)):
            inventory.unchosen.add(name)
        elif reason:
            inventory.skipped[name] = reason
        else:
            inventory.records.append(name)
    if not inventory.records:
        raise FileNotFoundError(
            f"{folder} holds no recording that ends in {', '.join([*READ, *_LOGGER_SUFFIXES])}"
            + (" and fits --include and --exclude." if include or exclude else ".")
        )
    return inventory
