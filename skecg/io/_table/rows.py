"""From a table's lines of data to numbers."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..._base.recording import MAX_LEADS
from ..._typing import Array
from .._source import FormatError, Request, check_size
from .cells import kind_of, to_numbers
from .layout import Layout, is_blank, rows_of
from .moments import Calendar
from .text import split, tidy

Batch = list[tuple[int, str]]  # lines with their numbers

_BATCH = 20_000
_FOOTER_LINES = 6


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
    while len(following := list(islice(numbered, _BATCH))) > _FOOTER_LINES:
        yield batch
        batch = following
    batch += following
    for _ in range(min(_FOOTER_LINES, len(batch) - 1)):
        while is_empty_row(batch[-1][1]) and len(batch) > 1:
            batch.pop()
        number, line = batch[-1]
        if layout.fits(rows_of([line], layout.separator)[0]):
            break
        request.warn(f"Line {number} is not data and is left out: {line[:60]!r}")
        batch.pop()
    yield batch


class Parser:
    """Converts batch after batch of one table.

    In long form, the column `channel` becomes a last row of numbers that index `channels`.
    """

    def __init__(self, layout: Layout, channel: int | None = None) -> None:
        self._layout = layout
        self._channel = channel
        self._calendars = {k: Calendar() for k, kind in enumerate(layout.kinds) if kind == "clock"}
        self.channels: dict[str, list[str]] = {}  # each with its first row

    def _cells(self, batch: Batch) -> tuple[list[list[str]], list[int]]:
        layout, width = self._layout, len(self._layout.kinds)
        rows = list(split((line for _, line in batch), layout.separator))
        for (number, line), row in zip(batch, rows, strict=True):
            if len(row) != width:
                is_too_long = any(cell.strip() for cell in row[width + layout.n_spare :])
                if is_too_long or (layout.separator == " " and 0 < len(row) < width):
                    raise FormatError(
                        f"line {number} ({line[:60]!r}) has {len(row)} cells, not {width}. "
                        "Repair it."
                    )
                row += [""] * (width - len(row))
        kept = range(len(rows))
        if len(used := layout.used) < width + layout.n_spare:  # a bare remark is no sample
            kept = [i for i in kept if any(rows[i][k].strip() for k in used) or not any(rows[i])]  # type: ignore[assignment]
        return [rows[i] for i in kept], [batch[i][0] for i in kept]

    def _seconds(self, rows: list[list[str]], k: int) -> Array:
        cells = texts = [tidy(row[k]) for row in rows]
        if "date" in self._layout.kinds and ":" in "".join(cells[:1])[:3]:
            dates = (tidy(row[self._layout.kinds.index("date")]) for row in rows)
            texts = [f"{date} {cell}".strip() for date, cell in zip(dates, cells, strict=True)]
        seconds = self._calendars[k].seconds(texts)
        for index in np.flatnonzero(np.isnan(seconds)):
            if kind_of(cells[index]) != "missing":
                raise ValueError(rows[index][k])
        return seconds

    def __call__(self, batch: Batch) -> Array:
        """Return an array of shape (n_columns, n_rows), or name the line that is wrong."""
        layout, columns = self._layout, []
        rows, numbers = self._cells(batch)
        for k in layout.used if rows else ():
            try:
                if k in self._calendars:
                    columns.append(self._seconds(rows, k))
                else:
                    columns.append(to_numbers([row[k] for row in rows], layout.decimal))
            except ValueError as error:
                places = (n for n, row in zip(numbers, rows, strict=True) if str(error) in row)
                raise FormatError(
                    f"line {next(places, numbers[0])} has {str(error)[:60]!r} where a "
                    f"{layout.kinds[k]} belongs, with {layout.decimal!r} as the decimal mark. "
                    "Correct it, write NaN, or pass --decimal."
                ) from None
        if np.isinf(columns).any():
            number = numbers[np.isinf(columns).any(axis=0).argmax()]
            raise FormatError(f"line {number} holds infinity. Write NaN for a missing value.")
        if self._channel is not None:
            names = [row[self._channel].strip() for row in rows]
            for name, row in zip(names, rows, strict=True):
                self.channels.setdefault(name, row)
            check_size("channels", len(self.channels), MAX_LEADS)
            codes = {name: code for code, name in enumerate(self.channels)}
            columns.append(np.array([codes[name] for name in names]))
        return np.array(columns).reshape(len(layout.used) + (self._channel is not None), len(rows))
