"""A bar that shows how far a long job has come."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TypeVar

Item = TypeVar("Item")


def progress_bar(
    label: str, total: int, is_wanted: bool, cleanup: ExitStack
) -> Callable[[int], None]:
    """Return a function that advances a bar on the terminal, or that does nothing."""
    if not is_wanted:
        return lambda _: None
    from rich.console import Console
    from rich.progress import Progress

    bar = cleanup.enter_context(Progress(console=Console(stderr=True), transient=True))
    task = bar.add_task(label, total=total)
    return lambda amount: bar.advance(task, amount)


def is_watched() -> bool:
    """Tell whether there is a terminal, and this is not one of a search's workers."""
    is_main = multiprocessing.parent_process() is None
    is_main &= threading.current_thread() is threading.main_thread()
    return is_main and sys.stderr is not None and sys.stderr.isatty()


def with_progress(items: Iterable[Item], label: str, total: int, is_wanted: bool) -> Iterator[Item]:
    """Yield the items, and count them on a bar."""
    with ExitStack() as cleanup:
        advance = progress_bar(label, total, is_wanted, cleanup)
        for item in items:
            yield item
            advance(1)
