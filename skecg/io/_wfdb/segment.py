"""The samples of one segment, through the wfdb package."""

import math
import shutil
from pathlib import Path

import numpy as np
import wfdb

from ..._typing import Array
from .._source import FormatError, Request, check_size
from .header import NULL, Header, Signal

_MAX_SAMPLES_PER_FRAME = 4096
_BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4,
    "212": 1.5, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip
_COMPRESSED = ("508", "516", "524")
_DIFFERENCES = "8"


def _frames_held(file: Path, members: list[Signal]) -> int | None:
    """Return the frames that a file has room for, or None if it is compressed."""
    per_frame, kind = sum(signal.per_frame for signal in members), members[0].format
    check_size("samples in a frame", per_frame, _MAX_SAMPLES_PER_FRAME)
    if not file.is_file():
        raise FormatError(f"its file {file.name} is missing. Put it beside the header.")
    if kind in _COMPRESSED:
        return None
    if kind not in _BYTES_PER_SAMPLE:
        raise FormatError(f"format {kind} is none of WFDB's. Repair the header.")
    size = file.stat().st_size - members[0].offset
    return max(0, math.floor(size / (per_frame * _BYTES_PER_SAMPLE[kind]) + 1e-6))


def _count_frames(path: Path, header: Header, signals: list[Signal]) -> int:
    """Check the stated length against the files' sizes, or find it from them."""
    n_frames = header.n_frames
    for name in dict.fromkeys(signal.file for signal in signals):
        members = [signal for signal in signals if signal.file == name]
        held = _frames_held(path.with_name(name), members)
        n_frames = n_frames or held or 0
        if held is not None and held < n_frames:
            raise FormatError(
                f"the header claims {n_frames} frames and {name} holds {held}. "
                "The file is cut off; get it again, or correct the length in the header."
            )
        more = [signal for signal in header.unannounced if signal.file == name]
        if more and header.n_frames == _frames_held(path.with_name(name), members + more):
            raise FormatError(
                f"it announces {len(header.signals)} signals, but describes and holds more. "
                "Correct the number in its first line."
            )
    return n_frames


class Segment:
    """Shows wfdb a header that it cannot misread, beside links to the signal files."""

    def __init__(self, path: Path, header: Header, stem: Path, request: Request) -> None:
        self.signals = [signal for signal in header.signals if signal.file != NULL]
        self.n_frames = _count_frames(path, header, self.signals)
        self._stem, self._name, self._request = stem, path.name, request
        self._sums: dict[int, tuple[int, int]] = {}  # each signal's frames summed, and their sum
        self._has_checksums = bool(header.n_frames)
        links = {}
        for number, name in enumerate(dict.fromkeys(signal.file for signal in self.signals)):
            links[name] = stem.with_name(f"{stem.name}_{number}.dat")
            try:
                links[name].symlink_to(path.with_name(name).resolve())
            except OSError:  # Windows allows links only to some users
                shutil.copyfile(path.with_name(name), links[name])
        lines = [f"{stem.name} {len(self.signals)} 250 {self.n_frames}"] + [
            f"{links[s.file].name} {s.format}x{s.per_frame}:{s.skew}+{s.offset} "
            f"1(0)/NU 16 0 {s.first} 0 0 {number}"
            for number, s in enumerate(self.signals)
        ]
        stem.with_suffix(".hea").write_text("\n".join(lines) + "\n", "ascii")

    def _add_to_checksum(self, index: int, counts: Array, first: int) -> None:
        """Sum the frames as they pass in order, and compare at the end."""
        signal = self.signals[index]
        done, total = self._sums.get(index, (0, 0))
        last = first + counts.size // signal.per_frame
        if not (first <= done < last and signal.checksum and self._has_checksums) or signal.skew:
            return
        total += int(counts[(done - first) * signal.per_frame :].sum(dtype=np.int64))
        self._sums[index] = last, total
        if last == self.n_frames and (total - signal.checksum) % 2**16:
            self._request.warn(
                f"The checksum of {signal.name or index!r} in {self._name} does not match: the "
                "samples are damaged or were changed. Get the record again."
            )

    def read(self, indices: list[int], first: int, last: int) -> list[Array]:
        """Return some signals' frames, each in its own unit and at its own rate."""
        start = 0 if any(signal.format == _DIFFERENCES for signal in self.signals) else first
        record = wfdb.rdrecord(
            str(self._stem), start, last, indices, physical=False, smooth_frames=False
        )
        rows = []
        # At the gain of 1 that it was told, wfdb's conversion only marks the invalid samples.
        for index, counts, marked in zip(
            indices, record.e_d_signal, record.dac(expanded=True), strict=True
        ):
            signal = self.signals[index]
            self._add_to_checksum(index, counts, start)
            rows.append(
                (marked[(first - start) * signal.per_frame :] - signal.baseline) / signal.gain
            )
        return rows
