"""Telling a table's time, counters, channel names and leads apart."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile
from statistics import mode
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .._channels import names_ecg, names_other
from .._source import FormatError, NoSignalError, one_line
from .cells import kind_of, to_numbers
from .heading import PERSONAL_KEY, TIME_UNITS, Heading
from .layout import ROWS_REMEDY, Layout, data_lines, is_blank, rows_of, separator_of
from .moments import DAY, periods_of
from .ticks import mean_step, unwrapped

_TIME_NAME = re.compile(
    r"time|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|elapsed|epoch|^ts?$|^dat(e|um)$",
    re.I,
)
_COUNTER_NAME = re.compile(
    r"#|nseq|^(index|idx|n|no|nr|id|i|seq\w*|counter|sample\W?(index|number|n[or])|unnamed.*)\.?$",
    re.I,
)
_CHANNEL_NAME = re.compile(
    r"(lead|chan(nel)?|ch|kanal|canal|ableitung|d[eé]rivation|signal|variable|sensor)"
    r"[ _]?(name|id|label)?",
    re.I,
)
_SCALES = (1.0, 1e-3, 1e-6, 1e-9, float(DAY))  # seconds in a unit that is not stated
_RATES = (20, 20_000)  # of an ECG's rows, of which half may be lost
_SMOOTH = 0.5  # correlation of neighbouring samples in an ECG
_ALIKE = 0.3  # the same in a very noisy one; a list of patients has none
_BY_CHANCE = 4.5  # standard errors of a correlation
_MOST_CATEGORIES = 8
_SET_OF_LEADS = 6  # the limb leads
_MANY_LEADS = 32


class Clock(NamedTuple):
    """A column that tells where rows are missing, and perhaps the rate."""

    preference: int
    place: int  # among the parsed columns
    seconds: float  # in one of its units; 0 for a counter
    wraps: tuple[float, ...] = ()
    has_lines: bool = False  # the last parsed column holds the numbers of a text's lines


def _counter_wraps(values: Array) -> tuple[float, ...] | None:
    """Return where a counter starts again, if it does; None if the column is no counter."""
    values = values[~np.isnan(values)]
    if values.size < 3 or np.any(values % 1):
        return None
    wrap = np.ptp(values) + 1
    steps = np.diff(values)
    if np.mean(steps == 1) > 0.8 or (np.mean(steps == 1) > 0.4 and np.mean(steps > 0) > 0.97):
        return (wrap,) if np.any(steps < -wrap / 2) else ()
    return None


def _rises(values: Array) -> bool:
    """Tell a column that hardly ever falls, as no ECG does."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(np.sum(steps > 0) > 8 and np.sum(steps < 0) <= 0.02 * np.sum(steps > 0))


def _seconds_per_unit(values: Array, unit: str, is_named: bool) -> float:
    """Take the stated unit; else the only one that gives an ECG's rate, if that is not a guess."""
    if unit.lower() in TIME_UNITS:
        return TIME_UNITS[unit.lower()]
    is_epoch = np.nanmin(np.abs(values)) > 1e9
    is_counter = _counter_wraps(values) is not None
    if not is_epoch and (is_counter or not (is_named or np.any(values % 1 > 0))):
        return 0.0
    step = mean_step(values)
    return next((s for s in _SCALES if _RATES[0] <= 1 / (step * s) <= _RATES[1]), 0.0)


def _as_clock(place: int, values: Array, name: str, unit: str, is_timely: bool) -> Clock | None:
    wraps = _counter_wraps(values) or ()
    values = unwrapped(values[~np.isnan(values)], wraps)
    if not mean_step(values) > 0 or np.mean(np.diff(values) < 0) > (0.4 if is_timely else 0.02):
        return None
    is_counter = bool(_COUNTER_NAME.search(name) or wraps)
    seconds = 0.0 if is_counter else _seconds_per_unit(values, unit, is_timely)
    # Of several clocks, the finest says most.
    is_coarse = np.mean(np.diff(values) == 0) > 0.1
    return Clock(is_coarse if seconds else 3 + bool(wraps), place, seconds, wraps)


def roles_of(
    columns: Mapping[int, Array], names: Sequence[str], units: Sequence[str]
) -> tuple[list[Clock], list[int]]:
    """Return the clocks, and the places of the signals, among the columns of any file.

    `columns` has each one's first values by its place, which indexes `names` and `units`.
    """
    clocks: list[Clock] = []
    signals = []
    for place, values in columns.items():
        name = names[place]
        says_time = bool(_TIME_NAME.search(name)) or units[place].lower() in TIME_UNITS
        # "ECG time" and "realtime ECG" differ only in their values.
        is_timely = says_time and (not names_ecg(name) or _rises(values))
        is_numbering = _COUNTER_NAME.search(name) and not names_ecg(name)
        is_counter = is_numbering or _counter_wraps(values) is not None
        only_rises = _rises(values) and not (names_ecg(name) or names_other(name))
        if len(names) > 1 and (is_timely or is_counter or only_rises):
            clocks += filter(None, [_as_clock(place, values, name, units[place], is_timely)])
        else:
            signals.append(place)
    return clocks, signals


def find_roles(
    head: Array, first_row: list[str], layout: Layout, heading: Heading
) -> tuple[Clock | None, list[int]]:
    """Return a table's best clock, and the places of its signals, from its first rows."""
    names = [heading.names[k] for k in layout.used]
    units = [heading.units[k] for k in layout.used]
    numbers = {p: head[p] for p, k in enumerate(layout.used) if layout.kinds[k] == "number"}
    clocks, signals = roles_of({0: head[0]} if heading.history else numbers, names, units)
    if heading.history:  # skecg wrote it: all but the first column are leads
        signals += range(1, len(names))
    for place, k in enumerate(layout.used):
        if place not in numbers:
            wraps = () if "date" in layout.kinds else periods_of("".join(first_row[k : k + 1]))
            clocks.append(Clock(2, place, 1.0, wraps))
    # Loggers add columns for marks that were never set. In a set of leads, a flat one is dead.
    if len(signals) < _SET_OF_LEADS:
        signals = [p for p in signals if names[p] or np.ptp(head[p]) != 0] or signals
    if not signals:
        raise NoSignalError("its only numbers are times and counters. Export the signal too.")
    return min(clocks)._replace(has_lines=True) if clocks else None, signals


def unused_columns(
    head: Array, layout: Layout, heading: Heading, used: Collection[int], filled: Collection[int]
) -> list[str]:
    """Name the columns that are not read and hold something other than times.

    `used` has the places of the signals and the clock, and `filled` the columns with any content.
    """
    accounted_for = {layout.channel}
    for place, k in enumerate(layout.used):
        if place in used or (_TIME_NAME.search(heading.names[k]) and _rises(head[place])):
            accounted_for.add(k)
    return [
        one_line(name) or f"column {k + 1}"
        for k, (name, kind) in enumerate(zip(heading.names, layout.kinds, strict=True))
        if (name or k in filled) and k not in accounted_for and kind not in ("clock", "date")
    ]


def channel_column(rows: list[list[str]], layout: Layout, heading: Heading) -> int | None:
    """Return the column that names each row's channel, if the table is in long form."""
    for k, name in enumerate(heading.names):
        cells = [row[k] if k < len(row) else "" for row in rows]
        labels = set(cells)
        if "" in labels or len(labels) > min(_MANY_LEADS, len(cells) / 4) or len(layout.used) < 2:
            continue
        is_text = layout.kinds[k] == "text"
        if _CHANNEL_NAME.fullmatch(name):
            # A column of numbers under "signal" or "lead" may be a quiet signal itself.
            others = [heading.names[other] for other in layout.used if other != k]
            if is_text or any(re.match("val|wert|amplitude|volt|$", n, re.I) for n in others):
                return k
        elif is_text and len(labels) > 1 and all(map(names_ecg, labels)):
            return k
    return None


def _correlation(rows: Array, lag: int = 1) -> Array:
    """Return the correlation of each row's values with those `lag` later; 1 in a flat row."""
    rows = np.nan_to_num(rows)
    change = (rows[:, lag:] - rows[:, :-lag]).var(axis=1)
    spread = 2 * rows.var(axis=1)
    return np.asarray(1 - np.divide(change, spread, out=np.zeros(len(rows)), where=spread > 0))


def _are_unrelated(columns: Array) -> bool:
    """Tell that no column resembles itself a few rows later, as a signal does."""
    # Powerline interference, or channels taking turns, can hide the likeness of neighbours.
    lags = range(1, min(_MANY_LEADS, columns.shape[1] // 4))
    least = max(_ALIKE, _BY_CHANCE / np.sqrt(columns.shape[1]))
    return not any(np.any(_correlation(columns, lag) > least) for lag in lags)


def check_is_a_recording(lines: list[str]) -> None:
    """Refuse a table whose rows are people or whole signals, before any odd cell is an error."""
    separator = separator_of(lines, data_lines(lines), ".") or ","
    rows = rows_of([line[:2000] for line in lines if not is_blank(line)][:2000], separator)
    width = mode(map(len, rows))
    rows = [row for row in rows if len(row) == width]
    above = list(takewhile(lambda row: "number" not in map(kind_of, row), rows[:-1]))
    names = above[-1] if above else []
    cells = list(zip(*rows[len(above) :], strict=True))
    values = np.array([to_numbers([cell.replace(",", ".") for cell in c], ".") for c in cells])
    values[np.isinf(values)] = np.nan
    says_ecg = any(map(names_ecg, names))
    across = np.median(_correlation(values.T)) if width > _MANY_LEADS and len(rows) > 3 else 0
    if across > _SMOOTH and across > np.median(_correlation(values)) and not says_ecg:
        raise FormatError(f"each of its rows looks like a signal of its own. {ROWS_REMEDY}")
    n_values = np.array([len(set(column)) for column in cells])
    worded = [k for k in range(width) if all(re.match(r"\D*$|[A-Za-z]\w*$", c) for c in cells[k])]
    personal = [k for k, name in enumerate(names) if PERSONAL_KEY.search(name)]
    # A single personal word may be the key in "Name,Jane Roe" above a recording.
    labels = worded + personal if len(personal) > 1 else worded
    names_each_row = np.any(n_values[labels] > min(_MANY_LEADS, 1 + len(rows) / 3))
    # Categories and sorted columns, such as times and serial numbers, are in lists and recordings.
    varied = values[(n_values > _MOST_CATEGORIES) & np.any(np.diff(values) < 0, axis=1)]
    # Bare numbers of both signs may be a recording of noise.
    may_be_list = len(varied) > 1 and not says_ecg and (worded or not np.any(varied < 0))
    if names_each_row or ((may_be_list or personal) and _are_unrelated(varied)):
        raise NoSignalError(
            "it is a list, as of patients, and not a recording. If one of its columns is a signal, "
            "choose it with --leads."
        )
