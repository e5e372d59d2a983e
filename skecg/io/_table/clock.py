"""The sampling rate and the gaps, from times that are rounded, repeat and jitter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from .._source import FormatError
from .cells import DAY

Column = Callable[[int, int], Array]

_BLOCK = 2**19
_CONTEXT = 2**13
_WITNESSES = 40  # ticks on each side that must agree that time has jumped
_MOST_MISSING = 2**28  # samples in all gaps: eight days at 360 Hz


@dataclass(frozen=True)
class Timing:
    """The time between samples, and how many are missing before certain rows."""

    period: float
    gap_rows: Array
    gap_sizes: Array


def _ticks(times: Array) -> tuple[Array, Array]:
    """Return the rows at which the clock shows a new value, and those values."""
    rows = np.flatnonzero(~np.isnan(times))
    rows = rows[np.diff(times[rows], prepend=np.nan) != 0]
    return rows, times[rows]


def rough_period(times: Array) -> float:
    """Return the typical step, or NaN; over single steps, rounding would bias it."""
    rows, values = _ticks(times)
    if rows.size < 3:
        return np.nan
    lag = int(np.clip(rows.size // 16, 1, 200))
    return float(np.median((values[lag:] - values[:-lag]) / (rows[lag:] - rows[:-lag])))


def _jumps(times: Array, period: float) -> Iterator[tuple[int, float]]:
    """Yield the rows from which the clock stays ahead or behind, and by how much."""
    rows, values = _ticks(times)
    if rows.size < 3:
        return
    lateness = values - period * rows
    steps = np.diff(lateness)
    tolerance = max(0.6 * period, 1.5 * np.percentile(np.abs(steps), 95))
    suspects = np.flatnonzero(np.abs(steps) > tolerance) + 1
    # A late packet is soon made up for; only what is not is a gap.
    made_up, last = np.zeros(suspects.size, bool), 0
    for number, tick in enumerate(suspects):
        if steps[tick - 1] > 0:
            ahead = lateness[tick : tick + _WITNESSES]
            made_up[number] = (
                ahead.min() - np.median(lateness[max(last, tick - _WITNESSES) : tick]) < tolerance
            )
        else:
            behind = lateness[max(last, tick - _WITNESSES) : tick]
            made_up[number] = behind.min() - lateness[tick] < tolerance
        last = last if made_up[number] else int(tick)
    edges = np.r_[0, suspects[~made_up], rows.size]
    for before, tick, after in zip(edges, edges[1:], edges[2:], strict=False):
        earlier, later = (
            lateness[max(before, tick - _WITNESSES) : tick],
            lateness[tick : min(after, tick + _WITNESSES)],
        )
        shift = float(np.median(later) - np.median(earlier))
        if abs(shift) > tolerance:
            yield int(rows[tick]), shift


def find_timing(read: Column, n_rows: int, period: float, is_clock: bool) -> Timing:
    """Refine a rough period by regression, block by block, and size the gaps."""
    found: list[tuple[int, float]] = []
    for start in range(0, n_rows, _BLOCK):
        low = max(0, start - _CONTEXT)
        jumps = _jumps(read(low, start + _BLOCK + _CONTEXT), period)
        found += [(low + row, shift) for row, shift in jumps if start <= low + row < start + _BLOCK]
    rows, shifts = np.array([row for row, _ in found], int), np.array([shift for _, shift in found])

    moments, origin = np.zeros(5), np.nan
    for start in range(0, n_rows, _BLOCK):
        at, values = _ticks(read(start, start + _BLOCK))
        origin = values[0] if np.isnan(origin) and values.size else origin
        at = at + start
        error = (
            values
            - origin
            - period * at
            - np.r_[0, np.cumsum(shifts)][np.searchsorted(rows, at, "right")]
        )
        moments += [at.size, at.sum(), np.sum(at**2.0), error.sum(), at @ error]
    count, sum_at, sum_squares, sum_error, product = moments
    period += (count * product - sum_at * sum_error) / (count * sum_squares - sum_at**2)

    if is_clock:  # a clock without a date starts again at midnight
        shifts = np.where(np.abs(shifts + DAY) < DAY / 2, shifts + DAY, shifts)
    sizes = np.round(shifts / period)
    if np.any(sizes < 0):
        raise FormatError(
            f"its time goes back at data row {rows[sizes < 0][0] + 1}. "
            "Sort the rows, remove repeated ones, or split the file there."
        )
    if sizes.sum() > _MOST_MISSING:
        raise FormatError(
            f"its time jumps by {sizes.max():.3g} samples at data row {rows[sizes.argmax()] + 1}, "
            f"and gaps may total {_MOST_MISSING}. Correct that row, or split the file there."
        )
    return Timing(float(period), rows[sizes > 0], sizes[sizes > 0].astype(int))
