"""Headers and annotation files at the edges of WFDB's specification."""

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skecg.io import Annotation, Recording, read, write

COUNTS = np.arange(100)


@pytest.fixture
def record(tmp_path):
    COUNTS.astype("<i2").tofile(tmp_path / "a.dat")

    def record(text, encoding="utf-8", name="a"):
        (tmp_path / f"{name}.hea").write_text(text, encoding)
        return tmp_path / f"{name}.hea"

    return record


@pytest.mark.parametrize(
    "text",
    [
        "a 1 360 100\na.dat 16 1E3/mV 16 0 0 4950 0 II",
        "a 1 3.6e2 100\na.dat 16 1e6/V 16 0 0 4950 0 II",
        "a.mat 1 360/720(3) 100\na.dat 16 1000(0) 16 7 0 0 0 II",
        "db/a 1 360\ndb/a.dat 16 1/uV 16 0 0 0 0 II",
        "db/100 1 360 100\na.dat 16 1000 16 0 0 0 0 II",
        "a 1 360 100\na.dat 16 1000 16 0 0 0 0 II\nb.dat 16 200 16 0 0 0 0 V",
        "a 2 360 100\n~ 0\na.dat 16 1000 16 0 0 0 0 II",
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_headers_that_mean_the_same(record, text):
    found = read(record(text))
    assert (found.fs, found.leads, found.units) == (360, ["II"], "mV")
    assert_allclose(found.signal[0], COUNTS / 1000)


@pytest.mark.parametrize("encoding", ["cp932", "gbk"])
def test_a_unit_is_understood_or_unknown(record, encoding):
    path = record("a 1 360\na.dat 16 1/μV 16 0 0 0 0 II", encoding)
    assert read(path, encoding=encoding).signal.max() == 0.099
    guessed = read(path)  # one letter cannot tell its encoding
    assert (guessed.units, guessed.signal.max()) in [("mV", 0.099), ("unknown", 99)]
    assert read(record("a 1 360\na.dat 16 1/電V 16 0 0 0 0 II", encoding)).units == "unknown"


@pytest.mark.parametrize("first_line", ["all/3 1 360 260", "all/3 1 360"])
def test_segments_in_different_units_around_a_gap(record, first_line):
    record("one 1 360 100\na.dat 16 1/mV 16 0 0 0 0 II", name="one")
    record("two 1 360 100\na.dat 16 1/uV 16 0 0 0 0 II", name="two")
    found = read(record(f"{first_line}\none 100\n~ 60\ntwo 100", name="all"))
    assert_allclose(found.signal[0], np.r_[COUNTS, np.full(60, np.nan), COUNTS / 1000])


def test_what_cannot_be_right_is_said(record):
    with pytest.warns(UserWarning, match="checksum of signal 0.*'II'"):
        read(record("a 1 360 100\na.dat 16 200 16 0 0 4951 0 II"))
    with pytest.raises(ValueError, match="2000000000 frames of skew"):
        read(record("a 1 360 100\na.dat 16:2000000000"))
    with pytest.raises(ValueError, match="holds more"):
        read(record("a 1 360 50\na.dat 16 200\na.dat 16 200"))


NOTES = ["", "(AFIB", "## time resolution: 100", "## other", "Übung", "心房細動", "x" * 255]


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 1, 1024, 70_000, 2**31 + 5]),
            st.sampled_from(["N", '"', "+", "[45]", "X"]),
            st.sampled_from(NOTES),
            st.tuples(st.integers(-128, 127), st.integers(0, 255), st.integers(-128, 127)),
        ),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(["atr", "mine2"]),
)
def test_annotations_come_back_as_they_were(tmp_path, rows, annotator):
    rows.sort(key=lambda row: row[0])
    given = [Annotation(n / 250, label, note, 0.0, annotator, c) for n, label, note, c in rows]
    write(tmp_path / "a.hea", Recording(COUNTS, 250, annotations=given), replace_annotations=True)
    assert read(tmp_path / "a.hea").annotations == given
    # Which comments at sample 0 the wfdb package leaves out depends on its version.
    seen = [a for a in given if a.time or a.label != '"']
    peer = wfdb.rdann(str(tmp_path / "a"), annotator)
    is_seen = (peer.sample > 0) | (np.array(peer.symbol, str) != '"')
    assert_array_equal(peer.sample[is_seen], [round(250 * a.time) for a in seen])
    assert_array_equal(peer.num[is_seen], [a.codes[2] for a in seen])


def test_annotations_of_another_writer(record, tmp_path):
    path = record("a 1 360 100\na.dat 16")
    options = {"aux_note": ["", "(VT"], "fs": 1000, "chan": np.array([1, 0])}
    wfdb.wrann("a", "atr", np.array([100, 5000]), ["V", "+"], write_dir=str(tmp_path), **options)
    expected = [Annotation(0.1, "V", codes=(0, 1, 0)), Annotation(5.0, "+", "(VT")]
    assert read(path).annotations == expected
    path.with_suffix(".atr").write_bytes(path.with_suffix(".atr").read_bytes()[:-5])
    with pytest.warns(UserWarning, match="cut off"):
        assert read(path).annotations == expected[:1]


@pytest.mark.parametrize("name", ["mitdb/207.atr", "qtdb/sel30.pu1", "vfdb/426.atr"])
def test_real_annotations_as_wfdb_reads_them(data, name):
    stem, annotator = str(data / name).rsplit(".", 1)
    found, peer = read(stem), wfdb.rdann(stem, annotator)
    own = [a for a in found.annotations if a.annotator == annotator]
    assert [round(a.time * found.fs) for a in own] == peer.sample.tolist()
    assert [a.label for a in own] == peer.symbol
    assert [a.codes for a in own] == list(zip(peer.subtype, peer.chan, peer.num, strict=True))
    assert_allclose(found.signal.T, wfdb.rdrecord(stem).p_signal)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npz"])
def test_labels_are_kept_only_when_asked(record, tmp_path, suffix):
    labelled = read(record("a 1 360\na.dat 16\n#Age: 63\n# Dx: 164889003,59118001\n#fs: 9 Hz"))
    assert labelled.comments == ["Age: 63", "Dx: 164889003,59118001", "fs: 9 Hz"]
    for keep in (False, True):
        write(tmp_path / f"b{suffix}", labelled, keep_comments=keep)
        back = read(tmp_path / f"b{suffix}")
        assert (back.comments, back.fs) == (labelled.comments * keep, 360)


@pytest.mark.parametrize("annotator", ["atr", "qrs"])
@pytest.mark.parametrize("times", [[], [0.2]])
def test_annotation_files_are_replaced_only_when_asked(record, tmp_path, annotator, times):
    path = record("a 1 360 100\na.dat 16 200 16 0 0 4950 0 II")
    wfdb.wrann("a", annotator, np.array([10]), ["V"], write_dir=str(tmp_path))
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    notes = [Annotation(time, "N", annotator=annotator) for time in times]
    new = Recording(np.ones(100), 360, annotations=notes)
    with pytest.raises(FileExistsError, match=rf"a\.{annotator}.*replace_annotations"):
        write(path, new)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    write(path, new, replace_annotations=True)
    write(path, new)  # the same annotations again lose nothing
    assert [note.time for note in read(path).annotations] == times


def test_names_and_notes_in_a_given_encoding(record, tmp_path):
    path = record("a 1 360 100\na.dat 16 200 16 0 0 4950 0 ЭКГ", "koi8-r")
    note = "Пауза".encode("koi8-r")
    words = np.array([1 << 10 | 9, 63 << 10 | len(note)], "<u2")  # a beat, and its note
    (tmp_path / "a.atr").write_bytes(words.tobytes() + note + bytes(3))
    found = read(path, encoding="koi8-r")
    assert (found.leads, found.annotations[0].note) == (["ЭКГ"], "Пауза")


def test_a_bad_line_is_numbered_and_not_quoted(record):
    with pytest.raises(ValueError, match="line 3 ") as caught:
        read(record("a 1 360 100\n# a comment\nJane Roe 1943"))
    assert "Roe" not in str(caught.value)
