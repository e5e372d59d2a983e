"""Tables that once gave a wrong result or quoted a patient, from files and standard input."""

import io
import re
import zipfile
from operator import length_hint

import numpy as np
import pandas as pd
import pytest
from helpers import ecg
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from sklearn.preprocessing import FunctionTransformer

from skecg.batch import clean_rows
from skecg.batch._pipe import clean_lines, read_samples
from skecg.io import read
from skecg.io._source import NoSignalError, Request

FS = 360
X = ecg(4).round(3)
COUNTS = np.round(1000 + 200 * X).astype(int)
TIME = np.arange(X.size) / FS
ROWS = [f"{t:.4f},{x}" for t, x in zip(TIME, X, strict=True)]


@pytest.fixture
def table(tmp_path):
    def table(lines, **options):
        path = tmp_path / "table.csv"
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return read(path, **options)

    return table


def test_a_footer_is_named_by_its_number(table):
    with pytest.warns(UserWarning, match=f"Line {X.size + 2} ") as caught:
        table(["time,ecg", *ROWS, "Patient Jane Roe 1943-02-17"])
    assert not re.search("Jane|1943", str(caught[0].message))


@pytest.mark.parametrize(
    "lines",
    [
        ["Name,Jane Roe", "Date of Birth,1943-02-17", "Sample Rate,512 hertz"],
        ["Name,Jane Roe", 'Date of Birth,"Feb 17, 1943"'],
        ["time,ecg", *ROWS[:700], "Jane Roe,1943-02-17", *ROWS[700:]],
        ["time,ecg", *ROWS[:700], "Roe,Jane,1943", *ROWS[700:]],
    ],
)
def test_errors_quote_no_text(table, lines):
    with pytest.raises(ValueError, match="Cannot read") as caught:
        table(lines)
    assert not re.search("Jane|Roe|1943", str(caught.value).partition("table.csv")[2])


@pytest.mark.parametrize("line", ["Name,Jane Roe", "Patient,JANE ROE", "Holder,Jane Roe", "Sex,F"])
def test_a_key_and_its_value_are_no_leads(table, line):
    assert table([line, *ROWS]).leads == ["ECG 1"]
    assert table([line, *(f"{x},{-x}" for x in X)], fs=FS).leads == ["ECG 1", "ECG 2"]


@pytest.mark.parametrize("form", ["({})", "{}-", "{} mV"])
@pytest.mark.parametrize("spoilt", [[0], [700], [X.size - 1], range(X.size)])
def test_a_decorated_number_is_named_by_its_cell(table, form, spoilt):
    lines = ROWS.copy()
    for row in spoilt:
        lines[row] = f"{TIME[row]:.4f},{form.format(abs(X[row]))}"
    with pytest.raises(ValueError, match=f"line {spoilt[0] + 2}, column 2 is not a plain number"):
        table(["time,ecg", *lines])


@pytest.mark.parametrize("row", [0, 1, 700])
def test_a_note_with_a_line_break(table, row):
    lines = [f"{line}," for line in ROWS]
    lines[row] += '"moved,\nthen sat down"'
    found = table(["time,II (uV),note", *lines])
    assert (found.leads, found.units) == (["II"], "mV")
    assert_allclose(found.signal[0], X / 1000)


@pytest.mark.parametrize("title", ["👨\u200d🔧 ✅", "\u2212" * 40, "→ ½ € ™", "心电", "Пульс"])
def test_utf8_is_never_taken_for_a_code_page(table, title):
    found = table([title, "time,ECG (µV)", *ROWS])
    assert (found.leads, found.units) == (["ECG"], "mV")


def test_long_form_whose_first_time_is_missing(table):
    rows = [row.replace(",", f",{lead},") for row in ROWS for lead in ("I", "II")]
    rows[0] = rows[0].removeprefix("0.0000")
    assert_array_equal(table(["time,lead,value", *rows]).signal, [X, X])


def test_labels_in_a_comment(table):
    heading = ["# Simple Text Format", "# Sampling Rate (Hz):= 360.00", "# Resolution:= 12"]
    with pytest.raises(NoSignalError):
        table([*heading, "# Labels:= PPG", *map(str, COUNTS)])
    found = table([*heading, "# Labels:= PCG\tECG", *(f"{-c}\t{c}" for c in COUNTS)])
    assert (found.fs, found.leads, found.left_out) == (FS, ["ECG"], ["PCG"])
    assert_array_equal(found.signal, [COUNTS])


def test_a_recording_in_one_cell(table):
    names = "date,type,frequency,duration,signal,doctor_name"
    row = f'2020-03-04T09:00:00+01:00,ECG,300,10,"{",".join(map(str, COUNTS))}",Jane Roe'
    found = table([names, row])
    assert found.fs == 300
    assert_array_equal(found.signal, [COUNTS])
    with pytest.raises(ValueError, match="lines 2 and 3 each hold a whole recording"):
        table([names, row, row])


@pytest.mark.parametrize("n_lines", [1, 10, 40])
@pytest.mark.parametrize("n_values", [1, 200])
def test_json_is_refused_by_name(table, n_lines, n_values):
    line = f'{{"start": 1583312400000, "data": {COUNTS[:n_values].tolist()}}}'
    with pytest.raises(ValueError, match="is JSON"):
        table([line] * n_lines, fs=FS)


def test_an_unnamed_column_of_zeros_is_no_lead(table):
    assert_array_equal(table([f"{line},0" for line in ROWS]).signal, [X])


@pytest.mark.parametrize("n_rows", [4, 30, 3000])
@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize(
    "columns",
    [["id", "name", "age", "weight"], ["id", "age", "sex", "restecg"], ["name", "visit", "weight"]],
)
def test_a_list_of_patients_holds_no_signal(table, n_rows, separator, columns):
    rng = np.random.default_rng(0)
    patients = pd.DataFrame(
        {
            "id": [f"{number:03}" for number in range(n_rows)],
            "name": ["".join(rng.choice(list("abcdefgh"), 6)).title() for _ in range(n_rows)],
            "age": np.sort(rng.integers(20, 90, n_rows)),
            "sex": rng.integers(0, 2, n_rows),
            "restecg": rng.integers(0, 3, n_rows),
            "weight": rng.normal(75, 10, n_rows).round(1),
            "visit": pd.date_range("2020-01-01 09:00", periods=n_rows, freq="7h"),
        }
    )
    with pytest.raises(NoSignalError):
        table(patients[columns].to_csv(sep=separator, index=False).splitlines(), fs=FS)


def test_a_recording_that_starts_with_noise_is_no_list(table):
    values = np.r_[np.random.default_rng(0).integers(900, 1100, 2500), COUNTS]
    found = table([f"{2 * row},{value}" for row, value in enumerate(values)], fs=500)
    assert_array_equal(found.signal, [values])


@pytest.fixture
def workbook():
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.title = "Jane Roe"
    for row in [("time", "ECG (mV)"), *zip(TIME, X, strict=True)]:
        book.active.append(row)
    return book


def test_a_workbooks_stated_size_is_not_trusted(workbook, tmp_path):
    workbook.create_sheet("Empty")
    saved = io.BytesIO()
    workbook.save(saved)
    with zipfile.ZipFile(saved) as right, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as wrong:
        for name in right.namelist():
            wrong.writestr(name, re.sub(rb'ref="A1:B\d+"', b'ref="A1:A100"', right.read(name)))
    assert_allclose(read(tmp_path / "a.xlsx").signal, [X])


def test_sheets_are_named_by_number(workbook, tmp_path):
    workbook.copy_worksheet(workbook.active).title = "John Doe"
    workbook.save(tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match=r"sheets \[1, 2\]") as caught:
        read(tmp_path / "a.xlsx")
    assert not re.search("Roe|Doe", str(caught[0].message))


@pytest.mark.parametrize("transpose", [False, True])
def test_time_in_an_array_is_no_lead(tmp_path, transpose):
    np.save(tmp_path / "a.npy", np.c_[TIME, X] if transpose else [TIME, X])
    found = read(tmp_path / "a.npy")
    assert found.fs == FS
    assert_array_equal(found.signal, [X])


@pytest.mark.parametrize("name", ["EEG EKG1-REF", "EEG ECG-LE", "EMG ECG"])
def test_an_amplifiers_prefix_hides_no_lead(table, name):
    assert table([f"EEG FP1-REF,{name}", *(f"{-x},{x}" for x in X)], fs=FS).leads == [name]


STREAMS = {
    "decimal comma": [f"{355 + 100 * x:.1f}".replace(".", ",").removesuffix(",0") for x in X],
    "packet stamp": [f"{1_583_312_400_000 + i // 73 * 73 / 0.36:.0f},{x}" for i, x in enumerate(X)],
    "counter": [f"{i},{x}" for i, x in enumerate(X)],
    "counter that wraps": [f"{i % 16} {x} {-x}" for i, x in enumerate(X)],
    "time of day": [f"10:00:{t:06.3f} -> {x}" for t, x in zip(TIME, X, strict=True)],
    "other channels": ["acc_x;ECG", *(f"{i % 7};{x}" for i, x in enumerate(X))],
}


@pytest.mark.parametrize("kind", STREAMS)
def test_standard_input_has_the_leads_of_a_file(table, kind):
    lines = iter(STREAMS[kind])
    _, samples = read_samples(lines, FS, Request(None))
    assert length_hint(lines) > FS  # the output begins before the input ends
    assert_array_equal(np.hstack(list(samples)), table(STREAMS[kind], fs=FS).signal)


LONG = ecg(12).round(3)
CLOCKS = {
    "counter": lambda i: i,
    "counter that wraps late": lambda i: (i + 64_500) % 2**16,
    "counter of a byte": lambda i: i % 256,
    "rounded time": lambda i: f"{i / FS:.3f}",
    "packet stamp": lambda i: f"{1_583_312_400_000 + i // 20 * 20 / 0.36:.0f}",
}


@pytest.mark.parametrize("kind", CLOCKS)
@pytest.mark.parametrize("first_lost", [60, 2000, LONG.size - 500])
def test_standard_input_has_the_gaps_of_a_file(table, kind, first_lost):
    expected = LONG.copy()
    expected[first_lost:][: 100 if "byte" in kind else 400] = np.nan
    expected[3000:3020] = np.nan
    lines = [f"{CLOCKS[kind](i)},{x}" for i, x in enumerate(expected) if not np.isnan(x)]
    _, samples = read_samples(lines, FS, Request(None))
    assert_array_equal(np.hstack(list(samples)), [expected])
    assert_array_equal(table(lines, fs=FS).signal, [expected])


def test_rows_in_step_do_not_wait():
    lines = iter([f"{i % 16},{x}" for i, x in enumerate(LONG)])
    _, samples = read_samples(lines, FS, Request(None))
    for _ in range(3000):
        next(samples)
    assert length_hint(lines) == LONG.size - 3000


def test_rows_that_were_held_up_make_no_gap():
    arrivals = np.arange(LONG.size) / FS
    arrivals[1500:2200] = arrivals[2200]
    lines = ["time,ECG", *(f"{t:.4f},{x}" for t, x in zip(arrivals, LONG, strict=True))]
    _, samples = read_samples(lines, FS, Request(None))
    assert_array_equal(np.hstack(list(samples)), [LONG])


def test_a_clock_that_is_set_back_does_not_end_the_stream():
    lines = ["time,ECG", *(f"{100 + i / FS - 50 * (i > 2000):.4f},{x}" for i, x in enumerate(LONG))]
    _, samples = read_samples(lines, FS, Request(None))
    with pytest.warns(UserWarning, match="goes back at line 2003"):
        assert_array_equal(np.hstack(list(samples)), [LONG])


def test_a_bad_line_loses_no_waiting_rows():
    lines = [f"{i + 400 * (i >= 1000)},{x}" for i, x in enumerate(LONG[:1100])] + ["1500,oops"]
    out = io.StringIO()
    with pytest.raises(ValueError, match="line 1101"):
        clean_lines(lines, out, FS, None, None, {})
    written = np.array(out.getvalue().split(), float)
    assert_array_equal(np.flatnonzero(np.isnan(written)), np.arange(1000, 1400))
    assert written.size == 1500


def test_standard_input_names_what_it_leaves_out():
    with pytest.warns(UserWarning, match="left out: acc_x"):
        read_samples(["acc_x;ECG", *(f"{-x};{x}" for x in X)], FS, Request(None))


@pytest.mark.parametrize("minus", ["−", "–"])
@pytest.mark.parametrize("row", ["{:.0f};{:.0f}", "{:.2f}"])
def test_a_typeset_minus_is_a_minus(table, minus, row):
    lines = [row.format(x - 0.25, x + 999).replace(".", ",") for x in 1000 * X]
    expected = table(lines, fs=FS)
    found = table([line.replace("-", minus) for line in lines], fs=FS)
    assert len(found.leads) == row.count("{")
    assert_array_equal(found.signal, expected.signal)


@pytest.mark.parametrize("start", ["F-0-01,125,II,405.35", "125,II,405.35", "F-0-01;125;II;405,35"])
def test_lepus_line_gives_its_rate_lead_and_gain(table, start):
    separator = ";" if ";" in start else ","
    line = separator.join([start, *(f"{count:.0f}" for count in COUNTS), ""])
    found = table([line])
    assert (found.fs, found.leads, found.units) == (125, ["II"], "mV")
    assert_allclose(found.signal, [COUNTS / 405.35], atol=1e-8)
    with pytest.raises(ValueError, match="Lepu"):
        table([line, line])


def test_a_data_sets_row_is_not_taken_for_lepus(table):
    with pytest.raises(ValueError, match="--fs"):
        table([",".join(["100", "II", *(f"{count:.0f}" for count in COUNTS)])])


def test_every_column_that_is_left_out_is_listed(table):
    names = "time,ECG,ECG 2,distance,id,empty,,,"
    rows = [f"{t:.4f},{x},bad{x},{t**2:.4f},7,,note,," for t, x in zip(TIME, X, strict=True)]
    assert table([names, *rows]).left_out == ["ECG 2", "distance", "id", "empty", "column 7"]
    assert table([f"{x},0,{x}" for x in X], fs=FS).left_out == ["column 2"]


def test_every_array_that_is_left_out_is_listed(tmp_path):
    arrays = {"signal": X, "Reference": np.c_[X, X], "fs": FS}
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    assert read(tmp_path / "a.npz").left_out == read(tmp_path / "a.mat").left_out == ["Reference"]


def test_standard_input_refuses_what_a_file_leaves_in_doubt(table):
    lines = [f"{count},{count % 9 + 1}" for count in COUNTS]
    with pytest.raises(ValueError, match="--decimal"):
        table(lines, fs=FS)
    with pytest.raises(ValueError, match="--decimal"):
        clean_lines(lines, io.StringIO(), FS, None, None, {})


@pytest.mark.parametrize("has_names", [False, True])
@pytest.mark.parametrize("kind", ["float target", "small target", "two labels", "class and target"])
def test_labels_after_each_rows_signal_are_kept(tmp_path, kind, has_names):
    rng = np.random.default_rng(0)
    strips = ecg(40).reshape(-1, FS)
    n_rows = len(strips)
    labels = {
        "float target": [rng.normal(60, 15, n_rows)],
        "small target": [rng.random(n_rows)],
        "two labels": [rng.integers(0, 5, n_rows), rng.integers(0, 2, n_rows)],
        "class and target": [rng.integers(0, 2, n_rows), rng.random(n_rows)],
    }[kind]
    before = np.column_stack([strips, *labels])
    pd.DataFrame(before).to_csv(tmp_path / "in.csv", header=has_names, index=False)
    step = FunctionTransformer(np.negative)
    kept = clean_rows(tmp_path / "in.csv", tmp_path / "out.csv", step, fs=FS)
    after = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=int(has_names))
    assert kept == list(range(FS, before.shape[1]))
    assert_allclose(after, np.column_stack([-strips, *labels]), atol=1e-7)


def test_labels_can_be_named(tmp_path):
    strips = ecg(4).reshape(-1, FS)
    np.savetxt(tmp_path / "in.csv", strips, delimiter=",")
    step = FunctionTransformer(np.negative)
    assert clean_rows(tmp_path / "in.csv", tmp_path / "a.csv", step, fs=FS, labels=[-1]) == [FS - 1]
    with pytest.raises(ValueError, match="--labels"):
        clean_rows(tmp_path / "in.csv", tmp_path / "b.csv", step, fs=FS, labels=["target"])
