"""Reading a table: its rows into a temporary file, and then their places in time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.recording import MAX_LEADS, Recording
from ..._typing import Array
from .._channels import names_ecg, names_other, select_channels
from .._source import FormatError, Request, Source, Spool, check_size, settle_rate
from .._units import millivolts_per
from .columns import Clock, channel_column, check_is_a_recording, find_roles, unused_columns
from .dialects import as_plain_table
from .heading import Heading, read_heading
from .layout import Layout, find_layout, is_blank, rows_of, transposed
from .moments import moment_in, moment_of
from .rows import FOOTER_LINES, Parser, batches, is_empty_row
from .text import read_lines, tidy, whole_rows
from .tracks import Track, check_alike, rate_of

_HEAD_LINES = 6000  # from which the layout is told
_HEAD_CHARACTERS = 2**27
_ROLE_ROWS = 200_000  # from which the columns' roles are told: a clock may tick once a minute


class Table(NamedTuple):
    """A table's first lines, and what they say."""

    above: list[str]
    data: list[str]
    first_row: list[str]
    layout: Layout
    heading: Heading

    def first_values(self, parser: Parser) -> Array:
        """Parse the first lines alone, short of any footer."""
        numbered = enumerate(self.data, self.layout.start + 1)
        batch = [(number, line) for number, line in numbered if not is_blank(line)]
        return parser(batch[:-FOOTER_LINES] or batch[:1])[0]

    def roles_in(self, values: Array) -> tuple[Clock | None, list[int]]:
        """Tell the clock and the signals from some parsed rows."""
        return find_roles(values, self.first_row, self.layout, self.heading)


def begin_table(lines: Iterator[str], request: Request) -> Table:
    """Read the first lines, and find their layout and heading."""
    head = []
    size = 0
    for line in islice(lines, _HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > _HEAD_CHARACTERS:
            raise FormatError(
                f"its first {len(head)} lines exceed {_HEAD_CHARACTERS} characters. Split the file."
            )
    if len(head) < _HEAD_LINES:
        head = transposed(head, request.decimal)
    if not (request.leads or "".join(head[:1]).startswith("# skecg ")):
        check_is_a_recording(head[:_HEAD_LINES])
    layout = find_layout(head[:_HEAD_LINES], request.decimal)
    heading = read_heading(head[: layout.start - layout.is_numbered], layout)
    data = head[layout.start :]
    rows = rows_of([line for line in data[:2000] if not is_blank(line)], layout.separator)
    channel = None if heading.history else channel_column(rows[:-FOOTER_LINES], layout, heading)
    kinds = ["text" if k == channel else kind for k, kind in enumerate(layout.kinds)]
    # A column that starts empty but has a name may be a lead that was connected later.
    says_ecg = any(map(names_ecg, heading.names))
    for k, name in enumerate(heading.names):
        may_be_lead = names_ecg(name) if says_ecg else name and not names_other(name)
        if kinds[k] == "missing" and may_be_lead:
            kinds[k] = "number"
    layout = replace(layout, kinds=kinds, channel=channel)
    return Table(head[: layout.start], data, rows[0], layout, heading)


def _spool(
    table: Table, parser: Parser, lines: Iterator[str], request: Request
) -> dict[str, tuple[Spool, str]]:
    """Parse every row into a spool. In long form each channel has its own, and perhaps a unit."""
    layout = table.layout
    # Where a clock tells the gaps, an empty row is only an empty row.
    may_have_gaps = layout.channel is None and layout.separator != " " and len(layout.used) > 1
    keeps_empty_rows = may_have_gaps and not table.roles_in(table.first_values(Parser(layout)))[0]
    spools: dict[str, tuple[Spool, str]] = {}
    n_empty = 0
    for batch in batches(chain(table.data, lines), table.above, layout, keeps_empty_rows, request):
        values, rows = parser(batch)
        n_empty += keeps_empty_rows and sum(is_empty_row(line) for _, line in batch)
        names = ["" if layout.channel is None else tidy(row[layout.channel]) for row in rows]
        for name in dict.fromkeys(names):
            if name not in spools:
                check_size("channels", len(spools) + 1, MAX_LEADS)
                cells = map(tidy, rows[names.index(name)])
                unit = next((cell for cell in cells if cell != name and millivolts_per(cell)), "")
                spools[name] = Spool(len(values), request.cleanup), unit
            spools[name][0].append(values[:, np.array(names) == name])
    if n_empty:
        request.warn(f"{n_empty} rows of empty cells are taken for missing samples.")
    return spools


def open_lines(lines: Iterator[str], request: Request) -> Source:
    """Parse a whole table into temporary files, and find its rate and gaps."""
    lines = as_plain_table(whole_rows(lines))
    table = begin_table(lines, request)
    _, _, first_row, layout, heading = table
    parser = Parser(layout)
    channels = _spool(table, parser, lines, request)
    spools = [spool for spool, _ in channels.values()]
    head = spools[0].read(0, _ROLE_ROWS * 8 // max(len(layout.used), 8))
    clock, signals = table.roles_in(head)
    used = [*signals, clock.place] if clock else signals
    unused = unused_columns(head, layout, heading, used, parser.filled_columns)
    names = [heading.names[layout.used[place]] for place in signals]
    units = [heading.units[layout.used[place]] for place in signals]
    if layout.channel is not None:
        if len(signals) > 1:
            raise FormatError(
                f"each row names a channel and has {len(signals)} values. Keep only one column of "
                "values."
            )
        names = list(channels)
        units = [unit or units[0] for _, unit in channels.values()]
    chosen = select_channels(names, units, request, take_all=bool(heading.history))
    if layout.channel is None:
        tracks = [Track.of(spools[0], [signals[index] for index in chosen.indices], clock)]
    else:
        tracks = check_alike([Track.of(spools[i], signals, clock) for i in chosen.indices])

    stamp = "".join(first_row[layout.used[clock.place] :][:1]) if clock else ""
    may_be_hours = bool(re.fullmatch(r"([01]?\d|2[0-3]):\d\d", stamp))  # as 10:05
    found, origin = rate_of(tracks, clock, heading.fs, may_be_hours, request)
    fs, origin = settle_rate(found, origin, request)
    start_time = moment_in(" ".join(first_row)) or heading.start_time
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
        left_out=chosen.left_out + unused,
        fs_source=origin,
    )

    def read(start: int, stop: int) -> Array:
        return np.asarray(np.vstack([track.read(start, stop) for track in tracks]) * chosen.factors)

    return Source(description, max(track.n_times for track in tracks), read)


def open_text(path: Path, request: Request) -> Source:
    """Open a text file."""
    lines = read_lines(path, request.encoding)
    request.cleanup.callback(lines.close)
    return open_lines(lines, request)
