"""The small tables that a user gives beside a recording: corrected beats, and named spans."""

import csv
import re
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from .._base.beat_classes import AAMI_CLASS
from ._source import FormatError, Request
from ._text import encoding_of
from ._wfdb.annotations import read_annotations

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SEPARATORS = ("\t", ";", ",", " ")
_PACED = ("/", "f")
_GROUPED = re.compile(r"\d{1,3}([.,]\d{3})+")  # as in 1,260 or 1.260.000
_CLOCK = re.compile(r"\d+:\d\d:\d\d([.,]\d+)?")


def _key(heading: str) -> str:
    """Return "start" for "Start (s)"."""
    return re.sub(r"\s*[(\[]s[)\]]", "", heading.strip().lower())


def _read_table(path: Path, columns: tuple[str, ...]) -> pd.DataFrame:
    """Return the cells below the first line that names some columns, by the lines' numbers."""
    raw = path.read_bytes()
    lines = raw.decode(encoding_of(raw), "replace").lstrip("\ufeff").splitlines()
    for number, line in enumerate(lines, 1):
        for separator in _SEPARATORS:
            (cells,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
            headings = [_key(cell) for cell in cells]
            if len(headings) > 1 and set(columns) <= set(headings):
                rows = csv.reader(lines[number:], delimiter=separator, skipinitialspace=True)
                return _as_table(path, headings, dict(enumerate(rows, number + 1)))
    raise FormatError(f"{path} has no line that names the columns {' and '.join(columns)}.")


def _as_table(path: Path, headings: list[str], rows: dict[int, list[str]]) -> pd.DataFrame:
    """Leave out the empty rows, and refuse one whose cells do not fit the headings."""
    filled = {}
    for number, row in rows.items():
        cells = [cell.strip() or None for cell in row]
        if any(cells[len(headings) :]):
            raise FormatError(f"Line {number} of {path} has more cells than there are headings.")
        if any(cells) and not (cells[0] or "").startswith("#"):
            filled[number] = dict(zip(headings, cells, strict=False))
    return pd.DataFrame(list(filled.values()), list(filled), list(dict.fromkeys(headings)), object)


def read_beats(path: Path, fs: float) -> pd.DataFrame:
    """Return the table for `Measurement.with_beats`, from text or from WFDB annotations."""
    if path.suffix.lower() in _TEXT_SUFFIXES:
        table = _read_table(path, ("label",))
        for number, cell in table.get("sample", {}).items():
            if _GROUPED.fullmatch(str(cell)):
                raise FormatError(
                    f"Line {number} of {path} has the sample {cell!r}, whose separator may mark "
                    "thousands or decimals. Save the samples as plain whole numbers."
                )
        return table.replace(r"^(\d*),(\d+)$", r"\1.\2", regex=True)  # a decimal comma
    with ExitStack() as cleanup:
        annotations = read_annotations(path, fs, fs, Request(cleanup))
    beats = [
        (round(mark.time * fs), mark.label) for mark in annotations if mark.label in AAMI_CLASS
    ]
    if not beats:
        raise FormatError(f"{path} holds no beats. Give a WFDB annotation file, or a .csv file.")
    table = pd.DataFrame(beats, columns=["sample", "symbol"]).drop_duplicates("sample")
    labels = table["symbol"].map(AAMI_CLASS).replace("F", "Q")  # a fusion beat has no label here
    return table.assign(label=labels, paced=table["symbol"].isin(_PACED))


def _seconds(path: Path, number: object, cell: object) -> float:
    text = str(cell).replace(",", ".")
    try:
        return pd.to_timedelta(text).total_seconds() if _CLOCK.fullmatch(text) else float(text)
    except ValueError:
        raise FormatError(
            f"Line {number} of {path} has the time {cell!r}. Give the seconds from the start of "
            "the recording, or hours, minutes and seconds as in 0:01:30."
        ) from None


def read_spans(path: Path) -> dict[str, tuple[float, float]]:
    """Return the start and the end of each span, by the name in the first other column."""
    table = _read_table(path, ("start", "end"))
    others = [column for column in table if column not in ("start", "end", "")]
    spans: dict[str, tuple[float, float]] = {}
    for number, row in table.iterrows():
        name = row[others[0]] if others and pd.notna(row[others[0]]) else str(len(spans))
        if name in spans:
            raise FormatError(f"Line {number} of {path} repeats the name {name!r}. Number them.")
        spans[name] = (_seconds(path, number, row["start"]), _seconds(path, number, row["end"]))
    if not spans:
        raise FormatError(f"{path} lists no spans below its headings.")
    return spans
