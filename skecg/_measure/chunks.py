"""One pass over a cleaned recording, which holds only a chunk of its samples at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.transformer import MARGIN_SECONDS, plan_chunks
from .._engine import loop
from .._engine.plan import Chunk
from .._engine.stream import Stream
from .._result import Result
from .._typing import Array

Events = dict[str, Array]


def _as_result(function: Callable[[Array, slice], Events], block: Array, chunk: Chunk) -> Result:
    return Result(block[:0], events=function(block, chunk.read))


def events_of_chunks(
    stream: Stream, fs: float, function: Callable[[Array, slice], Events], n_jobs: int | None
) -> Events:
    """Join the events that ``function(block, span)`` finds, and counts from its span's start."""
    chunks = plan_chunks(stream.n_times, fs, MARGIN_SECONDS, stream.n_leads)
    rows = slice(0, stream.n_leads)
    work = loop.Work(stream, rows, chunks, partial(_as_result, function), together=True)
    pieces = [piece.result.events for piece in loop.run([work], n_jobs)]
    return {name: np.concatenate([events[name] for events in pieces]) for name in pieces[0]}
