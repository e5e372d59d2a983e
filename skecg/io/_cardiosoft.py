"""The XML of GE's CardioSoft, in which UK Biobank keeps its resting ECGs."""

from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from ._loaded import Channel, source_of
from ._source import FormatError, Request, Source

_TIME_FIELDS = ("Year", "Month", "Day", "Hour", "Minute", "Second")


def _number(strip: Element, tag: str) -> float | None:
    """Return the number in a field, which may have the decimal comma of its computer."""
    text = strip.findtext(tag, "").strip()
    return float(text.replace(",", ".")) if text else None


def _start_time(root: Element) -> datetime | None:
    """Return the time of the test, if it is complete and valid."""
    fields = [root.findtext(f"ObservationDateTime/{name}", "").strip() for name in _TIME_FIELDS]
    try:
        return datetime.strptime(" ".join(fields), "%Y %m %d %H %M %S")
    except ValueError:
        return None


def open_cardiosoft(root: Element, request: Request) -> Source:
    """Load the rhythm strip and the start, and nothing about the patient."""
    from ecgdatakit.parsing.helpers import normalize_lead_label

    strip = root.find("StripData[WaveformData]")
    if strip is None:
        raise FormatError(
            "it is a CardioSoft export without the strip of a resting ECG. skecg reads neither "
            "median beats nor the full disclosure of an exercise test. Export the strip too."
        )
    fs = _number(strip, "SampleRate")
    resolution = _number(strip, "Resolution")
    scale = strip.find("Resolution[@units]")
    unit = scale.attrib["units"].removesuffix("perLsb") if resolution and scale is not None else ""
    channels = []
    for waveform in strip.iterfind("WaveformData"):
        counts = np.array((waveform.text or "").replace(",", " ").split(), float)
        name = normalize_lead_label(waveform.get("lead", ""))
        channels.append(Channel(name, unit, fs, counts * (resolution or 1)))
    claimed = _number(strip, "ChannelSampleCountTotal") or 0
    n_times = max(channel.samples.size for channel in channels)
    if not n_times:
        raise FormatError("its strip holds no samples. Export it again.")
    if n_times < claimed:
        request.warn(f"The strip may be cut off: it claims {claimed:g} samples, and has {n_times}.")
    return source_of(channels, request, take_all=True, start_time=_start_time(root))
