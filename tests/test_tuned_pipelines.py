"""From a search to the command line, and Recordings through noise and codecs."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import FS, ecg, noisy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skecg
from skecg._dsp.limb_leads import LIMB
from skecg._models.registry import shipped_path
from skecg.datasets import add_noise
from skecg.io import Annotation, Recording
from skecg.metrics import snr
from skecg.model_selection import load_pipeline, param_grid, save_pipeline, search_space, tune

CLEAN = np.array([ecg(3, seed=seed) for seed in range(4)])
TWELVE = np.vstack([LIMB @ CLEAN[:2], np.linspace(0.5, 1.5, 6)[:, None] * CLEAN[2]])
RECORDING = Recording(CLEAN[:2], FS, ["I", "II"], annotations=[Annotation(1.0, "N")])


def pipeline(fs=FS, alpha=3.0):
    return make_pipeline(skecg.BaselineRemover(fs=fs), skecg.TVDenoiser(fs=fs, alpha=alpha))


@pytest.mark.parametrize("fs", [FS, 250])
def test_the_command_runs_what_a_search_found(run, tmp_path, fs):
    search = GridSearchCV(pipeline(), {"tvdenoiser__alpha": np.array([0.1, 2.5])}, cv=2)
    save_pipeline(search.fit(noisy(CLEAN), CLEAN), tmp_path / "tuned.json")
    x = noisy(ecg(5, fs), fs=fs)
    skecg.io.write(tmp_path / "a.npz", Recording(x, fs))
    flags = ["-o", tmp_path / "b.npz", "--method", tmp_path / "tuned.json"]
    assert run("clean", tmp_path / "a.npz", *flags)[0] == 0
    cleaned = skecg.io.read(tmp_path / "b.npz")
    assert_allclose(cleaned.signal[0], pipeline(fs, 2.5).transform(x), atol=1e-6)
    assert "alpha=2.5" in cleaned.history[-1]


def test_a_folder_knows_a_pipeline_by_its_content(tmp_path):
    skecg.io.write(tmp_path / "in" / "a.npz", RECORDING)

    def clean(alpha):
        save_pipeline(pipeline(alpha=alpha), tmp_path / "p.json")
        return skecg.batch.clean_folder(
            tmp_path / "in", tmp_path / "out", tmp_path / "p.json", n_jobs=1
        )

    assert clean(2.0).done == clean(2.0).done_before == list(clean(3.0).failed) == ["a.npz"]


def test_rates_models_and_inner_steps_survive_a_move(tmp_path):
    (tmp_path / "a").mkdir()
    prior = shutil.copy(shipped_path("gmm-v1"), tmp_path / "a" / "own.npz")
    steps = [
        skecg.Resampler(fs=500, target_fs=FS),
        skecg.GMMDenoiser(fs=FS, prior=prior),
        skecg.ECGCleaner(fs=FS),
        skecg.CSEncoder(),
        skecg.PnPDecoder(fs=FS, denoiser=skecg.WaveletDenoiser(fs=FS, alpha=2.0)),
    ]
    save_pipeline(make_pipeline(*steps), tmp_path / "a" / "p.json")
    (tmp_path / "a").rename(tmp_path / "b")
    loaded = load_pipeline(tmp_path / "b" / "p.json", fs=128)
    assert [step.fs for step in loaded] == [128, FS, FS, None, FS]
    assert (loaded[1].prior, loaded[2].weights) == (tmp_path / "b" / "own.npz", "unet-v3")
    assert loaded[4].denoiser.alpha == 2


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (StandardScaler(), "no step of skecg"),
        (skecg.SDAECodec(), "learns in fit"),
        (skecg.GMMDenoiser(fs=FS, prior=skecg.GMMPatchPrior(fs=FS)), "learns in fit"),
        (skecg.HRVFeatures(fs=FS), "no denoiser"),
        (skecg.PnPDecoder(fs=FS, sensing=np.eye(3)), "sensing is a ndarray"),
    ],
)
def test_what_a_file_would_lose_is_refused(tmp_path, step, message):
    with pytest.raises(ValueError, match=message):
        save_pipeline(step, tmp_path / "p.json")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([{"class": "clean", "parameters": {}}], "no estimator 'clean'"),
        ([{"class": "TVDenoiser", "parameters": {"fs": FS, "alfa": 1}}], "alfa"),
        ([{"class": "TVDenoiser", "parameters": {"fs": FS, "alpha": -1}}], "alpha"),
        ([{"class": "TVDenoiser"}], "lacks the entry 'parameters'"),
        ([], "no steps"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, steps, message):
    (tmp_path / "p.json").write_text(json.dumps({"skecg_pipeline": 1, "steps": steps}), "utf-16")
    with pytest.raises(ValueError, match=rf"p\.json is no pipeline.*{message}"):
        load_pipeline(tmp_path / "p.json")


def test_a_pipeline_file_of_version_1():
    loaded = load_pipeline(Path(__file__).with_name("stored") / "v1-pipeline.json")
    assert_allclose(loaded.transform(CLEAN), pipeline().transform(CLEAN))


@pytest.mark.parametrize("n_steps", [1, 2, 3])
def test_the_default_grid_is_small_and_holds_each_steps_main_parameter(n_steps):
    steps = [skecg.GMCDenoiser(fs=FS), skecg.BaselineRemover(fs=FS), skecg.NLMDenoiser(fs=FS)]
    pipe = make_pipeline(*steps[:n_steps])
    grid = param_grid(pipe)
    assert 10 < len(ParameterGrid(grid)) <= 100
    main = ["gmcdenoiser__alpha", "baselineremover__cutoff", "nlmdenoiser__alpha"]
    assert set(main[:n_steps]) <= set(grid)
    assert all(pipe.get_params()[name] in values for name, values in grid.items())


@pytest.mark.parametrize("cls", [skecg.BaselineRemover, skecg.ECGCleaner])
def test_no_search_passes_the_limit_for_the_st_segment(cls):
    assert search_space(cls(fs=FS))["cutoff"].high == max(param_grid(cls(fs=FS))["cutoff"]) == 0.67


def test_a_study_of_ce09b72_goes_on_within_the_present_range(tmp_path):
    log = shutil.copy(Path(__file__).with_name("stored") / "ce09b72-study.log", tmp_path)
    y = np.tile([0.0, 1.0, 0.0, -1.0], (4, 100))
    X = y + np.arange(400) / 256
    study = tune(skecg.BaselineRemover(fs=FS), X, y, n_trials=6, storage=log).study_
    assert len(study.trials) == 9
    assert max(trial.params["cutoff"] for trial in study.trials[3:]) <= 0.67


@given(st.permutations(range(12)), st.sampled_from(["white", "mains", "emg"]), st.booleans())
def test_noise_on_twelve_leads_arises_at_the_electrodes(order, kind, is_batch):
    leads = TWELVE[order]
    output = add_noise(leads[None] if is_batch else leads, fs=FS, kind=kind, snr_db=6)
    noise = output.reshape(12, -1)[np.argsort(order)] - TWELVE
    assert_allclose(noise[:6], LIMB @ noise[:2], atol=1e-9)
    assert TWELVE.var(axis=1).mean() / noise.var(axis=1).mean() == pytest.approx(10**0.6)


def test_noise_keeps_a_recording_and_its_rate():
    output = add_noise(RECORDING, snr_db=6)
    assert (output.leads, output.annotations) == (RECORDING.leads, RECORDING.annotations)
    assert snr(RECORDING.signal, output.signal) == pytest.approx(6)
    assert [one.fs for one in add_noise([RECORDING, Recording(CLEAN[0], 250)])] == [FS, 250]
    with pytest.raises(ValueError, match="input is at 360 Hz"):
        add_noise(RECORDING, fs=500)
    with pytest.raises(ValueError, match="rate of these signals is unknown"):
        add_noise(CLEAN)


@pytest.mark.parametrize("per_lead", [False, True])
def test_a_recording_comes_back_from_a_codec(tmp_path, per_lead):
    encoder = skecg.CSEncoder(compression_ratio=0.5, block_size=120, per_lead=per_lead)
    decoder = skecg.TVDecoder(fs=FS, tol=0.01)
    sent = pickle.loads(pickle.dumps(encoder.fit_transform(RECORDING)))
    assert sent.header.signal.size == 0
    skecg.io.write(tmp_path / "a.hea", decoder.transform(sent))
    restored = skecg.io.read(tmp_path / "a.hea")
    assert (restored.leads, restored.annotations) == (RECORDING.leads, RECORDING.annotations)
    assert snr(RECORDING.signal, restored.signal) > 12
    both = make_pipeline(encoder, decoder).fit_transform([RECORDING, RECORDING])
    assert [one.signal.shape for one in both] == 2 * [RECORDING.signal.shape]


def test_rearranged_leads_lose_their_names():
    sent = skecg.CSEncoder(block_size=120).transform(RECORDING)
    for other in (sent[::-1], sent[:1], np.roll(sent, 1, axis=0), sent.take([1, 0], axis=0)):
        assert isinstance(skecg.TVDecoder(fs=FS, tol=0.1).transform(other), np.ndarray)
