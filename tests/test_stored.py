"""What users stored, and the models that they pinned, mean the same in every release."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import skecg
from skecg.priors._shipped import NETWORKS, PRIORS, model_path
from skecg.solvers._sensing import KINDS

STORED = Path(__file__).with_name("stored")
DIGESTS = {"gmm-v1": "532121dbd9ae20b8", "unet-v1": "562f7b4ff0cf9679"}


@pytest.mark.parametrize("name", PRIORS + NETWORKS)
def test_a_shipped_model_never_changes(name):
    content = model_path(name, PRIORS + NETWORKS).read_bytes()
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
