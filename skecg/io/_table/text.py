"""From bytes to lines, and from lines to cells."""

import csv
import re
import unicodedata
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

from .._source import FormatError
from .._text import encoding_of

MAX_LINE = 2**25  # characters: an hour or more as one row of values
_NOT_TEXT = (b"PK\3\4", b"%PDF", b"\x1f\x8b")  # zip (and so Excel), PDF and gzip


def read_lines(path: Path) -> Generator[str, None, None]:
    """Yield each line without its ending, whatever the encoding."""
    with path.open("rb") as raw:
        head = raw.read(2**16)
    encoding = encoding_of(head)
    if head.startswith(_NOT_TEXT) or "\0" in head.decode(encoding, "replace"):
        raise FormatError(
            "it is not text. Unpack an archive, or give the file the suffix of its format; "
            "the manual lists them."
        )
    with path.open(encoding=encoding, errors="replace") as file:
        while line := file.readline(MAX_LINE + 1):
            if len(line) > MAX_LINE:
                raise FormatError(
                    f"a line is over {MAX_LINE} characters. Save one sample to a line."
                )
            yield line.strip("\n\ufeff\x1a")


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield each line's cells; a space stands for any run of blanks, and "" for one column."""
    for line in lines:
        if separator == " ":
            # Quoted names, units in brackets and the time after a date stay in one cell.
            cell = (
                r"\"[^\"]*\"|'[^']*'|(?:[\d/.-]{8,10}|\d+ days?) \d+:\S+|\S+(?: [(\[][^)\]]*[)\]])?"
            )
            yield re.findall(cell, line)
        elif not separator:
            yield [line.rstrip(",")]
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def tidy(cell: str) -> str:
    """Drop the blanks, quotes and spreadsheet guards around a cell."""
    cell = unicodedata.normalize("NFKC", cell).strip()  # full-width digits and brackets
    return re.sub(r'^="(.*)"$', r"\1", cell).strip("\"'").strip().replace("−", "-")
