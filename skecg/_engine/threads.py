"""Running tasks in order on threads, or on the backend that joblib is set to."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_TASKS_PER_WORKER = 4  # in each round, on a backend that cannot stream its results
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
) -> Generator[Any, None, None]:
    """Yield the results in order, taking the tasks only a little ahead of them."""
    backend, default_n_jobs = get_active_backend(prefer="threads")
    n_workers = backend.effective_n_jobs(n_jobs or default_n_jobs or 1)
    # As one tuple: Dask would hand a bare array to a single worker, and lose it if that dies.
    calls = (delayed(_limited)(function, task) for task in tasks)
    # Here as well as in each task: threadpoolctl may obey only the first thread that set a limit.
    with one_blas_thread():
        if n_workers == 1:
            yield from (function(*task) for task in tasks)
        elif backend.supports_return_generator:
            yield from Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)(
                calls
            )
        else:
            with Parallel(n_jobs, batch_size=1) as parallel:
                while some := list(islice(calls, _TASKS_PER_WORKER * n_workers)):
                    yield from parallel(some)
