"""Running independent tasks in this process, in worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from joblib import effective_n_jobs

_Task = TypeVar("_Task", bound=Callable[..., Any])


def _follow_parent() -> None:
    """Make a worker end with its parent, so that none writes on beside a resumed run."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    tasks: Sequence[_Task], arguments: tuple[Any, ...], n_workers: int
) -> Iterator[tuple[_Task, Any]]:
    pool = ProcessPoolExecutor(n_workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        futures = {pool.submit(task, *arguments): task for task in tasks}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                yield (
                    futures[future],
                    "a worker process was killed. Run the command again, with fewer --jobs.",
                )
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    tasks: Sequence[_Task], arguments: tuple[Any, ...], address: str
) -> Iterator[tuple[_Task, Any]]:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("--scheduler needs Dask. Install skecg with its [dask] extra.") from error
    with distributed.Client(address, timeout=15) as client:
        # The scheduler runs a task again if its worker dies, which our tasks allow.
        futures = {client.submit(task, *arguments, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures):
            try:
                yield futures[future], future.result()
            except Exception as error:  # the task itself catches its own
                yield futures[future], f"the cluster could not run it: {error!r}"


def run_everywhere(
    tasks: Sequence[_Task], arguments: tuple[Any, ...], n_jobs: int, scheduler: str | None
) -> Iterator[tuple[_Task, Any]]:
    """Yield each task as it ends, with its result, or with a string if its worker failed."""
    if scheduler:
        return _on_cluster(tasks, arguments, scheduler)
    n_workers = min(effective_n_jobs(n_jobs), len(tasks))
    if n_workers > 1:
        return _in_processes(tasks, arguments, n_workers)
    return ((task, task(*arguments)) for task in tasks)
