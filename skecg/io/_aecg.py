"""HL7's annotated ECG (aECG).

A series holds sets of sequences that were recorded together. One sequence of each set gives the
times, and the others are leads. A cart that records three leads at a time writes several sets.
"""

from datetime import datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ._loaded import Channel, source_of
from ._source import FormatError, NoSignalError, Request, Source
from ._table.heading import TIME_UNITS
from ._turns import at_own_times
from ._units import millivolts_per

_LEAD_CODE = "_ECG_LEAD_"  # after "MDC", or a maker's name
_WHOLE_RATE = 1e-3  # Hz; a rate this near to a whole number is that number
_SAME_ECG = timedelta(minutes=1)  # from the first series, after which one is another recording
_UNDATED = datetime(1, 1, 2)  # stands for the start of a file that gives none


class _Piece(NamedTuple):
    """One lead of one set of sequences."""

    channel: Channel
    start: datetime


def _attribute(parent: Element, path: str, name: str = "value") -> str:
    """Return an attribute of an element, or nothing if either is missing."""
    element = parent.find(path)
    return "" if element is None else element.get(name, "").strip()


def _moment(stamp: str) -> datetime | None:
    """Convert a stamp such as 20021122091000.000 to the local time. A date alone is no moment."""
    try:
        return datetime.fromisoformat(f"{stamp[:8]}T{stamp[8:]}").replace(tzinfo=None)
    except ValueError:
        return None


def _effective_time(parent: Element) -> datetime | None:
    """Return when a series, or the whole file, says that it begins."""
    low = _attribute(parent, "effectiveTime/low")
    return _moment(low or _attribute(parent, "effectiveTime/center"))


def _seconds(sequence: Element, tag: str) -> float:
    """Return the `head` or the `increment` of a sequence of times."""
    value = float(_attribute(sequence, f"value/{tag}") or 0)
    unit = _attribute(sequence, f"value/{tag}", "unit")
    if value and unit not in TIME_UNITS:
        raise FormatError(f"the {tag} of its times has no known unit. Export it again.")
    return value * TIME_UNITS.get(unit, 1)


def _timing(times: Element | None, series_start: datetime) -> tuple[datetime, float | None]:
    """Return the start and the rate that a set's sequence of times states."""
    if times is None:
        return series_start, None
    increment = _seconds(times, "increment")
    fs = 1 / increment if increment else None
    if fs and abs(fs - round(fs)) < _WHOLE_RATE:
        fs = float(round(fs))
    if _attribute(times, "code", "code").upper() == "TIME_ABSOLUTE":
        return _moment(_attribute(times, "value/head")) or series_start, fs
    return series_start + timedelta(seconds=_seconds(times, "head")), fs


def _channel(sequence: Element, code: str, fs: float | None) -> Channel:
    """Return a lead, in mV if its unit is known."""
    from ecgdatakit.parsing.helpers import normalize_lead_label

    name = code[code.upper().index(_LEAD_CODE) + len(_LEAD_CODE) :]
    name = "-aVR" if name.upper() == "AVRNEG" else normalize_lead_label(name)
    digits = np.array(sequence.findtext("value/digits", "").split(), float)
    scale = float(_attribute(sequence, "value/scale") or 1)
    origin = float(_attribute(sequence, "value/origin") or 0)
    scale_factor = millivolts_per(_attribute(sequence, "value/scale", "unit"))
    if scale_factor is None:
        return Channel(name, "", fs, digits * scale + origin)
    origin_factor = millivolts_per(_attribute(sequence, "value/origin", "unit")) or scale_factor
    return Channel(name, "mV", fs, digits * scale * scale_factor + origin * origin_factor)


def _read_series(series: Element, file_start: datetime) -> tuple[list[_Piece], list[str]]:
    """Return the leads in all sets of a series, and the codes of its other sequences."""
    pieces = []
    others = []
    for sequence_set in series.iterfind("component/sequenceSet"):
        sequences = sequence_set.findall("component/sequence")
        coded = [(_attribute(sequence, "code", "code"), sequence) for sequence in sequences]
        times = next((found for code, found in coded if code.upper().startswith("TIME_")), None)
        start, fs = _timing(times, _effective_time(series) or file_start)
        for code, sequence in coded:
            if _LEAD_CODE in code.upper() and sequence.findtext("value/digits", "").strip():
                pieces.append(_Piece(_channel(sequence, code, fs), start))
            elif sequence is not times:
                others.append(code or "unnamed sequence")
    return pieces, others


def _without_repeats(pieces: list[_Piece]) -> tuple[list[_Piece], list[str]]:
    """Of a lead's pieces that start together, keep the longest, as of a rhythm strip.

    Also name those that are dropped although their samples differ, as a filtered copy's do.
    """
    kept: dict[tuple[str, datetime], _Piece] = {}
    dropped = []
    for piece in pieces:
        key = (piece.channel.name, piece.start)
        rival = kept.get(key, piece)
        longer, shorter = sorted([rival, piece], key=lambda p: -p.channel.samples.size)
        kept[key] = longer
        repeated = shorter.channel.samples
        if not np.allclose(repeated, longer.channel.samples[: repeated.size], equal_nan=True):
            dropped.append(f"{piece.channel.name} (2)")
    return list(kept.values()), dropped


def open_aecg(root: Element, request: Request) -> Source:
    """Load the rhythm's leads and the start, and nothing about the patient."""
    file_start = _effective_time(root) or _UNDATED
    pieces: list[_Piece] = []
    left_out = []
    n_later = 0
    for series in root.iterfind("component/series"):
        if _attribute(series, "code", "code").upper() == "REPRESENTATIVE_BEAT":
            continue
        leads, others = _read_series(series, file_start)
        if pieces and leads and abs(leads[0].start - pieces[0].start) > _SAME_ECG:
            n_later += 1
        else:
            pieces += leads
            left_out += others
    if not pieces:
        raise NoSignalError("it holds no rhythm leads. Export it with its waveforms.")
    if n_later:
        request.warn(
            f"{n_later} of the rhythm series are left out, since they start over a minute from the "
            "first. Export each as its own file."
        )
    pieces, repeats = _without_repeats(pieces)
    first = min(piece.start for piece in pieces)
    delays = [(piece.start - first).total_seconds() for piece in pieces]
    return source_of(
        at_own_times([piece.channel for piece in pieces], delays),
        request,
        take_all=True,
        start_time=first if first.year > _UNDATED.year else None,
        left_out=left_out + repeats,
    )
