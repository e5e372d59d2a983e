"""Reading EDF and EDF+.

edfio interprets the header. The data records are read here, a few at a time, because edfio
maps the whole file and does not tell where the records of an interrupted recording start.
"""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from .._base.recording import MAX_LEADS, Annotation, Recording
from .._dsp.resampling import resample_span
from .._typing import Array
from ._channels import select_channels
from ._source import MAX_SAMPLES, FormatError, Request, Source, check_size, settle_rate

# What EDF has no field for, skecg stores in annotations that start like this.
HISTORY, LENGTH, GAP = "skecg ", "skecg-length ", "skecg-gap "
MISSING = -32768
_MAX_RECORD_BYTES = 2**26
_ENTRY = re.compile(rb"([-+]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)\x14\0")


class _Records:
    """The data records, with the place of each channel in them."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            fixed = file.read(256)
            if not re.fullmatch(rb"0 *", fixed[:8]) or not fixed[252:].strip().isdigit():
                raise FormatError("it does not start like an EDF file. Check its format.")
            n_channels = int(fixed[252:])
            check_size("channels", n_channels, MAX_LEADS)
            fields = file.read(256 * n_channels)
        sizes = [int(fields[216 * n_channels + 8 * k :][:8]) for k in range(n_channels)]
        check_size("samples in a channel's record", min(sizes), _MAX_RECORD_BYTES)
        check_size("bytes in a record", 2 * sum(sizes), _MAX_RECORD_BYTES)
        self.path, self._origin, self._width = path, 256 * (n_channels + 1), sum(sizes)
        held, claimed = (
            (path.stat().st_size - self._origin) // (2 * self._width),
            int(fixed[236:244]),
        )
        self.count = held if claimed == -1 else claimed  # -1 marks a file that was never closed
        if not 0 < self.count <= held:
            raise FormatError(
                f"it claims {claimed} records and holds {held}. It is cut off; get it again."
            )
        ends = np.cumsum(sizes)
        spans = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        is_text = [fields[16 * k :][:16].strip() == b"EDF Annotations" for k in range(n_channels)]
        self.signals = [span for span, text in zip(spans, is_text, strict=True) if not text]
        self._texts = [span for span, text in zip(spans, is_text, strict=True) if text]

    def blocks(self, start: int, stop: int) -> Iterator[Array]:
        step = max(1, 2**22 // self._width)
        for first in range(start, stop, step):
            count, offset = (
                min(step, stop - first) * self._width,
                self._origin + 2 * first * self._width,
            )
            yield np.fromfile(self.path, "<i2", count, offset=offset).reshape(-1, self._width)

    def annotations(self) -> tuple[list[float], list[tuple[float, float, str]]]:
        """Return when each record starts, and each annotation's time, duration and text."""
        onsets, found = [], []
        for block in self.blocks(0, self.count if self._texts else 0):
            for record in block:
                entries = _ENTRY.findall(b"".join(record[span].tobytes() for span in self._texts))
                onsets += [float(entry[0]) for entry in entries[:1]]
                for onset, duration, texts in entries:
                    for text in filter(None, texts.decode("utf-8", "replace").split("\x14")):
                        found.append((float(onset), float(duration or 0), text))
        return onsets, found


def _start_time(edf: Any) -> Any:
    try:
        return datetime.combine(edf.startdate, edf.starttime)
    except ValueError:  # the date was removed, and then midnight stands for no time
        return edf.starttime if edf.starttime != datetime.min.time() else None


def _text(field: str) -> str:
    """Undo the Latin-1 reading of a field that was written in UTF-8."""
    try:
        return field.encode("latin-1").decode()
    except UnicodeError:
        return field


def open_edf(path: Path, request: Request) -> Source:
    """Open a file; leads at lower rates are resampled, and interruptions become NaN."""
    records = _Records(path)
    with warnings.catch_warnings(action="ignore"):  # about sizes, which are checked above
        edf = edfio.read_edf(path, header_encoding="latin-1")
        start_time = _start_time(edf)
    onsets, notes = records.annotations()
    history = [text for _, _, text in notes if text.startswith(HISTORY)]
    names = [_text(signal.label) for signal in edf.signals]
    chosen = select_channels(
        names, [_text(s.physical_dimension) for s in edf.signals], request, bool(history)
    )
    signals = [edf.signals[index] for index in chosen.indices]
    fastest, duration = max(s.samples_per_data_record for s in signals), edf.data_record_duration
    fs, origin = settle_rate(fastest / duration if duration else 0, "the header", request)
    for signal in signals:
        if signal.digital_min >= signal.digital_max or signal.physical_min == signal.physical_max:
            raise FormatError(f"the range of {signal.label!r} is empty. Repair the header.")

    places = np.arange(records.count) * fastest
    if edf.reserved.startswith("EDF+D"):
        places = np.round((np.array(onsets) - onsets[0]) / duration * fastest).astype(int)
        if places.size != records.count or np.any(np.diff(places) < fastest - 1):
            raise FormatError("the times of its records overlap or are missing. Export it again.")
    lengths = [int(text.removeprefix(LENGTH)) for _, _, text in notes if text.startswith(LENGTH)]
    n_times = min([int(places[-1]) + fastest, *lengths])
    check_size("samples", n_times, MAX_SAMPLES)

    def lead(index: int, start: int, stop: int) -> Array:
        """Return samples of one lead at the common rate, as if there were no interruption."""
        signal, columns = edf.signals[index], records.signals[index]
        size = signal.samples_per_data_record

        def physical(span: slice) -> Array:
            blocks = records.blocks(span.start // size, -(-span.stop // size))
            digital = np.concatenate([block[:, columns].ravel() for block in blocks])
            digital = digital[span.start % size :][: span.stop - span.start].astype(float)
            digital[(digital == MISSING) & (signal.digital_min > MISSING)] = np.nan
            gain = (signal.physical_max - signal.physical_min) / (
                signal.digital_max - signal.digital_min
            )
            return np.asarray(signal.physical_min + gain * (digital - signal.digital_min))

        rate = fs if size == fastest else fs * size / fastest
        return resample_span(physical, records.count * size, rate, fs, start, stop)

    def read(start: int, stop: int) -> Array:
        record = np.searchsorted(places, np.arange(start, stop), "right") - 1
        within = np.arange(start, stop) - places[record]
        present, out = within < fastest, np.full((len(signals), stop - start), np.nan)
        stored = (record * fastest + within)[present]
        for row, index in zip(out, chosen.indices if stored.size else (), strict=False):
            row[present] = lead(index, stored[0], stored[-1] + 1)[stored - stored[0]]
        return np.asarray(out * chosen.factors)

    zero = onsets[0] if onsets else 0
    annotations = [
        Annotation(onset - zero, text, duration=length)
        for onset, length, text in sorted(notes)
        if not text.startswith((HISTORY, LENGTH, GAP))
    ]
    description = Recording(
        np.empty((len(signals), 0)),
        fs,
        chosen.leads,
        chosen.units,
        start_time=start_time,
        annotations=annotations,
        history=history,
        left_out=chosen.left_out,
        fs_source=origin,
    )
    return Source(description, n_times, read)
