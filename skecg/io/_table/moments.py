"""Dates, clock times and durations in cells."""

import re
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from ..._typing import Array

DAY = 86_400
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[- ][a-z]{3,9}[- ](?:\d{4}|\d\d)|[a-z]{3,9} \d\d?,? \d{4}"
)
DATE = re.compile(_DATE, re.I)
CLOCK = re.compile(
    rf"\[?(?:(?P<date>{_DATE})[T ,_]+|(?P<days>\d+) days?,? )?"
    r"(?P<first>\d+):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    rf" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|[-+]\d\d:?\d\d)?(?: (?P<later_date>{_DATE}))?\]?",
    re.I,
)
_UNIX_YEARS = (1e9, 4e9)  # 2001 to 2096, in seconds
_SERIAL_DAYS = (25_569, 73_051)  # 1970 to 2099, as spreadsheets count


@lru_cache(maxsize=64)
def _readings(text: str) -> dict[str, datetime]:
    """Return the day under each order of day and month that is possible."""
    import pandas as pd

    if re.search("[a-z]", text, re.I):
        days = dict.fromkeys(("day", "month"), pd.to_datetime(text, errors="coerce"))
    else:
        year = "%Y" if re.search(r"\d{4}", text) else "%y"
        orders = {"day": f"%d-%m-{year}", "month": f"%m-%d-{year}"}
        if re.match(r"\d{4}", text):
            orders = dict.fromkeys(orders, "%Y-%m-%d")
        elif "." in text:
            orders["month"] = orders["day"]
        plain = re.sub("[/.]", "-", text)
        days = {k: pd.to_datetime(plain, format=v, errors="coerce") for k, v in orders.items()}
    return {order: day.to_pydatetime() for order, day in days.items() if day is not pd.NaT}


def _parts(texts: list[str]) -> Any:
    import pandas as pd

    parts = pd.Series(texts, dtype=object).str.extract(f"^(?:{CLOCK.pattern})$", flags=re.I)
    parts = parts.astype(object).where(parts.notna(), "")
    parts["date"] += parts["later_date"]
    return parts


def _seconds_of_day(parts: Any) -> Array:
    """Convert a table of `CLOCK`'s groups. Hours and minutes may run on, as in a duration."""
    first, second, third, days = (
        parts[name].replace("", "nan").to_numpy(float)
        for name in ("first", "second", "third", "days")
    )
    fraction = ("0." + parts["fraction"]).to_numpy(float)
    # Two fields are minutes and seconds, unless a date or AM or PM makes them a time of day.
    has_hours = ~np.isnan(third) | (parts["date"] + parts["half"] != "") & (parts["fraction"] == "")
    half = parts["half"].str.upper().to_numpy()
    hours = np.where(half == "", first, first % 12 + 12 * (half == "PM"))
    seconds = np.where(
        has_hours, 3600 * hours + 60 * second + np.nan_to_num(third), 60 * first + second
    )
    return np.asarray(DAY * np.nan_to_num(days) + seconds + fraction)


class Calendar:
    """Turns one column's clock times into seconds since its first midnight, batch by batch."""

    def __init__(self) -> None:
        self._midnights: dict[str, float] = {"": 0.0}
        self._last = ""

    def _midnight(self, date: str) -> float:
        if date not in self._midnights:
            now, before = _readings(date), _readings(self._last or date)
            # Where day and month could swap, the other order would jump by a month or more.
            steps = [(now[order] - before[order]).total_seconds() for order in now.keys() & before]
            if not steps:
                raise ValueError(date)
            self._midnights[date] = self._midnights[self._last] + min(steps, key=abs)
            self._last = date
        return self._midnights[date]

    def seconds(self, cells: list[str]) -> Array:
        """Convert tidied cells; what is no clock time becomes NaN."""
        import pandas as pd

        parts = _parts(cells)
        midnights = {date: self._midnight(date) for date in parts["date"].unique()}
        zones = {
            zone: pd.Timestamp(f"1970-01-01 00:00 {zone.upper()}").timestamp()
            for zone in parts["zone"].unique()
        }
        offsets = parts["date"].map(midnights) + parts["zone"].map(zones)
        return _seconds_of_day(parts) + offsets.to_numpy(float)


def periods_of(cell: str) -> tuple[float, ...]:
    """Return after how many seconds a clock that shows this may start again."""
    match = CLOCK.fullmatch(cell)
    if not match or match["date"] or match["later_date"] or match["days"]:
        return ()
    return (DAY / 2, DAY) if match["third"] or match["half"] else (DAY / 60, 3600.0)


def lacks_a_field(cell: str) -> bool:
    """Tell whether a time such as 10:05 could as well be hours and minutes."""
    return bool(re.fullmatch(r"([01]?\d|2[0-3]):\d\d", cell))


def moment_in(text: str) -> datetime | time | None:
    """Return the date and time in some text; only the time, if the date is in doubt."""
    match = CLOCK.search(text)
    date = match and (match["date"] or match["later_date"])
    if not (match and date):
        return None
    (seconds,) = _seconds_of_day(_parts([match[0]]))
    if seconds >= DAY:
        return None
    days = set(_readings(date).values())
    is_certain = len(days) == 1 and re.search(r"\d{4}", date)
    moment = (min(days) if is_certain else datetime.min) + timedelta(seconds=seconds)
    return moment if is_certain else moment.time()


def moment_of(value: float, seconds_per_unit: float) -> datetime | None:
    """Return the moment that a number stands for: Unix time, in UTC, or a spreadsheet's day."""
    if seconds_per_unit == DAY and _SERIAL_DAYS[0] < value < _SERIAL_DAYS[1]:
        return datetime(1899, 12, 30) + timedelta(milliseconds=round(1000 * DAY * value))
    if _UNIX_YEARS[0] < value * seconds_per_unit < _UNIX_YEARS[1]:
        return datetime(1970, 1, 1) + timedelta(seconds=value * seconds_per_unit)
    return None
