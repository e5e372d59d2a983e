"""Cutting long signals into overlapping chunks, running them on threads, and joining them."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from .._typing import Array


@dataclass(frozen=True)
class Chunks:
    """Cores of `length` samples, each with a `margin` of context on both sides."""

    n_times: int
    length: int
    margin: int

    @property
    def spans(self) -> list[slice]:
        """Return the samples that each chunk reads."""
        starts = range(0, max(self.n_times - 2 * self.margin, 1), self.length)
        return [
            slice(start, min(start + self.length + 2 * self.margin, self.n_times))
            for start in starts
        ]

    def join(self, results: Iterator[Array]) -> Iterator[Array]:
        """Take one result for each span, and yield consecutive pieces of the whole."""
        fade = max(1, self.margin // 4)
        rise = np.sin(np.pi / 2 * (np.arange(2 * fade) + 0.5) / (2 * fade)) ** 2
        tail = None
        for span in self.spans:
            result = next(results)
            stop = None if span.stop == self.n_times else self.length + self.margin - fade
            if tail is None:
                yield result[..., :stop]
            else:
                head = result[..., self.margin - fade : self.margin + fade]
                yield tail + rise * (head - tail)
                yield result[..., self.margin + fade : stop]
            if stop is not None:
                tail = result[..., stop : stop + 2 * fade]


_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_holders: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Leave the cores to ``n_jobs``: our matrices are too small to gain from BLAS threads."""
    # Some BLAS builds keep the limit for each thread and some for the process. So every thread
    # sets it, and the last to leave restores what the first one found.
    with _lock:
        limit = _controller().limit(limits=1, user_api="blas")
        _holders.append(_holders[0] if _holders else limit)
    try:
        yield
    finally:
        with _lock:
            first = _holders.pop()
            if not _holders:
                first.restore_original_limits()


def _limited(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with one_blas_thread():
        return function(*arguments)


def run_tasks(
    function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterator[Any]:
    """Yield the results in order, on threads unless joblib is set to another backend."""
    parallel = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)
    # Here as well as in each task: threadpoolctl may obey only the first thread that set a limit.
    with one_blas_thread():
        # As one tuple: Dask would hand a bare array to a single worker, and lose it if that dies.
        yield from parallel(delayed(_limited)(function, task) for task in tasks)


def fill_from(pieces: Iterable[Array], out: Array) -> None:
    """Write consecutive pieces along the last axis of `out`."""
    start = 0
    for piece in pieces:
        out[..., start : start + piece.shape[-1]] = piece
        start += piece.shape[-1]
