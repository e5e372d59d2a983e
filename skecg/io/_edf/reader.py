"""Reading EDF and BDF a few records at a time."""

import math
from collections.abc import Iterator
from datetime import datetime, time
from functools import partial
from pathlib import Path

import numpy as np

from ..._base.recording import Recording, time_after
from ..._dsp.resampling import resample_span
from ..._typing import Array
from .._channels import select_channels
from .._source import MAX_SAMPLES, FormatError, Request, Source, check_size, settle_rate
from .header import Channel, Header, number, read_header
from .notes import Notes, parse_record, sort_notes

MISSING = -32768
_BYTES_AT_ONCE = 2**23
_RATE_ROUNDING = 1e-4  # what the 8 characters of a record's duration can cost


def _records(path: Path, header: Header, start: int, stop: int) -> Iterator[Array]:
    """Yield the bytes of some data records, in blocks with a row for each record."""
    width = header.record_bytes
    step = max(1, _BYTES_AT_ONCE // width)
    for first in range(start, stop, step):
        count = min(step, stop - first) * width
        offset = header.origin + first * width
        yield np.fromfile(path, np.uint8, count, offset=offset).reshape(-1, width)


def _read_notes(path: Path, header: Header, encoding: str | None) -> tuple[list[float], Notes]:
    """Return when each record starts, and the annotations."""
    onsets = []
    found = []
    n_records = header.n_records if header.texts else 0
    for block in _records(path, header, 0, n_records):
        for record in block:
            raw = b"".join(record[channel.span].tobytes() for channel in header.texts)
            onset, notes = parse_record(raw, encoding)
            onsets += onset
            found += notes
    return onsets, sort_notes(found, onsets[0] if onsets else 0)


def _physical(path: Path, header: Header, channel: Channel, span: slice) -> Array:
    """Return stored samples of one channel, in its unit."""
    blocks = _records(path, header, span.start // channel.size, math.ceil(span.stop / channel.size))
    raw = np.concatenate([block[:, channel.span].ravel() for block in blocks])
    if header.sample_bytes == 2:
        digital = raw.view("<i2")
    else:  # put 24 bits at the top of 32, so that shifting them down keeps the sign
        digital = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
    skipped = span.start % channel.size
    digital = digital[skipped : skipped + span.stop - span.start].astype(float)
    low, high, digital_low, digital_high = map(number, channel.limits)
    digital[(digital == MISSING) & (digital_low > MISSING)] = np.nan
    return np.asarray(low + (high - low) / (digital_high - digital_low) * (digital - digital_low))


def _start_time(header: Header, notes: Notes, zero: float) -> datetime | time | None:
    """Return the time of the first sample, which is `zero` seconds after the header's."""
    start = header.start_time
    if notes.facts["start"]:
        return datetime.fromisoformat(notes.facts["start"][0])
    return time_after(start or (time() if zero else None), zero)


def open_edf(path: Path, request: Request) -> Source:
    """Open a file; leads at lower rates are resampled, and interruptions become NaN."""
    header = read_header(path, request.encoding)
    onsets, notes = _read_notes(path, header, request.encoding)
    zero = onsets[0] if onsets else 0.0
    full_names = {}
    for fact in notes.facts["lead"]:
        position, _, name = fact.partition(" ")
        full_names[position] = name
    names = [full_names.get(str(i), signal.label) for i, signal in enumerate(header.signals)]
    units = [signal.unit for signal in header.signals]
    chosen = select_channels(names, units, request, take_all=bool(notes.history))
    signals = [header.signals[index] for index in chosen.indices]
    for index, signal in zip(chosen.indices, signals, strict=True):
        low, high, digital_low, digital_high = map(number, signal.limits)
        if digital_low >= digital_high or low == high:
            raise FormatError(f"the range of channel {index} is empty. Repair the header.")
    fastest = max(signal.size for signal in signals)
    rate = fastest / header.duration if header.duration else 0
    for exact in map(float, notes.facts["rate"]):
        rate = exact if abs(exact - rate) < _RATE_ROUNDING * rate else rate
    fs, origin = settle_rate(rate, "the header", request)

    places = np.arange(header.n_records) * fastest
    if header.is_interrupted:
        places = np.round((np.array(onsets) - zero) * rate).astype(int)
        if places.size != header.n_records or np.any(np.diff(places) < fastest - 1):
            raise FormatError("the times of its records overlap or are missing. Export it again.")
    # The true length can only end the last record early.
    lengths = [int(n) for n in notes.facts["length"] if n.isdecimal() and int(n) > places[-1]]
    n_times = min([int(places[-1]) + fastest, *lengths])
    check_size("samples", n_times, MAX_SAMPLES)

    def read(start: int, stop: int) -> Array:
        """Return a span of the leads at the highest rate."""
        record = np.searchsorted(places, np.arange(start, stop), "right") - 1
        within = np.arange(start, stop) - places[record]
        present = within < fastest
        out = np.full((len(signals), stop - start), np.nan)
        stored = (record * fastest + within)[present]
        if not stored.size:  # the span lies within an interruption
            return out
        for row, signal in zip(out, signals, strict=True):
            own_fs = fs if signal.size == fastest else fs * signal.size / fastest
            n_stored = header.n_records * signal.size
            read_stored = partial(_physical, path, header, signal)
            resampled = resample_span(read_stored, n_stored, own_fs, fs, stored[0], stored[-1] + 1)
            row[present] = resampled[stored - stored[0]]
        return np.asarray(out * chosen.factors)

    description = Recording(
        np.empty((len(signals), 0)),
        fs,
        chosen.leads,
        chosen.units,
        start_time=_start_time(header, notes, zero),
        annotations=notes.annotations,
        history=notes.history,
        comments=notes.facts["comment"],
        left_out=chosen.left_out,
        fs_source=origin,
    )
    return Source(description, n_times, read)
