"""Every estimator under the settings that users make for a whole program."""

import warnings
from functools import cache

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import FS, detrended, ecg, noisy
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union

import skecg
from skecg._base.tables import TableOutput
from skecg._base.transformer import Transformer
from skecg._registry import subclasses_of
from skecg.compress._decoder import Decoder

CLEAN = detrended(np.array([ecg(1.5, seed=seed) for seed in range(4)]))
X = noisy(CLEAN)
SETTINGS = {
    "pandas": lambda: sklearn.config_context(transform_output="pandas"),
    "routing": lambda: sklearn.config_context(enable_metadata_routing=True),
    "multiprocessing": lambda: joblib.parallel_config("multiprocessing", n_jobs=2),
}
every_setting = pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
ON_SIGNALS = [cls for cls in subclasses_of(TableOutput) if cls is not skecg.BeatFeatures]
WITHOUT_RATE = (skecg.CSEncoder, skecg.SDAECodec, skecg.Flattener, skecg.SignalScaler)
every_transformer = pytest.mark.parametrize("cls", ON_SIGNALS)
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def steps(cls, fs=FS):
    if cls in (skecg.CSEncoder, skecg.SDAECodec):
        return [cls(block_size=64)]
    if cls is skecg.Cached:
        return [cls(skecg.MovingAverageDenoiser(fs=fs))]
    if cls in WITHOUT_RATE:
        return [cls(n_times=500) if cls is skecg.Flattener else cls()]
    if not issubclass(cls, Decoder):
        return [cls(fs=fs)]
    if cls is skecg.NeuralDecoder:
        return [skecg.CSEncoder(compression_ratio=0.92, matrix="pretrained", fs=fs), cls(fs=fs)]
    # The outputs are only compared with each other, so a rough one will do.
    rough = {"n_steps": 2} if cls is skecg.PnPDecoder else {"tol": 0.05}
    return [skecg.CSEncoder(block_size=64), cls(fs=fs, **rough)]


def search_score(cls):
    is_scored = issubclass(cls, Transformer)
    pipe = make_pipeline(*steps(cls), *([] if is_scored else [DummyClassifier()]))
    search = GridSearchCV(pipe, {"verbose": [False]}, cv=2, error_score="raise", refit=False)
    return search.fit(X, CLEAN if is_scored else [0, 1, 0, 1]).best_score_


def outputs(cls):
    forms = X, X[0], X.reshape(2, 2, -1), [X[0], X[1, :400]], X[:, :450]
    if cls in (skecg.Flattener, skecg.WaveFeatures):  # they keep to the leads of `fit`
        forms = forms[:2] + forms[3:]
    pipe = make_pipeline(*steps(cls)).fit(X)
    return [pipe.transform(form) for form in forms]


@cache
def without_settings(cls):
    return outputs(cls), search_score(cls)


@every_setting
@every_transformer
def test_transform_and_search(cls, setting):
    expected, score = without_settings(cls)
    with setting():
        for found, wanted in zip(outputs(cls), expected, strict=True):
            found = found.to_numpy() if isinstance(found, pd.DataFrame) else found
            assert_allclose(np.hstack(found), np.hstack(wanted), atol=1e-6)
        assert search_score(cls) == pytest.approx(score)


@every_setting
def test_functions(setting):
    def results():
        return (
            skecg.clean(X, fs=FS),
            skecg.clean(skecg.io.Recording(X, FS)).signal,
            *(skecg.emd(X[0], variant, n_trials=4) for variant in ("eemd", "ceemdan")),
        )

    expected = results()
    with setting():
        for found, wanted in zip(results(), expected, strict=True):
            assert type(found) is np.ndarray
            assert_allclose(found, wanted, atol=1e-6)


@pytest.mark.parametrize("cls", subclasses_of(Transformer))
def test_pandas_output_of_another_length(cls):
    pipe = make_pipeline(*steps(cls)).set_output(transform="pandas").fit(X)
    assert list(pipe.transform(X).columns) == list(pipe[-1].get_feature_names_out())
    assert isinstance(table := pipe.transform(X[:, :448]), pd.DataFrame)
    assert table.shape == (4, 448)


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_union_with_an_encoder(output):
    union = make_union(
        skecg.CSEncoder(block_size=60), skecg.CSEncoder(block_size=60, random_state=1)
    )
    with sklearn.config_context(transform_output=output):
        assert union.fit_transform(X).shape == (4, len(union.get_feature_names_out())) == (4, 270)


def test_score_weighs_the_signals():
    denoiser = skecg.MovingAverageDenoiser(fs=FS)
    assert denoiser.score(X, CLEAN, [0, 3, 0, 0]) == pytest.approx(
        denoiser.score(X[1:2], CLEAN[1:2])
    )


@pytest.mark.parametrize("output", ["default", "pandas"])
@pytest.mark.parametrize("cls", [cls for cls in ON_SIGNALS if cls not in WITHOUT_RATE])
def test_wrong_rate_after_a_resampler(cls, output):
    before = skecg.Resampler(fs=FS, target_fs=250), skecg.BaselineRemover(fs=250)
    with sklearn.config_context(transform_output=output):
        name = "CSEncoder" if cls is skecg.NeuralDecoder else cls.__name__  # which has a rate too
        with pytest.raises(ValueError, match=rf"{name} has fs=360 Hz.* 250 Hz"):
            make_pipeline(*before, *steps(cls)).fit(X[:1])
        with warnings.catch_warnings(action="error", category=UserWarning):
            make_pipeline(*before, *steps(cls, 250)).fit_transform(X[:1])
