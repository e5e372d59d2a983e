"""The formats that skecg only reads, and the limits on what unpacks."""

import json
import struct
import sys
import tracemalloc
import zipfile
from hashlib import sha256
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from carts import MICROVOLTS, X, dicom, group, ishne, muse, philips, scp
from numpy.lib import format as npy
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg.io import read
from skecg.io._formats import ALL, manual_tables, open_source


@pytest.mark.parametrize(
    ("name", "shape", "fs", "span"),
    [
        ("philips_1_04.xml", (12, 5300), 500, 2.32),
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
    "philips.xml": lambda path: path.write_text(philips(MICROVOLTS), "utf-16"),
    "holter.ecg": lambda path: path.write_bytes(ishne(MICROVOLTS)),
    "a.dcm": lambda path: dicom(path, group()),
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


@pytest.mark.parametrize("fs", [22_050, 44_100, 96_000])
def test_a_sound_cards_rate_is_brought_down_without_aliasing(tmp_path, fs):
    def wave(rate, frequency):
        return 10_000 * np.sin(2 * np.pi * frequency * np.arange(2 * rate) / rate)

    stereo = [wave(fs, 10) + wave(fs, 5030), wave(fs, 150)]
    scipy.io.wavfile.write(tmp_path / "a.wav", fs, np.round(stereo).astype("i2").T)
    found = read(tmp_path / "a.wav")
    assert (found.fs, found.signal.shape) == (1000, (2, 2000))
    assert_allclose(found.signal[0, 200:-200], wave(1000, 10)[200:-200], atol=50)
    assert_allclose(found.signal[1, 200:-200], wave(1000, 150)[200:-200], atol=50)
    with open_source(tmp_path / "a.wav") as source:
        assert_allclose(source.read(777, 999), found.signal[:, 777:999], atol=1e-6)


def test_biopacs_older_files_take_an_encoding(data, tmp_path):
    if not (path := data.parent / "formats/biopac_r42.acq").exists():
        pytest.skip("no sample formats beside SKECG_DATA")
    (tmp_path / "a.acq").write_bytes(path.read_bytes().replace(b"ECG", "ЭКГ".encode("koi8-r")))
    assert read(tmp_path / "a.acq", encoding="koi8-r").leads[0].startswith("ЭКГ")


@pytest.mark.parametrize(
    ("head", "name"),
    [
        (bytes(128) + b"DICM", "DICOM"),
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"%PDF-1.7\n", "PDF"),
        (b"GDF 2.10", "GDF"),
        (b"\x1f\x8b\x08", "gzip"),
        (b'<?xml version="1.0"?>\n', "XML"),
        (b"Brain Vision Data Exchange Header File Version 1.0\n", "BrainVision"),
    ],
)
@pytest.mark.parametrize("suffix", ["", ".dat", ".csv"])
def test_other_formats_are_named_and_not_read_as_tables(tmp_path, head, name, suffix):
    (tmp_path / f"a{suffix}").write_bytes(head + FRAME.to_csv().encode())
    with pytest.raises(ValueError, match=f"in {name} format"):
        read(tmp_path / f"a{suffix}", fs=500)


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
    del encoder["fs"]  # a header has the rate beside the encoder
    facts = {"fs": 360, "n_times": 9, "blocks_per_frame": 64, "leads": ["I"], "encoder": encoder}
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
