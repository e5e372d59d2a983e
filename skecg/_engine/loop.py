"""Running a function on every chunk, and joining its named results."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .plan import Chunk
from .stream import Stream
from .threads import run_tasks

LEADS_AT_ONCE = 8  # bounds the memory for any number of leads


class Samples(NamedTuple):
    """The result of a function that gives nothing but a signal."""

    signal: Array


class Work(NamedTuple):
    """Some rows of a stream, their chunks, and what to do with each.

    ``function(block, chunk)`` gets one row, of shape (n,), or all rows if `together`. It returns
    a named tuple of arrays with time last; a field may be None. ``finish(block, result)`` then
    sees all rows of the chunk, and may change the result in place.
    """

    stream: Stream
    rows: slice
    chunks: Sequence[Chunk]
    function: Callable[[Array, Chunk], Any]
    together: bool = False
    finish: Callable[[Array, Any], None] | None = None

    @property
    def n_rows(self) -> int:
        """Return how many rows there are."""
        return int(self.rows.stop - self.rows.start)


class Piece(NamedTuple):
    """Finished output, with fields of shape (n_rows, n)."""

    row: int  # of the first, counting through all works
    start: int
    result: Any


def row_by_row(
    stream: Stream, chunks: Sequence[Chunk], function: Callable[[Array, Chunk], Any]
) -> list[Work]:
    """Plan a function for rows that do not affect each other."""
    return [Work(stream, rows, chunks, function) for rows in stream.bundles(LEADS_AT_ONCE)]


def _each(function: Callable[..., Array], *results: Any) -> Any:
    """Apply a function to each field of some results."""
    fields = zip(*results, strict=True)
    return type(results[0])(*(None if same[0] is None else function(*same) for same in fields))


def _cut(result: Any, start: int, stop: int) -> Any:
    return _each(lambda field: field[..., start:stop], result)


def _stack(results: Iterator[Any], n_rows: int) -> Any:
    """Take one result for each row, without holding them all twice."""
    for row in range(n_rows):
        result = next(results)
        if row == 0:
            stacked = _each(lambda field: np.empty((n_rows, field.size), field.dtype), result)
        for fields, field in zip(stacked, result, strict=True):
            if field is not None:
                fields[row] = field
    return stacked


def _fade(tail: Array, head: Array) -> Array:
    rise = np.sin(np.pi / 2 * (np.arange(tail.shape[-1]) + 0.5) / tail.shape[-1]) ** 2
    return np.asarray(tail + rise * (head - tail))


def run(works: Sequence[Work], n_jobs: int | None) -> Iterator[Piece]:
    """Yield the output of each work in turn, from its start to its end."""
    unfinished: deque[Array] = deque()

    def tasks() -> Iterator[tuple[Any, ...]]:
        for work in works:
            for chunk in work.chunks:
                block = work.stream.read(work.rows, chunk.read)
                if work.finish:
                    unfinished.append(block)
                for leads in [block] if work.together else block:
                    yield work.function, leads, chunk

    n_tasks = sum(len(work.chunks) * (1 if work.together else work.n_rows) for work in works)
    row = 0
    with closing(run_tasks(_call, tasks(), n_jobs if n_tasks > 1 else 1)) as results:
        for work in works:
            done, tail = 0, None
            for number, chunk in enumerate(work.chunks, 1):
                result = next(results) if work.together else _stack(results, work.n_rows)
                if work.finish:
                    work.finish(unfinished.popleft(), result)
                first, last = chunk.keep.start - chunk.origin, chunk.keep.stop - chunk.origin
                alone_from = done - chunk.origin
                if alone_from > first:
                    head = _cut(result, first, alone_from)
                    yield Piece(row, chunk.keep.start, _each(_fade, tail, head))
                following = work.chunks[number : number + 1]
                alone_until = following[0].keep.start - chunk.origin if following else last
                yield Piece(row, done, _cut(result, alone_from, alone_until))
                done, tail = chunk.keep.stop, _each(np.copy, _cut(result, alone_until, last))
            row += work.n_rows
        next(results, None)  # lets joblib finish


def _call(function: Callable[[Array, Chunk], Any], block: Array, chunk: Chunk) -> Any:
    return function(block, chunk)


def place(piece: Piece, values: Array, rows: Sequence[Array]) -> None:
    """Write one field of a piece into the output's rows."""
    for row, lead in enumerate(values, piece.row):
        rows[row][piece.start : piece.start + lead.size] = lead


def fill(pieces: Iterable[Piece], rows: Sequence[Array]) -> None:
    """Write the signal of every piece into the output's rows."""
    for piece in pieces:
        place(piece, piece.result.signal, rows)
