"""Correcting a `Measurement`, cutting it into windows, and exporting it."""

import pickle
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import ecg, noisy, tabled
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg._models.backend import NumpyBackend

FS = 250
START = datetime(2020, 2, 29, 23, 59, 50)


@pytest.fixture(scope="module")
def m():
    x = ecg(60, FS, ectopic_rate=0.05)
    leads = noisy(np.array([0.7 * x, x]), 20, FS)
    return skecg.measure(skecg.io.Recording(leads, FS, ["I", "II"], start_time=START))


def test_its_own_beats_give_the_same_measurement_in_any_order_and_from_either_column(m):
    beats = m.beats
    for table in (
        beats,
        beats[::-1],
        beats[["sample", "label"]],
        beats[["time", "label"]].round(4),
    ):
        assert m.with_beats(table) == m
    again = m.with_beats(beats)
    for name in ("beats", "waves", "leads", "episodes", "summary", "hrv"):
        assert getattr(again, name).equals(getattr(m, name))
    assert pickle.loads(pickle.dumps(m)) == m
    assert m.with_beats(beats[1:]) != m


def test_a_correction_reaches_every_table_without_any_network(m, monkeypatch):
    monkeypatch.setattr(NumpyBackend, "convolve", None)
    beats = m.beats.copy()
    beats["label"] = "N"
    beats.loc[50:53, "label"] = "V"
    corrected = m.with_beats(beats)
    assert corrected.summary[["n_v_beats", "n_s_beats", "n_v_runs"]].tolist() == [4, 0, 1]
    assert corrected.episodes.to_numpy().tolist() == [["v_run", *beats["time"][[50, 53]], 1.0]]
    assert corrected.beats.loc[50:54, "nn_ms"].isna().all()
    assert corrected.beats.loc[50:53, "pr_ms"].isna().all()
    assert corrected.hrv["rmssd_ms"] == corrected.summary["rmssd_ms"] != m.summary["rmssd_ms"]
    is_changed = beats["label"] != m.beats["label"]
    assert_array_equal(corrected.beats["confidence"], m.beats["confidence"].mask(is_changed, 1.0))
    assert m.summary["n_v_runs"] == 0


def test_a_table_that_was_edited_in_place_changes_nothing_until_it_is_handed_back(m):
    own = m.between(0, 60)
    own.beats.loc[:, "label"] = "S"
    assert own.summary["n_s_beats"] == m.summary["n_s_beats"]
    assert own.with_beats(own.beats).summary["n_s_beats"] == len(m.beats)


def test_dropped_beats_leave_a_pause_and_added_ones_close_it(m):
    dropped = m.with_beats(m.beats.drop(index=[20, 21]))
    assert dropped.summary["n_pauses"] == 1
    assert (dropped.waves["wave"] == "QRS").sum() == (m.waves["wave"] == "QRS").sum() - 4
    added = pd.DataFrame({"sample": m.beats["sample"][[20, 21]], "label": "N"})
    restored = dropped.with_beats(pd.concat([dropped.beats, added]))
    assert restored.summary["n_pauses"] == 0
    assert_allclose(restored.beats["rr_ms"], m.beats["rr_ms"], atol=1000 / FS)
    assert restored.beats.loc[20, ["confidence", "reliable"]].tolist() == [1, True]


@pytest.mark.parametrize(("column", "step"), [("sample", 5), ("time", 5 / FS)])
def test_a_beat_moves_with_the_column_that_was_edited_and_its_waves_stay(m, column, step):
    beats = m.beats.copy()
    beats.loc[10, column] += step
    moved = m.with_beats(beats).beats
    assert moved["sample"][10] == m.beats["sample"][10] + 5
    assert_allclose(moved["qt_ms"], m.beats["qt_ms"])


def test_a_paced_beat_is_q_whichever_column_says_so():
    m = tabled(np.arange(1, 9), "NNNNPPPP")
    beats = m.beats.copy()
    beats.loc[0, "paced"] = True
    beats.loc[7, "label"] = "V"
    corrected = m.with_beats(beats).beats
    assert "".join(corrected["label"]) == "QNNNQQQV"
    assert np.flatnonzero(corrected["paced"]).tolist() == [0, 4, 5, 6]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda b: b.assign(label=b["label"].mask(b.index == 3, "X")), "Row 3 .* 'X'.* N, S, V, Q"),
        (lambda b: b.assign(label=None), "Row 0 .* label"),
        (lambda b: b.assign(sample=b["sample"].mask(b.index == 4, 15000)), "15000.* 0 to 14999"),
        (lambda b: b.assign(time=b["time"].mask(b.index == 4, -1)), "Row 4 .* time -1"),
        (lambda b: b.assign(sample=np.nan, time=np.nan), "Row 0 .* sample"),
        (lambda b: b.assign(sample=b["sample"] + 9, time=b["time"] + 0.1), "time says otherwise"),
        (lambda b: b.assign(sample="first"), "'first'"),
        (lambda b: pd.concat([b, b[7:8]]), "Row 7 .* Another row"),
        (lambda b: b[["label"]], "'sample' or 'time'"),
    ],
)
def test_a_wrong_table_of_beats_is_refused_with_its_row(m, edit, message):
    with pytest.raises(ValueError, match=message):
        m.with_beats(edit(m.beats))


def test_all_beats_may_be_dropped_and_given_to_a_recording_that_had_none(m):
    empty = m.with_beats(m.beats[:0])
    assert (empty.summary["n_beats"], empty.episodes.empty) == (0, True)
    assert_allclose(empty.with_beats(m.beats).beats["rr_ms"], m.beats["rr_ms"])


def test_a_span_is_the_measurement_of_its_own_samples(m):
    part = m.between(20, 50)
    own = m.beats[m.beats["time"].between(20, 50)]
    assert_allclose(part.beats["time"], own["time"] - 20)
    assert_allclose(part.beats["rr_ms"][1:], own["rr_ms"][1:])
    assert_array_equal(part.analysis.ecg, m.analysis.ecg[:, 20 * FS : 50 * FS])
    assert_array_equal(part.analysis.beats, part.beats["sample"])
    assert part.analysis.quality.index.get_level_values("start").max() == 25
    assert_allclose(part.leads, m.leads, atol=0.05)
    assert_allclose(skecg.measure(part.analysis).summary[:5], part.summary[:5], atol=4)
    assert part.between(10, 999) == m.between(30, 50)
    assert m.between(0, 60) == m


@pytest.mark.parametrize("span", [(-1, 5), (60, 70), (5, 5), (9, 3), (np.nan, 5), ("0", 5)])
def test_a_span_outside_the_recording_is_refused(m, span):
    with pytest.raises(ValueError, match="from 0 to under 60"):
        m.between(*span)


def test_an_episode_that_crosses_a_windows_end_is_cut_there():
    times = np.r_[0.5:8:1.0, 11.5:40:1.0]
    labels = np.where((times > 18) & (times < 22), "V", "N")
    m = tabled(times, labels, 100, rhythms=[("af", 29, 70)])
    assert m.windows(10)["n_pauses"][:3].tolist() == [1, 1, 0]
    assert m.between(20, 30).episodes[["kind", "start", "end"]].to_numpy().tolist() == [
        ["v_run", 0, 1.5],
        ["af", 9, 10],
    ]


@given(st.floats(1, 70))
def test_windows_share_out_the_beats_and_say_how_much_is_covered(seconds):
    times = np.r_[0.5:30:0.8, 45:60:0.8]
    m = tabled(times, np.where(np.arange(times.size) % 9 == 4, "V", "N"), 60, hidden=[(30, 44.5)])
    table = m.windows(seconds)
    counts = ["n_beats", "n_v_beats", "duration_seconds"]
    assert_allclose(table[counts].sum(), m.summary[counts])
    assert table["coverage"].between(0, 1).all()
    assert (table["coverage"][(table["start"] > 29) & (table["end"] < 45)] == 0).all()


def test_named_windows_are_rows_of_the_spans_own_figures(m):
    table = m.windows({"rest": (0, 25), "task": (25, 90)})
    task = m.between(25, 60)
    assert table.index.tolist() == ["rest", "task"]
    assert_allclose(table.loc["task", task.summary.index], task.summary)
    assert_allclose(table.loc["task", task.hrv.index], task.hrv)
    assert table.loc["task", "coverage"] == pytest.approx(task.beats["nn_ms"].sum() / 35_000)
    for wrong, message in ((0, "at least 1"), ({"rest": 90}, "'rest'")):
        with pytest.raises(ValueError, match=message):
            m.windows(wrong)


def test_the_recording_holds_the_cleaned_leads_the_beats_and_the_rhythms(m, tmp_path):
    beats = m.beats.copy()
    beats.loc[30:33, "label"] = "V"
    part = m.with_beats(beats).between(15, 45)
    skecg.io.write(tmp_path / "out.hea", part.to_recording())
    stored = skecg.io.read(tmp_path / "out.hea")
    assert (stored.leads, stored.start_time) == (["I", "II"], datetime(2020, 3, 1, 0, 0, 5))
    assert_allclose(stored.signal, part.analysis.ecg, atol=1e-3)
    marks = [mark for mark in stored.annotations if mark.label != "+"]
    assert [mark.label for mark in marks] == part.beats["label"].tolist()
    assert_allclose([FS * mark.time for mark in marks], part.beats["sample"])
    assert [mark.note for mark in stored.annotations if mark.label == "+"] == ["(IVR", "(N"]
    assert "cleaned by ECGCleaner" in stored.history[-1]
