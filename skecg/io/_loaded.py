"""A source made of channels that a library has loaded whole."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from .._base.recording import MAX_LEADS, Annotation, Recording
from .._dsp.resampling import resample
from .._typing import Array
from ._channels import Selection, select_channels
from ._source import Request, Rows, Source, check_size, one_line, settle_rate
from ._table.columns import Clock, roles_of
from ._table.tracks import Track, rate_of

HEAD_SAMPLES = 2**15  # of each channel, from which leads and clocks are told apart


class Channel(NamedTuple):
    """One signal at its own rate, which may be unknown."""

    name: str
    unit: str
    fs: float | None
    samples: Array


def choose_leads(
    heads: Sequence[Array],
    names: Sequence[str],
    units: Sequence[str],
    request: Request,
    take_all: bool,
) -> tuple[Selection, Clock | None]:
    """Tell the leads and the best clock from each channel's first values, as in a table."""
    if take_all:
        return select_channels(names, units, request, take_all), None
    columns = {place: np.asarray(head, dtype=float) for place, head in enumerate(heads)}
    clocks, signals = roles_of(columns, names, units)
    chosen = select_channels(names, units, request, take_all, set(columns) - set(signals))
    return chosen, min(
        (clock for clock in clocks if clock.place not in chosen.indices), default=None
    )


def timed_source(
    rows: Rows, chosen: Selection, clock: Clock | None, stated: float | None, request: Request
) -> Source:
    """Give the chosen leads their rate and their gaps.

    `rows` holds those leads and, after them, the clock. `stated` is the file's own rate.
    """
    n_leads = len(chosen.leads)
    clock = clock and clock._replace(place=n_leads)
    track = Track.of(rows, list(range(n_leads)), clock)
    fs, origin = rate_of([track], clock, stated, False, request)
    if stated is not None:
        fs = stated
        origin = "the file"
    elif fs is None:
        origin = "it holds no rate"
    fs, origin = settle_rate(fs, origin, request)
    header = Recording(
        np.empty((n_leads, 0)),
        fs,
        chosen.leads,
        chosen.units,
        left_out=chosen.left_out,
        fs_source=origin,
    )
    return Source(
        header, track.n_times, lambda start, stop: track.read(start, stop) * chosen.factors
    )


def _side_by_side(signals: Sequence[Array]) -> Rows:
    """Let signals start together; the shorter ones end in NaN."""
    n_rows = max(signal.size for signal in signals)

    def read(start: int, stop: int) -> Array:
        """Return a span of the signals, with NaN past the end of a shorter one."""
        block = np.full((len(signals), min(stop, n_rows) - start), np.nan)
        for out, signal in zip(block, signals, strict=True):
            part = signal[start:stop]
            out[: part.size] = part
        return block

    return Rows(n_rows, read)


def source_of(
    channels: Sequence[Channel],
    request: Request,
    take_all: bool = False,
    start_time: datetime | None = None,
    annotations: Sequence[Annotation] = (),
    left_out: Sequence[str] = (),
) -> Source:
    """Choose the leads and bring them to the highest rate.

    A channel of times or a counter is no lead. If it is as long as the leads, it shows where
    samples are missing, and may give the rate. `left_out` names the file's other signals.
    """
    check_size("channels", len(channels), MAX_LEADS)
    chosen, clock = choose_leads(
        [channel.samples[:HEAD_SAMPLES] for channel in channels],
        [channel.name for channel in channels],
        [channel.unit for channel in channels],
        request,
        take_all,
    )
    leads = [channels[index] for index in chosen.indices]
    fastest = max((lead.fs for lead in leads if lead.fs), default=None)
    signals = [
        resample(lead.samples.astype(float), lead.fs, fastest)
        if fastest and lead.fs and lead.fs != fastest
        else lead.samples
        for lead in leads
    ]
    lengths = [signal.size for signal in signals]
    if min(lengths) < 0.99 * max(lengths):
        request.warn(
            f"The leads have {min(lengths)} to {max(lengths)} samples. They are taken to start "
            "together, and the shorter ones end in NaN."
        )
    if clock and set(lengths) == {channels[clock.place].samples.size}:
        signals.append(channels[clock.place].samples)
    else:
        clock = None
    source = timed_source(_side_by_side(signals), chosen, clock, fastest, request)
    start_time = start_time and start_time.replace(tzinfo=None)
    header = replace(
        source.header,
        start_time=start_time,
        annotations=list(annotations),
        left_out=[*source.header.left_out, *map(one_line, left_out)],
    )
    return replace(source, header=header)
