"""`measure`, on hearts whose waves, intervals and rhythm are known."""

import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from helpers import FS, drawn_heart, ecg, noisy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import skecg
from skecg.benchmark.measure import boundaries, labels
from skecg.datasets._splits import numbered_split

HEART, BEATS, _ = ecg(30, ectopic_rate=0, return_beats=True)
LIMB_ANGLES = {"I": 0, "II": 60, "III": 120}


EVEN = np.arange(0.5, 19, 0.9)


@pytest.fixture(scope="module")
def measured():
    return skecg.measure(noisy(HEART, 15), FS)


def test_the_tables_have_their_documented_columns(measured):
    assert {"sample", "label", "reliable", "rr_ms", "pr_ms", "qrs_ms", "qt_ms"} <= {*measured.beats}
    assert list(measured.waves) == ["lead", "wave", "onset", "peak", "offset"]
    assert list(measured.leads) == ["p_mv", "q_mv", "r_mv", "s_mv", "t_mv", "st_mv"]
    assert list(measured.episodes) == ["kind", "start", "end", "confidence"]
    assert_allclose(measured.beats["sample"], BEATS, atol=2)
    assert set(measured.beats["label"]) == {"N"}
    assert measured.episodes.empty


def test_waves_follow_each_other_without_overlap(measured):
    waves = measured.waves
    assert np.all(np.diff(waves[["onset", "peak", "offset"]].to_numpy().ravel()) >= 0)
    assert "PQRST" * (BEATS.size - 2) in "".join(waves["wave"])


def test_an_analysis_is_measured_like_its_signal_and_the_result_can_be_pickled(measured):
    again = pickle.loads(pickle.dumps(skecg.measure(measured.analysis)))
    pd.testing.assert_series_equal(again.summary, measured.summary)
    pd.testing.assert_frame_equal(again.waves, measured.waves)


@settings(max_examples=8)
@given(st.sampled_from([100, 128, 250, 500, 2000]), st.floats(0.13, 0.28), st.floats(0.36, 0.5))
def test_intervals_are_those_that_were_drawn_at_any_rate(fs, pr, qt):
    summary = skecg.measure(drawn_heart(EVEN, fs, pr=pr, qt=qt), fs).summary
    assert summary["heart_rate"] == pytest.approx(60 / 0.9, abs=0.1)
    assert summary["pr_ms"] == pytest.approx(1000 * pr, abs=20)
    assert summary["qrs_ms"] == pytest.approx(90, abs=15)
    assert summary["qt_ms"] == pytest.approx(1000 * qt, abs=20)
    assert summary["qtc_bazett_ms"] == pytest.approx(summary["qt_ms"] / 0.9**0.5, abs=1)
    assert summary["qtc_ms"] == pytest.approx(summary["qt_ms"] / 0.9 ** (1 / 3), abs=1)


@pytest.mark.parametrize("st_level", [-0.15, 0, 0.2])
def test_amplitudes_and_the_st_level_are_those_that_were_drawn(st_level):
    lead = skecg.measure(drawn_heart(EVEN, 500, st_level=st_level), 500).leads.iloc[0]
    columns = ["p_mv", "q_mv", "r_mv", "s_mv", "st_mv"]
    assert_allclose(lead[columns], [0.15, -0.1, 1.2, -0.3, st_level], atol=0.04)


def test_amplitudes_get_back_most_of_what_the_cleaner_shrinks_in_noise():
    x = drawn_heart(np.arange(0.5, 119, 0.9))
    m = skecg.measure(noisy(x, -3), FS)
    around_beats = m.analysis.beats[:, None] + np.arange(-20, 20)
    true, cleaned = (np.ptp(lead[around_beats].mean(axis=0)) for lead in (x, m.analysis.ecg))
    assert abs(true - np.ptp(m.dominant_beat)) < 0.5 * (true - cleaned)


@settings(max_examples=6)
@given(st.integers(-179, 179), st.permutations(list(LIMB_ANGLES)))
def test_the_axis_follows_the_leads_names_in_any_order(degrees, names):
    shares = np.cos(np.radians([degrees - LIMB_ANGLES[name] for name in names]))
    assume(np.abs(shares).min() > 0.1)  # a flat lead leaves one signal, which has no axis
    summary = skecg.measure(np.outer(shares, drawn_heart(EVEN)), FS, leads=names).summary
    errors = summary[["p_axis", "qrs_axis", "t_axis"]] - degrees
    assert_allclose((errors + 180) % 360 - 180, 0, atol=5)


def test_what_cannot_be_measured_is_nan():
    leads = np.outer([1, 0.8, -0.2], HEART)
    assert skecg.measure(leads, FS).summary[["p_axis", "qrs_axis", "t_axis"]].isna().all()
    in_counts = skecg.io.Recording(200 * HEART, FS, units="unknown")
    assert skecg.measure(in_counts).leads.isna().all(axis=None)
    assert skecg.measure(HEART[: 3 * FS], FS).summary[["sdnn_ms", "rmssd_ms"]].isna().all()


@pytest.mark.parametrize(
    "x",
    [np.zeros(3600), np.full((2, 3600), np.nan), np.random.default_rng(0).normal(size=3600)],
    ids=["flat", "missing", "noise"],
)
def test_a_recording_without_beats_gives_nan_and_empty_tables(x):
    m = skecg.measure(x, FS)
    assert m.summary[["heart_rate", "pr_ms", "qrs_ms", "qt_ms", "sdnn_ms"]].isna().all()
    assert m.hrv.isna().all()
    assert m.leads.isna().all(axis=None)
    assert m.waves.empty
    assert m.episodes.empty


def test_a_lead_of_noise_changes_no_interval():
    x = drawn_heart(EVEN)
    alone = skecg.measure(x, FS).summary
    beside = skecg.measure([np.random.default_rng(0).normal(size=x.size), x], FS)
    intervals = ["heart_rate", "pr_ms", "qrs_ms", "qt_ms"]
    assert_allclose(beside.summary[intervals], alone[intervals], atol=8)
    assert beside.leads.iloc[0].isna().all()


def test_p_waves_that_no_qrs_follows_are_found_and_their_pauses_too():
    p_times = np.arange(0.5, 29, 1.1)
    conducted = np.delete(p_times, np.s_[3::4]) + 0.18
    m = skecg.measure(noisy(drawn_heart(conducted, seconds=30, p_times=p_times), 25), FS)
    assert_allclose(m.waves.query("wave == 'P'")["peak"] / FS, p_times + 0.05, atol=0.03)
    assert set(m.episodes["kind"]) == {"av_block", "pause"}
    pauses = m.episodes.query("kind == 'pause'")
    assert_allclose(pauses["end"] - pauses["start"], [2.2] * 6, atol=0.01)


def test_complete_heart_block_has_no_pr_interval():
    x = drawn_heart(np.arange(0.7, 29, 1.55), seconds=30, p_times=np.arange(0.2, 30, 0.71))
    assert np.isnan(skecg.measure(x, FS).summary["pr_ms"])


def test_atrial_fibrillation_has_no_p_wave_pr_interval_or_hrv():
    m = skecg.measure(noisy(ecg(40, rhythm="af", ectopic_rate=0), 20), FS)
    assert m.summary["af_share"] > 0.95
    assert m.summary[["pr_ms", "p_axis", "rmssd_ms"]].isna().all()
    assert "P" not in set(m.waves["wave"])
    assert m.summary["heart_rate"] == pytest.approx(72, abs=6)


@pytest.mark.parametrize("interval", [0.36, 0.45, 1.2])
def test_a_regular_rhythm_without_p_waves_is_no_atrial_fibrillation(interval):
    x = drawn_heart(np.arange(0.5, 25, interval), qt=0.3, p_times=[])
    assert skecg.measure(noisy(x, 10), FS).summary["af_share"] == 0


def test_a_mouse_has_a_heart_rate_and_no_human_intervals():
    summary = skecg.measure(HEART, 7 * FS).summary
    assert summary["heart_rate"] == pytest.approx(7 * 72, rel=0.03)
    assert summary[["pr_ms", "qrs_ms", "qt_ms"]].isna().all()


def test_paced_beats_are_labelled_so_and_have_a_heart_rate(data):
    for recording, rate in (
        (skecg.io.read(data / "ludb" / "45.hea"), 61),
        (skecg.datasets.load_record("102", duration=20), 73),
    ):
        m = skecg.measure(recording)
        assert np.mean(m.beats["label"] == "Q") > 0.7
        assert m.summary["heart_rate"] == pytest.approx(rate, abs=3)


def test_ventricular_fibrillation_is_an_episode_and_no_interval():
    x = np.r_[HEART, ecg(20, rhythm="vf"), HEART]
    m = skecg.measure(x, FS)
    ((kind, start, end, _),) = m.episodes.itertuples(index=False)
    assert (kind, start, end) == ("vf", pytest.approx(30, abs=1.5), pytest.approx(50, abs=1.5))
    assert m.beats["rr_ms"].max() < 1000


@pytest.mark.parametrize("seconds", [10, 200])
def test_a_ventricular_tachycardia_is_a_run_even_if_most_beats_belong_to_it(seconds):
    lag = np.arange(seconds * FS) % 162 / FS - 0.12
    tachycardia = 1.5 * np.exp(-((lag / 0.04) ** 2)) - 0.6 * np.exp(-(((lag - 0.19) / 0.07) ** 2))
    m = skecg.measure(np.r_[HEART, tachycardia, HEART], FS)
    ((kind, start, end, _),) = m.episodes.itertuples(index=False)
    assert kind == "v_run"
    assert_allclose([start, end], [30, 30 + seconds], atol=3)


def test_sinus_arrhythmia_is_normal_and_counts_for_the_hrv():
    intervals = np.exp(0.13 * np.sin(1.3 * np.arange(60)))
    m = skecg.measure(noisy(drawn_heart(np.cumsum(intervals)), 25), FS)
    assert set(m.beats["label"]) == {"N"}
    assert m.summary["sdnn_ms"] == pytest.approx(1000 * intervals.std(), rel=0.03)


@pytest.mark.parametrize("fs", [128, FS])
def test_ectopic_beats_are_labelled_and_left_out_of_the_hrv(fs):
    x, samples, symbols = ecg(120, ectopic_rate=0.12, return_beats=True)
    m = skecg.measure(noisy(skecg.Resampler(fs=FS, target_fs=fs).transform(x), 15, fs), fs)
    assert list(m.beats["label"]) == [{"A": "S"}.get(symbol, symbol) for symbol in symbols]
    is_nn = (symbols[1:] == "N") & (symbols[:-1] == "N")
    assert m.summary["sdnn_ms"] == pytest.approx(np.std(1000 * np.diff(samples)[is_nn] / FS), abs=2)


@settings(max_examples=8)
@given(st.floats(3, 15), st.floats(0.9, 10), st.sampled_from(["missing", "flat", "noise"]))
def test_no_interval_spans_a_stretch_that_could_hide_a_beat(start, seconds, kind):
    x = drawn_heart(np.arange(0.5, 29, 0.8))
    span = slice(round(start * FS), round((start + seconds) * FS))
    noise = 3 * np.random.default_rng(0).normal(size=x.size)
    x[span] = {"missing": np.nan, "flat": 5.0, "noise": noise[span]}[kind]
    m = skecg.measure(x, FS)
    assert_allclose(m.beats["rr_ms"].dropna(), 800, atol=30)
    assert m.episodes.empty


def test_chunks_leave_no_trace(monkeypatch):
    whole = skecg.measure(np.r_[HEART, HEART[:3000]], FS)
    monkeypatch.setattr("skecg._base.transformer._CHUNK_SAMPLES", 24 * FS)
    in_chunks = skecg.measure(whole.analysis, n_jobs=2)
    assert list(in_chunks.waves["wave"]) == list(whole.waves["wave"])
    assert_allclose(in_chunks.waves["onset"], whole.waves["onset"], atol=4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leads": ["I", "II"]}, "2 names, but the signal has 1"),
        ({"qtc": "hodges"}, "'hodges'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        skecg.measure(HEART, FS, **options)


def test_an_analysis_takes_no_options_of_the_cleaner(measured):
    with pytest.raises(ValueError, match="cleaned already"):
        skecg.measure(measured.analysis, strength=0.5)


def test_measuring_needs_no_torch():
    code = "import skecg, sys; skecg.measure(skecg.datasets.make_ecg(fs=250), 250); "
    subprocess.run([sys.executable, "-c", code + "assert 'torch' not in sys.modules"], check=True)


def test_boundaries_agree_with_cardiologists(data):
    headers = numbered_split((data / "ludb").rglob("*.hea"), "validation")[:6]
    row = boundaries.ludb_row([*map(skecg.io.read, headers)], boundaries.our_boundaries)
    f1, mean, sd = np.reshape(row, (4, 3)).T
    assert f1.min() > 96
    assert np.abs(mean).max() < 8
    assert np.all(sd < [15, 9, 12, 21])


def test_labels_agree_with_annotators(data):
    counts = Counter()
    for name in ("209", "119"):
        recording = skecg.datasets.load_record(name, duration=600)
        beats = skecg.measure(recording).beats
        counts += labels.confusion(recording, beats["sample"].to_numpy(), beats["label"])
    assert min(labels.scores(counts)) > 85


def test_a_runners_hrv_holds_where_the_waveform_does_not(data):
    m = skecg.measure(skecg.io.read(data / "straps" / "04_03_run.hea"))
    assert m.summary["rmssd_ms"] < 12
    assert m.summary["af_share"] == 0
    assert m.beats["rr_ms"].notna().mean() > 0.8
