"""Finding the rows that are lost from a table while it arrives.

A row whose counter or time takes its usual step is passed on at once. After any other step, only
the following rows can tell a loss from a late packet. So those wait, and the model of a file's
clock is fitted to them and to the recent rows.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import repeat

import numpy as np

from ..._typing import Array
from .._source import FormatError, Request, Rows
from .clock import find_timing
from .columns import Clock
from .reader import Table
from .ticks import unwrapped

_RECENT_SECONDS = 10
_WAITING_SECONDS = 1
_LONG_STEP = 1.5  # of the usual step; the smallest loss doubles it
_FEWEST_LATER_TICKS = 3  # after a jump; rows that were only held up come without any between them


class GapFinder:
    """Puts rows of NaN in the place of lost ones. A row is a column of a `Parser`'s values."""

    def __init__(
        self, table: Table, first_values: Array, places: list[int], fs: float, request: Request
    ) -> None:
        self._table = table
        self._places = places  # of the columns that may be the clock
        self._request = request
        self._fewest_waiting = max(round(_WAITING_SECONDS * fs), 2)
        self._most_waiting = round(_RECENT_SECONDS * fs)
        self._recent: deque[Array] = deque(maxlen=self._most_waiting)
        self._waiting: deque[Array] = deque()
        self._clock: Clock | None = None
        self._usual_step = 0.0
        self._find_clock(first_values)

    def _find_clock(self, values: Array) -> None:
        """Choose the clock anew, since only time shows where a counter starts again."""
        clock, _ = self._table.roles_in(values)
        if clock and clock.place in self._places:
            self._clock = clock
            steps = self._steps(values)
            self._usual_step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0

    def _steps(self, values: Array) -> Array:
        """Return the clock's steps between the rows that have a time."""
        assert self._clock
        times = values[self._clock.place]
        return np.diff(unwrapped(times[~np.isnan(times)], self._clock.wraps))

    def _is_in_step(self, row: Array) -> bool:
        """Tell that nothing can be lost before a row."""
        if not self._recent or not self._places:
            return True
        # Some loggers stamp only the first row of each packet.
        places = [self._clock.place] if self._clock else self._places
        if np.isnan(row[places]).all():
            return True
        stamped = (
            earlier for earlier in reversed(self._recent) if np.isfinite(earlier[places]).any()
        )
        previous = next(stamped, row)
        if self._clock is None:
            return np.array_equal(previous[places], row[places], equal_nan=True)
        (step,) = self._steps(np.hstack([previous, row]))
        return bool(0 <= step <= _LONG_STEP * self._usual_step)

    def _has_waited_enough(self) -> bool:
        """Tell that the clock has run on since the odd step, or that it is no use to wait."""
        if len(self._waiting) < self._fewest_waiting:
            return False
        if self._clock is None or len(self._waiting) >= self._most_waiting:
            return True
        is_tick = self._steps(np.hstack(self._waiting)) > self._usual_step / 2
        return bool(is_tick.sum() >= _FEWEST_LATER_TICKS)

    def _lost_before_waiting(self) -> dict[int, int]:
        """Return how many samples are lost before the waiting rows, by their places in line."""
        values = np.hstack([*self._recent, *self._waiting])
        rows = Rows(values.shape[1], lambda start, stop: values[:, start:stop])
        try:
            self._find_clock(values)
            timing = find_timing(rows, self._clock) if self._clock else None
        except FormatError as error:  # a device that restarts must not end the stream
            self._request.warn(f"Taking the lines as evenly spaced, although {error}")
            self._recent.clear()
            return {}
        if timing is None:
            return {}
        return dict(zip(timing.gap_rows - len(self._recent), timing.gap_sizes, strict=True))

    def _next(self) -> Array:
        """Let the first waiting row pass."""
        self._recent.append(self._waiting.popleft())
        return self._recent[-1]

    def _release(self, n_rows: int) -> Iterator[Array]:
        """Yield the first waiting rows, with their gaps."""
        lost = self._lost_before_waiting() if n_rows else {}
        for place in range(n_rows):
            yield from repeat(np.full_like(self._waiting[0], np.nan), lost.get(place, 0))
            yield self._next()

    def with_gaps(self, rows: Iterable[Array]) -> Iterator[Array]:
        """Yield the rows, and a row of NaN for each that is lost."""
        try:
            for row in rows:
                self._waiting.append(row)
                if self._has_waited_enough():
                    yield from self._release(len(self._waiting) // 2)
                while self._waiting and self._is_in_step(self._waiting[0]):
                    yield self._next()
        except (ValueError, KeyboardInterrupt):  # what came before is not lost
            yield from self._release(len(self._waiting))
            raise
        yield from self._release(len(self._waiting))
