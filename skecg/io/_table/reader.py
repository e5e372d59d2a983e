"""Parsing a table's rows, and telling time, counters and leads apart."""

import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..._base.recording import Recording
from ..._typing import Array
from .._channels import names_ecg, select_channels
from .._source import FormatError, Request, Source, Spool, settle_rate
from .cells import moment_in, to_numbers, to_seconds
from .clock import Timing, find_timing, rough_period
from .heading import TIME_UNITS, Heading, read_heading
from .layout import Layout, find_layout, is_blank, rows_of, transposed
from .text import read_lines, split

_HEAD_LINES, _HEAD_CHARACTERS = 6000, 2**27
_BATCH = 20_000
_FOOTER_LINES = 6
_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|elapsed|epoch|^ts?$", re.I
)
_COUNTER_NAME = re.compile(
    r"#|^(index|idx|n|no|nr|id|i|seq\w*|counter|sample\W?(index|number|n[or])|unnamed.*)\.?$", re.I
)


def _parse(numbered: list[tuple[int, str]], layout: Layout, used: list[int]) -> Array:
    """Convert lines to an array of shape (n_columns, n_rows), or name the line that is wrong."""
    rows, width = list(split((line for _, line in numbered), layout.separator)), len(layout.kinds)
    for (number, line), row in zip(numbered, rows, strict=True):
        if len(row) != width:
            if any(cell.strip() for cell in row[width:]) or (layout.separator == " " and row):
                raise FormatError(
                    f"line {number} ({line[:60]!r}) has {len(row)} cells, not {width}. Repair it."
                )
            row += [""] * (width - len(row))
    if "text" in layout.kinds:  # a row with nothing but a remark is no sample
        kept = [i for i, row in enumerate(rows) if any(row[k].strip() for k in used)]
        rows, numbered = [rows[i] for i in kept], [numbered[i] for i in kept]
    columns = []
    for k in used:
        cells = [row[k] for row in rows]
        try:
            columns.append(
                to_seconds(cells)
                if layout.kinds[k] == "clock"
                else to_numbers(cells, layout.decimal)
            )
        except ValueError as error:
            number = numbered[cells.index(error.args[0])][0]
            raise FormatError(
                f"line {number} has {str(error)[:60]!r} where a {layout.kinds[k]} belongs, with "
                f"{layout.decimal!r} as the decimal mark. Correct it, write NaN, or pass --decimal."
            ) from None
    if np.isinf(columns).any():
        number = numbered[np.isinf(columns).any(axis=0).argmax()][0]
        raise FormatError(f"line {number} holds infinity. Write NaN for a missing value.")
    return np.array(columns)


def _batches(
    lines: Iterator[str], above: list[str], layout: Layout
) -> Iterator[list[tuple[int, str]]]:
    """Yield the numbered lines of data, without blank ones, repeated names or a footer."""
    repeated = (
        set(above[-3:])
        if not any(map(layout.fits, rows_of(above[-3:], layout.separator)))
        else set()
    )
    numbered = (
        (number, line)
        for number, line in enumerate(lines, len(above) + 1)
        if line not in repeated and not is_blank(line)
    )
    batch = list(islice(numbered, _BATCH))
    while len(following := list(islice(numbered, _BATCH))) > _FOOTER_LINES:
        yield batch
        batch = following
    batch += following
    for _ in range(min(_FOOTER_LINES, len(batch) - 1)):
        number, line = batch[-1]
        if layout.fits(rows_of([line], layout.separator)[0]):
            break
        warnings.warn(f"Line {number} is not data and is left out: {line[:60]!r}", stacklevel=2)
        batch.pop()
    yield batch


def _counts(values: Array) -> bool:
    """Tell whether a column goes up by one, as a counter does even when it wraps round."""
    return bool(values.size > 2 and np.mean(np.diff(values) == 1) > 0.8)


def _rises(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.size > 8 and np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.9)


def _seconds_per_unit(values: Array, unit: str, named: bool) -> float | None:
    """Take the stated unit; else the only one that gives an ECG's rate, if that is not a guess."""
    if unit.lower() in TIME_UNITS:
        return TIME_UNITS[unit.lower()]
    step, is_epoch = rough_period(values), np.nanmin(np.abs(values)) > 1e9
    if not is_epoch and (_counts(values) or not (named or np.any(values % 1 > 0))):
        return None
    return next((s for s in (1, 1e-3, 1e-6, 1e-9) if 1 / 20_000 <= step * s <= 1 / 40), None)


class _Columns:
    """The roles of the columns that were parsed."""

    clock: int | None
    seconds: float | None  # in one unit of the clock; None for a counter

    def __init__(self, head: Array, used: list[int], layout: Layout, heading: Heading) -> None:
        self.signals: list[int] = []
        clocks: list[tuple[int, int, float | None]] = []  # preference, column, seconds per unit
        for place, (k, values) in enumerate(zip(used, head, strict=True)):
            name, unit = heading.names[k], heading.units[k]
            is_timely = bool(_TIME_NAME.search(name)) or unit.lower() in TIME_UNITS
            if is_timely and names_ecg(name):  # "ECG time", or "realtime ECG"
                is_timely = bool(np.mean(np.diff(values) < 0) < 0.05)
            if heading.history and place:  # skecg wrote it: all but the first column are leads
                self.signals.append(place)
            elif layout.kinds[k] == "clock":
                clocks.append((1, place, 1.0))
            elif len(used) == 1 or (names_ecg(name) and not is_timely and not _counts(values)):
                self.signals.append(place)
            elif is_timely or _counts(values) or _rises(values):
                if rough_period(values) > 0 and np.mean(np.diff(values) < 0) < (
                    0.4 if is_timely else 1e-3
                ):
                    scale = (
                        None
                        if _COUNTER_NAME.search(name)
                        else _seconds_per_unit(values, unit, is_timely)
                    )
                    clocks.append((0 if scale else 2, place, scale))
            elif not _COUNTER_NAME.search(name):
                self.signals.append(place)
        clocks = [clock for clock in clocks if not np.isnan(rough_period(head[clock[1]]))]
        self.clock, self.seconds = min(clocks)[1:] if clocks else (None, None)


def _with_gaps(spool: Spool, timing: Timing, start: int, stop: int) -> Array:
    first_rows = np.r_[0, timing.gap_rows, spool.n_rows]
    shifts = np.r_[0, np.cumsum(timing.gap_sizes)]
    samples = np.arange(start, stop)
    piece = np.searchsorted(first_rows[:-1] + shifts, samples, "right") - 1
    rows = samples - shifts[piece]
    present, out = rows < first_rows[piece + 1], np.full((spool.width, stop - start), np.nan)
    if present.any():
        out[:, present] = spool.read(rows[present][0], rows[present][-1] + 1)
    return out


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS:
            raise FormatError(
                f"its first lines exceed {_HEAD_CHARACTERS} characters. Save one sample to a line."
            )
    return head


def open_table(path: Path, request: Request) -> Source:
    """Parse the whole table into a temporary file, and find its rate and gaps."""
    lines = request.cleanup.enter_context(closing(read_lines(path)))
    head = _head(lines)
    head = (transposed(head, request.decimal) if len(head) < _HEAD_LINES else None) or head
    layout = find_layout(head[:_HEAD_LINES], request.decimal)
    above = head[: layout.start]
    # A column that starts empty but has a name may be a lead that was connected later.
    hopeful = replace(layout, kinds=[kind.replace("missing", "number") for kind in layout.kinds])
    for candidate in (hopeful, layout):
        heading = read_heading(above, candidate)
        if all(heading.names[k] or kind != "missing" for k, kind in enumerate(layout.kinds)):
            layout = candidate
            break
    used = [k for k, kind in enumerate(layout.kinds) if kind in ("number", "clock")]
    spool = Spool(len(used), request.cleanup)
    for batch in _batches(chain(head[layout.start :], lines), above, layout):
        spool.append(_parse(batch, layout, used))

    first_rows = spool.read(0, 50_000)
    columns = _Columns(first_rows, used, layout, heading)
    if not columns.signals:
        raise FormatError(
            f"only times and counters are numbers in rows such as {head[layout.start][:60]!r}. "
            "Save the signal as plain numbers."
        )
    names, units = (
        [values[used[place]] for place in columns.signals]
        for values in (heading.names, heading.units)
    )
    chosen = select_channels(names, units, request, take_all=bool(heading.history))
    timing = Timing(np.nan, np.empty(0, int), np.empty(0, int))
    found, origin = heading.fs, "the heading" if heading.fs else "nothing in it gives the rate"
    if columns.clock is not None:
        place, is_clock = columns.clock, layout.kinds[used[columns.clock]] == "clock"
        period = rough_period(first_rows[place])
        if not period > 0:
            raise FormatError("its time runs backward. Sort the rows by time.")
        timing = find_timing(lambda a, b: spool.read(a, b)[place], spool.n_rows, period, is_clock)
    if columns.seconds:
        measured = 1 / (timing.period * columns.seconds)
        if found and not request.fs and abs(measured / found - 1) > 0.02:
            raise FormatError(
                f"its heading says {found:g} Hz and its times say {measured:.4g} Hz. "
                "Say which is right with --fs."
            )
        is_whole = abs(measured - round(measured)) * spool.n_rows / measured < 0.25
        if not found:
            found, origin = float(round(measured)) if is_whole else measured, "the time column"
    fs, origin = settle_rate(found, origin, request)

    places = [columns.signals[index] for index in chosen.indices]
    description = Recording(
        np.empty((len(places), 0)),
        fs,
        chosen.leads,
        chosen.units,
        start_time=moment_in(head[layout.start]) or heading.start_time,
        history=heading.history,
        left_out=chosen.left_out,
        fs_source=origin,
    )
    return Source(
        description,
        spool.n_rows + int(timing.gap_sizes.sum()),
        lambda start, stop: _with_gaps(spool, timing, start, stop)[places] * chosen.factors,
    )
