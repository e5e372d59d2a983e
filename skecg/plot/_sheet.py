"""Where the traces of the standard twelve-lead sheet lie, in millimetres from its top left."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.lead_names import STANDARD_LEADS, standard_rows
from .._typing import Array

SECONDS = 10.0
MM_PER_SECOND = 25.0
MM_PER_MV = 10.0
MARGIN = 10.0  # holds the calibration pulse
ROW = 30.0
WIDTH = MARGIN + SECONDS * MM_PER_SECOND
HEIGHT = 4 * ROW
RAW = "#6b7280"
CLEANED = "#0f2a5c"
GRID = "#f2a9a9"
FINE_GRID = "#fbe3e3"
UNUSABLE = "#f59e0b"

_RHYTHM_LEAD = 1
_USUAL_HEIGHT = 12.0  # mm, of a lead whose unit is not known


class Cell(NamedTuple):
    """One lead's place on the sheet."""

    row: int  # of the recording
    name: str
    seconds: tuple[float, float]
    baseline: float


def cells_of(names: Sequence[str] | None, n_leads: int) -> list[Cell] | None:
    """Place twelve leads by their names, or else in their order; None if there are no twelve."""
    named = standard_rows(names or ())
    if len(named) == len(STANDARD_LEADS):
        rows = [named[lead][0] for lead in STANDARD_LEADS]  # -aVR is shown as it is, by its name
    elif n_leads == len(STANDARD_LEADS):
        rows = list(range(n_leads))
    else:
        return None
    shown = [(names or STANDARD_LEADS)[row] for row in rows]
    quarter = SECONDS / 4
    cells = []
    for place, (row, name) in enumerate(zip(rows, shown, strict=True)):
        column, line = divmod(place, 3)
        seconds = (column * quarter, (column + 1) * quarter)
        cells.append(Cell(row, name, seconds, baseline=(line + 0.5) * ROW))
    return [*cells, Cell(rows[_RHYTHM_LEAD], shown[_RHYTHM_LEAD], (0, SECONDS), 3.5 * ROW)]


def centered(x: Array) -> Array:
    """Take out the median, so that an electrode's offset does not push a trace off the paper."""
    known = x[~np.isnan(x)]
    return np.asarray(x - np.median(known)) if known.size else x


def gain_for(leads: Array, units: str) -> float:
    """Return the millimetres to a unit: the standard ones, or for counts some that fit."""
    spans = [np.ptp(x[~np.isnan(x)]) for x in leads if not np.isnan(x).all()]
    if units == "mV" or not np.any(spans):
        return MM_PER_MV
    return float(_USUAL_HEIGHT / np.median([span for span in spans if span]))


def halved_to_fit(gain: float, size: float, room: float) -> float:
    """Halve a gain, as a recorder does, until a signal's size fits into some millimetres."""
    return float(gain / 2 ** np.ceil(np.log2(max(gain * size / room, 1))))


def scale_of(gain: float, units: str, speed: float = MM_PER_SECOND) -> str:
    """Say the scale in words."""
    height = f"{gain:.3g} mm/mV" if units == "mV" else "unit unknown"
    return f"{speed:g} mm/s, {height}"


def trace(x: Array, fs: float, seconds: tuple[float, float], baseline: float, gain: float) -> Array:
    """Return the points (2, n) of some seconds of a lead."""
    first, last = (round(time * fs) for time in seconds)
    part = centered(x[first:last].astype(float))
    return np.array(
        [MARGIN + (first + np.arange(part.size)) * (MM_PER_SECOND / fs), baseline - gain * part]
    )


def pulses() -> Iterator[Array]:
    """Yield each row's calibration pulse of 1 mV and 0.2 s."""
    for row in range(4):
        yield np.array(
            [[1, 3, 3, 8, 8, 9.5], (row + 0.5) * ROW - MM_PER_MV * np.array([0, 0, 1, 1, 0, 0])]
        )
