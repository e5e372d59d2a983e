"""Each record is computed once, and never stands in for another."""

import os
import stat
import threading
from dataclasses import replace
from functools import partial, wraps

import numpy as np
import pytest
from helpers import FS, ecg, noisy
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skecg
from skecg._models import registry

X = noisy(np.array([ecg(3, seed=seed) for seed in range(6)]))


@pytest.mark.parametrize("n_jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_record_runs_once_across_folds_candidates_and_processes(tmp_path, n_jobs):
    def logged(X, log):  # inside, so that workers get it by value
        with open(log, "a") as file:
            file.write("." * len(X))
        return -X

    log = tmp_path / "log"
    transformer = FunctionTransformer(logged, kw_args={"log": str(log)})
    step = skecg.Cached(transformer, tmp_path / "cache", key="1")
    grid = {"dummyclassifier__strategy": ["prior", "uniform"]}
    search = GridSearchCV(make_pipeline(step, DummyClassifier()), grid, cv=3, n_jobs=n_jobs)
    search.fit(X, [0, 1] * 3)
    assert_array_equal(step.transform(X[::-1]), -X[::-1])
    assert len(log.read_text()) == 6
    step.clear()
    step.transform(X[:2])
    assert len(log.read_text()) == 8


@pytest.mark.parametrize(
    "step",
    [
        skecg.ECGCleaner(fs=FS),
        skecg.SignalQuality(fs=FS),
        skecg.MedianBeat(fs=FS),
        make_pipeline(skecg.Resampler(fs=FS, target_fs=100), skecg.SignalScaler()),
    ],
    ids=lambda step: type(step).__name__,
)
@pytest.mark.parametrize(
    "form",
    [X[0], X[:2].astype("f"), X[:4].reshape(2, 2, -1), [X[:2], X[2:4, :900]]],
    ids=["one", "rows", "leads", "list"],
)
def test_the_output_is_the_steps_own(tmp_path, step, form):
    expected = step.fit_transform(form)
    for _ in range(2):
        found = skecg.Cached(step, tmp_path).fit_transform(form)
        assert type(found) is type(expected)
        for ours, theirs in zip(found, expected, strict=True):
            assert_allclose(ours, theirs, atol=1e-6, strict=True)


def test_another_parameter_model_or_fit_is_another_result(tmp_path, monkeypatch):
    def run(step):
        return skecg.Cached(step, tmp_path).transform(X[:1])

    first = run(skecg.ECGCleaner(fs=FS))
    assert not np.allclose(run(skecg.ECGCleaner(fs=FS, strength=0.5)), first)
    fitted = [StandardScaler().fit(part) for part in (X, X[1:])]
    for scaler in fitted:
        assert_allclose(run(FrozenEstimator(scaler)), scaler.transform(X[:1]))
    n_results = len(list(tmp_path.rglob("output.pkl")))
    run(skecg.ECGCleaner(fs=FS, weights="unet-v3", n_jobs=2))
    assert len(list(tmp_path.rglob("output.pkl"))) == n_results
    monkeypatch.setitem(registry.NEWEST, "weights", "unet-v1")
    run(skecg.ECGCleaner(fs=FS))
    assert len(list(tmp_path.rglob("output.pkl"))) == n_results + 1


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (skecg.GMMDenoiser(fs=FS), "GMMDenoiser, which learns"),
        (skecg.NeuralDenoiser(fs=FS, n_epochs=1), "NeuralDenoiser, which learns"),
        (make_union(make_pipeline(skecg.Flattener(), StandardScaler())), "StandardScaler"),
        (skecg.ECGCleaner(fs=FS, joint=True), r"X\[None\]"),
        (skecg.CSEncoder(), "matrix"),
    ],
)
def test_what_would_leak_or_differ_is_refused(tmp_path, step, message):
    for method in ("fit", "transform"):
        with pytest.raises(ValueError, match=message):
            getattr(skecg.Cached(step, tmp_path), method)(X)


SETTINGS = {"gain": 1.0}


def amplified(X):
    return SETTINGS["gain"] * X


class Amplifier(skecg.SignalScaler):
    def transform(self, X):
        return amplified(X)


@pytest.mark.parametrize(
    "step",
    [
        FunctionTransformer(amplified),
        FunctionTransformer(lambda X: amplified(X)),
        Amplifier(),
        make_union(make_pipeline(skecg.Flattener(), FunctionTransformer(amplified))),
        FrozenEstimator(FunctionTransformer(amplified).fit(X)),
    ],
    ids=["function", "helper", "subclass", "nested", "frozen"],
)
def test_a_users_code_is_never_stale(tmp_path, monkeypatch, step):
    for gain in (1.0, 2.0):
        monkeypatch.setitem(SETTINGS, "gain", gain)
        with pytest.warns(UserWarning, match="Pass key="):
            assert_allclose(skecg.Cached(step, tmp_path).transform(X), gain * X)
        assert not list(tmp_path.iterdir())
    for gain in (1.0, 2.0):
        monkeypatch.setitem(SETTINGS, "gain", gain)
        assert_allclose(skecg.Cached(step, tmp_path, key=f"gain {gain}").transform(X), gain * X)
    assert_allclose(skecg.Cached(step, tmp_path, key="gain 1.0").transform(X), X)


def test_the_cache_keeps_to_a_private_folder_of_its_own(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    step = skecg.Cached(skecg.SignalScaler(), tmp_path)
    step.transform(X)
    assert {path.name for path in tmp_path.iterdir()} == {"notes.txt", "skecg-results"}
    if os.name == "posix":
        assert stat.S_IMODE((tmp_path / "skecg-results").stat().st_mode) == 0o700
    step.clear()
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_caches_nest(tmp_path):
    inner = skecg.Cached(skecg.SignalScaler(), tmp_path)
    outer = skecg.Cached(make_pipeline(inner, skecg.Flattener()), tmp_path)
    assert_allclose(outer.transform(X), skecg.SignalScaler().transform(X))
    with pytest.raises(ValueError, match="StandardScaler, which learns"):
        skecg.Cached(skecg.Cached(StandardScaler(), tmp_path), tmp_path).transform(X)


def closure(gain):
    return lambda X: gain * X


def with_default(gain):
    def amplify(X, gain=gain):
        return gain * X

    return amplify


def local_step(gain):
    class Step(TransformerMixin, BaseEstimator):
        factor = gain

        def fit(self, X, y=None):
            return self

        def transform(self, X):
            return self.times * X

        @property
        def times(self):
            return self.factor

        def __sklearn_tags__(self):
            return replace(super().__sklearn_tags__(), requires_fit=False)

    return Step()


def local_callable(gain):
    class Amplify:
        def __call__(self, X):
            return self.amplify(X)

        @staticmethod
        def amplify(X):
            return gain * X

    return Amplify()


NAMESAKES = {
    "lambda": lambda gain: (lambda X: 2 * X) if gain == 2 else (lambda X: 3 * X),
    "inner lambda": lambda gain: lambda X: closure(gain)(X),
    "closure": closure,
    "closure of an array": lambda gain: closure(np.full(1, gain)),
    "default": with_default,
    "partial": lambda gain: partial(lambda function, X: function(X), closure(gain)),
    "wrapper": lambda gain: wraps(amplified)(closure(gain)),
    "callable": local_callable,
    "method": lambda gain: local_callable(gain).__call__,
    "compiled method": lambda gain: np.full(1, gain).__mul__,
    "local class": local_step,
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", NAMESAKES)
def test_code_of_one_name_under_one_key_is_told_apart(tmp_path, kind):
    for gain in (2, 3, 2):
        made = NAMESAKES[kind](gain)
        step = made if isinstance(made, BaseEstimator) else FunctionTransformer(made)
        assert_allclose(skecg.Cached(step, tmp_path, key="v1").transform(X[:1]), gain * X[:1])
    assert len(list(tmp_path.rglob("output.pkl"))) == 2


def test_a_closure_of_unknown_value_is_not_cached(tmp_path):
    lock = threading.Lock()
    step = FunctionTransformer(lambda X: X * lock.locked())
    with pytest.warns(UserWarning, match="cannot be pickled"):
        assert not skecg.Cached(step, tmp_path, key="v1").transform(X[:1]).any()
    assert not list(tmp_path.iterdir())


def test_a_folder_tells_closures_under_one_key_apart(tmp_path):
    skecg.io.write(tmp_path / "in" / "a.npz", skecg.io.Recording(X[0], FS))

    def run(function):
        step = skecg.Cached(FunctionTransformer(function), tmp_path, key="v1")
        return skecg.batch.clean_folder(tmp_path / "in", tmp_path / "out", step, n_jobs=1)

    first, same, other = closure(2), closure(2), closure(3)  # each at an address of its own
    assert run(first).cleaned == run(same).done_before == ["a.npz"]
    assert list(run(other).failed) == ["a.npz"]
