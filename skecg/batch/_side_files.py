"""The files that go with an output under its name, such as its report, by their suffixes."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .._files import PathLike
from ..cleaner._events import ANNOTATOR

PICTURE = ".png"
REPORT = ".html"
BEATS = ".beats.csv"
WINDOWS = ".windows.csv"
INTERVALS = ".rr.txt"
ANNOTATIONS = f".{ANNOTATOR}"
WAVES = ".waves"

# A new kind is added to one of the next two. These are WFDB annotation files, named for us.
WFDB_SUFFIXES = (ANNOTATIONS, WAVES)
# What ours say in their first bytes. Only a receipt can vouch for a picture or for intervals.
_MARKS = {
    REPORT: b'content="skecg"',
    BEATS: b"sample,time,label,",
    WINDOWS: b"window,start,end,",
    **dict.fromkeys(WFDB_SUFFIXES, b""),
}
_TABLE_MARK = {".csv": b"record,status,"}
_HEAD_BYTES = 256

SIDE_SUFFIXES = (PICTURE, INTERVALS, *_MARKS)


def side_files_of(output: Path, wanted: Mapping[str, bool | PathLike]) -> dict[str, Path]:
    """Return the path that was given for each suffix, or for True one beside the output."""
    return {
        suffix: output.with_suffix(suffix) if isinstance(choice, bool) else Path(choice)
        for suffix, choice in wanted.items()
        if choice
    }


def side_files_in_folder(record: Path, wanted: Mapping[str, bool]) -> dict[str, Path]:
    """Name a record's side files. They keep its suffix, since "a.edf" may lie beside "a.csv"."""
    paths = {suffix: Path(f"{record}{suffix}") for suffix in wanted if wanted[suffix]}
    if record.suffix == ".hea":  # WFDB looks for annotations under the record's bare name
        paths |= {suffix: record.with_suffix(suffix) for suffix in WFDB_SUFFIXES if suffix in paths}
    return paths


def is_side_file(path: Path) -> bool:
    """Tell a side file from the files of an output itself."""
    return path.name.endswith(SIDE_SUFFIXES)


def looks_like_ours(path: Path) -> bool:
    """Tell whether a file is a side file or a table of ours, which may have been edited since."""
    for suffix, mark in (_MARKS | _TABLE_MARK).items():
        if path.name.lower().endswith(suffix) and path.is_file():
            with suppress(OSError), path.open("rb") as file:
                return mark in file.read(_HEAD_BYTES)
    return False
