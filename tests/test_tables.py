"""Text tables in the layouts that devices export and people save."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from helpers import ecg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skecg.io import read
from skecg.io._table import clock, reader, rows, text

X = ecg(4).round(3)
COUNTS = np.round(1000 + 200 * X)
TIME = np.arange(X.size) / 360


@pytest.fixture
def table(tmp_path):
    def table(lines, encoding="utf-8", ending="\n", **options):
        path = tmp_path / "table.csv"
        path.write_bytes((ending.join(lines) + ending).encode(encoding))
        return read(path, **options)

    return table


def test_sample_exports(data):
    folder = data.parent / "exports"
    if not folder.is_dir():
        pytest.skip("no sample exports beside SKECG_DATA")
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        found = read(folder / row["file"], float(row["fs"]) if row["needs"] else None)
        assert found.fs == pytest.approx(float(row["fs"]), rel=0.002)
        assert (*found.signal.shape, found.units) == (
            int(row["n_leads"]),
            int(row["n_times"]),
            row["units"],
        )
        assert_allclose(
            found.signal[0, [0, -1]],
            [float(row["first_value"]), float(row["last_value"])],
            atol=6e-4,
        )


@given(
    st.sampled_from(
        [
            (",", "."),
            (";", "."),
            (";", ","),
            ("\t", ","),
            ("\t", "."),
            (" ", "."),
            ("|", "."),
            (", ", "."),
        ]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Ruhe-EKG März", ""], ["2024", "Patient: 17"], ["# made by 2 leads"]]),
    st.booleans(),
    st.booleans(),
)
def test_any_way_of_saving_gives_the_same(table, marks, encoding, ending, title, quoted, padded):
    separator, decimal = marks
    rows = [["Zeit (s)", "II (µV)", "V5 (mV)"]]
    rows += [
        [f"{v:.3f}".replace(".", decimal) for v in (t, 1000 * x, -x)]
        for t, x in zip(TIME, X, strict=True)
    ]
    lines = [
        separator.join(f'"{c}"' if quoted else c for c in row) + separator * padded for row in rows
    ]
    lines[700:700] = ["", 2 * separator] * padded
    found = table([*title, *lines], encoding, ending)
    assert (found.fs, found.leads, found.units) == (360, ["II", "V5"], "mV")
    assert_allclose(found.signal, [X, -X], atol=1e-9)


@pytest.mark.parametrize("decimal", ".,")
def test_watch_export_keeps_nothing_personal(table, decimal):
    heading = [
        "Nom,Jeanne Exemple",
        'Naissance,"1990-01-02 03:04:05"',
        "Date,2021-01-01 12:00:00 +0100",
    ]
    heading += [f"Fréquence,511{decimal}562 hertz", "", "Dérivation,Dérivation I", "Unité,µV", ""]
    found = table(heading + [f"{1000 * x + 0.25:g}".replace(".", decimal) for x in X])
    assert (found.fs, found.leads, found.start_time) == (511.562, ["I"], datetime(2021, 1, 1, 12))
    assert_allclose(found.signal[0], X + 0.00025, atol=1e-5)
    assert "Jeanne" not in str(vars(found))


def test_opensignals_heading(table):
    device = '{"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "sampling rate": 1000, '
    device += '"column": ["nSeq", "I1", "A1", "A2"]}'
    found = table(
        [f'# {{"mac": {device}}}']
        + [f"{i % 16}\t0\t{i % 7}\t{c:g}\t" for i, c in enumerate(COUNTS)]
    )
    assert (found.fs, found.units) == (1000, "unknown")
    assert_array_equal(found.signal, [COUNTS])


CLOCKS = {
    "time": lambda t: f"{t:.3f}",
    "millis": lambda t: f"{1000 * t + 77:.0f}",
    "timestamp": lambda t: str(1_737_823_380_000_000_000 + round(t * 1e9)),
    "Timestamp": lambda t: f"{1_737_823_380 + t:.4f}",
    "date": lambda t: (datetime(2024, 12, 31, 23, 59, 59) + timedelta(seconds=t)).isoformat(
        "T", "milliseconds"
    ),
    "clock": lambda t: f"{datetime(2024, 1, 1, 23, 59, 59) + timedelta(seconds=t):%H:%M:%S.%f}"[
        :-3
    ],
}


@pytest.mark.parametrize("name", CLOCKS)
@pytest.mark.parametrize("lost", [slice(0), slice(800, 801), slice(800, 1100)])
def test_time_columns_give_the_rate_and_the_gaps(table, name, lost):
    expected = X.copy()
    expected[lost] = np.nan
    found = table(
        [f"{name},ecg"]
        + [f"{CLOCKS[name](t)},{x}" for t, x in zip(TIME, expected, strict=True) if x == x]
    )
    assert found.fs == pytest.approx(360, rel=3e-4)
    assert_array_equal(found.signal[0], expected)


@pytest.mark.parametrize("kind", ["packets", "jitter", "late packets", "stall"])
def test_unsteady_clocks_make_no_false_gaps(table, kind):
    rng, index, x = np.random.default_rng(0), np.arange(7200), ecg(20)
    times = {
        "packets": index // 73 * 73 / 360,
        "jitter": index / 360 + rng.uniform(0, 0.004, index.size),
        "late packets": index // 12 * 12 / 360 + rng.exponential(0.005, 600).repeat(12),
        "stall": np.where((index >= 3000) & (index < 3030), 3030, index) / 360,
    }[kind]
    found = table(["time,ecg"] + [f"{t:.4f},{v}" for t, v in zip(times, x, strict=True)])
    assert found.fs == pytest.approx(360, rel=1e-3)
    assert_array_equal(found.signal[0], x)


def test_long_tables_are_read_in_pieces(table, monkeypatch):
    for module, name, value in (
        (reader, "_HEAD_LINES", 100),
        (rows, "_BATCH", 50),
        (clock, "_BLOCK", 300),
    ):
        monkeypatch.setattr(module, name, value)
    lines = [
        f"{t:.4f};{x};{'' if i < 200 else x}" for i, (t, x) in enumerate(zip(TIME, X, strict=True))
    ]
    found = table(["t;I (mV);II (mV)", *lines[:595], "t;I (mV);II (mV)", *lines[605:]])
    assert list(np.flatnonzero(np.isnan(found.signal[0]))) == list(range(595, 605))
    assert_array_equal(found.signal[1, 200:595], X[200:595])


@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), (" ", "."), (", ", ".")]
)
def test_one_long_row(table, separator, decimal):
    row = separator.join(str(x).replace(".", decimal) for x in X)
    assert_array_equal(table([row], fs=360).signal, [X])
    assert table([f"I{separator}{row}", f"II{separator}{row}"], fs=360).leads == ["I", "II"]


def test_counters_are_neither_time_nor_leads(table):
    for names in (["'sample #','MLII'"], [",0"], []):
        lines = names + [f"{i},{x}" for i, x in enumerate(X)]
        assert_array_equal(table(lines, fs=360).signal, [X])
        with pytest.raises(ValueError, match="--fs"):
            table(lines)


def test_channels_are_chosen_and_the_rest_named(table):
    lines = ["time,ECG,Resp (mV),acc_x,note"] + [
        f"{t:.4f},{x},{-x},0.1,ok" for t, x in zip(TIME, X, strict=True)
    ]
    assert table(lines).left_out == ["Resp", "acc_x", "note"]
    assert table(lines, leads=["resp"]).leads == ["Resp"]
    with pytest.warns(UserWarning, match="states"):
        assert_allclose(table(lines, leads="Resp", units="V").signal[0], -1000 * X)
    assert table(["ECG time,realtime ECG,a,b,c", *lines[1:]]).leads == ["realtime ECG"]
    assert_allclose(table(lines, units="uV").signal[0], X / 1000)
    with pytest.raises(ValueError, match="no channel 'V9'"):
        table(lines, leads="V9")


def test_ambiguity_names_the_flag_that_settles_it(table):
    lines = [f"{c:g},{c + 11:g}" for c in COUNTS]
    grouped = ["n;ecg"] + [f"{i};{c:,.0f}" for i, c in enumerate(COUNTS - 30)]
    for doubtful in (lines, grouped):
        with pytest.raises(ValueError, match="--decimal"):
            table(doubtful, fs=360)
    assert_array_equal(table(lines, fs=360, decimal=".").signal, [COUNTS, COUNTS + 11])
    assert table(lines, fs=360, decimal=",").signal.shape == (1, X.size)
    assert_array_equal(table(grouped, fs=360, decimal=".").signal[0], COUNTS - 30)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("2.0,lead off", "line 722, column 2"),
        ("2.0,1,5", "line 722 .* 3 cells"),
        ("2.0,inf", "infinity"),
    ],
)
def test_bad_rows_are_named(table, bad, message):
    lines = ["time,ecg"] + [f"{t:.4f},{x}" for t, x in zip(TIME, X, strict=True)]
    lines[721] = bad
    with pytest.raises(ValueError, match=message):
        table(lines)


def test_limits_and_contradictions(table, monkeypatch):
    lines = [f"{t:.4f},{x}" for t, x in zip(TIME, X, strict=True)]
    jumped = [f"{t + 1e9:.4f},{x}" for t, x in zip(TIME, X, strict=True)]
    for content, message in (
        (lines + lines, "goes back"),
        (lines + jumped, "gaps may total"),
        (["fs = 250 Hz", *lines], "250 Hz and its times say 360"),
        (["nothing here"], "no numbers"),
        (["PK\3\4"], "not text"),
    ):
        with pytest.raises(ValueError, match=message):
            table(content)
    monkeypatch.setattr(text, "MAX_LINE", 10)
    with pytest.raises(ValueError, match="over 10 characters"):
        table(lines)


@pytest.mark.parametrize("row", [0, 1, 700])
def test_a_spoilt_cell_never_costs_a_row_silently(table, row):
    def with_cell(cell):
        lines = [f"{x},{t:.4f}" for t, x in zip(TIME, X, strict=True)]
        lines[row] = f"{cell},{TIME[row]:.4f}"
        return table(["ecg,time", "-,-", *lines]).signal[0]

    assert list(np.flatnonzero(np.isnan(with_cell("#DIV/0!")))) == [row]
    assert with_cell("\uff11\uff0e\uff15")[row] == 1.5
    with pytest.raises(ValueError, match=f"line {row + 3}, column 1"):
        with_cell("about 1.5")


def test_decimals_split_into_a_column_are_refused(table):
    lines = [f"{1000 * x + 0.5:.3f}".rstrip("0").replace(".", ";") for x in ecg(4)]
    with pytest.raises(ValueError, match="split off"):
        table(lines, fs=360)


def labchart(blocks, decimal="."):
    for second, values in blocks:
        yield from ["Interval=\t0.0025 s".replace(".", decimal), "TimeFormat=\tStartOfBlock"]
        yield f"ExcelDateTime=\t{43831 + second / 86400!r}\t01/01/20 00:00:00"
        yield from ["ChannelTitle=\tResp\tECG", "Range=\t10.000 V\t10.000 mV"]
        for i, x in enumerate(values):
            yield f"{i / 400}\t0.5\t{x}".replace(".", decimal) + "\t#* cough" * (i == 9)


@pytest.mark.parametrize("decimal", ".,")
def test_labchart_blocks_keep_their_times(table, decimal):
    found = table(list(labchart([(0, X[:400]), (3, X[400:])], decimal)))
    assert (found.fs, found.leads, found.start_time) == (400, ["ECG"], datetime(2020, 1, 1))
    assert_array_equal(found.signal[0], np.insert(X, [400] * 800, np.nan))


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("a.acq|2 msec/sample|2 channels|EDA|microsiemens|ECG|mV|CH1,CH2,|1440,1440,", "0.5,{x},"),
        ("a|2 msec/sample|1 channels|ECG|mV|min\tCH1\t|\t1440\t", "{minutes}\t{x}\t"),
        ("[Header]|Sample Rate: 500Hz|Label: HIS|Range: 5mv|Label: V1|[Data]", "3,{x}"),
        ("Sampling interval: 2 ms|RR interval: 20 ms|ecg", "{x}"),
        ("Abtastintervall;0,002 s|EKG", "{x}"),
        ("Low pass: 150 Hz|0.05-250 Hz|Sample rate: 500|ecg", "{x}"),
        ("", "10:00:{seconds:06.3f} -> {x}"),
        ("aika_ms,ecg", "{millis},{x}"),
        ("time,ecg,hr,marker", "{seconds},{x}"),
        ("t,patient_id,age,HeartRate,target,value", "{seconds},17,63,72,1,{x}"),
        ("time,D1,D2,D9,EXG1", "{seconds},{x},{x},{x},{x}"),
    ],
)
def test_layouts_of_one_lead_at_500_hz(table, heading, row):
    lines = [
        row.format(x=x, millis=2 * i, seconds=i / 500, minutes=i / 30_000) for i, x in enumerate(X)
    ]
    found = table(heading.split("|") + lines)
    assert found.fs == 500
    assert_array_equal(found.signal, [X])


@pytest.mark.parametrize("line", ["LPF: 150 Hz", "Filtro: 250 Hz", "Breite: 0,05 - 250 Hz"])
def test_a_filter_is_not_the_rate(table, line):
    with pytest.raises(ValueError, match="--fs"):
        table([line, "ecg", *map(str, X)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("heading", ["ECG (μV)", "ecg_μV", "ECG\nμV", "Unit: μV"])
def test_microvolts_in_a_detected_encoding(table, encoding, heading):
    found = table([heading, *map(str, 1000 * X)], encoding, fs=360)
    assert found.units == "mV"
    assert_allclose(found.signal[0], X)


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "big5", "euc_kr", "cp1253"])
def test_any_other_encoding_can_be_given(tmp_path, encoding):
    path = tmp_path / "table.csv"
    path.write_text("\n".join(["ECG (μV)", *map(str, 1000 * X)]), encoding)
    assert read(path, 360).units == "unknown"
    found = read(path, 360, encoding=encoding)
    assert (found.leads, found.units) == (["ECG"], "mV")
    assert_allclose(found.signal[0], X)


@pytest.mark.parametrize(
    ("encoding", "heading", "lead"),
    [
        ("cp1251", "Частота дискретизации: 360 Гц\nt;ЭКГ (мкВ)", "ЭКГ"),
        ("cp1251", "Время;Отведение II [мкВ]", "Отведение II"),
        ("gbk", "采样率: 360 Hz\n时间;心电(微伏)", "心电"),
        ("cp1252", "Größe: 180\nZeit;Dérivation I (µV)", "Dérivation I"),
    ],
)
def test_headings_in_other_scripts(tmp_path, encoding, heading, lead):
    rows = [f"{t:.4f};{1000 * x:g}" for t, x in zip(TIME, X, strict=True)]
    path = tmp_path / "table.csv"
    path.write_text("\n".join([heading, *rows]), encoding)
    assert_allclose(np.corrcoef(read(path, 360).signal[0], X)[0, 1], 1)
    found = read(path, encoding=None if encoding == "cp1252" else encoding)
    assert (found.fs, found.leads, found.units) == (360, [lead], "mV")
    assert_allclose(found.signal[0], X)


@pytest.mark.parametrize(
    ("names", "units"),
    [("ECG_V", "mV"), ("ECG/V", "mV"), ("ECG in V", "mV"), ("Lead_V", None), ("ECG (kV)", None)],
)
def test_volts_and_the_lead_v(table, names, units):
    found = table([names, *map(str, X)], fs=360)
    assert found.units == (units or "unknown")
    assert_allclose(found.signal[0], X * (1000 if units else 1))


def test_names_stay_whatever_the_time_columns_unit_says(table):
    rows = [f"{t:.4f},{x},{-x}" for t, x in zip(TIME, X, strict=True)]
    found = table(["time,I,II", "elapsed since start,mV,mV", *rows])
    assert (found.leads, found.units) == (["I", "II"], "mV")


@pytest.mark.parametrize("is_melted", [False, True])
@pytest.mark.parametrize("names", [("II", "V1", "Resp"), ("1", "2")])
def test_long_form(table, is_melted, names):
    rows = [(t, k, (k + 1) * x) for t, x in zip(TIME, X, strict=True) for k in range(len(names))]
    rows = sorted(rows, key=lambda row: row[1]) if is_melted else rows
    rows = [(t, k, x) for t, k, x in rows if k == 0 or t >= 1]  # one is connected later
    found = table(["time,channel,value,unit"] + [f"{t:.4f},{names[k]},{x},uV" for t, k, x in rows])
    assert (found.fs, found.leads) == (360, list(names[:2]))
    assert_allclose(1000 * found.signal, [X, np.where(TIME >= 1, 2 * X, np.nan)])


def test_what_pandas_writes(table):
    frame = pd.DataFrame(np.c_[COUNTS, COUNTS, COUNTS].astype(int))
    for data in (frame, frame[0], frame / 7):
        for index in (False, True):
            found = table(data.to_csv(index=index).splitlines(), fs=360)
            assert_allclose(found.signal, np.atleast_2d(data.T))
    gapped = pd.DataFrame({"I": X, "II": X})
    gapped[100:130] = np.nan
    with pytest.warns(UserWarning, match="30 rows"):
        assert_array_equal(table(gapped.to_csv(index=False).split(), fs=360).signal, gapped.T)


def test_chest_leads_by_other_names(table):
    for names in (["I", "II", "C1", "C3", "C4"], ["LeadI", "LeadaVR", "LeadV1"]):
        lines = [",".join(names)] + [",".join([f"{x:.0f}"] * len(names)) for x in 100 * X]
        assert table(lines, fs=360).leads == names
