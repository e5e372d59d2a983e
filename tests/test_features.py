"""The steps between a cleaner and a classifier, on hearts whose answers are known."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import FS, detrended, ecg, heart, noisy, rms
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline, make_union

import skecg
from skecg._dsp import shapes
from skecg.features import _rhythm_measures


def features(*records, fs=FS):
    return skecg.RhythmFeatures(fs=fs).set_output(transform="pandas").transform(list(records))


@pytest.mark.parametrize("fs", [128, 500])
def test_timing_is_that_of_the_true_beats(fs):
    intervals = np.random.default_rng(0).uniform(0.6, 1.2, 20)
    found = features(noisy(heart(intervals, fs), 12, fs), fs=fs).iloc[0]
    assert found.heart_rate == pytest.approx(60 / intervals.mean(), rel=0.005)
    assert found.fastest_rate == pytest.approx(60 / intervals.min(), rel=0.02)
    assert found.rr_change_rms == pytest.approx(
        rms(np.diff(intervals)) / np.median(intervals), 0.03
    )
    assert found.usable == 1


def test_waves_are_measured():
    steady = [0.9] * 14
    quivering = heart(steady, p_size=0)
    quivering += 0.06 * np.sin(2 * np.pi * 6.1 * np.arange(quivering.size) / FS)
    records = heart(steady), heart(steady, qrs=0.022), quivering, heart(steady, odd=(3, 7, 11))
    usual, wide, atrial, ectopic = features(*(noisy(x, 35) for x in records)).itertuples()
    assert 0.06 < usual.qrs_width < 0.11 < 0.13 < wide.qrs_width < 0.19
    assert usual.pq_peak + usual.qt_peak == pytest.approx(0.42, abs=0.015)
    assert usual.p_likeness > 0.9 > 0.3 > atrial.p_likeness
    assert np.isnan([atrial.pq_peak, atrial.p_size]).all()
    assert atrial.atrial_rate == pytest.approx(366, abs=10)
    assert atrial.atrial_size > 5 * usual.atrial_size
    assert (usual.odd_beat_share, ectopic.odd_beat_share) == (0, 0.2)


@pytest.mark.parametrize("spoilt_by", ["gap", "flat line", "burst"])
def test_only_usable_stretches_count(spoilt_by):
    x = noisy(heart([1.0] * 30), 30)
    spoilt, span = x.copy(), slice(10 * FS, 16 * FS)
    burst = 8 * detrended(np.cumsum(np.random.default_rng(0).normal(0, 0.2, 6 * FS)))
    spoilt[span] = {"gap": np.nan, "flat line": 0, "burst": burst}[spoilt_by]
    found = features(spoilt).iloc[0]
    assert (found.slowest_rate, found.fastest_rate) == pytest.approx((60, 60), abs=2)
    assert 0.6 < found.usable < 0.85
    with_it, without = skecg.MedianBeat(fs=FS).transform([spoilt, x])
    assert rms(with_it - without) < 0.015


@pytest.mark.parametrize(
    "x", [np.zeros(3600), np.full(3600, np.nan), np.random.default_rng(0).normal(size=3600)]
)
def test_a_record_without_beats_gives_nan(x):
    found = features(x, ecg())
    assert found.iloc[0].drop(["usable", "fibrillation"]).isna().all()
    assert found.usable[0] == 0
    assert found.iloc[1].notna().all()
    assert np.isnan(skecg.MedianBeat(fs=FS).transform(x)).all()


def test_unit_sign_order_and_dead_leads_change_little():
    leads = noisy(np.array([ecg(), 0.5 * ecg()]), 25)
    expected, *others = features(leads, -1000 * leads[::-1], np.r_[leads, 0 * leads]).to_numpy()
    assert_allclose(others[0][:9], expected[:9], rtol=1e-3, atol=1e-4)
    assert_allclose(others[1][:9], expected[:9], rtol=1e-3, atol=1e-4)
    # The columns that follow the timing rest on the wave boundaries, which may move by a sample.
    assert_allclose(others[0], expected, rtol=1e-3, atol=1.1 / FS)
    assert_allclose(others[1][:-2], expected[:-2], rtol=1e-3, atol=1.1 / FS)


@pytest.mark.parametrize("n_intervals", [19, 20, 21])
@pytest.mark.parametrize("first_odd", [0, 1])
def test_the_median_beat_is_the_normal_one_even_in_bigeminy(first_odd, n_intervals):
    intervals = ([1.2, 0.6] * 12)[first_odd:][:n_intervals]
    bigeminy = heart(intervals, odd=range(first_odd, 22, 2))
    X = [np.array([x, 0 * x]) for x in (noisy(bigeminy, 20), heart([0.9] * 10))]
    found, normal = skecg.MedianBeat(fs=FS, after=0.4).transform(X)
    assert np.corrcoef(found[0], normal[0])[0, 1] > 0.98
    assert found[0].argmax() == round(0.3 * FS)
    assert np.isnan(found[1]).all()


@pytest.mark.parametrize("spoilt", range(0, 8, 3))
def test_an_artefact_in_any_one_of_many_clean_leads_is_seen(spoilt):
    leads = np.array([heart([0.9] * 9, qrs=qrs) for qrs in np.linspace(0.009, 0.02, 8)])
    leads[spoilt, 1500:1608] += 8 * np.sin(np.linspace(0, 2 * np.pi, 108))
    analysis = skecg.analyze(leads, FS)
    waves = np.where(analysis.usable, analysis.ecg, np.nan)
    assert np.isnan(waves[spoilt, 1520:1590]).all() or np.abs(waves[spoilt, 1500:1608]).max() < 1.5


def test_from_strips_of_any_length_to_labels():
    y = np.arange(8) % 2
    X = [
        noisy(ecg(8 + i, seed=i, rhythm=("sinus", "af")[k]) * np.c_[[1, -0.5]])
        for i, k in enumerate(y)
    ]
    shapes = make_pipeline(
        skecg.MedianBeat(fs=FS, before=0.05, after=0.05), skecg.SignalScaler(), skecg.Flattener()
    )
    front = make_pipeline(
        skecg.Cached(skecg.ECGCleaner(fs=FS)), make_union(skecg.RhythmFeatures(fs=FS), shapes)
    )
    with sklearn.config_context(transform_output="pandas"):
        table = front.fit_transform(X)
    assert list(table.columns) == list(front.get_feature_names_out())
    assert table.shape == (8, 21 + 2 * 36)
    pipe = make_pipeline(
        front[0], skecg.RhythmFeatures(fs=FS), ExtraTreesClassifier(random_state=0)
    )
    assert cross_val_score(pipe, X, y, cv=2, error_score="raise").mean() > 0.8


@given(
    st.integers(0, 99),
    st.sampled_from(["standard", "robust", "peak"]),
    st.floats(1e-6, 1e6),
    st.booleans(),
)
def test_scaling_drops_gain_and_offset_and_keeps_gaps(seed, method, gain, per_lead):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2, 4, 50))
    X[rng.random(X.shape) < 0.2], X[0, 1], X[1, 2] = np.nan, 0.1, np.nan
    scaler = skecg.SignalScaler(method=method, per_lead=per_lead)
    scaled = scaler.transform(gain * (X + 3))
    assert_allclose(scaled, scaler.transform(X), atol=1e-9)
    assert_array_equal(np.isnan(scaled), np.isnan(X))
    assert not scaled[0, 1].any()
    part = scaled[0, 0] if per_lead else scaled[0]
    size = {
        "standard": np.nanstd(part),
        "robust": np.nanquantile(abs(part), 0.99),
        "peak": np.nanmax(abs(part)),
    }
    assert size[method] == pytest.approx(1)


def test_flattener_keeps_each_sample_in_its_named_column():
    X = np.arange(240.0).reshape(2, 3, 40)
    X[0, 1, 5] = np.nan
    table = skecg.Flattener().set_output(transform="pandas").fit_transform(X)
    assert_array_equal(table, X.reshape(2, -1))
    assert pd.isna(table["lead1_x5"]).tolist() == [True, False]
    padded = skecg.Flattener(n_times=45, fill_value=0).transform([X[0], X[1, :, :35]])
    assert_array_equal(padded[1], np.pad(X[1, :, :35], [(0, 0), (0, 10)]).ravel())
    assert np.isfinite(padded).all()


def test_flattener_refuses_columns_that_would_change_their_meaning():
    with pytest.raises(ValueError, match=r"from 40 to 50 samples.*n_times="):
        skecg.Flattener().fit([np.ones(40), np.ones(50)])
    with pytest.raises(ValueError, match=r"\(3, 40\).*fitted on \(2, 60\)"):
        skecg.Flattener().fit(np.ones((1, 2, 60))).transform(np.ones((1, 3, 40)))


def test_long_leads_are_filtered_and_measured_in_blocks_as_in_one_go(monkeypatch):
    leads = np.random.default_rng(0).standard_normal((1, 200 * 100))
    whole = shapes.in_band(leads, 100, 0.8, 30)
    monkeypatch.setattr(shapes, "_BLOCK_SECONDS", 70)
    assert_allclose(shapes.in_band(leads, 100, 0.8, 30), whole, atol=1e-7)
    monkeypatch.setattr(_rhythm_measures, "_SEGMENTS_AT_ONCE", 7)
    expected = signal.welch(leads[0], 100, nperseg=400, nfft=1600)[1]
    assert_allclose(_rhythm_measures._spectra(leads, 100)[1][0], expected)
