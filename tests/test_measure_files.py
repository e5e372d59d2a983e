"""``skecg measure``: its tables and annotations, and what it refuses to replace."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from helpers import ecg, noisy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skecg
from skecg._base import transformer
from skecg.batch import _job, measure_file, measure_folder
from skecg.io import Recording, _source, read, write
from skecg.io._side_tables import read_beats, read_spans
from skecg.io._wfdb import annotation_arrays

FS = 125
HEART = ecg(20, FS, ectopic_rate=0.15)
TWO_LEADS = Recording(noisy(np.array([HEART, 0.6 * HEART]), 20, FS), FS, ["I", "II"])


@pytest.fixture(autouse=True)
def _work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def strip(rate):
    return Recording(ecg(8, FS, heart_rate=rate, ectopic_rate=0), FS, ["=II"])


def rates(table="all.csv"):
    """Return the heart rate of each finished record, to the nearest ten."""
    rows = pd.read_csv(table).query("status == 'ok'")
    return dict(zip(rows["record"], rows["heart_rate"].round(-1), strict=True))


def test_the_command_gives_what_python_gives_and_wfdb_reads_its_annotations(run):
    write("in.npz", TWO_LEADS)
    flags = ["--beats", "--annotate", "--qtc", "Bazett"]
    code, printed = run("measure", "in.npz", "-o", "m.csv", *flags)
    expected = skecg.measure(TWO_LEADS, qtc="bazett")
    assert (code, f"{expected.summary['qrs_ms']:.1f}" in printed) == (0, True)
    (row,) = pd.read_csv("m.csv")[expected.summary.index].to_numpy()
    assert_allclose(row, expected.summary, atol=1e-3)
    beats = pd.read_csv("m.beats.csv")
    pd.testing.assert_frame_equal(beats, expected.beats, atol=0.06, check_dtype=False)

    found = wfdb.rdann("m", "skecg")
    symbols = np.array(found.symbol)
    is_beat = np.isin(symbols, list("NSVQ"))
    assert found.fs == FS
    assert found.sample[is_beat].tolist() == beats["sample"].tolist()
    assert symbols[is_beat].tolist() == beats["label"].tolist()
    assert is_beat.all()
    found = wfdb.rdann("m", "waves")
    symbols = np.array(found.symbol)
    keys = list(zip(found.sample, found.num, found.chan, strict=True))
    assert keys == sorted(set(keys))
    for (lead, wave), waves in expected.waves.groupby(["lead", "wave"], observed=True):
        is_own = (found.chan == lead) & (found.num == ["P", "QRS", "T"].index(wave))
        assert found.sample[is_own & (symbols == "(")].tolist() == waves["onset"].tolist()
        assert found.sample[is_own & (symbols == ")")].tolist() == waves["offset"].tolist()
        peaks = found.sample[(found.chan == lead) & (symbols == wave.lower())]
        assert peaks.tolist() == ([] if wave == "QRS" else waves["peak"].tolist())
    assert "(p)()(t)" in "".join(symbols[found.chan == 0])


@given(
    st.lists(
        st.tuples(
            st.integers(1, 3000) | st.integers(1, 2**31 - 1),
            st.sampled_from("NSVQpt()+[]"),
            st.integers(0, 255),
            st.integers(0, 2),
        ),
        max_size=12,
    )
)
def test_wfdb_reads_any_entries_as_they_were_written(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("entries") / "a.skecg"
    rows = sorted(rows)
    entries = np.array(rows, annotation_arrays.ENTRY)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(annotation_arrays, "_ENTRIES_AT_ONCE", 5)
        annotation_arrays.write_entries(path, entries, 128.5)
    found = wfdb.rdann(str(path.with_suffix("")), "skecg")
    columns = (found.sample, found.symbol, found.chan, found.num)
    assert list(zip(*columns, strict=True)) == rows
    assert found.fs == 128.5


@pytest.mark.parametrize(("command", "output"), [("measure", "out.csv"), ("clean", "out.hea")])
def test_both_commands_name_fibrillation(run, command, output):
    write("in.npz", Recording(np.r_[HEART, ecg(20, FS, rhythm="vf")], FS))
    printed = run(command, "in.npz", "-o", output, "--annotate", "--report")[1]
    assert "ventricular fibrillation" in printed.splitlines()[0]
    found = wfdb.rdann("out", "skecg")
    samples = [found.sample[found.symbol.index(symbol)] for symbol in "[]"]
    assert_allclose(np.divide(samples, FS), [20, 40], atol=3)
    assert found.sample[found.aux_note.index("(VF")] == pytest.approx(samples[0], abs=0.06 * FS)


def test_a_recording_without_beats_has_empty_cells_and_empty_files(run):
    write("flat.npz", Recording(np.zeros(10 * FS), FS))
    code, printed = run("measure", "flat.npz", "-o", "m.csv", "--beats", "--annotate")
    assert (code, "not measured" in printed, "cannot be read" in printed) == (0, True, True)
    row = pd.read_csv("m.csv").iloc[0]
    assert (np.isnan(row["heart_rate"]), row["n_beats"]) == (True, 0)
    assert pd.read_csv("m.beats.csv").empty
    assert wfdb.rdann("m", "skecg").sample.size == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in/a.csv -o in/a.csv --force", "part of the input"),
        ("in/a.csv --report=in/a.csv --force", "part of the input"),
        ("in -o in/a.csv --force", "part of the input"),
        ("in/a.csv -o mine.csv", "--force"),
        ("in/a.csv --report=mine.csv", "--force"),
        ("in -o mine.csv", "--force"),
        ("in/a.csv -o out.edf", "ends in .csv"),
        ("in/a.csv --beats", "--output"),
        ("in", "--output"),
        ("in/a.csv --qtc hodges", "'bazett'"),
        ("in -o out.csv -p alpha=1", "no parameter 'alpha'"),
    ],
)
def test_mistakes_change_no_file(run, tmp_path, arguments, message):
    write("in/a.csv", strip(60))
    Path("mine.csv").write_text("mine")
    before = {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")}
    code, printed = run("measure", *arguments.split())
    assert (code, message in printed) == (1, True)
    assert {file: file.is_file() and file.read_bytes() for file in tmp_path.rglob("*")} == before


def test_a_named_report_needs_no_table(run, tmp_path):
    write("in.npz", strip(60))
    assert run("measure", "in.npz", "--report", "page.html")[0] == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.npz", "page.html"]


def test_a_folder_resumes_and_does_not_measure_its_own_tables(run, monkeypatch):
    write("in/100.hea", strip(60))
    write("in/ward/=b.edf", strip(90))
    Path("in/=bad.edf").write_text("Patient Jane Roe" * 40)
    arguments = ["measure", "in", "-o", "in/all.csv", "--beats", "--annotate", "-j", 1]

    def interrupt_at_the_second(path, *others):
        if path.suffix == ".edf":
            raise KeyboardInterrupt
        return open_source(path, *others)

    open_source = _job.open_source
    with monkeypatch.context() as patch:
        patch.setattr(_job, "open_source", interrupt_at_the_second)
        run(*arguments)
    assert "1 measured, 1 done before, 1 failed" in run(*arguments)[1]
    assert "0 measured, 2 done before, 1 failed" in run(*arguments)[1]
    assert rates("in/all.csv") == {"100.hea": 60, "ward/=b.edf": 90}
    table = pd.read_csv("in/all.csv", index_col="record")
    assert (table.loc["'=bad.edf", "status"], table.loc["100.hea", "leads"]) == ("failed", "'=II")
    assert len(pd.read_csv("in/all_files/100.hea.beats.csv")) == table.loc["100.hea", "n_beats"]
    assert "N" in wfdb.rdann("in/all_files/100", "skecg").symbol
    written = [Path("in/all.csv"), *filter(Path.is_file, Path("in/all_files").rglob("*"))]
    for secret in (b"Jane Roe", Path.cwd().name.encode()):
        assert not any(secret in file.read_bytes() for file in written)


def test_another_recording_or_formula_replaces_no_row_until_forced():
    write("A/ecg.npz", strip(60))
    write("A/other.npz", strip(70))
    write("B/ecg.npz", strip(90))
    measure_folder("A", "all.csv", beats=True)
    assert "another recording" in measure_folder("B", "all.csv").failed["ecg.npz"]
    assert "other settings" in measure_folder("A", "all.csv", qtc="bazett").failed["ecg.npz"]
    assert rates() == {"ecg.npz": 60, "other.npz": 70}
    assert measure_folder("B", "all.csv", force=True).others == ["other.npz"]
    assert rates() == {"ecg.npz": 90, "other.npz": 70}
    assert not Path("all_files/ecg.npz.beats.csv").exists()  # it was the other patient's


def test_a_table_that_the_user_has_added_to_is_not_replaced():
    write("A/ecg.npz", strip(60))
    measure_folder("A", "all.csv")
    pd.read_csv("all.csv").assign(outcome=1).to_csv("all.csv", index=False)
    with pytest.raises(FileExistsError, match="--force"):
        measure_folder("A", "all.csv")
    assert "outcome" in pd.read_csv("all.csv")


def test_two_records_never_share_an_annotation_file():
    write("A/a.npz", strip(60))
    write("A/b.hea", strip(90))
    Path("A/b.hea").rename("A/a.npz.hea")
    result = measure_folder("A", "all.csv", annotate=True)
    assert "same output name" in result.failed["a.npz.hea"]


def test_the_samples_are_never_in_memory_together(monkeypatch):
    monkeypatch.setattr(transformer, "_CHUNK_SECONDS", 1.0)
    monkeypatch.setattr(_source, "_BLOCK_VALUES", 5000)
    fs = 500
    peaks = []
    for repeats in (1, 8, 16):  # the first loads the models
        write("in.hea", Recording(np.tile(ecg(20, fs), repeats), fs))
        tracemalloc.start()
        result = measure_file("in.hea", "m.csv", beats=True, annotate=True, force=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    added_samples = 8 * 20 * fs * 8  # bytes
    assert peaks[2] - peaks[1] < added_samples / 2
    pd.testing.assert_series_equal(result.summary, skecg.measure(read("in.hea")).summary)


def test_the_progress_bar_reaches_its_end_and_changes_no_result(monkeypatch):
    monkeypatch.setattr("skecg.batch._disk._FEWEST_FOLLOWED", 0)
    advances = []
    monkeypatch.setattr(
        "skecg.batch._disk.progress_bar",
        lambda label, total, is_wanted, cleanup: advances.append if is_wanted else lambda _: None,
    )
    write("in.npz", TWO_LEADS)
    result = measure_file("in.npz", progress=True)
    assert sum(advances) == HEART.size
    pd.testing.assert_frame_equal(result.waves, skecg.measure(TWO_LEADS).waves)


def test_the_windows_and_the_intervals_are_those_of_python(run):
    write("in.npz", TWO_LEADS)
    assert run("measure", "in.npz", "-o", "m.csv", "--windows", 8, "--rr")[0] == 0
    m = skecg.measure(TWO_LEADS)
    table = pd.read_csv("m.windows.csv", index_col="window")
    pd.testing.assert_frame_equal(table, m.windows(8), atol=1e-3, check_dtype=False)
    expected = m.beats[["time", "rr_ms"]].dropna() / [1, 1000]
    assert_allclose(np.loadtxt("m.rr.txt"), expected, atol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end\n=rest,0,7.5\ntask,7.5,20\n",
        "\ufeffProtocol B\r\n\r\nStart (s);END;Condition\r\n0;7,5;=rest\r\n;;\r\n7,5;20;task\r\n",
        "name\tstart\tend\n=rest\t0:00:00\t0:00:07.5\ntask\t0:00:07.5\t00:00:20\n",
    ],
)
def test_named_windows_are_read_as_people_save_them(text):
    Path("spans.csv").write_text(text, "utf-8", newline="")
    assert read_spans(Path("spans.csv")) == {"=rest": (0, 7.5), "task": (7.5, 20)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,from,to\nrest,0,5\n", "names the columns start and end"),
        ("name,start,end\nrest,0,1:30\n", "Line 2 .* '1:30'"),
        ("name,start,end\nrest,0,5\nrest,5,9\n", "Line 3 .* repeats"),
        ("name,start,end\nrest,0,7,5\n", "Line 2 .* more cells"),
    ],
)
def test_an_ambiguous_file_of_windows_is_refused_with_its_line(text, message):
    Path("spans.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_spans(Path("spans.csv"))


def test_a_windows_name_stays_text_and_other_windows_need_no_force():
    write("in/a.npz", strip(60))
    measure_folder("in", "all.csv", windows=4)
    assert not measure_folder("in", "all.csv", windows={"=rest": (0, 5)}).failed
    assert pd.read_csv("all_files/a.npz.windows.csv")["window"].tolist() == ["'=rest"]


def test_corrected_beats_are_taken_from_a_spreadsheet_or_from_annotations(run):
    write("in.npz", strip(60))
    first = measure_file("in.npz", "m.csv", beats=True)
    beats = pd.read_csv("m.beats.csv").drop(index=0)
    beats.loc[2:4, "label"] = "v"
    beats.to_csv("corrected.csv", sep=";", decimal=",", index=False)
    assert (
        run("measure", "in.npz", "-o", "n.csv", "--from-beats", "corrected.csv", "--annotate")[0]
        == 0
    )
    row = pd.read_csv("n.csv").iloc[0]
    assert (row["n_beats"], row["n_v_beats"], row["n_v_runs"]) == (len(first.beats) - 1, 3, 1)
    again = measure_file("in.npz", from_beats="n.skecg")
    assert_allclose(again.summary, row[again.summary.index].astype(float), atol=1e-3)
    assert (
        "part of the input"
        in run(
            "measure", "in.npz", "-o", "m.csv", "--beats", "--from-beats", "m.beats.csv", "--force"
        )[1]
    )


def test_a_files_result_is_a_measurement_that_outlives_its_samples():
    write("in.npz", TWO_LEADS)
    result = pickle.loads(pickle.dumps(measure_file("in.npz")))
    m = skecg.measure(TWO_LEADS)
    assert isinstance(result, skecg.Measurement)
    assert result.with_beats(result.beats) == result
    assert_allclose(result.leads, m.leads, atol=1e-4)
    assert_allclose(result.windows(10)["rmssd_ms"], m.windows(10)["rmssd_ms"])
    assert result.between(0, 10).leads.isna().all(axis=None)
    with pytest.raises(AttributeError, match="keeps no samples"):
        result.to_recording()


@pytest.mark.parametrize("sample", ["1,260", "1.260", "1.260.000"])
def test_a_sample_with_a_separator_of_thousands_is_not_taken_for_a_fraction(tmp_path, sample):
    (tmp_path / "beats.csv").write_text(f"sample;label\n360;N\n{sample};V\n")
    with pytest.raises(ValueError, match=r"Line 3 .* thousands"):
        read_beats(tmp_path / "beats.csv", 360)
