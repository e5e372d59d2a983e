"""WFDB, EDF and NumPy files, and what all formats share."""

import contextlib
from datetime import datetime

import edfio
import numpy as np
import pytest
import wfdb
from helpers import ecg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skecg.io import Annotation, Recording, read, write
from skecg.io._formats import WRITTEN, open_source

START = datetime(2024, 2, 29, 23, 59, 58, 250_000)
DESCRIBED = [suffix for suffix in WRITTEN if suffix != ".npy"]


def recording(fs=250, **options):
    signal = np.array([ecg(4.3, fs) + 300, ecg(4.3, fs, seed=2)])
    signal[1, :3] = signal[:, 400:450] = np.nan
    labels = [Annotation(0.4, "N"), Annotation(2.0, "+", "(AFIB")]
    defaults = {"leads": ["II", "chest strap"], "start_time": START, "annotations": labels}
    return Recording(signal, fs, **defaults | options)


@pytest.mark.parametrize("suffix", DESCRIBED)
@pytest.mark.parametrize(("fs", "units"), [(250, "mV"), (511.562, "unknown")])
def test_round_trip(tmp_path, suffix, fs, units):
    original = recording(fs, units=units)
    write(tmp_path / "new" / f"a{suffix}", original)
    back = read(tmp_path / "new" / f"a{suffix}")
    assert_allclose(back.signal, original.signal, atol=1e-4)
    assert back.fs == pytest.approx(fs, rel=1e-8)
    assert (back.leads, back.units, back.start_time) == (original.leads, units, START)
    assert back.history[0].startswith("skecg 0.")
    if suffix in (".hea", ".edf", ".npz"):
        assert [round(a.time, 2) for a in back.annotations] == [0.4, 2.0]
        assert f"{back.annotations[1].label} {back.annotations[1].note}".strip() == "+ (AFIB"


@pytest.mark.parametrize("suffix", WRITTEN)
@pytest.mark.filterwarnings("ignore:EDF's 16 bits")
@given(st.floats(-4, 5), st.floats(-1e3, 1e3), st.floats(1, 50))
def test_nothing_clips(tmp_path, suffix, exponent, offset, spike):
    x = (ecg(1) + offset) * 10**exponent / (1000 if suffix in (".edf", ".rec") else 1)
    x[5] += spike * np.ptp(x)
    write(tmp_path / f"a{suffix}", Recording(x, 360))
    atol = max(np.ptp(x) * 1e-4, 1e-7 * np.abs(x).max(), 1e-10)
    assert_allclose(read(tmp_path / f"a{suffix}", 360).signal[0], x, atol=atol, rtol=0)


def test_other_libraries_read_what_we_write(tmp_path):
    original = recording()
    for name in ("a.hea", "a.edf", "a.npz"):
        write(tmp_path / name, original)
    record = wfdb.rdrecord(str(tmp_path / "a"))
    assert (record.fs, record.sig_name, record.units) == (250, original.leads, ["mV", "mV"])
    assert_allclose(record.p_signal.T, original.signal, atol=1e-4)
    assert wfdb.rdann(str(tmp_path / "a"), "atr").symbol == ["N", "+"]
    edf = edfio.read_edf(tmp_path / "a.edf")
    assert (edf.labels, edf.startdatetime) == (("II", "chest strap"), START)
    assert_allclose(edf.signals[0].data[:400], original.signal[0, :400], atol=1e-4)
    assert_array_equal(np.load(tmp_path / "a.npz")["signal"], original.signal)


@pytest.mark.parametrize("suffix", DESCRIBED)
def test_names_stay_text(tmp_path, suffix):
    write(
        tmp_path / f"a{suffix}",
        recording(leads=["=1+1\n# x 1", '-aVR;@A1,"q"'], history=["a\n,=b"]),
    )
    back = read(tmp_path / f"a{suffix}")
    assert back.signal.shape == (2, 1075)
    assert back.leads[0] == "=1+1 # x 1"
    if suffix == ".csv":
        for separator in ",;":
            cells = (tmp_path / "a.csv").read_text().split("0.000000")[0].replace("\n", separator)
            assert not any(
                cell.lstrip('"').startswith(tuple("=+-@")) for cell in cells.split(separator)
            )


def test_failed_write_leaves_the_old_file(tmp_path):
    write(tmp_path / "a.hea", recording())
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match="annotator"):
        write(
            tmp_path / "a.hea", recording(360, annotations=[Annotation(1, "N", annotator="../x")])
        )
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    for name, message in (("a b.hea", "letters"), ("a.xlsx", r"\.edf")):
        with pytest.raises(ValueError, match=message):
            write(tmp_path / name, recording())


@pytest.mark.parametrize(
    ("name", "fs", "shape", "has_nan"),
    [
        ("03700181", 500, (1, 300_000), False),
        ("mixedsignals", 249.89, (3, 57_600), True),
        ("v102s", 250, (2, 75_000), True),
        ("a103l", 250, (2, 82_500), False),
        ("a103l-no-len", 250, (2, 82_500), False),
        ("A00001", 300, (1, 9000), False),
        ("test01_00s_skewframe", 1000, (3, 8000), True),
    ],
)
def test_odd_records_whole_and_in_pieces(data, name, fs, shape, has_nan):
    whole = read(data / "odd" / name)
    assert (whole.fs, whole.signal.shape, np.isnan(whole.signal).any()) == (fs, shape, has_nan)
    with open_source(data / "odd" / name) as source:
        assert_allclose(source.read(1001, 3003), whole.signal[:, 1001:3003], atol=1e-9)


def test_multi_segment_record_with_a_gap_and_changing_leads(tmp_path):
    x = ecg(2, 250)
    write(tmp_path / "one.hea", Recording([x, -x], 250, ["II", "V"]))
    write(tmp_path / "two.hea", Recording(2 * x, 250, ["V"]))
    (tmp_path / "layout.hea").write_text(
        "layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 II\n~ 0 1/mV 16 0 0 0 0 V\n"
    )
    (tmp_path / "all.hea").write_text("all/4 2 250 1100\nlayout 0\none 500\n~ 100\ntwo 500\n")
    gap = np.full(100, np.nan)
    expected = np.array([np.r_[x, gap, np.nan * x], np.r_[-x, gap, 2 * x]])
    assert_allclose(read(tmp_path / "all.hea").signal, expected, atol=1e-4)
    with open_source(tmp_path / "all.hea") as source:
        for start, stop in ((520, 580), (550, 900), (700, 900)):
            assert_allclose(source.read(start, stop), expected[:, start:stop], atol=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-8-sig"])
def test_microvolts_in_a_wfdb_header(tmp_path, encoding):
    np.arange(100, dtype="<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1 250 100\r\na.dat 16 1/µV 16 0 0 0 0 II\r\n", encoding)
    assert_allclose(read(tmp_path / "a.hea").signal[0], np.arange(100) / 1000)


def test_edf_with_other_channels_rates_and_an_interruption(tmp_path):
    x, slow = ecg(4, 256), np.sin(2 * np.pi * np.arange(512) / 128)
    signals = [
        edfio.EdfSignal(1000 * x, 256, label="ECG I", physical_dimension="uV"),
        edfio.EdfSignal(x, 256, label="EEG C3-A2", physical_dimension="uV"),
        edfio.EdfSignal(slow, 128, label="EKG2", physical_dimension="mV"),
    ]
    path = tmp_path / "a.edf"
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1.5, 2, "Stufe 2 ü")]).write(path)
    whole = read(path)
    assert (whole.leads, whole.left_out) == (["ECG I", "EKG2"], ["EEG C3-A2"])
    assert whole.annotations == [Annotation(1.5, "Stufe 2 ü", duration=2)]
    assert_allclose(
        whole.signal[:, 50:-50],
        np.array([x, np.sin(2 * np.pi * np.arange(1024) / 256)])[:, 50:-50],
        atol=1e-3,
    )
    assert read(path, leads=["eeg c3-a2"]).leads == ["EEG C3-A2"]
    path.write_bytes(
        path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+5\x14\x14")
    )
    assert_array_equal(read(path).signal, np.insert(whole.signal, [768] * 512, np.nan, axis=1))


def test_bare_arrays_need_a_rate(tmp_path):
    counts = np.round(200 * np.c_[ecg(), ecg(seed=2)]).astype(np.int16)
    np.save(tmp_path / "a.npy", counts)
    with pytest.raises(ValueError, match="--fs"):
        read(tmp_path / "a.npy")
    assert_array_equal(read(tmp_path / "a.npy", 100, units="V").signal, 1000.0 * counts.T)
    np.savez(tmp_path / "b.npz", ecg=ecg(), fs=360)
    assert read(tmp_path / "b.npz").signal.shape == (1, 3600)
    with pytest.warns(UserWarning, match="360 Hz"):
        assert read(tmp_path / "b.npz", 250).fs == 250
    np.save(tmp_path / "c.npy", np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="Cannot read"):
        read(tmp_path / "c.npy", 100)


@pytest.mark.parametrize("name", ["a.dat", "a.edf", "a.npy", "a.npz"])
def test_truncated_files_are_refused(tmp_path, name):
    path = tmp_path / name.replace(".dat", ".hea")
    write(path, recording())
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-300])
    with pytest.raises(ValueError, match="Cannot read"):
        read(path, 250)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("a 1 250 99999999999999\na.dat 16", "cut off"),
        ("a 100000 250 10\na.dat 16", "1 to 512"),
        ("a 1 250 10\na.dat 16x99999999", "samples in a frame"),
        ("a 1 2,5e2 10\na.dat 16", "record line"),
        ("a 1 250 10\na.dat 16 200,5/mV", "not valid"),
        ("a 1 250 10\n../a.dat 16", "plain name"),
        ("a/1 1 250 10\na 10", "damaged"),
        ("a 1\na.dat 16", "--fs"),
    ],
)
def test_headers_that_claim_too_much(tmp_path, header, message):
    (tmp_path / "a.dat").write_bytes(bytes(100))
    (tmp_path / "a.hea").write_text(header)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / "a.hea")


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npy", ".npz"])
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(st.integers(0, 1100), st.sampled_from(list(b'0199-.,;e \n\0\xff"'))), max_size=4
    )
)
def test_damage_gives_a_recording_or_a_clear_error(tmp_path, suffix, edits):
    path = tmp_path / f"a{suffix}"
    write(path, recording(100, annotations=[]))
    content = bytearray(path.read_bytes())
    for position, byte in edits:
        content[position % len(content)] = byte
    path.write_bytes(content)
    with contextlib.ExitStack() as stack:
        try:
            source = stack.enter_context(open_source(path, 100 if suffix == ".npy" else None))
            block = source.read(0, min(source.n_times, 1000))
        except ValueError as error:
            assert str(error).startswith(f"Cannot read {path}: ")
        else:
            assert block.shape == (len(source.header.leads), min(source.n_times, 1000))


@pytest.mark.parametrize("suffix", [".hea", ".edf"])
@pytest.mark.parametrize("text", ["ЭКГ", "心电", "é", "µ", "Dérivation Ⅱ", "aVR−", "Ω 2"])
def test_our_own_text_comes_back_without_an_encoding(tmp_path, suffix, text):
    notes = [Annotation(0.5, "N", text)]
    write(tmp_path / f"a{suffix}", Recording(ecg(2), 360, [text], annotations=notes))
    back = read(tmp_path / f"a{suffix}")
    assert back.leads == [text]
    assert (back.annotations[0].label + back.annotations[0].note).endswith(text)
