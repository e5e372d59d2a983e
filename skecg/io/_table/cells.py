"""What a cell holds: a number, a time, nothing, or text."""

import re
from contextlib import suppress

import numpy as np

from ..._typing import Array
from .._source import FormatError
from .moments import CLOCK, DATE
from .text import tidy

_MISSING = {"", "nan", "-nan", "na", "n/a", "null", "nat", "none", "-", "--", "–", "—", "?"}
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_NUMBER = re.compile(r"[-+]?(\d+([.,'’ \xa0\u202f]\d+)*[.,]?|[.,]\d+)(e[-+]?\d+)?|[-+]?inf", re.I)
# A column of "(1.5)", "1.5-" or "1.5 mV" is one of numbers, so that its error can name the cell.
DECORATED = re.compile(r"\([\d.,]+\)|[-+]?[\d.,]*\d ?([-+]|[mμun]?V)", re.I)
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:[%s'’ \xa0\u202f]\d{3})+"


def kind_of(cell: str) -> str:
    """Return "missing", "date", "number", "clock" or "text" for a tidied cell."""
    if cell.lower() in _MISSING or SPREADSHEET_ERROR.fullmatch(cell):
        return "missing"
    if DATE.fullmatch(cell):
        return "date"
    if _NUMBER.fullmatch(cell) or DECORATED.fullmatch(cell):
        return "number"
    return "clock" if CLOCK.fullmatch(cell) else "text"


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
        raise FormatError("its numbers have both decimal points and decimal commas. Use one mark.")
    mark = "." if marked["."] else ","
    bare = [abs(int(cell)) for cell in cells if re.fullmatch(r"[-+]?\d+", cell)]
    # Thousands come with bare numbers just below 1000, or are themselves just above it.
    leading = [int(re.sub(r"\D", "", cell.partition(mark)[0]) or 0) for cell in marked[mark]]
    if mark == "." and not (bare and np.median(bare) > 20 * np.median(leading)):
        return "."
    if len(bare) < len(leading) and np.median(leading) >= 50:
        return mark
    raise FormatError(
        f"in numbers like 1{mark}024, it may have a decimal mark or a thousands separator. "
        "Say which the decimal mark is with --decimal '.' or --decimal ','."
    )


def _number(cell: str, decimal: str) -> float:
    """Convert a tidied cell, which may be missing or have its thousands separated."""
    if kind_of(cell) == "missing":
        return np.nan
    whole, mark, fraction = cell.partition(decimal)
    if re.fullmatch(_GROUPED % ",.".replace(decimal, ""), whole):
        whole = re.sub(r"[^-\d]", "", whole)
    plain = whole + "." * len(mark) + fraction
    is_plain = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", plain, re.I)
    return float(plain) if is_plain and "." not in whole else np.inf


def to_numbers(cells: list[str], decimal: str) -> Array:
    """Convert a column; a cell that is no number becomes infinity."""
    joined = "\n".join(cells)
    if not re.search("[_.]" if decimal == "," else "_", joined):
        with suppress(ValueError):  # some cell needs the slow way
            return np.array(joined.replace(decimal, ".").split("\n"), dtype=float)
    return np.array([_number(tidy(cell), decimal) for cell in cells])
