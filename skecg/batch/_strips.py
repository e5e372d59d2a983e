"""Ten seconds of a job's input and output."""

import numpy as np

from .._dsp.resampling import resample_span
from .._typing import Array
from ..io._source import Source

STRIP_SECONDS = 10.0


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
