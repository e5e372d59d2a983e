"""What users stored, and the models that they pinned, mean the same in every release."""

import hashlib
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skecg
from skecg._files import load_model
from skecg._models.registry import (
    DECODERS,
    DELINEATORS,
    LABELLERS,
    NETWORKS,
    PRIORS,
    model_path,
    shipped_path,
)
from skecg.solvers.sensing.operator import KINDS

STORED = Path(__file__).with_name("stored")
DIGESTS = {
    "gmm-v1": "532121dbd9ae20b8",
    "unet-v1": "562f7b4ff0cf9679",
    "unet-v2": "9784d9b30cbdd391",
    "unet-v3": "b83d742fab25a81e",
    "waves-v1": "e732d11227eac871",
    "waves-v2": "e7b17c13bb162cc5",
    "rhythm-v1": "59622ed31b1c5fd6",
    "decoder-v1": "fee0e51245073231",
}


def pinned(name):
    """A simulated input, or what the first release made of one."""
    with np.load(STORED / "v1-outputs.npz") as stored:
        return stored[name].astype(float)


def assert_pinned(actual, name):
    # The networks compute in float32, whose rounding differs between processors.
    assert_allclose(actual, pinned(name), atol=2e-4, rtol=1e-4)


@pytest.mark.parametrize("name", [*PRIORS, *NETWORKS, *DELINEATORS, *LABELLERS, *DECODERS])
def test_a_shipped_model_never_changes(name):
    content = shipped_path(name).read_bytes()
    assert hashlib.sha256(content).hexdigest()[:16] == DIGESTS[name]
    assert len(content) < 3e6


def test_prior_of_format_version_1():
    denoiser = skecg.GMMDenoiser(fs=360, prior=STORED / "v1-prior.npz", noise_std=0.5)
    assert denoiser.transform(np.sin(np.arange(200) / 3))[100] == pytest.approx(0.8995, abs=1e-3)


def test_recording_of_format_version_1():
    recording = skecg.io.read(STORED / "v1-recording.npz")
    assert_array_equal(recording.signal, [np.arange(40)])
    assert (recording.fs, recording.leads) == (100, ["II"])
    assert recording.annotations == [skecg.io.Annotation(0.1, "N")]


@pytest.mark.parametrize("kind", KINDS)
def test_compressed_file_of_format_version_1(run, tmp_path, kind):
    assert run("decompress", STORED / f"v1-{kind}.skz", "-o", tmp_path / "sine.hea")[0] == 0
    restored = skecg.io.read(tmp_path / "sine.hea").signal[0]
    assert skecg.metrics.snr(np.sin(2 * np.pi * 3 * np.arange(512) / 256), restored) > 25


def assert_near(actual, expected, share):
    """The chain around a network may change its output, by this share of the RMS."""
    assert_array_equal(np.isnan(actual), np.isnan(expected))
    assert np.nanmean((actual - expected) ** 2) < share**2 * np.nanvar(expected)


@pytest.mark.parametrize(("name", "fs"), [("strip", 360), ("limb", 500)])
def test_unet_v1_moves_by_a_few_percent_at_most(name, fs):
    assert_near(
        skecg.clean(pinned(name), fs=fs, weights="unet-v1"), pinned(f"{name}-cleaner"), 0.05
    )


def test_unet_v1_moves_little_wherever_the_output_is_usable():
    result = skecg.analyze(pinned("awkward"), fs=250, weights="unet-v1")
    assert result.usable.mean() > 0.5
    compared = result.usable.copy()
    compared[2000] = False  # a glitch of 9 mV, which was kept then and is removed now
    assert_near(result.ecg[compared], pinned("awkward-cleaner")[compared], 0.05)


@pytest.mark.parametrize(("name", "fs"), [("strip", 360), ("awkward", 250), ("limb", 500)])
def test_unet_v2_keeps_its_output(name, fs):
    result = skecg.analyze(pinned(name), fs=fs, weights="unet-v2")
    with np.load(STORED / "unet-v2-outputs.npz") as stored:
        assert_near(result.ecg[..., ::3], stored[f"{name}-ecg"], 0.005)
        assert_near(result.std[..., ::3], stored[f"{name}-std"], 0.05)
        assert np.mean(result.usable != stored[f"{name}-usable"]) < 0.01
        assert_allclose(result.beats, stored[f"{name}-beats"], atol=0.04 * fs)  # R or S


def test_the_other_uses_of_the_first_models():
    strip = pinned("strip")
    assert_near(skecg.clean(strip, fs=360, learned=False), pinned("strip-unlearned"), 0.001)
    assert_pinned(skecg.GMMDenoiser(fs=360, prior="gmm-v1").transform(strip), "strip-gmm")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["cleaner", "network", "quality", "gmm", "codec", "others"])
def test_pickled_pipeline_of_the_first_release(name):
    pipeline, X = pickle.loads((STORED / f"v1-{name}.pkl").read_bytes()), pinned("strip")[None]
    output = pipeline.transform(X)
    if name == "quality":  # the SNR in dB, and then the shares of the time
        assert_allclose(output, pinned("pickle-quality"), atol=0.3)
    elif name in ("cleaner", "network"):
        assert_near(output, pinned(f"pickle-{name}"), 0.03)
    else:
        assert_pinned(output, f"pickle-{name}")
    assert_allclose(pickle.loads(pickle.dumps(pipeline)).transform(X), output)
    assert_allclose(clone(pipeline).fit_transform(X), output, atol=2e-4)
    assert type(pipeline[-1]).__name__ in repr(pipeline)


def test_pickled_data_of_the_first_release():
    recording, measurements = pickle.loads((STORED / "v1-data.pkl").read_bytes())
    assert isinstance(recording, skecg.io.Recording)
    assert recording.annotations == [skecg.io.Annotation(0.1, "N")]
    assert (measurements.matrix.shape, measurements.n_times) == ((4, 16), 40)


def matrices_of(path):
    """A network's weights as earlier releases pickled them, which takes too many MB to store."""
    weights = load_model(path, "NeuralDenoiser")[1]
    return {name: values.reshape(len(values), -1).T for name, values in weights.items()}


def test_a_trained_network_as_the_first_release_pickled_it():
    (denoiser,) = pickle.loads((STORED / "v1-network.pkl").read_bytes())
    matrices = matrices_of(model_path("unet-v1", NETWORKS))
    denoiser.__setstate__(vars(denoiser) | {"n_epochs": 1, "weights": None, "_network": matrices})
    assert_near(denoiser.transform(pinned("strip")[None]), pinned("pickle-network"), 0.03)


def test_compressed_file_of_format_version_2(run, tmp_path):
    assert run("decompress", STORED / "v2-per-lead.skz", "-o", tmp_path / "waves.hea")[0] == 0
    phase = 2 * np.pi * 3 * np.arange(512) / 256
    restored = skecg.io.read(tmp_path / "waves.hea").signal
    assert skecg.metrics.snr([np.sin(phase), np.cos(phase)], restored) > 25


def released(name):
    """What release 71ed937 gave."""
    with np.load(STORED / "71ed937-outputs.npz") as stored:
        return stored[name].astype(float)


@pytest.mark.parametrize("identified", [True, False])
def test_a_study_of_71ed937_goes_on(tmp_path, identified):
    journal = Path(shutil.copy(STORED / "71ed937-study.log", tmp_path))
    if not identified:  # as in the first release, which stored another kind of digest
        journal.write_text(journal.read_text().replace('"content"', '"task"'))
    X = pinned("strip").reshape(4, -1)
    options = {"n_trials": 1, "cv": 2, "storage": journal}
    with pytest.raises(ValueError, match="another study_name"):
        skecg.model_selection.tune(skecg.TVDenoiser(fs=360), 2 * X, **options)
    trials = skecg.model_selection.tune(skecg.TVDenoiser(fs=360), X, **options).study_.trials
    assert len(trials) == 4
    assert_allclose([trial.value for trial in trials[:3]], released("study"), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_pipelines_of_71ed937(tmp_path, monkeypatch):
    monkeypatch.setenv("SKECG_CACHE", str(tmp_path))
    cleaner = pickle.loads((STORED / "71ed937-cleaner.pkl").read_bytes())
    assert_allclose(cleaner.transform(pinned("strip")[None]), released("cleaner"), atol=2e-4)
    classifier = pickle.loads((STORED / "71ed937-classifier.pkl").read_bytes())
    probabilities = classifier.predict_proba(released("classifier-input"))
    # Its RhythmFeatures found the waves by their slopes, and now has the delineator.
    assert_allclose(probabilities, released("classifier"), atol=0.05)


@pytest.mark.parametrize(("version", "share"), [("v1", 0.03), ("v2", 1e-4)])
def test_weights_that_users_trained_with_71ed937(version, share, tmp_path):
    path = STORED / f"71ed937-tuned-unet-{version}.npz"
    strip = pinned("strip")
    denoiser = skecg.NeuralDenoiser.load(path)
    output = denoiser.transform(strip)
    assert_near(output, released(f"tuned-unet-{version}"), share)
    cleaned = skecg.clean(strip, fs=360, weights=path)
    assert_near(cleaned, released(f"tuned-unet-{version}-cleaner"), 0.03)

    denoiser.save(tmp_path / "again.npz")
    assert_array_equal(skecg.clean(strip, fs=360, weights=tmp_path / "again.npz"), cleaned)

    # A pickle's opcodes for an object of the class of that time, with its matrices as the state.
    state = pickle.dumps({"matrices": matrices_of(path)}, protocol=2)[2:-1]
    cls = f"cskecg._models.unet_{version}.model\nUNet{version.upper()}\n".encode()
    denoiser._trained = pickle.loads(b"\x80\x02" + cls + b")\x81" + state + b"b.")
    assert_array_equal(pickle.loads(pickle.dumps(denoiser)).transform(strip), output)


def unpickled(name):
    return pickle.loads((STORED / f"ce09b72-{name}.pkl").read_bytes())


def of_ce09b72(name):
    """A simulated input, or what that release made of one."""
    with np.load(STORED / "ce09b72-outputs.npz") as stored:
        return stored[name]


def test_a_measurement_of_ce09b72_opens_whole():
    m = unpickled("measurement")
    assert_array_equal(m.summary, of_ce09b72("summary"))
    assert m.beats["label"].value_counts().to_dict() == {"N": 55, "S": 3, "V": 1}
    assert list(m.episodes["kind"]) == ["af"]
    assert m.hrv["rmssd_ms"] == m.summary["rmssd_ms"]
    assert_allclose(m.dominant_beat.max(), m.leads["r_mv"])
    assert m.boundaries["qrs_offset"] > 0 > m.boundaries["qrs_onset"]
    assert m.analysis.ecg.shape == (2, 50 * 128)
    assert len(m.waves) > 4 * len(m.beats)
    assert "<img" in m._repr_html_()
    assert skecg.measure(m.analysis).summary["n_beats"] == 59


def test_a_measured_file_of_ce09b72_opens_whole():
    result = unpickled("measured-file")
    assert result.summary["heart_rate"] == pytest.approx(52, abs=1)
    assert (result.seconds, result.header.leads, result.warning) == (10, ["I", "II"], "")
    assert len(result.beats) == result.summary["n_beats"]
    assert list(result.leads.index) == ["I", "II"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_classifier_of_ce09b72_predicts_what_it_did():
    probabilities = unpickled("classifier").predict_proba(of_ce09b72("input"))
    assert_allclose(probabilities, of_ce09b72("classifier"), atol=0.01)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_feature_steps_of_ce09b72_keep_their_columns():
    X = [skecg.io.Recording(leads, 128, ["I", "II"]) for leads in of_ce09b72("input")]
    for step in unpickled("steps"):
        expected = of_ce09b72(type(step).__name__)
        table = step.transform(X)
        if isinstance(step, skecg.HRVFeatures):  # pNN50 was a share of one interval fewer
            table, expected = (np.delete(values, 3, axis=1) for values in (table, expected))
        if isinstance(step, skecg.MedianBeat):  # its zero is now the level before the QRS
            assert np.ptp(table - expected, axis=-1).max() < 0.01
        else:
            assert_allclose(table, expected, rtol=0.1, atol=0.1)


@pytest.mark.parametrize("matrix", ["fitted", "pretrained"])
def test_compressed_file_of_format_version_4(run, tmp_path, matrix):
    assert run("decompress", STORED / f"v4-{matrix}.skz", "-o", tmp_path / "waves.npz")[0] == 0
    restored = skecg.io.read(tmp_path / "waves.npz").signal[0]
    assert skecg.metrics.snr(np.sin(2 * np.pi * 3 * np.arange(1024) / 256), restored) > 20


def test_compressed_file_of_ce09b72(run, tmp_path):
    assert run("decompress", STORED / "ce09b72.skz", "-o", tmp_path / "strip.npz")[0] == 0
    restored = skecg.io.read(tmp_path / "strip.npz")
    assert_near(restored.signal, of_ce09b72("restored"), 0.02)
    assert (restored.leads, restored.start_time.year) == (["I", "II"], 2020)
    assert restored.annotations == [skecg.io.Annotation(1.0, "N")]
