"""What a cell holds: a number, a time, nothing, or text."""

import re
from datetime import datetime, time
from functools import lru_cache

import numpy as np

from ..._typing import Array
from .._source import FormatError
from .text import tidy

_MISSING = {"", "nan", "-nan", "na", "n/a", "null", "none", "-", "--", "?"}
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_NUMBER = re.compile(r"[-+]?(\d+([.,'’ \xa0\u202f]\d+)*[.,]?|[.,]\d+)(e[-+]?\d+)?|[-+]?inf", re.I)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[%s'’ \xa0\u202f]\d{3})+"
_CLOCK = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4})[T ,_]+)?(?:(?P<hours>\d+):)?(?P<minutes>\d+):"
    r"(?P<seconds>\d{1,2}(?:[.,]\d+)?) ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?\]?",
    re.I,
)
DAY = 86_400


def kind_of(cell: str) -> str:
    """Return "missing", "number", "clock" or "text" for a tidied cell."""
    if cell.lower() in _MISSING or SPREADSHEET_ERROR.fullmatch(cell):
        return "missing"
    return "number" if _NUMBER.fullmatch(cell) else "clock" if _CLOCK.fullmatch(cell) else "text"


def decimal_mark(cells: list[str]) -> str:
    """Find the decimal mark from numbers, or refuse if it may separate thousands."""
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    certain = [
        mark
        for mark, found in marked.items()
        if any(not re.fullmatch(_GROUPED % mark + r"([.,]\d+)?", cell) for cell in found)
        and not any(cell.count(mark) > 1 for cell in found)
    ]
    both = [cell for cell in marked["."] if "," in cell]
    if both:
        return max(".,", key=both[0].rfind)
    if len(certain) == 1 or not (marked["."] or marked[","]):
        return certain[0] if certain else "."
    if len(certain) == 2:
        raise FormatError(
            f"it has both {marked['.'][0]} and {marked[','][0]}. Use one decimal mark."
        )
    mark = "." if marked["."] else ","
    bare = [abs(int(cell)) for cell in cells if re.fullmatch(r"[-+]?\d+", cell)]
    # Thousands come with bare numbers just below 1000, or are themselves just above it.
    leading = [int(re.sub(r"\D", "", cell.partition(mark)[0]) or 0) for cell in marked[mark]]
    if mark == "." and not (bare and np.median(bare) > 20 * np.median(leading)):
        return "."
    if len(bare) < len(leading) and np.median(leading) >= 50:
        return mark
    raise FormatError(
        f"{marked[mark][0]} may have a decimal mark or a thousands separator. "
        "Say which the decimal mark is with --decimal '.' or --decimal ','."
    )


def _number(cell: str, decimal: str) -> float:
    if kind_of(cell) == "missing":
        return np.nan
    whole, mark, fraction = cell.partition(decimal)
    if re.fullmatch(_GROUPED % ",.".replace(decimal, ""), whole):
        whole = re.sub(r"[^-\d]", "", whole)
    if not _NUMBER.fullmatch(cell) or (decimal == "," and "." in whole):
        raise ValueError(cell)
    return float(whole + "." * len(mark) + fraction)


def to_numbers(cells: list[str], decimal: str) -> Array:
    """Convert a column; a ValueError carries the first cell that is no number."""
    joined = "\n".join(cells)
    if not re.search("[_.]" if decimal == "," else "_", joined):
        try:
            return np.array(joined.replace(decimal, ".").split("\n"), dtype=float)
        except ValueError:
            pass  # some cell needs the slow way
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _number(tidy(cell), decimal)
        except ValueError:
            raise ValueError(cell) from None
    return values


@lru_cache(maxsize=64)
def _date(text: str) -> datetime | None:
    """Return the day, unless its order of day and month is in doubt."""
    first, second, third = map(int, re.split("[-/.]", text))
    orders = {(first, second, third)} if first > 31 else {(third, second, first)}
    if first <= 31 and "." not in text:
        orders.add((third, first, second))
    valid = [
        order for order in orders if order[0] > 31 and 0 < order[1] <= 12 and 0 < order[2] <= 31
    ]
    return datetime(*valid[0]) if len(valid) == 1 else None


def _time_of_day(match: re.Match[str]) -> float:
    hours = int(match["hours"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    return 3600 * hours + 60 * int(match["minutes"]) + float(match["seconds"].replace(",", "."))


def to_seconds(cells: list[str]) -> Array:
    """Convert a column of clock times to seconds since some midnight."""
    seconds = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if match := _CLOCK.fullmatch(tidy(cell)):
            seconds[index] = _time_of_day(match)
            date = _date(match["date"]) if match["date"] else None
            if date and re.match(
                r"\d{4}", match["date"]
            ):  # other orders are not certain on all days
                seconds[index] += (date.toordinal() - 719_163) * DAY
            if zone := re.fullmatch(r"([-+])(\d\d):?(\d\d)", match["zone"] or ""):
                seconds[index] -= int(zone[1] + "1") * (3600 * int(zone[2]) + 60 * int(zone[3]))
        elif kind_of(tidy(cell)) != "missing":
            raise ValueError(cell)
    return seconds


def moment_in(text: str) -> datetime | time | None:
    """Return the date and time in some text; only the time, if the date is in doubt."""
    match = _CLOCK.search(text)
    if not (match and match["date"] and match["hours"]) or _time_of_day(match) >= DAY:
        return None
    seconds, date = _time_of_day(match), _date(match["date"])
    clock = (datetime.min + np.timedelta64(round(seconds * 1e6), "us").item()).time()
    return datetime.combine(date, clock) if date else clock
