"""What a cell holds: a number, a time, nothing, or text."""

import re
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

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
    import pandas as pd

    orders = ["%Y-%m-%d", "%d-%m-%Y"] + ["%m-%d-%Y"] * ("." not in text)
    days = {pd.to_datetime(re.sub("[/.]", "-", text), format=o, errors="coerce") for o in orders}
    days.discard(pd.NaT)
    return days.pop().to_pydatetime() if len(days) == 1 else None


def _seconds_of_day(parts: Any) -> Array:
    """Convert a table of `_CLOCK`'s groups. Hours and minutes may run on, as in a duration."""
    import pandas as pd

    hours = pd.to_numeric(parts["hours"].fillna("0"))
    hours = hours.where(
        parts["half"].isna(), hours % 12 + 12 * parts["half"].isin(["PM", "pm", "Pm"])
    )
    seconds = pd.to_numeric(parts["seconds"].str.replace(",", "."))
    elapsed = pd.to_timedelta(hours, "h") + pd.to_timedelta(pd.to_numeric(parts["minutes"]), "min")
    return np.asarray(elapsed.dt.total_seconds() + seconds, float)


def _clock_parts(texts: list[str]) -> Any:
    import pandas as pd

    return (
        pd.Series(texts, dtype=object)
        .str.extract(f"^(?:{_CLOCK.pattern})$", flags=re.I)
        .astype(object)
    )


def to_seconds(cells: list[str]) -> Array:
    """Convert a column of clock times to seconds since some midnight."""
    import pandas as pd

    parts = _clock_parts([tidy(cell) for cell in cells])
    for index in np.flatnonzero(parts["minutes"].isna()):
        if kind_of(tidy(cells[index])) != "missing":
            raise ValueError(cells[index])

    def midnight(date: str, zone: str) -> float:
        # Only a year in front makes the order of day and month certain on all days.
        day = _date(date) if re.match(r"\d{4}", date) else None
        return float(pd.Timestamp(f"{day or '1970-01-01 00:00'} {zone.upper()}").timestamp())

    days = list(zip(parts["date"].fillna(""), parts["zone"].fillna(""), strict=True))
    midnights = {day: midnight(*day) for day in set(days)}
    return _seconds_of_day(parts) + [midnights[day] for day in days]


def moment_in(text: str) -> datetime | time | None:
    """Return the date and time in some text; only the time, if the date is in doubt."""
    match = _CLOCK.search(text)
    if not (match and match["date"] and match["hours"]):
        return None
    (seconds,) = _seconds_of_day(_clock_parts([match[0]]))
    if seconds >= DAY:
        return None
    date = _date(match["date"])
    moment = (date or datetime.min) + timedelta(seconds=seconds)
    return moment if date else moment.time()
