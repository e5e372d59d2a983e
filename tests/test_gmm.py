import json
import warnings

import numpy as np
import pytest
from helpers import FS, ecg, gain, noisy, rms
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import GaussianMixture

import skecg
from skecg.solvers.patches import mixture as _mixture

CLEAN = np.array([ecg(seed=seed) for seed in range(3)])
NOISY = noisy(CLEAN)


def test_responsibilities_equal_sklearn():
    mixture = skecg.GMMPatchPrior.from_paper(fs=FS).fit(NOISY[0])._mixture
    patches, variance = NOISY[0].reshape(-1, 30) * 4, 0.3
    peer = GaussianMixture(10)
    peer.weights_, peer.means_ = mixture.weights, mixture.means
    precisions = np.linalg.inv(mixture.covariances() + variance * np.eye(30))
    peer.precisions_cholesky_ = np.linalg.cholesky(precisions)
    ours = _mixture.responsibilities(patches, np.full(len(patches), variance), mixture, 10)
    assert_allclose(ours, peer.predict_proba(patches), atol=2e-3)


def test_one_component_is_the_wiener_filter():
    prior = skecg.GMMPatchPrior(fs=FS, n_components=1, rank=5, normalize=False).fit(CLEAN)
    mean, covariance, size = prior.means_[0], prior.covariances_[0], 64
    wiener = covariance @ np.linalg.inv(covariance + 0.01 * np.eye(size))
    y = NOISY[0, :400] - NOISY[0, :400].mean()
    expected = np.zeros(y.size)
    for start in range(y.size - size + 1):
        expected[start : start + size] += (mean + wiener @ (y[start : start + size] - mean)) / size
    out = skecg.GMMDenoiser(fs=FS, prior=prior, noise_std=0.1, overlap=None).transform(y)
    assert_allclose(out[size:-size], expected[size:-size], atol=1e-5)


def test_shortlist_is_as_good_as_scoring_all():
    mixture, sigma = skecg.GMMPatchPrior.load("gmm-v1")._mixture, (NOISY - CLEAN)[0].std() * 5
    pruned, exact = (
        _mixture.denoise(5 * NOISY[0], sigma, mixture, 7, n_candidates=n) for n in (4, 1000)
    )
    assert 0 < rms(pruned - exact) < 0.05 * sigma


@pytest.mark.parametrize(("prior", "least"), [("pretrained", 9.5), (None, 9.0), ("paper", 7.5)])
def test_gain_on_real_records(minutes, prior, least):
    clean = minutes[:, : 15 * FS]
    before = noisy(clean)
    assert gain(clean, before, skecg.GMMDenoiser(fs=FS, prior=prior).fit_transform(before)) > least


def trained_on(y, **options):
    prior = skecg.GMMPatchPrior(fs=FS, n_components=1)
    means = skecg.GMMDenoiser(fs=FS, prior=prior, **options).fit(NOISY, y).prior_.means_
    return "y" if np.array_equal(means, clone(prior).fit(CLEAN).means_) else "X"


def test_only_a_clean_reference_is_learnt_from():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert trained_on(CLEAN) == trained_on(CLEAN, train_on="y") == "y"
        for y in (None, [0, 1, 0], [0.1, 0.7, 0.3], CLEAN > 0.5, (CLEAN > 0.5) * 1.0):
            assert trained_on(y) == "X"
        assert trained_on(CLEAN, train_on="X") == "X"
    for y in (CLEAN[:, ::2], np.roll(CLEAN, 1, axis=0)):
        with pytest.warns(UserWarning, match="not used as a clean reference"):
            assert trained_on(y) == "X"
    with pytest.raises(ValueError, match="needs the clean signals"):
        trained_on(None, train_on="y")


@pytest.mark.parametrize("wrap", [FrozenEstimator, lambda prior: prior])
def test_fitted_prior_survives_cloning(wrap):
    prior = skecg.GMMPatchPrior(fs=FS).fit(CLEAN)
    fitted = clone(skecg.GMMDenoiser(fs=FS, prior=wrap(prior))).fit(NOISY[0])
    assert_array_equal(fitted.prior_.means_, prior.means_)


def test_save_and_load(tmp_path):
    denoiser = skecg.GMMDenoiser(fs=FS, alpha=np.float64(1.2)).fit(NOISY)
    denoiser.save(tmp_path / "denoiser.npz")
    denoiser.prior_.save(tmp_path / "prior")
    for loaded in (
        skecg.GMMDenoiser.load(tmp_path / "denoiser.npz"),
        skecg.GMMDenoiser(fs=FS, alpha=1.2, prior=tmp_path / "prior"),
    ):
        assert_allclose(loaded.transform(NOISY), denoiser.transform(NOISY), atol=1e-4)


def test_damaged_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "prior.npz"
    skecg.GMMPatchPrior(fs=FS).fit(CLEAN).save(path)
    arrays, whole = dict(np.load(path)), path.read_bytes()
    header = json.loads(str(arrays["header"])) | {"format_version": 99}
    np.savez(path, **arrays | {"header": json.dumps(header)})
    with pytest.raises(ValueError, match="format version 99"):
        skecg.GMMPatchPrior.load(path)
    path.write_bytes(whole[:-100])
    with pytest.raises(ValueError, match="damaged"):
        skecg.GMMPatchPrior.load(path)
    with pytest.raises(FileNotFoundError, match="gmm-v1"):
        skecg.GMMDenoiser(fs=FS, prior="gmm-v0").fit(NOISY)
