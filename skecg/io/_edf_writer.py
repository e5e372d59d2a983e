"""Writing EDF+ a few records at a time, where edfio would need the whole signal in memory."""

import unicodedata
import warnings
from collections.abc import Callable
from datetime import datetime, time
from pathlib import Path

import numpy as np

from .._dsp.gaps import runs
from ._edf import GAP, LENGTH, MISSING
from ._source import FormatError, Source, one_line

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MOST_GAP_NOTES = 10_000


def _field(value: object, width: int) -> bytes:
    plain = unicodedata.normalize("NFKD", one_line(str(value)))
    plain = "".join(c for c in plain if not unicodedata.combining(c))
    return plain.encode("ascii", "replace")[:width].ljust(width)


def _decimal(value: float, digits: int = 7) -> str:
    return np.format_float_positional(value, digits, trim="-")


def _eight_characters(value: float, rounding: Callable[[float], float]) -> str:
    for digits in range(6, -1, -1):
        text = _decimal(rounding(value * 10**digits) / 10**digits, digits)
        if len(text) <= 8:
            return text
    raise FormatError(f"{value:g} does not fit EDF's 8 characters. Write WFDB or NumPy instead.")


def _record_shape(fs: float) -> tuple[int, str]:
    """Return the samples in a record and its duration, whose ratio is nearest to the rate."""
    if fs == round(fs):
        return int(fs), "1"
    sizes = np.arange(np.ceil(fs / 2), 9.9 * fs)
    errors = np.abs(np.round(sizes / fs, 6) * fs / sizes - 1).clip(1e-13)
    return int(sizes[errors.argmin()]), _eight_characters(sizes[errors.argmin()] / fs, round)


def _entry(onset: float, text: str, duration: float = 0) -> bytes:
    length = f"\x15{_decimal(duration)}" if duration > 0 else ""
    return (
        f"{'+' if onset >= 0 else ''}{_decimal(onset)}{length}\x14{one_line(text)}\x14\0".encode()
    )


def _notes(source: Source, zero: float) -> list[bytes]:
    header = source.header
    notes = [_entry(zero, text) for text in (*header.history, f"{LENGTH}{source.n_times}")]
    notes += [_entry(zero + a.time, f"{a.label} {a.note}", a.duration) for a in header.annotations]
    position = 0
    gaps: list[bytes] = []
    for (
        block
    ) in source.blocks():  # other programs show a gap as the lowest value, so say what it is
        for lead, row in zip(header.leads, block, strict=True):
            for start, stop in runs(np.isnan(row))[: _MOST_GAP_NOTES - len(gaps)]:
                gaps.append(
                    _entry(
                        zero + (position + start) / header.fs,
                        GAP + lead,
                        (stop - start) / header.fs,
                    )
                )
        position += block.shape[1]
    return notes + gaps


def _start_fields(start: datetime | time | None) -> tuple[str, str, str]:
    clock = f"{start or time():%H.%M.%S}"
    if not isinstance(start, datetime):
        return "Startdate X X X X", "01.01.85", clock
    short = f"{start:%d.%m.%y}" if 1985 <= start.year <= 2084 else f"{start:%d.%m}.yy"
    return f"Startdate {start.day:02}-{_MONTHS[start.month - 1]}-{start.year} X X X", short, clock


def write_edf(path: Path, source: Source) -> None:
    """Write each lead over its own full range, so that nothing clips."""
    header, n_leads = source.header, len(source.header.leads)
    lows, highs, spread = source.ranges()
    bottoms = [_eight_characters(value, np.floor) for value in lows]
    tops = [_eight_characters(value, np.ceil) for value in np.where(highs > lows, highs, lows + 1)]
    low, high = np.array([bottoms, tops], dtype=float)[..., None]
    step = (high - low) / 65534
    if np.any((spread > 0) & (step[:, 0] > spread / 10)):
        warnings.warn(
            f"EDF's 16 bits resolve only {step.max():.2g} over this range; WFDB keeps more.",
            stacklevel=2,
        )
    size, duration = _record_shape(header.fs)
    n_records = -(-source.n_times // size)
    zero = header.start_time.microsecond / 1e6 if header.start_time else 0.0
    notes = _notes(source, zero)
    # Readers take an annotation from any record, so spreading them evenly keeps the records small.
    note_bytes = 2 * (
        12
        + max(sum(map(len, notes[k::n_records])) for k in range(min(n_records, len(notes)))) // 2
        + 1
    )

    recording, date, clock = _start_fields(header.start_time)
    fixed = [
        ("0", 8),
        ("X X X X", 80),
        (recording, 80),
        (date, 8),
        (clock, 8),
        (256 * (n_leads + 2), 8),
        ("EDF+C", 44),
        (n_records, 8),
        (duration, 8),
        (n_leads + 1, 4),
    ]
    labels = [lead.replace("EDF Annotations", "EDF_Annotations") for lead in header.leads]
    per_channel: list[tuple[list[str], str, int]] = [
        (labels, "EDF Annotations", 16),
        (["ECG"] * n_leads, "", 80),
        (["mV" if header.units == "mV" else ""] * n_leads, "", 8),
        (bottoms, "-1", 8),
        (tops, "1", 8),
        (["-32767"] * n_leads, "-32768", 8),
        (["32767"] * n_leads, "32767", 8),
        ([""] * n_leads, "", 80),
        ([str(size)] * n_leads, str(note_bytes // 2), 8),
        ([""] * n_leads, "", 32),
    ]
    with path.open("wb") as file:
        file.writelines(_field(value, width) for value, width in fixed)
        file.writelines(
            _field(v, width) for values, last, width in per_channel for v in (*values, last)
        )
        number = 0
        for block in source.blocks(size):
            digital = np.nan_to_num(np.round((block - low) / step) - 32767, nan=MISSING)
            digital = np.pad(digital, ((0, 0), (0, -block.shape[1] % size)), mode="edge")
            for record in digital.astype("<i2").reshape(n_leads, -1, size).transpose(1, 0, 2):
                text = _entry(zero + number * float(duration), "") + b"".join(
                    notes[number::n_records]
                )
                file.write(record.tobytes() + text.ljust(note_bytes, b"\0"))
                number += 1
