"""Which files of a folder are recordings."""

from collections.abc import Iterator
from pathlib import Path

from ..io._formats import FORMATS

SUMMARY = "summary.csv"
_NOT_RECORDINGS = {"readme", "license", "licence", "sha256sums", "records", "changes"}


def _segments(header: Path) -> Iterator[Path]:
    """Yield the headers that a multi-segment record is made of."""
    try:
        with header.open(errors="replace") as file:
            lines = [
                line.split()
                for line in file.read(2**22).splitlines()
                if line.strip() and line[0] != "#"
            ]
    except OSError:
        return  # cleaning it will report the cause
    if lines and "/" in lines[0][0]:
        yield from (header.parent / f"{line[0]}.hea" for line in lines[1:])


def is_summary(path: Path) -> bool:
    """Tell whether a file is the summary of a run of ours."""
    if path.name != SUMMARY:
        return False
    with path.open("rb") as file:
        return file.read(13) == b"record,status"


def find_recordings(folder: Path, output: Path) -> list[Path]:
    """List the recordings at any depth, but not hidden ones, segments or our own output."""
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in FORMATS
        and not path.is_dir()
        and path.stem.lower() not in _NOT_RECORDINGS
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and not path.is_relative_to(output)
        and not is_summary(path)
    ]
    segments = {segment for path in found if path.suffix == ".hea" for segment in _segments(path)}
    return [path for path in found if path not in segments]
