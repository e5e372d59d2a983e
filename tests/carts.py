"""Small files in the formats of ECG carts and Holter systems, with two leads at 500 Hz."""

import base64
import struct
from binascii import crc_hqx

import numpy as np
from helpers import ecg
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

X = np.array([ecg(4, 500), ecg(4, 500, seed=2)]).round(3)
MICROVOLTS = np.round(1000 * X).astype("<i2")


def encoded(counts):
    return base64.b64encode(counts.astype("<i2").tobytes()).decode()


def muse(prologue="", offsets=(0, 0), tag="LeadOffsetFirstSample"):
    leads = "".join(
        f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit>"
        f"<{tag}>{offset}</{tag}>"
        "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
        f"<WaveFormData>{encoded(row)}</WaveFormData></LeadData>"
        for name, row, offset in zip(["I", "II"], MICROVOLTS, offsets, strict=True)
    )
    return (
        f"{prologue}<RestingECG><PatientDemographics><PatientLastName>Exemple</PatientLastName>"
        "</PatientDemographics><Waveform><WaveformType>Rhythm</WaveformType>"
        f"<SampleBase>500</SampleBase>{leads}</Waveform></RestingECG>"
    )


def philips(counts):
    return (
        "<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype>"
        "<documentversion>1.04</documentversion></documentinfo>"
        "<dataacquisition><signalcharacteristics><samplingrate>500</samplingrate>"
        "</signalcharacteristics></dataacquisition><waveforms>"
        '<parsedwaveforms dataencoding="Base64" leadlabels="I II" resolution="1" '
        f'durationperchannel="{2 * counts.shape[1]}">{encoded(counts)}</parsedwaveforms>'
        "</waveforms></restingecgdata>"
    )


def cardiosoft(strip="StripData", resolution="2,5", claimed=2000):
    def part(tag, counts):
        leads = "".join(
            f'<WaveformData lead="{name}">\n\t{",".join(map(str, row))},\n</WaveformData>'
            for name, row in zip(["I", "AVR"], counts, strict=True)
        )
        return (
            f'<{tag}><SampleRate units="Hz">500</SampleRate>'
            f"<ChannelSampleCountTotal>{claimed}</ChannelSampleCountTotal>"
            f'<Resolution units="uVperLsb">{resolution}</Resolution>{leads}</{tag}>'
        )

    return (
        "<CardiologyXML><ObservationDateTime><Hour>3</Hour><Minute>4</Minute><Second>5</Second>"
        "<Day>2</Day><Month>1</Month><Year>2020</Year></ObservationDateTime>"
        f"<RestingECGMeasurements>{part('MedianSamples', MICROVOLTS[:, :600])}"
        f"</RestingECGMeasurements>{part(strip, MICROVOLTS)}</CardiologyXML>"
    )


def sequence_set(leads, seconds=0.0, is_absolute=True, increment='value="0.002" unit="s"'):
    """Return an aECG's leads, by their codes, that start some seconds after 09:10."""
    head = f'value="{1000 * seconds}" unit="ms"'
    if is_absolute:
        head = f'value="2002112209{10 + int(seconds // 60)}{seconds % 60:06.3f}"'
    values = {
        "TIME_ABSOLUTE"
        if is_absolute
        else "TIME_RELATIVE": f"<head {head}/><increment {increment}/>"
    }
    for code, counts in leads.items():
        values[code if "_" in code else f"MDC_ECG_LEAD_{code}"] = (
            '<origin value="0.5" unit="mV"/><scale value="1" unit="uV"/>'
            f"<digits>{' '.join(map(str, counts - 500))}</digits>"
        )
    sequences = "".join(
        f'<component><sequence><code code="{code}"/><value>{value}</value></sequence></component>'
        for code, value in values.items()
    )
    return f"<component><sequenceSet>{sequences}</sequenceSet></component>"


def aecg(*series):
    """Return a file of some series, each given as its sets, that says it lasts 7.8125 s."""
    rhythms = "".join(
        f'<component><series><code code="RHYTHM"/>{sets}</series></component>' for sets in series
    )
    return (
        '<AnnotatedECG xmlns="urn:hl7-org:v3"><effectiveTime><low value="20021122091000"/>'
        f'<high value="20021122091007.8125"/></effectiveTime>{rhythms}</AnnotatedECG>'
    )


def scp_section(number, body):
    rest = struct.pack("<HIBB6x", number, 16 + len(body), 20, 20) + body
    return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest


def huffman(counts):
    """Code every sample as the default table's escape to a 16-bit value."""
    bits = "".join("1" * 10 + f"{count & 0xFFFF:016b}" for count in counts.tolist())
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes((len(bits) + 7) // 8)


def scp(first_samples=(1, 1), microseconds=2000, span=1999, is_packed=False, flags=0x14):
    leads = struct.pack("<BB", 2, flags)
    for code, first in enumerate(first_samples, 1):
        leads += struct.pack("<IIB", first, first + span, code)
    data = [huffman(row) if is_packed else row.tobytes() for row in MICROVOLTS]
    rhythm = struct.pack("<HHBBHH", 1000, microseconds, 0, 0, *map(len, data)) + b"".join(data)
    sections = {
        1: scp_section(1, b"\xff\0\0\0"),
        3: scp_section(3, leads),
        6: scp_section(6, rhythm),
    }
    if is_packed:
        sections[2] = scp_section(2, struct.pack("<H", 19999))  # the default table
    length = 26 + 10 * len(sections)
    pointers = struct.pack("<HII", 0, length, 7)
    position = 7 + length
    for number, section in sections.items():
        pointers += struct.pack("<HII", number, len(section), position)
        position += len(section)
    rest = struct.pack("<I", position - 1) + scp_section(0, pointers) + b"".join(sections.values())
    return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest


def ishne(counts):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, counts.shape[1], 522, 522)
    struct.pack_into("<3h", header, 156, 2, 5, 6)  # two leads, and the codes of I and II
    struct.pack_into("<2h", header, 206, 1000, 1000)  # nV in a count
    struct.pack_into("<h", header, 272, 500)
    return bytes(header) + counts.astype("<i2").T.tobytes()


def dataset(**fields):
    made = Dataset()
    made.update(fields)
    return made


LEAD_I = ("2:1", "Lead I", "uV")
LEAD_II = ("5.6.3-9-2", "Lead II", "uV")


def group(counts=MICROVOLTS, channels=(LEAD_I, LEAD_II), fs="500", each=None, **fields):
    """Return a DICOM multiplex group; `each` holds more fields of every channel."""
    definitions = [
        dataset(
            ChannelSourceSequence=[dataset(CodeValue=code, CodeMeaning=meaning)],
            ChannelSensitivityUnitsSequence=[dataset(CodeValue=unit)],
            **{"ChannelSensitivity": "1", **(each or {})},
        )
        for code, meaning, unit in channels
    ]
    return dataset(
        NumberOfWaveformChannels=len(counts),
        NumberOfWaveformSamples=counts.shape[1],
        SamplingFrequency=fs,
        ChannelDefinitionSequence=definitions,
        WaveformBitsAllocated=8 * counts.itemsize,
        WaveformSampleInterpretation={2: "SS", 4: "SL"}[counts.itemsize],
        WaveformData=counts.T.tobytes(),
        **fields,
    )


def dicom(path, *groups):
    file = dataset(
        SOPClassUID=uid.GeneralECGWaveformStorage if groups else uid.CTImageStorage,
        SOPInstanceUID="1.2.3",
        PatientName="Exemple",
        Modality="ECG" if groups else "CT",
    )
    if groups:
        file.WaveformSequence = list(groups)
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    file.save_as(path, enforce_file_format=True)
    return path
