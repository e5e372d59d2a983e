"""What every job on disk needs: a progress bar, and a place for output until it is written."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from .._base.progress import progress_bar
from .._engine import loop
from .._engine.loop import Piece, Work
from .._engine.stream import Scratch, Stream
from .._files import naming
from .._typing import Array

Store = Callable[[Piece], None]

_FEWEST_SHOWN = 2**17  # samples; fewer are cleaned before a bar could be seen
_FEWEST_FOLLOWED = 2**20  # likewise, for reading them


class DiskRunner:
    """Runs the engine into nameless temporary files, which even a killed process cannot leave.

    Formats need the output's range before its first sample, so it has to wait somewhere.
    """

    def __init__(
        self, folder: Path, n_jobs: int | None, progress: bool, cleanup: ExitStack
    ) -> None:
        self._folder = folder
        self.n_jobs = n_jobs
        self._progress = progress
        self._cleanup = cleanup

    @contextmanager
    def storing(self, n_leads: int, n_times: int) -> Iterator[tuple[Store, Stream]]:
        """Yield a function that stores each piece of some output, and that output."""
        with naming(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            file = self._cleanup.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
        scratch = Scratch(file, n_leads, n_times)
        is_long = n_leads * n_times >= _FEWEST_SHOWN
        with ExitStack() as showing:
            advance = progress_bar(
                "Working", n_leads * n_times, self._progress and is_long, showing
            )

            def store(piece: Piece) -> None:
                scratch.write(piece.row, piece.start, piece.result.signal)
                advance(piece.result.signal.size)

            yield store, scratch.stream

    def run(self, works: Sequence[Work]) -> Stream:
        """Return the works' signal."""
        n_leads = sum(work.n_rows for work in works)
        with self.storing(n_leads, works[0].chunks[-1].keep.stop) as (store, output):
            for piece in loop.run(works, self.n_jobs):
                store(piece)
        return output

    @contextmanager
    def following(self, label: str, stream: Stream) -> Iterator[Stream]:
        """Yield the same stream, with a progress bar that shows how far it has been read."""
        is_long = stream.n_leads * stream.n_times >= _FEWEST_FOLLOWED
        with ExitStack() as showing:
            advance = progress_bar(label, stream.n_times, self._progress and is_long, showing)
            reached = 0

            def read(rows: slice, span: slice) -> Array:
                nonlocal reached
                advance(max(span.stop - reached, 0))
                reached = max(span.stop, reached)
                return stream.read(rows, span)

            yield replace(stream, read=read)
