"""What the commands share: guarding files, showing progress, and recording what was done."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from .._base.recording import Recording

_Item = TypeVar("_Item")


def protect(outputs: Iterable[Path], inputs: Iterable[Path], force: bool) -> None:
    """Refuse to replace an input at all, or any other file without ``--force``."""
    inputs = list(inputs)
    for output in outputs:
        for file in [output, output.with_suffix(".dat")] if output.suffix == ".hea" else [output]:
            if not file.exists():
                continue
            if any(file.samefile(other) for other in inputs):
                raise FileExistsError(f"{file} is part of the input. Choose another output name.")
            if not force:
                raise FileExistsError(f"{file} exists. Pass --force to replace it.")


def progress_bar(items: Iterable[_Item], total: int, label: str) -> Iterable[_Item]:
    """Show progress on a terminal, if there is more than one step."""
    if total < 2 or not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, label, total, console=Console(stderr=True), transient=True)


def say_left_out(header: Recording) -> None:
    """Name the channels that were not read."""
    if header.left_out:
        print(f"Left out: {', '.join(header.left_out)}. Choose channels with --leads.")
