"""The before-and-after picture of the commands."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .. import plot
from .._dsp.resampling import resample_span
from .._files import staged
from .._typing import Array
from ..io._source import Source

STRIP_SECONDS = 10.0
_MOST_LEADS = 12


def strips(before: Source, after: Source, start: float = 0.0) -> tuple[Array, Array]:
    """Return ten seconds of the input and of the output, both at the input's rate."""
    fs, output_fs = before.header.fs, after.header.fs
    length = min(before.n_times, round(STRIP_SECONDS * fs))
    first = min(round(start * fs), before.n_times - length)
    cleaned = (
        [
            resample_span(
                lambda span, lead=lead: after.read(span.start, span.stop)[lead],  # type: ignore[misc]
                after.n_times,
                output_fs,
                fs,
                first,
                first + length,
            )
            for lead in range(len(before.header.leads))
        ]
        if fs != output_fs
        else after.read(first, first + length)
    )
    return before.read(first, first + length), np.asarray(cleaned)


def save_picture(path: Path, before: Source, after: Source) -> None:
    """Draw the first ten seconds of up to twelve leads."""
    header = before.header
    leads = header.leads[:_MOST_LEADS]
    figure = Figure(figsize=(11, 0.6 + 3.6 * len(leads)), layout="constrained")
    axes = figure.subplots(len(leads), squeeze=False).flat
    for ax, lead, noisy, cleaned in zip(axes, leads, *strips(before, after), strict=False):
        plot.before_after(noisy, cleaned, fs=header.fs, units=header.units, ax=ax)
        ax.set_title(lead, loc="left", parse_math=False)
    with staged(path) as temporary:
        figure.savefig(temporary, dpi=120, format=path.suffix[1:] or "png")
