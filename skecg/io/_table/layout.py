"""Finding a table's separator, its first row of data, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..._base.recording import MAX_LEADS
from .._channels import millivolts_per
from .._source import FormatError, check_size
from .cells import SPREADSHEET_ERROR, decimal_mark, kind_of
from .text import split, tidy

_SAMPLE_ROWS = 400


@dataclass(frozen=True)
class Layout:
    """How to cut the lines, where the data starts, and each column's kind."""

    separator: str
    decimal: str
    start: int
    kinds: list[str]  # "number", "clock", "text" or "missing"

    def fits(self, row: list[str]) -> bool:
        """Tell whether tidied cells can be a row of data."""
        pairs = [
            (a, kind_of(b))
            for a, b in zip(self.kinds, row, strict=False)
            if a in ("number", "clock")
        ]
        wide_enough = 2 * len(row) > len(self.kinds) and not any(row[len(self.kinds) :])
        return (
            wide_enough
            and any(row)
            and all(found in (wanted, "missing") for wanted, found in pairs)
        )

    def may_start(self, row: list[str]) -> bool:
        """Tell data, even with one spoilt cell, from titles, names and units."""
        cells = [
            (kind, cell)
            for kind, cell in zip(self.kinds, row, strict=False)
            if kind in ("number", "clock")
        ]
        if self.fits(row):
            return any(cell not in ("", "-", "--") for _, cell in cells)
        wrong = [cell for kind, cell in cells if kind_of(cell) != kind]
        return (
            len(cells) > len(wrong) == 1
            and len(row) >= len(self.kinds)
            and bool(re.search(r"\d", wrong[0]))
        )


def is_blank(line: str) -> bool:
    """Tell whether a line is empty but for separators, or is a comment."""
    is_comment = line.lstrip().startswith(("#", "%", "//")) and not SPREADSHEET_ERROR.match(line)
    return is_comment or not line.strip(" \t,;|")


def rows_of(lines: list[str], separator: str) -> list[list[str]]:
    """Return the tidied cells of each line."""
    return [[tidy(cell) for cell in row] for row in split(lines, separator)]


def _data_lines(lines: list[str]) -> list[str]:
    """Return a spread of the lines that consist mostly of digits."""
    filled = [line for line in lines if not is_blank(line)]
    numeric = [line for line in filled if re.search(r"\d", line[:200])]
    wordless = [line for line in numeric if not re.search(r"[^\W\d_]{4}", line[:200])]
    numeric = wordless if 2 * len(wordless) > len(numeric) else numeric
    later = numeric[len(numeric) // 8 :]
    return later[:: 1 + len(later) // _SAMPLE_ROWS]


def _comma_is_decimal(lines: list[str], sample: list[str]) -> bool:
    """Tell one column with decimal commas from columns of whole numbers."""
    rows = [line.strip().rstrip(",").split(",") for line in sample]
    if not all(
        re.fullmatch(r"[-+]?\d+(e[-+]?\d+)?", c.strip(), re.I) for row in rows for c in row if c
    ):
        return False
    # Whole numbers are not written as -0 or 007.
    telltale = next((c for row in rows for c in row if re.fullmatch(r"-0|0\d+", c)), None)
    widths = Counter(map(len, rows))
    if max(widths) > 2:
        if telltale and not all(
            len({len(row[k]) for row in rows}) == 1 for k in range(min(widths))
        ):
            raise FormatError(
                f"commas seem to be both its separator and its decimal mark (see {telltale!r}). "
                "Save it with semicolons, or pass --decimal '.' if the numbers are whole."
            )
        return False
    pairs = [row for row in rows if len(row) == 2]
    if not pairs or any(not second.isdigit() for _, second in pairs if "e" not in second.lower()):
        return False
    firsts = np.array([float(row[0] or 0) for row in rows])
    if np.mean(np.diff(firsts) > 0) > 0.9:  # a counter or a clock
        return False
    if telltale or widths[1] > 0.02 * len(rows):
        return True
    above = lines[
        : next(i for i, line in enumerate(lines) if re.match(r"\s*[-+]?\d+(,\d+)?,?\s*$", line))
    ]
    names = [row for row in rows_of([line for line in above if line.strip(" ,")], ",") if any(row)]
    if names and len(list(filter(None, names[-1]))) == 2:
        units = [millivolts_per(name) is not None for name in names[-1][:2]]
        return units == [False, True]  # as in "Unit,µV"
    raise FormatError(
        f"{sample[0].strip()!r} may be one number with a decimal comma, or two columns. "
        "Pass --decimal ',' for the first, or --decimal '.' for the second."
    )


def _separator(lines: list[str], sample: list[str], decimal: str | None) -> str:
    for separator in "\t;|":
        if np.mean([separator in line for line in sample]) > 0.8:
            return separator
    if np.mean([bool(re.search(r"[^\s,] +[^\s,]", line.strip())) for line in sample]) > 0.8:
        cells = [cell for row in rows_of(sample[:20], " ") for cell in row[:50]]
        if len(cells) > len(sample[:20]) and np.mean([kind_of(c) == "text" for c in cells]) < 0.1:
            dotted = [cell for cell in cells if "." in cell and "," in cell]
            if not dotted and not any(cell.count(",") > 1 for cell in cells):
                return " "
    if not any("," in line for line in sample):
        return ""
    if decimal is None:
        return "" if _comma_is_decimal(lines, sample) else ","
    return "" if decimal == "," and not any('"' in line for line in sample) else ","


def transposed(lines: list[str], decimal: str | None) -> list[str] | None:
    """Turn a table with one long row for each lead into one with a row for each sample."""
    filled = [line for line in lines if not is_blank(line)]
    long = [
        line.strip().strip("[],")
        for line in filled
        if len(re.findall(r"\d[,;|\s]", line[:4000])) > 64
    ]
    if not long:
        return None
    rows = rows_of(long, _separator(long, long[:12], decimal) or ",")
    width = max(map(len, rows))
    if width <= len(rows):
        return None
    if len(rows) > 32 or len({len(row) for row in rows}) > 1:
        raise FormatError(
            f"it has {len(rows)} rows of up to {width} values, which is not one recording with a "
            "row for each lead. Save one recording, with a column for each lead."
        )
    above = lines[: next(i for i, line in enumerate(lines) if long[0] in line)]
    return above + [
        "\t".join(cell or "nan" for cell in column) + "\t" for column in zip(*rows, strict=True)
    ]


def find_layout(lines: list[str], decimal: str | None) -> Layout:
    """Work out the layout from the first few thousand lines."""
    sample = _data_lines(lines)
    if not sample:
        raise FormatError("it holds no numbers. Check that it is a recording.")
    separator = _separator(lines, sample, decimal)
    rows = rows_of(sample, separator)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    check_size("columns", width, MAX_LEADS)
    columns = [[row[k] for row in rows if k < len(row)] for k in range(width)]
    counts = [
        Counter(kind for kind in map(kind_of, column) if kind != "missing") for column in columns
    ]
    kinds = [count.most_common(1)[0][0] if count else "missing" for count in counts]
    if "number" not in kinds:
        raise FormatError(
            f"no column holds numbers; a line reads {sample[0][:80]!r}. Export it again."
        )
    for column in columns[1:]:
        padded = [cell for cell in column if re.fullmatch(r"0\d+", cell)]
        if (
            padded
            and len(set(map(len, column))) > 1
            and all(cell.isdigit() for cell in column if cell)
        ):
            raise FormatError(
                f"{padded[0]!r} looks like decimals that a spreadsheet has split off into a column "
                "of their own. Use the original export."
            )
    numbers = [
        c for column, kind in zip(columns, kinds, strict=True) if kind == "number" for c in column
    ]
    layout = Layout(
        separator, decimal or decimal_mark([c for c in numbers if kind_of(c) == "number"]), 0, kinds
    )

    filled = [index for index, line in enumerate(lines) if not is_blank(line)]
    for place, index in enumerate(filled):
        first, *following = rows_of([lines[i] for i in filled[place : place + 2]], separator)
        # A lone number above the names is part of a title.
        if layout.may_start(first) and all(map(layout.may_start, following)):
            numbered = [cell for cell in first if cell]
            is_pandas_header = len(first) > 1 and numbered == list(map(str, range(len(numbered))))
            fractions = any(layout.decimal in cell for row in following for cell in row)
            return Layout(
                separator, layout.decimal, index + (is_pandas_header and fractions), kinds
            )
    raise FormatError("its rows do not form a table. Export it again.")
