"""A pickle holds all that its results depend on."""

import inspect
import pickle
import shutil

import numpy as np
import pytest
from helpers import FS, ecg
from numpy.testing import assert_array_equal

import skecg
from skecg._files import load_model, save_model

TAKE_WEIGHTS = [
    cls
    for cls in (getattr(skecg, name) for name in skecg.__all__)
    if hasattr(cls, "fit") and "weights" in inspect.signature(cls).parameters
]


@pytest.fixture(scope="module")
def noisy():
    return skecg.datasets.add_noise(ecg()[None], fs=FS, snr_db=6)


@pytest.fixture(scope="module")
def own_weights(tmp_path_factory):
    """Two files of weights that differ from each other and from the shipped ones."""
    folder = tmp_path_factory.mktemp("weights")
    skecg.NeuralDenoiser(fs=FS).save(folder / "shipped.npz")
    header, arrays = load_model(folder / "shipped.npz", "NeuralDenoiser")
    paths = {scale: folder / f"{scale}.npz" for scale in (0.8, 0.4)}
    for scale, path in paths.items():
        scaled = arrays | {"last": arrays["last"] * scale}
        save_model(path, "NeuralDenoiser", header | {"parameters": {}}, scaled)
    return list(paths.values())


@pytest.mark.parametrize("cls", TAKE_WEIGHTS)
def test_a_fitted_step_holds_the_users_weights(cls, noisy, own_weights, tmp_path):
    path = tmp_path / "ours.npz"
    shutil.copy(own_weights[0], path)
    step = cls(fs=FS, weights=path).fit(noisy)
    expected = step.transform(noisy)
    stored = pickle.dumps(step)

    shutil.copy(own_weights[1], path)
    refitted = cls(fs=FS, weights=path).fit_transform(noisy)
    assert not np.array_equal(refitted, expected, equal_nan=True)
    assert_array_equal(pickle.loads(stored).transform(noisy), expected)
    path.unlink()
    assert_array_equal(pickle.loads(stored).transform(noisy), expected)


@pytest.mark.parametrize("cls", TAKE_WEIGHTS)
def test_shipped_weights_stay_out_of_a_pickle(cls, noisy):
    assert len(pickle.dumps(cls(fs=FS).fit(noisy))) < 10_000


def test_weights_that_are_set_after_the_fit_count(noisy, own_weights):
    cleaner = skecg.ECGCleaner(fs=FS, weights=own_weights[0]).fit(noisy)
    cleaner.set_params(weights="pretrained")
    assert_array_equal(cleaner.transform(noisy), skecg.clean(noisy, fs=FS))


def test_an_analysis_can_be_pickled(noisy):
    result = skecg.analyze(noisy, fs=FS)
    restored = pickle.loads(pickle.dumps(result))
    for name in ("ecg", "std", "usable", "fibrillation", "beats", "quality"):
        assert_array_equal(getattr(restored, name), getattr(result, name))


def test_a_live_cleaner_goes_on_from_its_pickle(noisy):
    first, second = np.split(noisy[0], 2)
    live = skecg.LiveCleaner(fs=FS, delay=3)
    live.push(first)
    restored = pickle.loads(pickle.dumps(live))
    assert_array_equal(restored.push(second), live.push(second))
