"""A number needs evidence: a working electrode, a wave, a unit, a readable signal."""

import warnings

import numpy as np
import pytest
from helpers import FS, drawn_heart, ecg, noisy
from numpy.testing import assert_allclose

import skecg
from skecg.io import Recording
from skecg.report._findings import key_figures

EVEN = np.arange(0.5, 11, 0.9)
RNG = np.random.default_rng(0)


def with_floor(x, size=0.008):
    return x + size * np.random.default_rng(1).standard_normal(np.shape(x))


@pytest.fixture(scope="module")
def minute(data):
    recording = skecg.datasets.load_record("101", duration=60)
    return recording.signal, key_figures(skecg.measure(recording))


@pytest.mark.parametrize("seconds", [3, 10])
def test_an_electrode_that_comes_off_is_no_certain_pause_and_changes_no_figure(minute, seconds):
    signal, expected = minute
    signal = signal.copy()
    span = np.s_[:, 25 * FS : (25 + seconds) * FS]
    signal[span] = signal[span][:, :1] + 0.005 * RNG.integers(-1, 2, signal[span].shape)
    m = skecg.measure(signal, FS)
    assert m.summary["n_pauses"] == 0
    assert (m.episodes["confidence"] <= 0.5).all()
    for name in ("heart_rate", "lowest_heart_rate", "rmssd_ms"):
        assert key_figures(m)[name] == pytest.approx(expected[name], rel=0.1)


@pytest.mark.parametrize("seconds", [3, 12])
def test_a_heart_that_stands_still_in_the_bodys_noise_is_a_certain_pause_and_no_cycle(seconds):
    times = np.r_[EVEN, EVEN[-1] + seconds + EVEN - 0.5]
    x = with_floor(drawn_heart(times))
    m = skecg.measure(x + 0.1 * np.sin(np.arange(x.size) / FS), FS)
    (pause,) = m.episodes.itertuples()
    assert (pause.kind, pause.confidence) == ("pause", 1)
    assert pause.end - pause.start == pytest.approx(seconds, abs=0.01)
    assert m.summary["rmssd_ms"] < 5


@pytest.mark.parametrize(("t_size", "has_qt"), [(0, False), (0.1, True), (-0.2, True)])
def test_a_qt_interval_needs_a_t_wave(t_size, has_qt):
    m = skecg.measure(with_floor(drawn_heart(EVEN, t_size=t_size)), FS)
    assert m.summary[["qt_ms", "qtc_ms"]].notna().tolist() == [has_qt] * 2
    assert np.isfinite(m.summary["qrs_ms"])


@pytest.mark.parametrize(("factor", "unit"), [(1000, "µV"), (0.001, "V")])
def test_millivolts_need_a_size_that_a_heart_has(factor, unit):
    x = factor * drawn_heart(EVEN)
    with pytest.warns(UserWarning, match="units="):
        m = skecg.measure(x, FS)
    assert m.leads.isna().all(axis=None)
    assert (m.analysis.units, len(m.notes)) == ("unknown", 1)
    with warnings.catch_warnings(action="error"):
        for given in (x, Recording(x, FS, units="unknown")):
            assert skecg.measure(given, FS, units=unit).leads["r_mv"].item() == pytest.approx(
                1.2, 0.05
            )
        assert skecg.measure(x, FS, units="unknown").leads.isna().all(axis=None)


@pytest.mark.parametrize("factor", [0.001, 1, 1000])
def test_an_inverted_signal_has_the_largest_diagnostic_error_in_any_unit(factor):
    x = factor * drawn_heart(EVEN)
    errors = skecg.model_selection.diagnostic_errors(x, -x, FS)["error"]
    assert errors[["qrs_amplitude", "t_amplitude"]].min() > 9


def test_leads_are_selected_by_name_from_what_has_names():
    recording = Recording(np.outer([1, 0.3, -0.4], drawn_heart(EVEN)), FS, ["II", "I", "V1"])
    whole = skecg.measure(recording)
    for given in (recording, whole.analysis):
        m = skecg.measure(given, leads=["i", "Lead II"])
        assert m.leads.index.tolist() == ["I", "II"]
        assert m.summary["qrs_axis"] == pytest.approx(whole.summary["qrs_axis"], abs=1)
        with pytest.raises(ValueError, match=r"no lead 'V5' among \['II', 'I', 'V1'\]"):
            skecg.measure(given, leads=["V5"])
    assert skecg.measure(Recording(recording.signal[0], FS), leads="II").leads.index.item() == "II"


def test_a_signal_that_cannot_be_read_gives_no_finding(data):
    m = skecg.measure(skecg.io.read(data / "straps" / "02_03_arms.hea"))
    is_usable = m.analysis.usable[0, m.beats["sample"]]
    assert is_usable.mean() < 0.1
    assert not m.beats["label"][~is_usable].isin(["S", "V"]).any()
    assert m.summary[["n_s_runs", "n_v_runs"]].sum() == 0


@pytest.mark.parametrize("strength", [0.3, 1])
def test_a_file_and_an_array_give_one_dominant_beat(tmp_path, strength):
    recording = Recording(noisy(ecg(20), 0), FS)
    skecg.io.write(tmp_path / "a.npz", recording)
    on_disk = skecg.batch.measure_file(tmp_path / "a.npz", parameters={"strength": strength})
    in_memory = skecg.measure(recording, strength=strength)
    assert_allclose(on_disk.dominant_beat, in_memory.dominant_beat, atol=1e-5)
