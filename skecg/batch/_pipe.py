"""Cleaning lines of samples as they arrive, for ``skecg clean -``."""

import csv
import inspect
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, TextIO

from .._typing import Array
from ..cleaner._estimator import ECGCleaner
from ..cleaner._live import LiveCleaner
from ..io._source import FormatError, Request
from ..io._table.arriving import read_samples
from ..io._table.writer import as_text


def _filter(lines: Iterable[str], out: TextIO, live: LiveCleaner, request: Request) -> None:
    """Write the leads' names, if they have any, and then their cleaned samples."""
    names, samples = read_samples(lines, live.fs, request)
    writer = csv.writer(out, lineterminator="\n")
    if any(names):
        writer.writerow(map(as_text, names))

    def write(leads: Array) -> None:
        """Pass cleaned samples on at once, a line for each."""
        writer.writerows([f"{value:.8g}" for value in sample] for sample in leads.T)
        out.flush()

    try:
        for sample in samples:
            write(live.push(sample))
    except (ValueError, KeyboardInterrupt):  # what came before is not lost
        write(live.flush())
        raise
    write(live.flush())


def clean_lines(
    lines: Iterable[str],
    out: TextIO,
    fs: float,
    leads: Sequence[str] | None,
    decimal: str | None,
    parameters: Mapping[str, Any],
) -> None:
    """Write one line of cleaned samples for each that is read or lost, after the delay."""
    known = ["delay", *(name for name in inspect.signature(ECGCleaner).parameters if name != "fs")]
    if unknown := set(parameters) - set(known):
        raise ValueError(f"There is no parameter {unknown.pop()!r}. Choose from {known}.")
    live = LiveCleaner(fs, **parameters)
    request = Request(ExitStack(), leads=leads, decimal=decimal)
    try:
        _filter(lines, out, live, request)
    except FormatError as error:
        raise FormatError(f"Cannot read standard input: {error}") from None
