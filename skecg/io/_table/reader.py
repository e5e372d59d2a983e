"""Reading a table: its rows into a temporary file, and then their places in time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.recording import Recording
from ..._typing import Array
from .._channels import names_ecg, names_other, select_channels
from .._source import FormatError, NoSignalError, Request, Source, Spool, settle_rate
from .._units import millivolts_per
from .columns import channel_column, check_signals, find_roles
from .dialects import as_plain_table
from .heading import Heading, read_heading
from .layout import Layout, find_layout, is_blank, rows_of, transposed
from .moments import lacks_a_field, moment_in, moment_of
from .rows import Parser, batches, is_empty_row
from .text import read_lines, tidy
from .tracks import Track, check_alike, rate_of

_HEAD_LINES, _HEAD_CHARACTERS = 6000, 2**27
_ROLE_ROWS = 200_000  # from which the columns' roles are told: a clock may tick once a minute


class _Table(NamedTuple):
    """A table's beginning, and what it says."""

    above: list[str]
    data: list[str]
    layout: Layout
    heading: Heading


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        if (size := size + len(line)) > _HEAD_CHARACTERS:
            raise FormatError(
                f"its first lines exceed {_HEAD_CHARACTERS} characters. Save one sample to a line."
            )
    return head


def _may_be_a_lead(name: str) -> bool:
    return bool(name) and not names_other(name)


def _begin(lines: Iterator[str], decimal: str | None) -> _Table:
    head = _head(lines)
    head = (transposed(head, decimal) if len(head) < _HEAD_LINES else None) or head
    layout = find_layout(head[:_HEAD_LINES], decimal)
    above = head[: layout.start]
    described = above[: -1 if layout.is_numbered else None]
    # A column that starts empty but has a name may be a lead that was connected later.
    hopeful = replace(layout, kinds=[kind.replace("missing", "number") for kind in layout.kinds])
    heading = read_heading(described, hopeful)
    named = zip(layout.kinds, hopeful.kinds, heading.names, strict=True)
    is_lead = names_ecg if any(map(names_ecg, heading.names)) else _may_be_a_lead
    layout = replace(layout, kinds=[hope if is_lead(name) else kind for kind, hope, name in named])
    return _Table(above, head[layout.start :], layout, read_heading(described, layout))


def _spool_channels(
    table: _Table, lines: Iterator[str], channel: int | None, request: Request
) -> tuple[list[Spool], Parser]:
    """Parse every row: into one spool, or in long form into one for each channel."""
    layout, width = table.layout, len(table.layout.used)
    keeps_empty_rows = False
    if channel is None and layout.separator != " " and len(layout.kinds) > 1:
        sample = [(n, line) for n, line in enumerate(table.data, layout.start + 1)]
        sample = [pair for pair in sample if not is_blank(pair[1])][:-6]
        first_row = rows_of(table.data[:1], layout.separator)[0]
        # Where a clock tells the gaps, an empty row is only an empty row.
        clock = find_roles(Parser(layout)(sample), first_row, layout, table.heading)[0]
        keeps_empty_rows = bool(sample) and clock is None and width > 1
    parser, n_empty = Parser(layout, channel), 0
    spools: list[Spool] = []
    for batch in batches(chain(table.data, lines), table.above, layout, keeps_empty_rows, request):
        values = parser(batch)
        n_empty += keeps_empty_rows and sum(is_empty_row(line) for _, line in batch)
        for code in range(max(len(parser.channels), 1)):
            if code == len(spools):
                spools.append(Spool(width, request.cleanup))
            spools[code].append(values if channel is None else values[:-1, values[-1] == code])
    if n_empty:
        request.warn(
            f"{n_empty} rows with nothing but separators are taken for missing samples. "
            "Delete them if they are not."
        )
    return spools, parser


def _long_channels(parser: Parser, unit: str) -> tuple[list[str], list[str]]:
    """Return the names of a long table's channels, and their units from any column."""
    rows = [[tidy(cell) for cell in row] for row in parser.channels.values()]
    names = [tidy(name) for name in parser.channels]
    stated = (
        [cell for cell in row if cell != name and millivolts_per(cell)]
        for name, row in zip(names, rows, strict=True)
    )
    return names, [[*units, unit][0] for units in stated]


def open_lines(lines: Iterator[str], request: Request) -> Source:
    """Parse a whole table into temporary files, and find its rate and gaps."""
    lines = as_plain_table(lines)
    table = _begin(lines, request.decimal)
    _, data, layout, heading = table
    rows = rows_of([line for line in data[:2000] if not is_blank(line)], layout.separator)
    channel = None if heading.history else channel_column(rows[:-6], layout, heading)
    if channel is not None:
        kinds = ["text" if k == channel else kind for k, kind in enumerate(layout.kinds)]
        table = table._replace(layout=(layout := replace(layout, kinds=kinds)))
    spools, parser = _spool_channels(table, lines, channel, request)

    head = spools[0].read(0, _ROLE_ROWS * 8 // max(len(layout.used), 8))
    clock, signals = find_roles(head, rows[0], layout, heading)
    if not signals:
        raise NoSignalError(
            f"only times and counters are numbers in rows such as {data[0][:60]!r}. "
            "Save the signal as plain numbers."
        )
    names = [heading.names[layout.used[place]] for place in signals]
    units = [heading.units[layout.used[place]] for place in signals]
    if channel is not None:
        if len(signals) > 1:
            raise FormatError(f"each row names a channel and has the values {names}. Keep one.")
        names, units = _long_channels(parser, units[0])
    elif not (request.leads or heading.history or (clock and clock.seconds)):
        check_signals(head[signals], names, layout)
    chosen = select_channels(names, units, request, take_all=bool(heading.history))
    if channel is None:
        tracks = [Track.of(spools[0], [signals[index] for index in chosen.indices], clock)]
    else:
        tracks = check_alike([Track.of(spools[i], signals, clock) for i in chosen.indices], clock)

    stamp = "".join(rows[0][layout.used[clock.place] :][:1]) if clock else ""
    fs, origin = settle_rate(
        *rate_of(tracks, clock, heading.fs, lacks_a_field(stamp), request), request
    )
    start_time = moment_in(" ".join(rows[0])) or heading.start_time
    if clock and not start_time:
        start_time = moment_of(min(track.start for track in tracks), clock.seconds)
    description = Recording(
        np.empty((len(chosen.leads), 0)),
        fs,
        chosen.leads,
        chosen.units,
        start_time=start_time,
        history=heading.history,
        comments=heading.comments,
        left_out=chosen.left_out,
        fs_source=origin,
    )

    def read(start: int, stop: int) -> Array:
        return np.asarray(np.vstack([track.read(start, stop) for track in tracks]) * chosen.factors)

    return Source(description, max(track.n_times for track in tracks), read)


def open_text(path: Path, request: Request) -> Source:
    """Open a text file."""
    return open_lines(request.cleanup.enter_context(closing(read_lines(path))), request)
