"""The formats of resting ECG carts and Holter systems, through ecgdatakit."""

import warnings
from pathlib import Path

import numpy as np

from ._archives import MAX_WHOLE_BYTES
from ._format import Format
from ._loaded import Channel, source_of
from ._source import FormatError, NoSignalError, Request, Source, check_size

_READER = f"{__name__}:open_hospital"
_KIT = ("ecgdatakit",)
XML = Format("XML", (".xml",), "GE MUSE, Philips, HL7 aECG", _READER, cleaned_as=".edf", needs=_KIT)
DICOM = Format(
    "DICOM",
    (".dcm", ".dicom"),
    "ECG waveforms",
    _READER,
    cleaned_as=".edf",
    needs=(*_KIT, "pydicom"),
)
SCP = Format("SCP-ECG", (".scp",), "The rhythm data", _READER, cleaned_as=".edf", needs=_KIT)
ISHNE = Format("ISHNE", (".ecg",), "Holter recordings", _READER, cleaned_as=".edf", needs=_KIT)

_MAX_XML_BYTES = 2**27  # its tree takes many times that
_ISHNE_COUNT_AT = 14  # bytes
_DEFLATED_DICOM = b"1.2.840.10008.1.2.1.99"


def _check_bounded(path: Path) -> None:
    """Refuse what could take far more memory than the file's size."""
    is_xml = path.suffix.lower() in XML.suffixes
    check_size("bytes", path.stat().st_size, _MAX_XML_BYTES if is_xml else MAX_WHOLE_BYTES)
    with path.open("rb") as file:
        raw = file.read(_MAX_XML_BYTES if is_xml else 2**12)
    if b"<!ENTITY" in raw.replace(b"\0", b""):  # in UTF-16 too
        raise FormatError("it declares XML entities, which skecg does not expand. Export it again.")
    if _DEFLATED_DICOM in raw and not is_xml:
        raise FormatError(
            "it is deflated, to a size that it does not state. Export it uncompressed."
        )


def _warn_if_cut_off(path: Path, n_times: int, n_leads: int, request: Request) -> None:
    """Compare with an ISHNE header's count, which makers give for one lead or for all."""
    claimed = int(np.fromfile(path, "<i4", count=1, offset=_ISHNE_COUNT_AT)[0])
    if claimed > n_times and claimed != n_times * n_leads:
        request.warn(
            f"{path.name} may be cut off: its header claims {claimed} samples, and each lead has "
            f"{n_times}. These were read."
        )


def open_hospital(path: Path, request: Request) -> Source:
    """Load the leads and the start, and nothing about the patient."""
    from ecgdatakit import FileParser
    from ecgdatakit.exceptions import CorruptedFileError, UnsupportedFormatError

    _check_bounded(path)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            record = FileParser.parse(path)
    except (CorruptedFileError, UnsupportedFormatError) as error:
        is_other_xml = isinstance(error, UnsupportedFormatError) and path.suffix.lower() == ".xml"
        if is_other_xml or "no waveform" in str(error).lower():
            raise NoSignalError("it holds no ECG in a form that skecg knows.") from None
        raise
    for warning in caught or ():
        request.warn(f"{path.name}: {warning.message}")
    if not record.leads:
        raise NoSignalError("it holds no leads. Export it with its waveforms.")
    if path.suffix.lower() in ISHNE.suffixes:
        _warn_if_cut_off(path, len(record.leads[0].samples), len(record.leads), request)
    channels = [
        Channel(lead.label, "" if lead.is_raw else lead.units, lead.sampling_rate, lead.samples)
        for lead in record.leads
    ]
    return source_of(channels, request, take_all=True, start_time=record.recording.date)
