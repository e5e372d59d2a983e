"""From bytes to lines, and from lines to cells."""

import csv
import re
import unicodedata
from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from pathlib import Path

from .._source import FormatError
from .._text import encoding_of

MAX_LINE = 2**25  # characters: an hour or more as one row of values
# What is no table, by how it begins. One line of JSON above a table is only its heading.
_OTHER_LAYOUTS = {
    "an RTF document": r"\A\{\\rtf",
    "JSON": r"\A[\s\[]*\{(?!.*\}\s*\n[^\]{\s])|\A\s*\[\[.*\], ?\[|[\"']: ?\[([-\d.]+, ?){32}",
    "XML or HTML": r"\A\s*<(\?xml|!|(?i:html)|\w[^>]*>[^<\n,;\t]*\s*<)",
    "binary data": r"\0|([\x01-\x08].?){8}",
}
_NOT_ASCII = bytes(range(128, 256))
_OPEN_QUOTE = re.compile(r'(^|[,;\t| ])"([^"]|"")*$')
_MOST_LINES_IN_A_CELL = 50
_TYPESET_MINUS = re.compile(r"−|(?<!\w)[\u2010-\u2014](?=[.,]?\d)")  # or a dash before a number
# Between blanks, quoted names, units in brackets and the time after a date stay in one cell.
_CELL_BETWEEN_BLANKS = re.compile(
    r"\"[^\"]*\"|'[^']*'|(?:[\d/.-]{8,10}|\d+ days?) \d+:\S+|\S+(?: [(\[][^)\]]*[)\]])?"
)


def read_lines(path: Path, encoding: str | None = None) -> Generator[str, None, None]:
    """Yield each line without its ending, or name the layout of a file that is no table."""
    with path.open("rb") as raw:
        head = raw.read(2**16).rstrip(_NOT_ASCII)  # without half a letter at its end
    encoding = encoding_of(head, encoding)
    beginning = head.decode(encoding, "replace").lstrip("\ufeff")
    for name, pattern in _OTHER_LAYOUTS.items():
        if re.search(pattern, beginning):
            raise FormatError(f"it is {name}, not text in rows and columns. Export it as CSV.")
    with path.open(encoding=encoding, errors="replace") as file:
        while line := file.readline(MAX_LINE + 1):
            if len(line) > MAX_LINE:
                raise FormatError(
                    f"a line is over {MAX_LINE} characters long. Save one sample on each line."
                )
            yield line.strip("\n\ufeff\x1a")


def whole_rows(lines: Iterator[str]) -> Iterator[str]:
    """Join the lines of a quoted cell. Empty lines take their places, so the numbering stays."""
    for line in lines:
        row = [line]
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            for following in islice(lines, _MOST_LINES_IN_A_CELL):
                row.append(following)
                if following.count('"') % 2 and not _OPEN_QUOTE.search(following.rstrip('"')):
                    row = [" ".join(row)] + [""] * (len(row) - 1)
                    break
        yield from row


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Yield each line's cells; a space stands for any run of blanks, and "" for one column."""
    for line in lines:
        if separator == " ":
            yield _CELL_BETWEEN_BLANKS.findall(line)
        elif not separator:
            yield [line.rstrip(",")]
        elif '"' in line:
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)


def with_plain_minus(text: str) -> str:
    """Replace the minus signs of locales and word processors, which `float` does not take."""
    return text if text.isascii() else _TYPESET_MINUS.sub("-", text)


def tidy(cell: str) -> str:
    """Drop the blanks, quotes and spreadsheet guards around a cell."""
    cell = unicodedata.normalize("NFKC", cell).strip()  # full-width digits and brackets
    return with_plain_minus(re.sub(r'^="(.*)"$', r"\1", cell).strip("\"'").strip())
