"""From a table's lines of data to numbers."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._typing import Array
from .._source import FormatError, Request
from .cells import kind_of, to_numbers
from .layout import Layout, is_blank, rows_of
from .moments import Calendar
from .text import split, tidy

Batch = list[tuple[int, str]]  # lines with their numbers

_BATCH = 20_000
FOOTER_LINES = 6


def is_empty_row(line: str) -> bool:
    """Tell a row of empty cells from an empty line."""
    return bool(line.strip(" ")) and not line.strip(" \t,;|")


def batches(
    lines: Iterator[str], above: list[str], layout: Layout, keeps_empty_rows: bool, request: Request
) -> Iterator[Batch]:
    """Yield the numbered lines of data, without blank ones, repeated names or a footer."""
    names = [line for line in above[-3:] if not is_empty_row(line)]
    repeated = set() if any(map(layout.fits, rows_of(names, layout.separator))) else set(names)
    numbered = (
        (number, line)
        for number, line in enumerate(lines, len(above) + 1)
        if line not in repeated
        and (not is_blank(line) or (keeps_empty_rows and is_empty_row(line)))
    )
    batch = list(islice(numbered, _BATCH))
    while len(following := list(islice(numbered, _BATCH))) > FOOTER_LINES:
        yield batch
        batch = following
    batch += following
    for _ in range(min(FOOTER_LINES, len(batch) - 1)):
        while is_empty_row(batch[-1][1]) and len(batch) > 1:
            batch.pop()
        number, line = batch[-1]
        if layout.fits(rows_of([line], layout.separator)[0]):
            break
        request.warn(f"Line {number} is not data and is left out.")
        batch.pop()
    yield batch


class Parser:
    """Converts batch after batch of one table."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.filled_columns: set[int] = set()  # in which some row so far has held anything
        self._calendars = {k: Calendar() for k, kind in enumerate(layout.kinds) if kind == "clock"}

    def _row(self, number: int, row: list[str]) -> list[str]:
        """Pad a short row with missing values, if it is clear which they are."""
        width = len(self._layout.kinds)
        is_too_long = any(cell.strip() for cell in row[width:])
        if is_too_long or (self._layout.separator == " " and 0 < len(row) < width):
            raise FormatError(f"line {number} has {len(row)} cells, not {width}. Repair it.")
        return row + [""] * (width - len(row))

    def _column(self, rows: list[list[str]], k: int) -> Array:
        """Convert numbers, or clock times with the dates of another column if they have none."""
        kinds = self._layout.kinds
        if kinds[k] == "number":
            return to_numbers([row[k] for row in rows], self._layout.decimal)
        cells = texts = [tidy(row[k]) for row in rows]
        if "date" in kinds and ":" in cells[0][:3]:
            texts = [f"{tidy(row[kinds.index('date')])} {tidy(row[k])}".strip() for row in rows]
        seconds = np.array([self._calendars[k].seconds(text) for text in texts])
        missing = [i for i in np.flatnonzero(np.isinf(seconds)) if kind_of(cells[i]) == "missing"]
        seconds[missing] = np.nan
        return seconds

    def __call__(self, batch: Batch) -> tuple[Array, list[list[str]]]:
        """Return the used columns and then the lines' numbers, and also each row's cells."""
        layout = self._layout
        used = layout.used
        width = len(layout.kinds)
        cells = split((line for _, line in batch), layout.separator)
        rows = {}
        for (number, _), found in zip(batch, cells, strict=True):
            row = found if len(found) == width else self._row(number, found)
            is_remark = len(used) < len(row) and any(row) and not any(row[k].strip() for k in used)
            if not is_remark:
                rows[number] = row
        kept = list(rows.values())
        self.filled_columns.update(k for k in range(width) if any(row[k].strip() for row in kept))
        values = np.array([*(self._column(kept, k) if kept else [] for k in used), list(rows)])
        for index, place in np.argwhere(np.isinf(values.T))[:1]:
            # The cell is not quoted, since it may name a patient.
            raise FormatError(
                f"line {values[-1, index]:.0f}, column {used[place] + 1} is not a plain "
                f"{layout.kinds[used[place]]}. Write numbers as -1{layout.decimal}5, without "
                "brackets, a unit or a trailing sign, and NaN for a missing value or infinity. If "
                "the file has another decimal mark, pass --decimal."
            )
        return values, kept
