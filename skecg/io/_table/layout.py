"""Finding a table's separator, its first row of data, and what each column holds."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ..._base.recording import MAX_LEADS
from .._channels import names_ecg
from .._source import FormatError, NoSignalError
from .._units import millivolts_per
from .cells import SPREADSHEET_ERROR, decimal_mark, kind_of
from .text import split, tidy

ROWS_REMEDY = (
    "For a data set with one signal to a row, use skecg clean --rows (skecg.batch.clean_rows). "
    "Else save one recording, with a column for each lead."
)
_SAMPLE_ROWS = 400


@dataclass(frozen=True)
class Layout:
    """How to cut the lines, where the data starts, and each column's kind."""

    separator: str
    decimal: str
    start: int
    kinds: list[str]  # "number", "clock", "date", "text" or "missing"
    n_spare: int = 0  # further columns that have names, and that most rows leave out
    is_numbered: bool = False  # the line before the data numbers the columns

    @property
    def used(self) -> list[int]:
        """Return the columns that become numbers."""
        return [k for k, kind in enumerate(self.kinds) if kind in ("number", "clock")]

    def fits(self, row: list[str]) -> bool:
        """Tell whether tidied cells can be a row of data."""
        pairs = [
            (a, kind_of(b))
            for a, b in zip(self.kinds, row, strict=False)
            if a in ("number", "clock")
        ]
        wide_enough = 2 * len(row) > len(self.kinds) and not any(
            row[len(self.kinds) + self.n_spare :]
        )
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


def _names_above(lines: list[str]) -> list[str]:
    """Return the cells of the last line with words before whole numbers and commas."""
    above = takewhile(lambda line: not re.fullmatch(r"[-+\d,\s]*\d[,\s]*", line), lines)
    rows = [row for row in rows_of(list(above), ",") if any(row)]
    return list(filter(None, rows[-1])) if rows else []


def _are_two_leads(names: list[str]) -> bool:
    """Tell "I,II" from "Lead,Lead I"."""
    return (
        len(names) == 2 and all(map(names_ecg, names)) and not names[1].startswith(f"{names[0]} ")
    )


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
    names = _names_above(lines)
    if list(widths) == [len(names)] and (len(names) > 2 or _are_two_leads(names)):
        return False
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
    if len(names) == 2:
        return [millivolts_per(name) is not None for name in names] == [False, True]  # "Unit,µV"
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
            f"row for each lead. {ROWS_REMEDY}"
        )
    above = lines[: next(i for i, line in enumerate(lines) if long[0] in line)]
    return above + [
        "\t".join(cell or "nan" for cell in column) + "\t" for column in zip(*rows, strict=True)
    ]


def _numbers_the_columns(first: list[str], sample: list[list[str]], decimal: str) -> bool:
    """Tell a row such as 0,1,2, which pandas writes for unnamed columns, from data."""
    cells = [cell for cell in first if cell]
    if cells not in ([str(k + low) for k in range(len(cells))] for low in (0, 1)):
        return False
    last = [row[len(first) - 1] for row in sample if len(row) >= len(first)]
    if len(cells) > 2 or not first[0] or all(decimal in cell for cell in last):
        return True
    # A sample would be within reach of the next.
    values = np.array([float(cell) for cell in last if re.fullmatch(r"-?\d+", cell)])
    if len(values) < len(last) or len(values) < 10:
        return False
    return bool(abs(values[0] - int(cells[-1])) > np.abs(np.diff(values)).max())


def _count_spare(above: list[str], layout: Layout) -> int:
    """Count the named columns past those that most rows have."""
    (names,) = rows_of(above[-1:] or [""], layout.separator)
    is_names = len(layout.kinds) > 1 and all(kind_of(cell) == "text" for cell in names if cell)
    return max(len(names) - len(layout.kinds), 0) if is_names and layout.separator != " " else 0


def find_layout(lines: list[str], decimal: str | None) -> Layout:
    """Work out the layout from the first few thousand lines."""
    sample = _data_lines(lines)
    if not sample:
        raise NoSignalError("it holds no numbers. Check that it is a recording.")
    separator = _separator(lines, sample, decimal)
    rows = rows_of(sample, separator)
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MAX_LEADS:
        raise FormatError(f"it has {width} columns, and skecg reads {MAX_LEADS}. {ROWS_REMEDY}")
    columns = [[row[k] for row in rows if k < len(row)] for k in range(width)]
    counts = [
        Counter(kind for kind in map(kind_of, column) if kind != "missing") for column in columns
    ]
    kinds = [count.most_common(1)[0][0] if count else "missing" for count in counts]
    if "number" not in kinds:
        raise NoSignalError(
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
    # A column of whole numbers says nothing about the marks in another.
    numbers = [
        cell
        for column, kind in zip(columns, kinds, strict=True)
        if kind == "number" and re.search("[.,]", "".join(column))
        for cell in column
    ]
    layout = Layout(
        separator, decimal or decimal_mark([c for c in numbers if kind_of(c) == "number"]), 0, kinds
    )

    filled = [index for index, line in enumerate(lines) if not is_blank(line)]
    for place, index in enumerate(filled):
        first, *following = rows_of([lines[i] for i in filled[place : place + 2]], separator)
        layout = replace(
            layout, n_spare=_count_spare([lines[i] for i in filled[:place][-1:]], layout)
        )
        # A lone number above the names is part of a title.
        if layout.may_start(first) and all(map(layout.may_start, following)):
            later = rows_of([lines[i] for i in filled[place + 1 :][:_SAMPLE_ROWS]], separator)
            if later and _numbers_the_columns(first, later, layout.decimal):
                return replace(layout, start=index + 1, is_numbered=True)
            return replace(layout, start=index)
    raise FormatError("its rows do not form a table. Export it again.")
