"""The formats that skecg only reads, and the limits on what unpacks."""

import base64
import json
import struct
import sys
import tracemalloc
import zipfile
from binascii import crc_hqx
from hashlib import sha256
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import ecg
from numpy.lib import format as npy
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg.io import read
from skecg.io._formats import ALL, manual_tables

X = np.array([ecg(4, 500), ecg(4, 500, seed=2)]).round(3)
MICROVOLTS = np.round(1000 * X).astype("<i2")


@pytest.mark.parametrize(
    ("name", "shape", "fs", "span"),
    [
        ("philips_1_04.xml", (12, 5500), 500, 2.32),
        ("hl7_aecg.xml", (12, 5000), 500, 1.00),
        ("dicom_ecg.dcm", (12, 10_000), 1000, 1.35),
        ("ishne_holter.ecg", (3, 300_000), 200, None),
        ("biopac_r42.acq", (1, 7901), 1000, 2.24),
        ("byb_exercise.wav", (1, 605_455), 10_000, None),
    ],
)
def test_public_samples(data, recwarn, name, shape, fs, span):
    if not (path := data.parent / "formats" / name).exists():
        pytest.skip("no sample formats beside SKECG_DATA")
    found = read(path)
    assert (found.signal.shape, found.fs) == (shape, fs)
    assert found.units == ("unknown" if "wav" in name else "mV")
    if span:
        row = found.leads.index("II") if "II" in found.leads else 0
        assert np.ptp(found.signal[row]) == pytest.approx(span, abs=0.01)
    if "ishne" in name:
        assert any("ishne_holter.ecg" in str(warning.message) for warning in recwarn)


def muse(prologue=""):
    leads = "".join(
        f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit>"
        "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
        f"<WaveFormData>{base64.b64encode(row.tobytes()).decode()}</WaveFormData></LeadData>"
        for name, row in zip(["I", "II"], MICROVOLTS, strict=True)
    )
    return (
        f"{prologue}<RestingECG><PatientDemographics><PatientLastName>Exemple</PatientLastName>"
        "</PatientDemographics><Waveform><WaveformType>Rhythm</WaveformType>"
        f"<SampleBase>500</SampleBase>{leads}</Waveform></RestingECG>"
    )


def scp_section(number, body):
    rest = struct.pack("<HIBB6x", number, 16 + len(body), 20, 20) + body
    return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest


def scp():
    leads = struct.pack("<BB", 2, 0x14) + b"".join(struct.pack("<IIB", 1, 2000, k) for k in (1, 2))
    rhythm = struct.pack("<HHBBHH", 1000, 2000, 0, 0, 4000, 4000) + MICROVOLTS.tobytes()
    sections = {
        1: scp_section(1, b"\xff\0\0\0"),
        3: scp_section(3, leads),
        6: scp_section(6, rhythm),
    }
    pointers, position = struct.pack("<HII", 0, 56, 7), 63
    for number, section in sections.items():
        pointers += struct.pack("<HII", number, len(section), position)
        position += len(section)
    rest = struct.pack("<I", position - 1) + scp_section(0, pointers) + b"".join(sections.values())
    return struct.pack("<H", crc_hqx(rest, 0xFFFF)) + rest


def matlab_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["record/ecg"], file["record/Fs"] = X.T, [[500.0]]
        for name, texts in (("leads", ["I ", "II"]), ("units", ["mV"])):
            file[name] = np.array([list(map(ord, text)) for text in texts], "u2").T
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


FRAME = pd.DataFrame(
    {"I (mV)": X[0], "II (mV)": X[1]},
    pd.date_range("2024-05-06 07:08:09", periods=2000, freq="2ms", name="time"),
)
MAKERS = {
    "muse.xml": lambda path: path.write_text(muse('<!DOCTYPE RestingECG SYSTEM "restecg.dtd">')),
    "a.scp": lambda path: path.write_bytes(scp()),
    "matrix.mat": lambda path: scipy.io.savemat(
        path, {"val": MICROVOLTS, "fs": 500, "leads": ["I", "II"], "units": "uV", "age": 63}
    ),
    "vectors.mat": lambda path: scipy.io.savemat(
        path,
        {"s": {"I": X[0], "II": X[1], "t": np.arange(2000) / 500}, "unit": "mV"},
        do_compression=True,
    ),
    "new.mat": matlab_7_3,
    "a.xlsx": lambda path: FRAME.to_excel(path, startrow=2),
    "a.parquet": FRAME.to_parquet,
    "logger.ecg": FRAME.to_csv,
}


@pytest.mark.parametrize("name", MAKERS)
def test_two_leads_in_each_format(tmp_path, name):
    MAKERS[name](tmp_path / name)
    found = read(tmp_path / name)
    assert (found.fs, found.leads[:2], found.units) == (500, ["I", "II"], "mV")
    assert_allclose(found.signal[:2], X, atol=1e-9)
    assert "Exemple" not in str(vars(found))
    (tmp_path / "out").mkdir()
    (output,) = skecg.batch.clean_file(tmp_path / name, tmp_path / "out", "baseline").files
    assert read(output).signal.shape == found.signal.shape


def test_wav(tmp_path):
    scipy.io.wavfile.write(tmp_path / "a.wav", 500, MICROVOLTS.T)
    assert_array_equal(read(tmp_path / "a.wav").signal, MICROVOLTS)
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-400])
    with pytest.warns(UserWarning, match="cut off"):
        read(tmp_path / "a.wav")


@pytest.mark.parametrize("kind", [kind for kind in ALL if kind.needs], ids=lambda kind: kind.name)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, kind):
    monkeypatch.setitem(sys.modules, kind.needs[-1], None)
    (tmp_path / f"a{kind.suffixes[0]}").write_bytes(b"ISHNE1.0")
    with pytest.raises(ImportError, match=r"\[formats\]"):
        read(tmp_path / f"a{kind.suffixes[0]}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_not_expanded(tmp_path, encoding):
    (tmp_path / "a.xml").write_text(muse('<!DOCTYPE a [<!ENTITY b "c">]>'), encoding)
    with pytest.raises(ValueError, match="entities"):
        read(tmp_path / "a.xml")


def many_leads(path):
    np.savez(path, signal=X, fs=500)
    with zipfile.ZipFile(path, "a") as archive, archive.open("leads.npy", "w") as member:
        shape = {"descr": "<U0", "fortran_order": False, "shape": (250_000_000,)}
        npy.write_array_header_1_0(member, shape)


def tight_workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**24))


def large_matrix(path):
    encoder = skecg.CSEncoder(block_size=4096, compression_ratio=0, n_bits=2).get_params()
    facts = {"n_times": 9, "blocks_per_frame": 64, "leads": ["I"], "encoder": encoder}
    text = json.dumps(facts).encode()
    content = b"\x89SKECG\r\n" + struct.pack("<HI", 1, len(text)) + text + bytes(1049)
    path.write_bytes(content + sha256(content).digest())


@pytest.mark.parametrize(
    ("name", "make"), [("a.npz", many_leads), ("a.xlsx", tight_workbook), ("a.skz", large_matrix)]
)
def test_small_files_that_claim_much_are_refused_in_little_memory(run, tmp_path, name, make):
    make(tmp_path / name)
    tracemalloc.start()
    code, printed = run("info", tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (code, "skecg reads 1 to" in printed or "is past" in printed) == (1, True)
    assert peak < 2**25


def test_the_manuals_tables_are_what_the_formats_declare():
    page = (Path(__file__).parents[1] / "docs/formats.md").read_text(encoding="utf-8")
    for table in manual_tables():
        assert table in page, f"Put this into docs/formats.md:\n{table}"
