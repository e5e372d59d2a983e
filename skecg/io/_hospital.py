"""The formats of resting ECG carts and Holter systems, through ecgdatakit."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ._aecg import open_aecg
from ._archives import MAX_WHOLE_BYTES
from ._cardiosoft import open_cardiosoft
from ._format import Format
from ._loaded import Channel, source_of
from ._scp import numbered_from_one
from ._source import FormatError, NoSignalError, Request, Source, check_size
from ._turns import at_own_times
from ._units import millivolts_per

_READER = f"{__name__}:open_hospital"
_KIT = ("ecgdatakit",)
XML = Format("XML", (".xml",), "GE MUSE and CardioSoft, Philips, HL7 aECG", _READER, needs=_KIT)
SCP = Format("SCP-ECG", (".scp",), "The rhythm data", _READER, needs=_KIT)
ISHNE = Format("ISHNE", (".ecg",), "Holter recordings", _READER, needs=_KIT)

_MAX_XML_BYTES = 2**27  # its tree takes many times that
_HEAD_BYTES = 2**12
_XML_HEAD_BYTES = 2**16  # comments may come before the first element
_ISHNE_COUNT_AT = 14  # bytes
_ISHNE_LEAD_FAULT = -32768
_CALIBRATION_MV = 1.0
_CALIBRATION_TOLERANCE = 0.01  # mV, two steps of a cart's converter
_SHORTEST_CALIBRATION = 0.04  # seconds at the pulse's height
# By their first element. ecgdatakit lacks the one, and reads only part of the other.
_OWN_XML_READERS = {"CardiologyXML": open_cardiosoft, "AnnotatedECG": open_aecg}
# What these warn of is applied here.
_HANDLED_WARNINGS = ("auto_scale=False", "Sampling rate", "GE MUSE: LeadOffsetFirstSample")


def _check_bounded(path: Path) -> None:
    """Refuse what could take far more memory than the file's size."""
    is_xml = path.suffix.lower() in XML.suffixes
    check_size("bytes", path.stat().st_size, _MAX_XML_BYTES if is_xml else MAX_WHOLE_BYTES)
    with path.open("rb") as file:
        raw = file.read(_MAX_XML_BYTES if is_xml else _HEAD_BYTES)
    if b"<!ENTITY" in raw.replace(b"\0", b""):  # in UTF-16 too
        raise FormatError("it declares XML entities, which skecg does not expand. Export it again.")
    if raw[128:132] == b"DICM":  # ecgdatakit would read it, without our limits
        raise FormatError("it is in DICOM format. End its name in .dcm.")


def _warn_if_cut_off(path: Path, n_times: int, n_leads: int, request: Request) -> None:
    """Compare with an ISHNE header's count, which makers give for one lead or for all."""
    claimed = int(np.fromfile(path, "<i4", count=1, offset=_ISHNE_COUNT_AT)[0])
    if claimed > n_times and claimed != n_times * n_leads:
        request.warn(
            f"{path.name} may be cut off: its header claims {claimed} samples, and each lead has "
            f"{n_times}. These were read."
        )


def _first_element(path: Path) -> str:
    """Return the name of an XML file's first element, without its namespace."""
    with path.open("rb") as file:
        head = file.read(_XML_HEAD_BYTES).replace(b"\0", b"")
    without_comments = re.sub(rb"(?s)<!--.*?(-->|$)", b"", head)
    root = re.search(rb"<(?:[\w.-]+:)?([A-Za-z][\w.-]{0,60})", without_comments)
    return root[1].decode() if root else ""


def _unknown_layout(path: Path) -> FormatError:
    """Return the refusal of a file that no reader recognises."""
    if path.suffix.lower() not in XML.suffixes:
        return FormatError(
            f"its layout is unknown to skecg. Many makers give the suffix {path.suffix.lower()} to "
            "a layout of their own. Export it from their software as EDF, DICOM, HL7 aECG or CSV."
        )
    root = _first_element(path)
    layout = f"the XML layout <{root}>" if root else "its layout"
    return NoSignalError(f"skecg knows no ECG in {layout}. Export it as HL7 aECG, DICOM or EDF.")


def _pass_on(warning: warnings.WarningMessage, path: Path, request: Request) -> None:
    """Show a warning of ecgdatakit, but keep only our own words, since its may quote the file."""
    from ecgdatakit.exceptions import ChecksumWarning

    text = str(warning.message)
    if text.startswith(_HANDLED_WARNINGS):
        return
    if issubclass(warning.category, ChecksumWarning):
        message = f"A checksum in {path.name} does not match: it is damaged or was changed."
    elif "truncated" in text:
        message = f"{path.name} may be cut off."
    else:
        message = f"{path.name} was read with a warning, which 'skecg info' shows."
    if message in request.warned:
        warnings.warn(f"{path.name}: {text}", stacklevel=2)
    else:
        request.warn(message, detail=text)


def _parse(path: Path, request: Request) -> Any:
    """Return ecgdatakit's record, whose leads are as the file stores them."""
    from ecgdatakit import FileParser
    from ecgdatakit.exceptions import CorruptedFileError, UnsupportedFormatError

    kind = FileParser.detect_format(path)
    if not kind:
        raise _unknown_layout(path)
    readable = numbered_from_one(path, request) if kind["parser"] == "SCPECGParser" else path
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            record = FileParser.parse(readable, auto_scale=False)
    except UnsupportedFormatError as error:
        raise FormatError(
            f"it is in a variant of {kind['name']} that skecg does not read. Export it "
            "uncompressed, or as EDF."
        ) from error
    except CorruptedFileError as error:
        if "no waveform" in str(error).lower():
            raise NoSignalError("it holds no ECG in a form that skecg knows.") from None
        raise
    for warning in caught or ():
        _pass_on(warning, path, request)
    return record


def _rate(record: Any, lead: Any) -> float:
    """Return the rate that the file states, which ecgdatakit rounds to whole Hz."""
    if record.source_format == "scp_ecg":
        return float(1e6 / record.raw_metadata["rhythm_sample_interval_us"])
    return float(lead.sampling_rate)


def _channel(record: Any, lead: Any) -> Channel:
    """Return a lead in its unit, with NaN where it is marked as faulty."""
    samples = np.asarray(lead.samples, dtype=float)
    if record.source_format == "ishne_holter":
        samples[samples == _ISHNE_LEAD_FAULT] = np.nan
    unit = "" if lead.is_raw else lead.units
    if lead.is_raw and lead.resolution and lead.resolution_unit:
        samples = samples * lead.resolution + lead.offset
        unit = lead.resolution_unit
    lead.samples = samples  # so that a Holter's counts are freed lead by lead
    return Channel(lead.label, unit, _rate(record, lead), samples)


def _starts(record: Any, request: Request) -> list[float]:
    """Return the seconds from the recording's start to each lead's."""
    starts = []
    for lead in record.leads:
        n_before = int(lead.annotations.get("start_sample", 1)) - 1  # SCP's, from 1
        n_before += int(lead.annotations.get("LeadOffsetFirstSample", 0))  # MUSE's
        starts.append(n_before / _rate(record, lead))
    time_offsets = {lead.annotations.get("LeadTimeOffset") for lead in record.leads}
    if len(time_offsets) > 1 and len(set(starts)) == 1:
        request.warn(
            "The leads differ in their LeadTimeOffset, whose unit is unknown. They are taken to "
            "start together, but may have been recorded in turn."
        )
    return starts


def _without_calibration(channels: list[Channel]) -> list[Channel]:
    """Cut off an end in which every lead shows the same rectangular pulse of 1 mV."""
    millivolts = np.array([c.samples * (millivolts_per(c.unit) or np.nan) for c in channels])
    is_high = np.all(np.abs(millivolts - _CALIBRATION_MV) < _CALIBRATION_TOLERANCE, axis=0)
    is_zero = np.all(millivolts == 0, axis=0)
    end = np.max(np.flatnonzero(~(is_high | is_zero)), initial=-1) + 1
    if is_high[end:].sum() < _SHORTEST_CALIBRATION * (channels[0].fs or 0):
        return channels
    if end == 0:
        raise NoSignalError("it holds only a calibration pulse.")
    return [channel._replace(samples=channel.samples[:end]) for channel in channels]


def open_hospital(path: Path, request: Request) -> Source:
    """Load the leads and the start, and nothing about the patient."""
    _check_bounded(path)
    if own_reader := _OWN_XML_READERS.get(_first_element(path)):
        from ecgdatakit.parsing.helpers.xml import parse_xml_root  # it drops the namespaces

        return own_reader(parse_xml_root(path.read_bytes()), request)
    record = _parse(path, request)
    if not record.leads:
        raise NoSignalError("it holds no leads. Export it with its waveforms.")
    if record.source_format == "ishne_holter":
        _warn_if_cut_off(path, len(record.leads[0].samples), len(record.leads), request)
    channels = [_channel(record, lead) for lead in record.leads]
    channels = at_own_times(channels, _starts(record, request))
    if record.source_format == "sierra_xml":
        channels = _without_calibration(channels)
    return source_of(channels, request, take_all=True, start_time=record.recording.date)
