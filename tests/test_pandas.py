"""With pandas output, each row keeps its label, and each column its meaning."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import FS, ecg, noisy
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import skecg
from skecg._base.tables import TableOutput
from skecg._registry import subclasses_of
from skecg.compress._decoder import Decoder
from skecg.io import Recording

X = noisy(np.array([ecg(1.5, seed=seed) for seed in range(3)]))
INDEX = [2, 0, 1]
FORMS = {
    "table": pd.DataFrame(X, INDEX).add_prefix("t"),
    "signals": pd.Series(list(X), INDEX),
    "leads": pd.Series([np.array([x, -x]) for x in X], INDEX),
    "recordings": pd.Series([Recording(x, FS) for x in X], INDEX),
}
# The other denoisers and decoders share all their handling of input and output with these.
STEPS = [
    cls
    for cls in subclasses_of(TableOutput)
    if cls in (skecg.MovingAverageDenoiser, skecg.BasisPursuitDecoder)
    or not (cls.__name__.endswith(("Denoiser", "Decoder")) or cls is skecg.BeatFeatures)
]


def steps(cls):
    if cls is skecg.CSEncoder:
        return [cls(block_size=60), *steps(skecg.BasisPursuitDecoder)[1:]]
    if issubclass(cls, Decoder):
        return [skecg.CSEncoder(block_size=60), cls(fs=FS, tol=0.5)]
    if cls is skecg.SDAECodec:
        return [cls(block_size=60)]
    if cls is skecg.Cached:
        return [cls(skecg.MovingAverageDenoiser(fs=FS))]
    return [cls() if cls in (skecg.Flattener, skecg.SignalScaler) else cls(fs=FS)]


@pytest.mark.filterwarnings("ignore:X has shape")  # the Flattener gets narrow tables of features
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("cls", STEPS)
def test_every_step_keeps_the_index(cls, form):
    pipe = make_pipeline(*steps(cls), skecg.Flattener())
    expected = pipe.fit_transform(FORMS[form])
    table = pipe.set_output(transform="pandas").transform(FORMS[form])
    assert list(table.index) == INDEX
    assert_allclose(table, expected, atol=1e-6)


def test_stored_measurements_keep_the_index():
    encoder, decoder = (step.set_output(transform="pandas") for step in steps(skecg.CSEncoder))
    measurements = pickle.loads(pickle.dumps(encoder.transform(FORMS["table"])))
    assert list(decoder.transform(measurements).index) == INDEX
    assert list(decoder.transform(measurements[::-1]).index) == [0, 1, 2]


def test_a_cached_step_without_column_names_keeps_the_index(tmp_path):
    step = skecg.Cached(FunctionTransformer(np.negative), tmp_path, key="1")
    table = step.set_output(transform="pandas").fit_transform(FORMS["table"])
    assert list(table.index) == INDEX


def heart_rate_and_interval(column=None):
    """Return features of both kinds, of which only the first follow another step."""
    branches = [
        make_pipeline(skecg.BaselineRemover(fs=FS), skecg.WaveFeatures()),
        skecg.HRVFeatures(),
    ]
    if column is None:
        return make_union(*branches)
    return make_column_transformer(*((branch, column) for branch in branches))


@pytest.mark.parametrize("column", [None, "ecg", ["ecg"]])
def test_branches_join_the_rows_of_one_record(column):
    rates = [60, 80, 100]
    records = [Recording(skecg.datasets.make_ecg(8, fs=FS, heart_rate=r), FS) for r in rates]
    series = pd.Series(records, INDEX, name="ecg")
    union = heart_rate_and_interval(column).set_output(transform="pandas")
    table = union.fit_transform(series if column is None else series.to_frame())
    assert list(table.index) == INDEX
    assert list(table.columns) == list(union.get_feature_names_out())
    assert_allclose(table["pipeline__heart_rate"], rates, rtol=0.05)
    assert_allclose(60_000 / table["hrvfeatures__mean_nn_ms"], rates, rtol=0.05)


@pytest.mark.parametrize("cls", STEPS)
def test_reordered_columns_are_refused(cls):
    step = steps(cls)[0]
    table = FORMS["table"]
    if issubclass(cls, Decoder):
        table = pd.DataFrame(np.asarray(step.transform(X))).add_prefix("m")
        step = steps(cls)[1].set_params(sensing=step)
    step.fit(table)
    with pytest.raises(ValueError, match="same order as they were in fit"):
        step.transform(table.iloc[:, ::-1])
