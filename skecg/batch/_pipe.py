"""Cleaning lines of samples as they arrive, for ``skecg clean -``."""

import csv
import inspect
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np

from .._typing import Array
from ..cleaner._chain import ECGCleaner
from ..cleaner._live import LiveCleaner
from ..io._channels import select_channels
from ..io._plain import NumberLines
from ..io._source import FormatError, Request
from ..io._table.writer import as_text

_JUDGED_SECONDS = 0.3  # the shortest delay, and longer than any ECG rises evenly


def _columns(first: Array, names: list[str], request: Request) -> list[int]:
    if len(names) != first.shape[1]:
        names = [""] * first.shape[1]
    chosen = select_channels(names, [""] * len(names), request, take_all=False).indices
    steps = np.diff(first[:, chosen], axis=0)
    rises = np.all(steps >= 0, axis=0) & (np.mean(steps > 0, axis=0) > 0.5)
    if rises.any() and not request.leads and len(chosen) > 1:
        raise FormatError(
            f"its column {chosen[rises.argmax()]} only rises, like a time or a counter. Choose the "
            "leads with --leads, counting from 0."
        )
    return chosen


def _filter(rows: NumberLines, out: TextIO, live: LiveCleaner, request: Request) -> None:
    samples, writer = iter(rows), csv.writer(out, lineterminator="\n")
    first = list(islice(samples, round(_JUDGED_SECONDS * live.fs)))
    if not first:
        raise FormatError("it holds no numbers. Send one line for each sample.")
    columns = _columns(np.array(first), rows.names, request)
    if len(rows.names) == first[0].size:
        writer.writerow(as_text(rows.names[column]) for column in columns)

    def write(leads: Array) -> None:
        writer.writerows([f"{value:.8g}" for value in sample] for sample in leads.T)
        out.flush()

    try:
        for sample in chain(first, samples):
            write(live.push(sample[columns, None]))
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
    """Write one line of cleaned samples for each that is read, after the delay."""
    known = ["delay", *(name for name in inspect.signature(ECGCleaner).parameters if name != "fs")]
    if unknown := set(parameters) - set(known):
        raise ValueError(f"There is no parameter {unknown.pop()!r}. Choose from {known}.")
    live = LiveCleaner(fs, **parameters)
    try:
        _filter(NumberLines(lines, decimal), out, live, Request(ExitStack(), leads=leads))
    except FormatError as error:
        raise FormatError(f"Cannot read standard input: {error}") from None
