"""Reading a table whose lines are still arriving, as on standard input."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .._channels import select_channels
from .._source import FormatError, Request
from .arriving_gaps import GapFinder
from .columns import unused_columns
from .dialects import as_plain_table
from .layout import is_blank
from .reader import Table, begin_table
from .rows import Parser
from .text import whole_rows

_FIRST_SECONDS = 0.3  # the shortest delay
_BEAT_SECONDS = 2  # in which even a slow heart beats
_MOST_SECONDS = 10  # that the output waits for the columns to show what they are


class _Beginning(NamedTuple):
    """What the first lines say. Places count the parsed columns."""

    table: Table
    values: Array  # of the first rows
    lead_places: list[int]
    clock_places: list[int]  # of all times and counters
    left_out: list[str]


def _choose_leads(head: list[str], request: Request) -> _Beginning:
    """Tell the leads from the other columns."""
    table = begin_table(iter(head), request)
    _, _, _, layout, heading = table
    if layout.channel is not None:
        raise FormatError("each line names its channel. Send a column for each lead.")
    parser = Parser(layout)
    values = table.first_values(parser)
    clock, signals = table.roles_in(values)
    names = [heading.names[column] for column in layout.used]
    units = [heading.units[column] for column in layout.used]
    clocks = [place for place in range(len(names)) if place not in signals]
    leads = select_channels(names, units, request, take_all=False, clocks=clocks).indices
    # A packet's stamp may not have moved yet, so the clock is not always known.
    used = [*leads, clock.place] if clock else [*leads, *clocks]
    left_out = unused_columns(values, layout, heading, used, parser.filled_columns)
    return _Beginning(table, values, leads, clocks, left_out)


def _parsed(table: Table, later: Iterable[str] = ()) -> Iterator[Array]:
    """Yield each line's values and then its number, as a column, as soon as it has come."""
    parser = Parser(table.layout)
    for number, line in enumerate(chain(table.data, later), table.layout.start + 1):
        if not is_blank(line) and line not in table.above:
            values, rows = parser([(number, line)])
            if rows:
                yield values


def _is_settled(table: Table, places: list[int], fs: float) -> bool:
    """Tell that every lead has fallen, as no stamp does, and that no other column may be a lead."""
    steps = np.diff(np.hstack(list(_parsed(table))))
    if not np.any(steps[places] < 0, axis=1).all():
        return False
    names = [table.heading.names[column] for column in table.layout.used]
    unnamed = [place for place, name in enumerate(names) if not name and place not in places]
    # Between two beats, a lead may stay flat, or rise as a clock does.
    has_seen_a_beat = len(table.data) > _BEAT_SECONDS * fs
    return not unnamed or (has_seen_a_beat and bool(steps[unnamed].any(axis=1).all()))


def _begin(lines: Iterator[str], fs: float, request: Request) -> _Beginning:
    """Read until it is clear which columns are leads.

    A packet's stamp stands still at first, and a decimal comma may look like a separator. So the
    lines read are doubled while anything is in doubt.
    """
    most_lines = round(_MOST_SECONDS * fs)
    head = list(islice(lines, round(_FIRST_SECONDS * fs)))
    while True:
        with suppress(FormatError):  # it is raised below, if more lines do not settle it
            beginning = _choose_leads(head, request)
            table = beginning.table
            places = beginning.lead_places
            if len(table.layout.used) == 1 or request.leads or _is_settled(table, places, fs):
                return beginning
        following = list(islice(lines, min(len(head), most_lines - len(head))))
        if not following:
            return _choose_leads(head, request)
        head += following


def read_samples(
    lines: Iterable[str], fs: float, request: Request
) -> tuple[list[str], Iterator[Array]]:
    """Return the leads' names with their units, and their samples one by one as they come.

    Samples that a counter or a clock shows to be lost are NaN.
    """
    rows = as_plain_table(whole_rows(line.strip("\r\n\ufeff") for line in lines))
    table, first_values, places, clock_places, left_out = _begin(rows, fs, request)
    if left_out:
        request.warn("Some columns are left out:", detail=f"{', '.join(left_out)}.")
    names = []
    for place in places:
        name = table.heading.names[table.layout.used[place]]
        unit = table.heading.units[table.layout.used[place]]
        names.append(f"{name} ({unit})" if name and unit else name)
    finder = GapFinder(table, first_values, clock_places, fs, request)
    return names, (values[places] for values in finder.with_gaps(_parsed(table, rows)))
