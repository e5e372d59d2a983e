"""The diagnostic errors, on distortions whose sizes are known."""

import pickle

import numpy as np
import pytest
from helpers import FS, ecg, heart
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skecg
from skecg._base.memory import RecentResults
from skecg.io import Recording
from skecg.model_selection import diagnostic_errors, diagnostic_scorer

STEADY = [0.9] * 11
REFERENCE = heart(STEADY)


def changes(estimate, reference=REFERENCE):
    return diagnostic_errors(reference, estimate, FS)["change"]


@settings(max_examples=4)
@given(gain=st.floats(0.7, 1.3), offset=st.floats(-5, 5))
def test_a_gain_moves_only_the_amplitudes_and_an_offset_nothing(gain, offset):
    errors = diagnostic_errors(REFERENCE, gain * REFERENCE + offset, FS)["error"]
    assert errors["qrs_amplitude"] == pytest.approx(abs(gain - 1) / 0.05, abs=0.02)
    assert errors[:"qt_interval"].max() < 0.05


def test_each_distortion_shows_in_its_own_measure():
    assert changes(heart(STEADY, p_lag=-0.19))["pr_interval"] == pytest.approx(30, abs=8)
    assert changes(heart(STEADY, t_lag=0.31))["qt_interval"] == pytest.approx(50, abs=12)
    assert changes(heart(STEADY, p_size=0.09))["p_amplitude"] == pytest.approx(60, abs=15)
    assert changes(heart(STEADY, qrs=0.02))["qrs_duration"] > 20
    assert changes(heart(STEADY, st_shift=0.1))["st_level"] == pytest.approx(100, abs=20)
    jittered = changes(heart(np.add(STEADY, [0.01, -0.01] * 5 + [0])))
    assert jittered["rr_interval"] == pytest.approx(10 * np.sqrt(10 / 11), abs=1)
    assert jittered["beats"] == 0


def test_missed_false_and_relabelled_beats_count():
    one_less = heart([0.9] * 4 + [1.8] + [0.9] * 5)
    assert changes(one_less)["beats"] == pytest.approx(100 / 12)
    assert changes(REFERENCE, reference=one_less)["beats"] == pytest.approx(100 / 11)
    premature = [0.9] * 4 + [0.55, 1.25] + [0.9] * 5
    assert changes(heart(premature), heart(premature, odd=[5]))["beats"] == pytest.approx(100 / 12)


def test_nothing_scores_better_for_losing_a_measurement():
    assert (diagnostic_errors(REFERENCE, 0 * REFERENCE, FS)["error"] == 10).all()
    assert diagnostic_errors(REFERENCE, 9 * REFERENCE, FS)["error"].max() == 10
    without_p = heart(STEADY, p_size=0)
    assert changes(without_p)["pr_interval"] == np.inf
    assert changes(REFERENCE, reference=without_p)["pr_interval"] == np.inf
    assert np.isnan(changes(without_p, reference=without_p)["pr_interval"])


def test_the_worst_lead_counts_and_an_unknown_unit_goes_by_the_qrs():
    leads = np.array([REFERENCE, -REFERENCE])
    estimate = leads * [[1], [0.8]]
    assert diagnostic_errors(leads, estimate, FS)["error"].max() == pytest.approx(4, abs=0.1)
    in_counts = diagnostic_errors(Recording(leads, FS, units="unknown"), estimate)["error"]
    assert in_counts["qrs_amplitude"] == pytest.approx(4, abs=0.1)
    assert in_counts.notna().all()


def test_the_score_is_the_mean_of_each_records_largest_error():
    X = np.array([REFERENCE, REFERENCE])
    shrunk = FunctionTransformer(lambda X: X * [[0.9], [0.8]])
    scorer = pickle.loads(pickle.dumps(diagnostic_scorer(FS)))
    assert scorer(shrunk, X, X) == pytest.approx(-3, abs=0.05)
    assert diagnostic_scorer(FS, measures="qrs_duration")(shrunk, X, X) > -0.05
    recordings = [Recording(heart(STEADY, fs), fs) for fs in (250, 500)]
    assert diagnostic_scorer()(FunctionTransformer(), recordings, recordings) == 0


def test_a_search_prefers_the_gentler_codec():
    X = np.array([ecg(5, seed=seed) for seed in range(2)])
    codec = make_pipeline(skecg.CSEncoder(), skecg.TVDecoder(fs=FS, tol=0.05))
    grid = {"csencoder__compression_ratio": [0.9, 0.3]}
    search = GridSearchCV(codec, grid, scoring=diagnostic_scorer(fs=FS), cv=[([0], [1])])
    harsh, gentle = search.fit(X, X).cv_results_["mean_test_score"]
    assert harsh < -2 < gentle


@pytest.mark.parametrize(
    ("scorer", "y", "message"),
    [
        (diagnostic_scorer(), REFERENCE[None], "needs the sampling rate"),
        (diagnostic_scorer(FS), None, "needs the clean signals"),
        (diagnostic_scorer(FS), [Recording(REFERENCE, 250)], "at 250 Hz"),
        (diagnostic_scorer(FS), REFERENCE[None, :-1], "same stretch"),
        (diagnostic_scorer(FS), [REFERENCE] * 2, "y has 2 records"),
        (diagnostic_scorer(FS, measures="st_level"), 0 * REFERENCE[None], "No record"),
    ],
)
def test_what_cannot_be_scored_is_refused(scorer, y, message):
    with pytest.raises(ValueError, match=message):
        scorer(FunctionTransformer(), REFERENCE[None], y)


@pytest.mark.parametrize("measures", ["qt", []])
def test_unknown_measures_are_refused(measures):
    with pytest.raises(ValueError, match=r"measures must be .*'qt_interval'"):
        diagnostic_scorer(FS, measures=measures)


@given(st.lists(st.tuples(st.integers(0, 9), st.booleans()), min_size=1))
def test_remembered_results_stay_within_their_size_and_the_latest_stays(uses):
    memory = RecentResults(most_bytes=35_000)
    for key, is_huge in uses:
        memory.put((key, is_huge), (np.full(40_000 if is_huge else 10_000, key, np.uint8),))
        assert (memory.get((key, is_huge)) is None) == is_huge
    kept = {key: memory.get((key, False)) for key in range(10)}
    kept = {key: result[0][0] for key, result in kept.items() if result}
    latest = list(dict.fromkeys(key for key, is_huge in reversed(uses) if not is_huge))[:3]
    assert kept == {key: key for key in latest}
