"""The training of the delineator, on a few hearts."""

from importlib import import_module

import numpy as np
import pytest

from skecg._files import load_model
from skecg._models.delineator import QRS, Delineator
from skecg._training.delineator import corpus
from skecg.datasets._splits import numbered_split


@pytest.fixture(scope="module")
def strips(data):
    """Two of LUDB's training strips."""
    headers = numbered_split((data / "ludb").rglob("*.hea"), "train")[:2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(corpus, "numbered_split", lambda *_: headers)
        patch.setattr(corpus, "_NOISE_SNR_DB", (8,))
        return corpus.load_ludb(data, "train", "unet-v2")


@pytest.mark.parametrize("script", ["waves_v1", "waves_v2"])
def test_edited_strips_keep_their_beats_within_a_qrs(torch, strips, script):
    from skecg._training.delineator.run import draw_window

    recipe = import_module(f"skecg._training.{script}")._RECIPE
    rng = np.random.default_rng(0)
    windows = [draw_window({"ludb": strips}, recipe, 3, rng) for _ in range(60)]
    assert np.isfinite([window.ecg for window in windows]).all()
    in_qrs = np.concatenate([w.allowed[:, w.beats, QRS].any(axis=0) for w in windows])
    assert in_qrs.mean() > 0.97


def test_the_delineator_learns(torch, strips, tmp_path, monkeypatch):
    from skecg._training import waves_v1

    monkeypatch.setattr(waves_v1.joblib.Memory, "cache", lambda _, load: lambda *_: strips)
    monkeypatch.setattr("skecg._training.delineator.run._SHAPES", ((3, 2),))
    waves_v1.make_weights(tmp_path, tmp_path, steps=50, seed=0)
    weights = load_model(tmp_path / "weights.npz", "Delineator")[1]
    ecg, allowed, beats = strips[0]
    classes = Delineator(weights).logits(ecg, beats, np.ones(ecg.shape, bool)).argmax(axis=-1)
    is_right = np.take_along_axis(allowed, classes[..., None], axis=-1)[..., 0]
    assert is_right[~allowed.all(axis=-1)].mean() > 0.75
