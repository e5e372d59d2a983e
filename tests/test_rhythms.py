"""The rhythms that `measure` names, on drawn hearts and on training patients."""

import numpy as np
import pytest
from helpers import FS, drawn_heart, ecg, noisy

import skecg
from skecg._measure.found import EPISODE
from skecg._measure.labels import to_changes_of_rate


def measured(x, fs=FS):
    return skecg.measure(noisy(x, 25, fs), fs)


def share_of(m, kind):
    own = m.episodes[m.episodes["kind"] == kind]
    return (own["end"] - own["start"]).sum() / m.summary["duration_seconds"]


@pytest.mark.parametrize(
    "beats", [np.arange(0.66, 29, 1.6), np.arange(0.7, 29, 1.73)], ids=["2:1", "complete"]
)
def test_a_block_is_named_and_has_no_ectopic_beats_and_no_hrv(beats):
    m = measured(drawn_heart(beats, seconds=30, p_times=np.arange(0.5, 30, 0.8)))
    assert set(m.episodes["kind"]) == {"av_block"}
    assert share_of(m, "av_block") > 0.8
    assert m.summary[["n_s_beats", "n_v_beats"]].sum() == 0
    assert np.isnan(m.summary["rmssd_ms"])


def test_a_slow_sinus_rhythm_is_no_block():
    assert measured(drawn_heart(np.arange(0.66, 29, 1.6))).episodes.empty


@pytest.mark.parametrize("ratio", [2, 4])
def test_regular_flutter_is_af_and_has_no_hrv(ratio):
    x = drawn_heart(np.arange(0.5, 19, 0.2 * ratio), qt=0.24 + 0.03 * ratio, p_times=[])
    m = measured(x + 0.2 * (np.arange(x.size) * 5 / FS % 1))
    assert share_of(m, "af") > 0.8
    assert m.summary[["rmssd_ms", "pr_ms"]].isna().all()


def test_a_lasting_supraventricular_tachycardia_is_a_run_and_has_no_hrv():
    sinus = np.arange(0.5, 20, 0.85)
    fast = sinus[-1] + np.arange(0.4, 60, 0.33)
    x = drawn_heart(sinus, seconds=80) + drawn_heart(fast, seconds=80, qt=0.26, p_times=[])
    m = measured(x)
    assert set(m.episodes["kind"]) == {"s_run"}
    assert share_of(m, "s_run") == pytest.approx(0.75, abs=0.05)
    assert m.beats["nn_ms"].min() > 800


def test_a_paced_heart_is_named_so_and_has_no_hrv(data):
    m = skecg.measure(skecg.datasets.load_record("217", duration=30))
    assert share_of(m, "paced") > 0.8
    assert set(m.beats["label"][m.beats["paced"]]) == {"Q"}
    assert np.isnan(m.summary["sdnn_ms"])


def test_a_confidence_is_a_probability_that_falls_in_noise():
    x = ecg(40, ectopic_rate=0.15)
    clean, in_noise = (skecg.measure(noisy(x, db), FS).beats for db in (25, -4))
    assert clean["confidence"].between(0, 1).all()
    assert in_noise["confidence"].mean() < clean["confidence"].mean()
    assert clean["confidence"].median() > 0.95


def test_labels_hardly_change_when_the_start_is_cropped(data):
    signal = skecg.datasets.load_record("223", duration=120).signal
    whole = skecg.measure(signal, FS).between(1.3, 120).beats
    cropped = skecg.measure(signal[:, round(1.3 * FS) :], FS).beats
    assert np.mean(whole["label"] != cropped["label"]) < 0.01


def test_the_models_can_be_pinned_by_name():
    analysis = skecg.analyze(ecg(), FS)
    newest = skecg.measure(analysis)
    assert skecg.measure(analysis, delineator="waves-v2", labeller="rhythm-v1") == newest
    assert skecg.measure(analysis, delineator="waves-v1") != newest
    with pytest.raises(ValueError, match="'rhythm-v1'"):
        skecg.measure(analysis, labeller="beats-v0")


def test_a_tachycardia_reaches_out_only_to_a_change_of_rate_nearby():
    fast = 10 + 0.4 * np.arange(101)  # to 50 s
    times = np.r_[np.arange(10), fast, 50 + np.arange(1, 10)]
    found = np.array([("s_run", 14, 46, 0.9), ("s_run", 25, 30, 0.9), ("af", 14, 46, 0.9)], EPISODE)
    moved = to_changes_of_rate(found, times)
    assert (moved["start"][0], moved["end"][0]) == pytest.approx((10.2, 50))
    assert moved[1:].tolist() == found[1:].tolist()
