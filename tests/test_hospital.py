"""What the formats of carts and Holter systems say beside their samples."""

from datetime import datetime

import numpy as np
import pydicom
import pytest
from carts import (
    LEAD_I,
    LEAD_II,
    MICROVOLTS,
    X,
    aecg,
    cardiosoft,
    dicom,
    group,
    ishne,
    muse,
    philips,
    scp,
    sequence_set,
)
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg.io import read
from skecg.io._source import NoSignalError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_holters_lead_fault_is_missing(tmp_path):
    counts = MICROVOLTS.copy()
    counts[1, 300:700] = -32768
    counts[0, 5] = -32767
    (tmp_path / "a.ecg").write_bytes(ishne(counts))
    expected = np.where(counts == -32768, np.nan, counts / 1000)
    assert_allclose(read(tmp_path / "a.ecg").signal, expected)


@pytest.mark.parametrize(
    ("end", "kept"),
    [
        ([0] * 50 + [1000] * 100 + [0] * 50, 0),
        ([0] * 20 + [1000] * 50, 0),
        ([0] * 200, 200),
        ([0] * 50 + [400] * 100 + [0] * 50, 200),
    ],
)
def test_only_a_calibration_pulse_is_cut_off(tmp_path, end, kept):
    counts = np.hstack([MICROVOLTS + 7, [end, end]])
    (tmp_path / "a.xml").write_text(philips(counts))
    assert_allclose(read(tmp_path / "a.xml").signal, counts[:, : 2000 + kept] / 1000)


IN_TURN = {
    "a.scp": lambda path, n: path.write_bytes(scp(first_samples=(1, 1 + n))),
    "from_zero.scp": lambda path, n: path.write_bytes(scp(first_samples=(0, n))),
    "hl7.xml": lambda path, n: path.write_text(
        aecg(
            sequence_set({"I": MICROVOLTS[0]})
            + sequence_set({"II": MICROVOLTS[1]}, n / 500, is_absolute=False)
        )
    ),
    "a.xml": lambda path, n: path.write_text(muse(offsets=(0, n))),
    "a.dcm": lambda path, n: dicom(
        path,
        group(MICROVOLTS[:1], [LEAD_I]),
        group(MICROVOLTS[1:], [LEAD_II], MultiplexGroupTimeOffset=str(2 * n)),
    ),
}


@pytest.mark.parametrize("name", IN_TURN)
@pytest.mark.parametrize("delay", [0, 1, 1250, 2000])
def test_leads_recorded_in_turn_keep_their_times(tmp_path, name, delay):
    IN_TURN[name](tmp_path / name, delay)
    expected = np.full((2, 2000 + delay), np.nan)
    expected[0, :2000] = X[0]
    expected[1, delay:] = X[1]
    assert_allclose(read(tmp_path / name).signal, expected, atol=1e-12)


@pytest.mark.parametrize("name", IN_TURN)
def test_a_delay_of_weeks_is_refused(tmp_path, name):
    IN_TURN[name](tmp_path / name, 10**9)
    with pytest.raises(ValueError, match="start apart"):
        read(tmp_path / name)


def test_muses_time_offset_of_unknown_unit_is_not_applied_in_silence(tmp_path):
    (tmp_path / "a.xml").write_text(muse(offsets=(0, 2500), tag="LeadTimeOffset"))
    with pytest.warns(UserWarning, match="recorded in turn"):
        assert_allclose(read(tmp_path / "a.xml").signal, X)


@pytest.mark.parametrize("is_packed", [False, True])
@pytest.mark.parametrize("last", [1999, 2000])
def test_scp_may_number_its_samples_from_zero(tmp_path, last, is_packed):
    (tmp_path / "a.scp").write_bytes(scp((0, 0), span=last, is_packed=is_packed))
    assert_allclose(read(tmp_path / "a.scp").signal, X)


def test_renumbering_scp_hides_no_damage_and_guesses_no_beat(tmp_path):
    (tmp_path / "a.scp").write_bytes(scp((0, 0))[:-1] + b"\x55")
    with pytest.warns(UserWarning, match="checksum in a.scp"):
        read(tmp_path / "a.scp")
    (tmp_path / "a.scp").write_bytes(scp((0, 0), flags=0x15))
    with pytest.raises(ValueError, match="from 0"):
        read(tmp_path / "a.scp")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_cardiosofts_strip_is_read_and_not_its_median_beat(tmp_path, encoding):
    path = tmp_path / "a.xml"
    path.write_text(cardiosoft(), encoding)
    found = read(path)
    assert (found.fs, found.leads, found.units) == (500, ["I", "aVR"], "mV")
    assert found.start_time == datetime(2020, 1, 2, 3, 4, 5)
    assert_allclose(found.signal, 2.5 * X)
    path.write_text(cardiosoft(claimed=5000), encoding)
    with pytest.warns(UserWarning, match="cut off"):
        read(path)
    path.write_text(cardiosoft(strip="Other"), encoding)
    with pytest.raises(ValueError, match="CardioSoft export without the strip"):
        read(path)


@pytest.mark.parametrize(
    ("increment", "fs"),
    [
        ('value="0.0039" unit="s"', 1 / 0.0039),
        ('value="2.7777778" unit="ms"', 360),
    ],
)
def test_aecgs_rate_is_its_increment(tmp_path, increment, fs):
    (tmp_path / "a.xml").write_text(aecg(sequence_set({"I": MICROVOLTS[0]}, increment=increment)))
    assert read(tmp_path / "a.xml").fs == fs


@pytest.mark.parametrize("is_one_series", [True, False])
def test_aecg_in_columns_with_a_rhythm_strip(tmp_path, is_one_series):
    columns = ["I II III", "AVR AVL AVF", "V1 V2 V3", "V4 V5 V6"]
    sets = [
        sequence_set(dict.fromkeys(names.split(), MICROVOLTS[0, 500 * k :][:500]), k)
        for k, names in enumerate(columns)
    ]
    sets.append(sequence_set({"II": MICROVOLTS[0], "MDC_RESP": MICROVOLTS[1]}))
    (tmp_path / "a.xml").write_text(aecg("".join(sets)) if is_one_series else aecg(*sets))
    found = read(tmp_path / "a.xml")
    assert found.leads == " ".join(columns).replace("AV", "aV").split()
    assert (found.left_out, found.start_time) == (["MDC_RESP"], datetime(2002, 11, 22, 9, 10))
    is_recorded = np.arange(2000) // 500 == np.arange(12)[:, None] // 3
    is_recorded[1] = True
    assert_allclose(found.signal, np.where(is_recorded, X[0], np.nan), atol=1e-12)


def test_aecgs_other_recordings_are_mentioned(tmp_path):
    first = sequence_set({"I": MICROVOLTS[0]})
    (tmp_path / "a.xml").write_text(aecg(first, sequence_set({"I": MICROVOLTS[1]}, 600)))
    with pytest.warns(UserWarning, match="1 of the rhythm series"):
        assert_allclose(read(tmp_path / "a.xml").signal, X[:1], atol=1e-12)
    (tmp_path / "a.xml").write_text(aecg(first, sequence_set({"I": MICROVOLTS[1]})))
    assert read(tmp_path / "a.xml").left_out == ["I (2)"]


@pytest.mark.parametrize("name", ["a.ECG", "a.scp"])
def test_a_makers_own_layout_is_refused_as_unknown(tmp_path, name):
    header = b"0000001\0\0\0" + b"2020-01-02 03:04:05".ljust(33, b"\0")
    (tmp_path / name).write_bytes(header + np.full(4000, 2048, "<u2").tobytes())
    with pytest.raises(ValueError, match="layout is unknown") as caught:
        read(tmp_path / name)
    assert "uncompressed" not in str(caught.value)


def test_rates_are_not_rounded(tmp_path):
    assert read(dicom(tmp_path / "a.dcm", group(fs="128.49"))).fs == 128.49
    (tmp_path / "a.scp").write_bytes(scp(microseconds=3000))
    assert read(tmp_path / "a.scp").fs == pytest.approx(1000 / 3)


def test_dicom_is_scaled_as_pydicom_scales_it(tmp_path):
    scale = {
        "ChannelSensitivity": "2.5",
        "ChannelSensitivityCorrectionFactor": "1.1",
        "ChannelBaseline": "-30",
    }
    path = dicom(tmp_path / "a.dcm", group(each=scale))
    assert_allclose(1000 * read(path).signal, pydicom.dcmread(path).waveform_array(0).T)


@pytest.mark.parametrize(
    "other", [("2:20480", "Respiration", "uV"), ("P2-0", "Aortic pressure", "mm[Hg]")]
)
@pytest.mark.parametrize("own_group", [False, True])
def test_dicoms_other_channels_are_left_out(tmp_path, other, own_group):
    if own_group:
        groups = [group(MICROVOLTS[:1], [other], fs="50"), group()]
    else:
        groups = [group(MICROVOLTS[[0, 0, 1]], [other, LEAD_I, LEAD_II])]
    found = read(dicom(tmp_path / "a.dcm", *groups))
    assert (found.leads, found.left_out, found.fs) == (["I", "II"], [other[1]], 500)
    assert_allclose(found.signal, X)
    assert read(tmp_path / "a.dcm", leads=other[1]).leads == [other[1]]


@pytest.mark.parametrize(
    "fields", [{}, {"WaveformOriginality": "DERIVED"}, {"MultiplexGroupLabel": "MEDIAN BEAT"}]
)
def test_dicoms_rhythm_is_read_and_not_its_median_beat(tmp_path, fields):
    median = group(MICROVOLTS[:, 100:700], **fields)
    assert_allclose(read(dicom(tmp_path / "a.dcm", median, group())).signal, X)


def test_dicoms_consecutive_strips_are_joined(tmp_path):
    path = dicom(tmp_path / "a.dcm", group(), group(MultiplexGroupTimeOffset="5000"))
    assert_allclose(read(path).signal, np.hstack([X, np.full((2, 500), np.nan), X]))


def test_dicoms_padding_is_missing(tmp_path):
    counts = MICROVOLTS.copy()
    counts[0, -100:] = -32768
    path = dicom(tmp_path / "a.dcm", group(counts, WaveformPaddingValue=b"\x00\x80"))
    assert_array_equal(np.isnan(read(path).signal), counts == -32768)


def test_dicom_without_a_character_set_takes_an_encoding(tmp_path):
    name = "ЭКГ".encode("koi8-r").decode("latin-1")
    path = dicom(tmp_path / "a.dcm", group(MICROVOLTS[:1], [("99", name, "uV")]))
    assert read(path, encoding="koi8-r").leads == ["ЭКГ"]


def test_files_without_an_ecg_are_told_from_damaged_ones(tmp_path):
    with pytest.raises(NoSignalError, match="without an ECG"):
        read(dicom(tmp_path / "image.dcm"))
    (tmp_path / "a.xml").write_text("<!-- <Exemple> --><OtherCart><Name>Exemple</Name></OtherCart>")
    with pytest.raises(NoSignalError, match="<OtherCart>"):
        read(tmp_path / "a.xml")
    whole = dicom(tmp_path / "a.dcm", group()).read_bytes()
    for damaged in (whole[:-1000], b"1,2\n" * 100):
        (tmp_path / "a.dcm").write_bytes(damaged)
        with pytest.raises(ValueError) as caught:
            read(tmp_path / "a.dcm")
        assert not isinstance(caught.value, NoSignalError)


def test_the_default_output_keeps_more_than_16_bits(tmp_path):
    counts = MICROVOLTS.astype("<i4") * 100
    counts[:, 1000:1010] += 30_000_000
    path = dicom(tmp_path / "a.dcm", group(counts, each={"ChannelSensitivity": "0.01"}))
    (tmp_path / "out").mkdir()
    (output,) = skecg.batch.clean_file(path, tmp_path / "out", "baseline").files
    expected = skecg.BaselineRemover(fs=500).transform(read(path).signal)
    assert_allclose(read(output).signal, expected, atol=1e-6)
