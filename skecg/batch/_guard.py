"""Keeping a job from destroying what is not its own."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .._files import clear_leftovers

Identity = tuple[int, int]


def identities(files: Iterable[Path]) -> set[Identity]:
    """Know the files that exist under any name, link or letter case."""
    return {(stat.st_dev, stat.st_ino) for stat in (f.stat() for f in files if f.exists())}


def spare_inputs(outputs: Iterable[Path], inputs: set[Identity]) -> None:
    """Refuse to replace an input, whatever the flags."""
    for file in outputs:
        if identities([file]) & inputs:
            raise FileExistsError(f"{file} is part of the input. Choose another output name.")


def protect(outputs: list[Path], inputs: Iterable[Path], force: bool) -> None:
    """Refuse to write a file twice, to replace an input, or any other file without `force`."""
    for file, count in Counter(output.resolve() for output in outputs).items():
        if count > 1:
            raise ValueError(f"{file} would be written twice. Give each output its own name.")
    spare_inputs(outputs, identities(inputs))
    for file in outputs:
        if file.exists() and not force:
            raise FileExistsError(f"{file} exists. Pass --force (force=True) to replace it.")


def take_over(outputs: list[Path], force: bool, inputs: Iterable[Path] = ()) -> None:
    """Protect what a single job could replace, and clear what a killed one left."""
    protect(outputs, inputs, force)
    for file in outputs:
        clear_leftovers(file)


@contextmanager
def locked(folder: Path, lock_file: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system lets go if this process is killed."""
    lock_file.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(lock_file, timeout=0).acquire()
    except Timeout:
        raise BlockingIOError(
            f"Another run is writing to {folder}. Wait for it, or choose another output folder."
        ) from None
    with lock:
        yield
