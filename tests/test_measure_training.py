"""The training of the delineator and of the beat labeller, on a few hearts."""

from importlib import import_module

import numpy as np
import pytest

from skecg._files import load_model
from skecg._measure.labels import labeller_input, labels_of
from skecg._models import beat_labeller
from skecg._models.backend import NumpyBackend, as_matrices
from skecg._models.delineator import QRS, Delineator
from skecg._training import labelled_beats
from skecg._training.delineator import corpus
from skecg.datasets._splits import TEST, numbered_split, svdb_split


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


def test_no_test_patient_trains_the_labeller(data):
    names = {header.stem for header in labelled_beats.record_headers(data)}
    held_out = svdb_split((data / "svdb").rglob("*.hea"), "test")
    assert {"119", "800"} < names
    assert not names & {*TEST, "201", *(header.stem for header in held_out)}


def test_the_labeller_learns(torch, data, monkeypatch):
    from skecg._training import beats_v1

    monkeypatch.setattr("skecg._training.retimed_beats._N_EXAMPLES", 3)
    monkeypatch.setattr("skecg._training.retimed_beats._N_BEATS", 30)
    recording = labelled_beats.read(data / "mitdb" / "119.hea")
    record = labelled_beats._labelled("119", recording, recording.signal[0, :43_200], 0)
    headers = labelled_beats.strip_headers(data)
    fibrillating = next(header for header in headers if "164889003" in header.read_text())
    examples = [record, *labelled_beats.load_strip(fibrillating)]
    weights = beats_v1.fit(examples, steps=100, seed=0)

    def labels(example):
        inputs = labeller_input(example.beats, example.fs)[None]
        logits = beat_labeller.forward(NumpyBackend(weights, as_matrices(weights)), inputs)
        return labels_of(logits[0], example.beats, example.fs)

    assert np.mean(labels(record).label == np.array(beat_labeller.LABELS)[record.classes]) > 0.95
    assert not labels(record).is_af.any()
    assert labels(examples[1]).is_af.all()
