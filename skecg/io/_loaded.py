"""A source made of channels that a library has loaded whole."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from .._base.recording import MAX_LEADS, Annotation, Recording
from .._dsp.resampling import resample
from .._typing import Array
from ._channels import select_channels
from ._source import Request, Source, check_size, settle_rate


class Channel(NamedTuple):
    """One signal at its own rate, which may be unknown."""

    name: str
    unit: str
    fs: float | None
    samples: Array


def source_of(
    channels: Sequence[Channel],
    request: Request,
    take_all: bool = False,
    start_time: datetime | None = None,
    annotations: Sequence[Annotation] = (),
) -> Source:
    """Choose the leads and bring them to the highest rate; shorter ones end in NaN."""
    check_size("channels", len(channels), MAX_LEADS)
    names, units = [c.name for c in channels], [c.unit for c in channels]
    chosen = select_channels(names, units, request, take_all)
    leads = [channels[index] for index in chosen.indices]
    fastest = max((lead.fs for lead in leads if lead.fs), default=None)
    fs, origin = settle_rate(fastest, "the file" if fastest else "it holds no rate", request)
    rows = [
        resample(c.samples.astype(float), c.fs, fastest)
        if fastest and c.fs and c.fs != fastest
        else c.samples
        for c in leads
    ]
    lengths = [row.size for row in rows]
    if min(lengths) < 0.99 * max(lengths):
        request.warn(
            f"Its leads have {min(lengths)} to {max(lengths)} samples; all start together."
        )

    def read(start: int, stop: int) -> Array:
        block = np.full((len(rows), stop - start), np.nan)
        for out, row in zip(block, rows, strict=True):
            out[: row[start:stop].size] = row[start:stop]
        return np.asarray(block * chosen.factors)

    header = Recording(np.empty((len(rows), 0)), fs, chosen.leads, chosen.units, fs_source=origin)
    start_time = start_time and start_time.replace(tzinfo=None)
    header = replace(
        header, start_time=start_time, annotations=list(annotations), left_out=chosen.left_out
    )
    return Source(header, max(lengths), read)
