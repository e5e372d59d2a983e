"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import re
import warnings
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._archives import MAX_WHOLE_BYTES
from ._channels import names_ecg, names_other
from ._format import Format
from ._loaded import Channel, source_of
from ._source import FormatError, NoSignalError, Request, Source, check_size
from ._text import text_of
from ._turns import at_own_times

DICOM = Format(
    "DICOM",
    (".dcm", ".dicom"),
    reads="The rhythm's ECG channels",
    reader=f"{__name__}:open_dicom",
    needs=("pydicom",),
)
_DEFLATED = b"1.2.840.10008.1.2.1.99"
_META_BYTES = 2**12
_LONGEST_BEAT = 2.0  # seconds, of a median beat; the shortest strips have 2.5
_MEDIAN_LABEL = re.compile("median|representative|average", re.IGNORECASE)
_SAMPLE_TYPES = {
    "SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8",
}  # fmt: skip
# ISO/IEEE 11073 and SCP-ECG number the leads alike (PS3.16, CID 3001).
_LEAD_CODE = re.compile(r"(?:2:|5\.6\.3-9-)(\d+)")
_LEADS = {
    1: "I", 2: "II", 3: "V1", 4: "V2", 5: "V3", 6: "V4", 7: "V5", 8: "V6",
    16: "X", 17: "Y", 18: "Z", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF",
}  # fmt: skip
_LAST_LEAD_CODE = 255  # higher numbers are other measurements


class _Piece(NamedTuple):
    """One channel of one multiplex group."""

    channel: Channel
    start: float  # seconds after the acquisition's
    is_lead: bool


def _code(definition: Any, sequence: str, field: str) -> str:
    """Return a field of a channel's coded entry, or nothing if it has none."""
    items = definition.get(sequence)
    return str(items[0].get(field) or "") if items else ""


def _name(definition: Any, encoding: str | None) -> tuple[str, bool]:
    """Return a channel's name, and whether its code or its name says that it is a lead."""
    code = _LEAD_CODE.fullmatch(_code(definition, "ChannelSourceSequence", "CodeValue"))
    number = int(code[1]) if code else None
    meaning = _code(definition, "ChannelSourceSequence", "CodeMeaning")
    name = re.split(r"[,(]", meaning)[0].strip() or str(definition.get("ChannelLabel") or "")
    if encoding:  # pydicom took the bytes for Latin-1
        name = text_of(name.encode("latin-1"), encoding)
    is_lead = (number is not None and number <= _LAST_LEAD_CODE) or names_ecg(name)
    if is_lead and names_ecg(name.removeprefix("Lead ")):
        name = name.removeprefix("Lead ")
    return _LEADS.get(number or 0, name), is_lead


def _seconds(group: Any) -> float:
    """Return the length of a group of waveforms."""
    return float(group.NumberOfWaveformSamples / group.SamplingFrequency)


def _is_original(group: Any) -> bool:
    """Tell a recorded waveform from a derived one, such as a median beat."""
    return bool(group.get("WaveformOriginality") != "DERIVED")


def _rhythm_groups(dataset: Any) -> list[Any]:
    """Return the multiplex groups that are no median beats, the longest first."""
    groups = [
        group
        for group in dataset.get("WaveformSequence") or []
        if group.get("WaveformData")
        and group.get("WaveformSampleInterpretation", "SS") in _SAMPLE_TYPES  # the rest is audio
        and not _MEDIAN_LABEL.search(group.get("MultiplexGroupLabel") or "")
    ]
    strips = [group for group in groups if _seconds(group) > _LONGEST_BEAT]
    originals = [group for group in groups if _is_original(group)]
    return sorted(strips or originals, key=lambda g: (_seconds(g), _is_original(g)), reverse=True)


def _pieces(group: Any, byte_order: str, encoding: str | None) -> list[_Piece]:
    """Return a group's channels in their units."""
    dtype = byte_order + _SAMPLE_TYPES[group.get("WaveformSampleInterpretation", "SS")]
    shape = (group.NumberOfWaveformSamples, group.NumberOfWaveformChannels)
    counts = np.frombuffer(group.WaveformData, dtype, shape[0] * shape[1]).reshape(shape).T
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", dtype)[:1]
    fs = float(group.SamplingFrequency)
    offset = float(group.get("MultiplexGroupTimeOffset") or 0) / 1000
    pieces = []
    for definition, row in zip(group.ChannelDefinitionSequence, counts, strict=True):
        samples = np.where(np.isin(row, padding), np.nan, row.astype(float))
        unit = ""
        if sensitivity := definition.get("ChannelSensitivity"):
            samples *= float(sensitivity)
            samples *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
            samples += float(definition.get("ChannelBaseline") or 0)
            unit = _code(definition, "ChannelSensitivityUnitsSequence", "CodeValue")
        start = offset + float(definition.get("ChannelOffset") or 0)
        name, is_lead = _name(definition, encoding)
        pieces.append(_Piece(Channel(name, unit, fs, samples), start, is_lead))
    return pieces


def _start_time(dataset: Any) -> datetime | None:
    """Return the first valid time of the acquisition, the content or the study."""
    from pydicom.valuerep import DT

    stamps = [str(dataset.get("AcquisitionDateTime") or "")] + [
        f"{dataset.get(f'{event}Date') or ''}{dataset.get(f'{event}Time') or ''}".replace(":", "")
        for event in ("Acquisition", "Content", "Study")
    ]
    for stamp in filter(re.compile(r"\d{10}").match, stamps):  # a date alone is no start
        with suppress(ValueError):
            parsed = DT(stamp)
            return datetime.combine(parsed.date(), parsed.time())
    return None


def _load(path: Path, encoding: str | None) -> tuple[list[_Piece], datetime | None]:
    """Return the rhythm's channels, and the start."""
    import pydicom

    dataset = pydicom.dcmread(path, stop_before_pixels=True, force=True)  # some lack the preamble
    if not ("SOPClassUID" in dataset or "WaveformSequence" in dataset or dataset.file_meta):
        raise FormatError("it does not start like a DICOM file. Check its format.")
    byte_order = ">" if dataset.original_encoding[1] is False else "<"
    if dataset.get("SpecificCharacterSet"):
        encoding = None
    pieces: list[_Piece] = []
    for group in _rhythm_groups(dataset):
        # A lead that several groups hold from the same time on is taken from the longest.
        seen = {(piece.channel.name, piece.start) for piece in pieces}
        for piece in _pieces(group, byte_order, encoding):
            if (piece.channel.name, piece.start) not in seen:
                pieces.append(piece)
    if dataset.get("Modality") == "ECG" and not any(piece.is_lead for piece in pieces):
        pieces = [
            piece._replace(is_lead=not names_other(piece.channel.name, piece.channel.unit))
            for piece in pieces
        ]
    return pieces, _start_time(dataset)


def open_dicom(path: Path, request: Request) -> Source:
    """Load the leads and the start, and nothing about the patient."""
    check_size("bytes", path.stat().st_size, MAX_WHOLE_BYTES)
    with path.open("rb") as file:
        if _DEFLATED in file.read(_META_BYTES):
            raise FormatError(
                "it is deflated, and does not state its full size. Export it uncompressed."
            )
    with warnings.catch_warnings(action="ignore"):  # pydicom's quote the values that they are about
        pieces, start_time = _load(path, request.encoding)
    wanted = [piece for piece in pieces if piece.is_lead or request.leads]
    if not wanted:
        raise NoSignalError("it is a DICOM file without an ECG rhythm. Export the waveforms.")
    channels = at_own_times([piece.channel for piece in wanted], [piece.start for piece in wanted])
    others = [piece.channel.name for piece in pieces if not (piece.is_lead or request.leads)]
    return source_of(channels, request, take_all=True, start_time=start_time, left_out=others)
