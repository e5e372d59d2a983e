"""Every way of scoring works on every estimator of a signal, and no search loses."""

import warnings

import numpy as np
import optuna
import pytest
from helpers import FS, detrended, ecg, noisy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from optuna_integration import OptunaSearchCV
from sklearn import config_context
from sklearn.metrics import make_scorer
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline

import skecg
from skecg._base.predictor import Predictor
from skecg._registry import subclasses_of
from skecg.compress._decoder import Decoder
from skecg.io import Recording
from skecg.model_selection import param_grid, search_space, tune

RMSE = "neg_root_mean_squared_error"
CLEAN = detrended(np.array([ecg(3, seed=seed) for seed in range(4)]))
X = noisy(CLEAN)
ONE_FOLD = [([0, 1], [2])]
SMOOTHER = skecg.MovingAverageDenoiser(fs=FS)

# A parameter, its worse value and its better one; most denoisers are turned off and on.
SETTINGS = {
    skecg.BaselineRemover: ("cutoff", 20.0, 0.5),
    skecg.PowerlineRemover: ("frequency", 50.0, 60.0),
    skecg.MovingAverageDenoiser: ("window", 0.2, 0.014),
    skecg.Resampler: ("fs", 361.0, 360.0),
    skecg.ECGCleaner: ("strength", 0.0, 1.0),
    skecg.NeuralDenoiser: ("remove_baseline", True, False),
    skecg.GSNCDenoiser: ("remove_baseline", True, False),
    skecg.Cached: ("estimator__window", 0.2, 0.014),
    skecg.SDAECodec: ("compression_ratio", 0.9, 0.5),
}


def case_of(cls):
    """Return an estimator, its input, the clean signals and two settings."""
    if issubclass(cls, Decoder):
        encoder = skecg.CSEncoder(block_size=120, compression_ratio=0.5)
        if cls is skecg.NeuralDecoder:
            encoder = skecg.CSEncoder(compression_ratio=0.92, matrix="pretrained", fs=FS)
        pipe = make_pipeline(encoder, cls(fs=FS))
        return pipe, CLEAN, CLEAN, (f"{cls.__name__.lower()}__noise_std", 1.0, 0.001)
    setting = SETTINGS.get(cls) or ("noise_std", 0.0, "auto")
    if cls is skecg.SDAECodec:
        return cls(block_size=32, n_epochs=0), CLEAN, CLEAN, setting
    if cls is skecg.Cached:
        return cls(SMOOTHER), X, CLEAN, setting
    if cls is skecg.Resampler:  # a length that both rates keep
        return cls(fs=FS, target_fs=FS), CLEAN[:, :170], CLEAN[:, :170], setting
    if cls is skecg.PowerlineRemover:
        return cls(fs=FS), noisy(CLEAN, kind="mains"), CLEAN, setting
    offset = setting[0] == "remove_baseline"
    return cls(fs=FS), X + offset, CLEAN + offset, setting


@pytest.mark.filterwarnings("ignore:The baseline is removed")
@pytest.mark.parametrize("cls", subclasses_of(Predictor))
def test_a_named_scorer_finds_the_better_setting(cls):
    estimator, signals, clean, (name, worse, better) = case_of(cls)
    search = GridSearchCV(
        estimator, {name: [worse, better]}, scoring=RMSE, cv=ONE_FOLD, refit=False
    ).fit(signals, clean)
    first, second = search.cv_results_["mean_test_score"]
    assert first < second


def test_only_estimators_of_signals_predict():
    named = [name for name in skecg.__all__ if name.endswith(("Denoiser", "Decoder", "Remover"))]
    assert {getattr(skecg, name) for name in named} <= set(subclasses_of(Predictor))
    for step in skecg.SignalScaler(), skecg.CSEncoder(), skecg.RhythmFeatures(fs=FS):
        assert not hasattr(step, "predict")
        assert not hasattr(skecg.Cached(step), "predict")


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_scikit_learns_tools_agree_with_score(output):
    pipe = make_pipeline(skecg.BaselineRemover(fs=FS), SMOOTHER)
    expected = pipe.transform(X)
    own = make_scorer(skecg.metrics.rmse, greater_is_better=False)
    with config_context(transform_output=output):
        assert type(pipe.fit(X, CLEAN).predict(X)) is np.ndarray
        assert_array_equal(cross_val_predict(pipe, X, CLEAN, cv=2), expected)
        scores = [cross_val_score(pipe, X, CLEAN, cv=2, scoring=s) for s in (None, own)]
    assert_allclose(*scores)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning", "ignore:`optuna.term")
def test_optunas_search_takes_a_named_scorer():
    search = OptunaSearchCV(
        SMOOTHER, search_space(SMOOTHER), scoring=RMSE, cv=2, n_trials=4, random_state=0
    )
    assert search.fit(X, CLEAN).best_score_ > -skecg.metrics.rmse(CLEAN, X)
    assert search.predict(X).shape == X.shape


def test_predict_takes_the_form_of_the_reference():
    holed = X.copy()
    holed[0, 100:110] = np.nan
    holed[1] = np.nan
    leads = holed.reshape(2, 2, -1)
    flat = CLEAN.reshape(2, -1)
    for signals in leads, as_recordings(leads):
        assert np.isfinite(cross_val_score(SMOOTHER, signals, flat, cv=2, scoring=RMSE)).all()
    step = skecg.MovingAverageDenoiser(fs=FS).fit(leads, flat)
    for y in None, leads, [0, 1]:
        assert_array_equal(step.fit(leads, y).predict(leads), step.transform(leads))


def test_a_codec_is_scored_on_what_it_restores():
    codec = skecg.SDAECodec(block_size=32, n_epochs=0).fit(CLEAN)
    assert skecg.metrics.neg_rmse_scorer(codec, CLEAN, CLEAN) == pytest.approx(codec.score(CLEAN))


WAVES = np.array([ecg(10, seed=seed) for seed in range(2)])
RAW = WAVES + 0.3 * np.sin(2 * np.pi * 0.25 * np.arange(10 * FS) / FS)


def as_recordings(signals):
    return [Recording(x, FS) for x in signals]


@pytest.mark.parametrize("form", [np.asarray, as_recordings])
@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("last", ["remover", "denoiser", "cached", "decoder"])
def test_every_score_takes_the_baseline_out_of_the_reference(last, output, form):
    remover = skecg.BaselineRemover(fs=FS)
    later = {
        "remover": [],
        "denoiser": [SMOOTHER],
        "cached": [skecg.Cached(SMOOTHER)],
        "decoder": [skecg.CSEncoder(block_size=60), skecg.TVDecoder(fs=FS, tol=10)],
    }
    pipe = make_pipeline(remover, *later[last])
    expected = -skecg.metrics.rmse(detrended(RAW), pipe.fit_transform(RAW))
    with config_context(transform_output=output):
        assert pipe.score(form(RAW), form(RAW)) == pytest.approx(expected, abs=1e-4)
        found = skecg.metrics.neg_rmse_scorer(pipe, form(RAW), form(RAW))
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("scoring", [None, skecg.metrics.snr_scorer])
def test_no_search_prefers_to_leave_the_wander_in(scoring):
    pipe = make_pipeline(skecg.BaselineRemover(fs=FS), SMOOTHER)
    grid = {"baselineremover__cutoff": [0.1, 0.5, 2.0]}
    search = GridSearchCV(pipe, grid, scoring=scoring, cv=2).fit(noisy(RAW, 20), RAW)
    assert search.best_params_ == {"baselineremover__cutoff": 0.5}


def test_a_reference_without_a_baseline_is_left_alone_and_one_with_warns_in_predict():
    pipe = make_pipeline(skecg.BaselineRemover(fs=FS), skecg.MovingAverageDenoiser(fs=FS))
    for method in "highpass", "median":
        y = skecg.BaselineRemover(fs=FS, method=method).transform(RAW).copy()
        with warnings.catch_warnings(action="error"):
            assert pipe.fit(RAW, y).score(RAW, y) == -skecg.metrics.rmse(y, pipe.predict(RAW))
    with pytest.warns(UserWarning, match="favour keeping it"):
        pipe.fit(RAW, RAW).predict(RAW)


@settings(max_examples=6)
@given(window=st.floats(0.001, 0.2), cutoff=st.floats(0.05, 3))
def test_a_grid_never_ends_below_its_start(window, cutoff):
    start = make_pipeline(
        skecg.BaselineRemover(fs=FS, cutoff=cutoff),
        skecg.MovingAverageDenoiser(fs=FS, window=window),
    )
    search = GridSearchCV(start, param_grid(start, 2), cv=ONE_FOLD, refit=False).fit(X, CLEAN)
    assert search.best_score_ >= cross_val_score(start, X, CLEAN, cv=ONE_FOLD).mean()


@pytest.mark.parametrize("cls", [c for c in subclasses_of(Predictor) if c is not skecg.Cached])
def test_a_grid_holds_the_given_values(cls):
    estimator = cls() if cls is skecg.SDAECodec else cls(fs=FS)
    for name, values in param_grid(estimator, 2).items():
        assert estimator.get_params()[name] in values


POOR_SPACE = {
    "alpha": optuna.distributions.FloatDistribution(0.1, 0.3, step=0.1),
    "noise_std": optuna.distributions.FloatDistribution(0.001, 0.01),
}


@settings(max_examples=8)
@given(
    alphas=st.lists(st.floats(0.05, 3), min_size=1, max_size=3),
    noise_std=st.sampled_from(["auto", 0.005, 0.05]),
    n_trials=st.integers(1, 3),
)
def test_tune_never_ends_below_its_start(alphas, noise_std, n_trials):
    starts = [skecg.WaveletDenoiser(fs=FS, alpha=alpha, noise_std=noise_std) for alpha in alphas]
    options = {"n_trials": n_trials, "cv": ONE_FOLD, "space": POOR_SPACE, "random_state": 0}
    result = tune(starts, X, CLEAN, **options)
    *before, after = (
        cross_val_score(one, X, CLEAN, cv=ONE_FOLD).mean()
        for one in (*starts, result.best_estimator_)
    )
    assert result.best_score_ == after >= max(before)
    assert result.best_params_.items() <= result.best_estimator_.get_params().items()


def test_a_study_whose_best_trial_kept_its_values_resumes(tmp_path):
    def scorer(estimator, X, y):
        return estimator.score(X, y)

    options = {"cv": ONE_FOLD, "space": POOR_SPACE, "scoring": scorer, "storage": tmp_path / "log"}
    for _ in range(2):
        result = tune(skecg.WaveletDenoiser(fs=FS), X, CLEAN, n_trials=2, **options)
    assert ["given" in trial.user_attrs for trial in result.study_.trials] == [True] + [False] * 3
    assert result.best_params_["noise_std"] == "auto"
