import inspect
import threading

import numpy as np
import optuna
import pytest
from helpers import FS, detrended, ecg, gain, noisy
from optuna_integration import OptunaSearchCV
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skecg
from skecg.model_selection import param_grid, search_space, tune
from skecg.model_selection._blind import SureScorer

CLEAN = detrended(np.array([ecg(5, seed=seed) for seed in range(8)]))
X, GROUPS = noisy(CLEAN), np.arange(8) // 2
BAD = skecg.TVDenoiser(fs=FS, alpha=0.7)
TUNABLE = [cls for cls in map(skecg.__getattr__, skecg.__all__) if getattr(cls, "_space", None)]


def reached(estimator):
    return gain(CLEAN, X, detrended(estimator.fit_transform(X)))


BEST = max(reached(skecg.TVDenoiser(fs=FS, alpha=alpha)) for alpha in param_grid(BAD, 9)["alpha"])


@pytest.mark.parametrize("cls", TUNABLE)
def test_every_declared_value_works_at_the_lowest_rate(cls):
    is_table = cls in (skecg.HRVFeatures, skecg.WaveFeatures)
    x = noisy(ecg(10 if is_table else 3, 100), fs=100)
    x = skecg.CSEncoder(block_size=64).transform(x) if "Decoder" in cls.__name__ else x
    names = inspect.signature(cls).parameters
    needed = {"fs": 100} if "fs" in names else {}
    grid = param_grid(cls(**needed), 2)
    assert set(grid) == set(search_space(cls(**needed))) <= set(names)
    for name, values in grid.items():
        for value in values:
            fitted = cls(**needed, **{name: value}).fit(x)
            output = fitted.transform(x) if hasattr(fitted, "transform") else fitted.means_
            # A strip of one lead has no spectrum of its HRV and no axes, at any setting.
            possible = np.isfinite(cls(**needed).fit_transform(x)) if is_table else slice(None)
            assert output[possible].size
            assert np.isfinite(output[possible]).all()


def test_spaces_serve_grid_search_and_optuna():
    pipe = make_pipeline(skecg.BaselineRemover(fs=FS), BAD)
    assert set(search_space(pipe)) == {"baselineremover__cutoff", "tvdenoiser__alpha"}
    assert (
        reached(GridSearchCV(pipe, param_grid(pipe, 3), cv=2).fit(X, CLEAN).best_estimator_)
        > BEST - 0.5
    )
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        search = OptunaSearchCV(pipe, search_space(pipe), cv=2, n_trials=12, random_state=0)
    assert reached(search.fit(X, CLEAN).best_estimator_) > BEST - 0.5


@pytest.mark.parametrize("reference", [CLEAN, None], ids=["reference", "sure"])
def test_tuning_recovers_from_a_bad_start(reference):
    result = tune(BAD, X, reference, n_trials=20, groups=GROUPS, random_state=0)
    assert reached(BAD) < BEST - 2
    assert reached(result.best_estimator_) > BEST - 0.2
    assert result.best_estimator_.alpha == result.best_params_["alpha"]
    assert result.study_.trials[0].params == {"alpha": 0.7}
    assert any(trial.state.name == "PRUNED" for trial in result.study_.trials)


def test_sure_tracks_the_true_error_with_or_without_the_baseline():
    wandering = X + 2 + np.sin(np.arange(1800) / FS)
    for alpha in (0.7, 2.4, 6):
        denoiser = skecg.TVDenoiser(fs=FS, alpha=alpha)
        true = denoiser.score(X, CLEAN)
        assert SureScorer(FS)(denoiser, wandering) == pytest.approx(true, rel=0.1)
        removing = make_pipeline(skecg.BaselineRemover(fs=FS), denoiser)
        assert SureScorer(FS)(removing, wandering) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("noise", [None, "em"])
def test_added_noise_finds_the_method_for_electrode_motion(minutes, noise):
    windows = detrended(minutes).reshape(18, -1)
    windows[::2] = noisy(windows[::2], 3, kind="em")
    methods = [skecg.WaveletDenoiser(fs=FS), skecg.NeuralDenoiser(fs=FS)]
    result = tune(methods, windows, n_trials=3, scoring="added_noise", noise=noise, random_state=0)
    assert isinstance(result.best_estimator_, skecg.NeuralDenoiser)


def test_no_patient_is_on_both_sides():
    seen = []

    class Spy(skecg.TVDenoiser):
        def fit(self, X, y=None):
            self.patients_ = set(X[:, 0])
            return self

    def scorer(estimator, X, y):
        seen.append(estimator.patients_ & set(X[:, 0]))
        return 0.0

    marked = np.column_stack([np.arange(8) % 4, X])
    tune(Spy(fs=FS), marked, marked, n_trials=1, groups=marked[:, 0], scoring=scorer)
    assert seen == [set()] * 4


def test_pipeline_with_a_classifier():
    labels = np.arange(8) % 2
    features = FunctionTransformer(lambda X: X.std(axis=1, keepdims=True))
    pipe = make_pipeline(clone(BAD), features, LogisticRegression(C=1e3))
    result = tune(
        pipe, X * (1 + 3 * labels[:, None]), labels, n_trials=2, groups=GROUPS, scoring="f1"
    )
    assert result.best_score_ == 1


@pytest.mark.parametrize("kind", ["{}/study.log", "sqlite:///{}/study.db"])
def test_study_resumes_and_is_shared(tmp_path, kind):
    options = {"n_trials": 3, "storage": kind.format(tmp_path), "cv": 2}
    tune(BAD, X, random_state=0, **options)
    worker = threading.Thread(target=tune, args=(BAD, X), kwargs={"random_state": 99, **options})
    worker.start()
    tune(BAD, X, random_state=0, **options)
    worker.join()
    trials = tune(BAD, X, random_state=0, **options).study_.trials
    assert len({trial.params["alpha"] for trial in trials}) == 12
    with pytest.raises(ValueError, match="another study_name"):
        tune(BAD, 2 * X, **options)


@pytest.mark.parametrize(
    ("estimator", "signals", "options", "message"),
    [
        (BAD, X[0], {}, "split_windows"),
        (BAD, X, {"scoring": "r2"}, "'sure' or 'added_noise'"),
        (BAD, X, {"space": {"beta": None}}, "beta"),
        (skecg.Resampler(fs=FS), X, {}, "nothing to tune"),
        (make_pipeline(BAD, skecg.Resampler(fs=FS, target_fs=100)), X, {}, "input's shape"),
    ],
)
def test_mistakes(estimator, signals, options, message):
    with pytest.raises(ValueError, match=message):
        tune(estimator, signals, n_trials=1, **options)


def test_beats(data):
    beats = skecg.datasets.load_beats(["119", 202], cleaner=skecg.BaselineRemover(fs=FS))
    first = beats.records == "119"
    assert (np.sum(beats.y[first] == "V"), set(beats.groups)) == (444, {"119", "201"})
    whole = detrended(skecg.datasets.load_record("119").signal[0])
    assert np.array_equal(beats.X[first, 90], whole[beats.samples[first]])
    assert np.allclose(beats.rr[first][1:, 0], np.diff(beats.samples[first]) / FS)
    with pytest.raises(ValueError, match="fs=360"):
        skecg.datasets.load_beats(["119"], cleaner=skecg.BaselineRemover(fs=250))
