"""The two systems that Unni et al. compare with, and that learn in `fit`."""

import pickle

import numpy as np
import pytest
import pywt
from helpers import FS, ecg, noisy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

import skecg
from skecg.metrics import snr
from skecg.solvers.iteration import Monitor
from skecg.solvers.sensing import autoencoder, lifting
from skecg.solvers.sensing.reweighted import least_powers

KNOWN, NEW = np.array([ecg(20, seed=seed) for seed in range(2, 6)]), ecg()
SMALL = {"block_size": 64, "n_hidden": 64, "compression_ratio": 0.9}


@pytest.fixture(scope="module")
def codec():
    return skecg.SDAECodec(**SMALL).fit(KNOWN)


@given(st.integers(4, 90), st.sampled_from([2, 4, 8]), st.integers(1, 5))
def test_lifting_is_invertible_whatever_its_filters(n_times, n_taps, n_levels):
    rng = np.random.default_rng(n_times)
    levels = [lifting.Level(*0.3 * rng.standard_normal((2, n_taps))) for _ in range(n_levels)]
    matrix, bands = lifting.synthesis(levels, n_times)
    x = coarse = rng.standard_normal(n_times)
    details = []
    for level in levels[: bands.max()]:
        coarse, detail = lifting.split(coarse, level)
        details.insert(0, detail)
    assert_allclose(matrix @ np.concatenate([coarse, *details]), x, atol=1e-9)


def test_two_fixed_taps_are_the_biorthogonal_wavelet():
    ours = lifting.split(NEW, lifting.interpolating(2))
    theirs = pywt.dwt(NEW, "bior2.2", "periodization")
    for found, expected, scale in zip(ours, theirs, (0.5**0.5, -(2**0.5)), strict=True):
        assert_allclose(found[2:-2], scale * expected[2:-2], atol=1e-12)


def test_the_fitted_filters_are_the_least_squares_ones():
    x = noisy(KNOWN[:, :2000:4], 20)
    level = lifting.fit_level(x, 4)

    def details(free):
        taps = np.append(free, 1 - free.sum())
        return lifting.split(x, level._replace(predict=taps))[1].ravel()

    def loss_without_details(update):
        trial = level._replace(update=update)
        matrix = lifting.synthesis([trial], x.shape[1])[0]
        return (lifting.split(x, trial)[0] @ matrix[:, :250].T - x).ravel()

    assert_allclose(level.predict[:3], optimize.leastsq(details, np.zeros(3))[0], atol=2e-3)
    assert_allclose(level.update, optimize.leastsq(loss_without_details, np.zeros(4))[0], atol=2e-3)


@pytest.mark.parametrize("power", [0.4, 1.0])
def test_reweighting_reaches_a_stationary_point(power):
    rng = np.random.default_rng(0)
    dictionary, y, sizes = rng.standard_normal((12, 30)), 9 * rng.random(12), rng.random(30) + 0.1
    c = least_powers(dictionary, y, np.full(12, 0.5), sizes, power, Monitor(1e-12, 5000))
    pull = c / sizes**2 * ((c / sizes) ** 2 + 1) ** (power / 2 - 1)
    assert_allclose(dictionary.T @ (y - dictionary @ c) / 0.5, pull, atol=1e-7)


@pytest.mark.parametrize("has_originals", [True, False])
def test_the_learned_wavelet_beats_a_convex_fixed_one(minutes, has_originals):
    encoder, known, new = skecg.CSEncoder(), minutes[0], minutes[1:, :5120]
    decoder = skecg.LearnedWaveletDecoder(fs=FS)
    with pytest.raises(NotFittedError):
        decoder.transform(encoder.transform(new))
    decoder.fit(encoder.transform(known), known if has_originals else None)
    fixed = skecg.BasisPursuitDecoder(fs=FS, basis="wavelet")
    ours, theirs = (snr(new, d.transform(encoder.transform(new))) for d in (decoder, fixed))
    assert ours > theirs + 0.5
    assert np.abs(decoder.predictors_[0] - lifting.interpolating(6).predict).max() > 0.005


def test_the_command_fits_a_decoder_that_needs_it(run, tmp_path):
    skecg.io.write(tmp_path / "in.npz", skecg.io.Recording(NEW, FS))
    assert run("compress", tmp_path / "in.npz", "-o", tmp_path / "x.skz")[0] == 0
    flags = "--decoder", "learned-wavelet", "-o", tmp_path / "out.npz"
    assert run("decompress", tmp_path / "x.skz", *flags)[0] == 0
    assert snr(NEW, skecg.io.read(tmp_path / "out.npz").signal[0]) > 15


def test_backpropagation_equals_torchs(torch):
    rng = np.random.default_rng(0)
    shapes = [(8, 6), (6, 3), (3, 6), (6, 8)]
    layers = [autoencoder.Layer(rng.standard_normal(s), i % 2 == 0) for i, s in enumerate(shapes)]
    x, target = rng.standard_normal((2, 20, 8))
    a, b, c, d = tensors = [torch.tensor(layer.weights, requires_grad=True) for layer in layers]
    output = ((torch.tensor(x) @ a).relu() @ b @ c).relu() @ d
    (output - torch.tensor(target)).norm(dim=1).sum().backward()
    for found, tensor in zip(autoencoder.gradients(layers, x, target), tensors, strict=True):
        assert_allclose(found, tensor.grad, rtol=1e-4, atol=1e-5)


def test_the_autoencoder_starts_as_pca_and_ends_better(codec):
    blocks = np.lib.stride_tricks.sliding_window_view(KNOWN, 64, 1)[:, ::3].reshape(-1, 64)
    pca = PCA(5).fit(blocks - blocks.mean(axis=1, keepdims=True))
    x = NEW[:3584].reshape(-1, 64)
    means = x.mean(axis=1, keepdims=True)
    floor = snr(x.ravel(), (pca.inverse_transform(pca.transform(x - means)) + means).ravel())
    untrained = skecg.SDAECodec(**SMALL, n_epochs=0).fit(KNOWN)
    start, end = (snr(NEW, c.inverse_transform(c.transform(NEW))) for c in (untrained, codec))
    assert start == pytest.approx(floor, abs=0.5)
    assert end > floor + 3


def test_the_codec_keeps_shapes_units_and_gaps(codec):
    code = codec.transform(NEW)
    expected = codec.inverse_transform(code)
    assert (code.shape, expected.shape) == ((57 * 6,), NEW.shape)
    assert_allclose(codec.inverse_transform(codec.transform(1e3 * NEW + 7)), 1e3 * expected + 7)
    assert_array_equal(codec.inverse_transform(np.asarray(code))[:3600], expected)
    both = pickle.loads(pickle.dumps(codec.transform(np.array([[NEW, -NEW]]))))
    assert_allclose(codec.inverse_transform(both[0, 0]), expected)
    restored = codec.inverse_transform(codec.transform([NEW[:3590], NEW]))
    assert [len(x) for x in restored] == [3590, 3600]
    broken = np.where(np.arange(NEW.size) == 70, np.nan, NEW).astype("f")
    restored = codec.inverse_transform(codec.transform(broken))
    assert restored.dtype == np.float32
    assert_array_equal(np.flatnonzero(np.isnan(restored)), np.arange(64, 128))


def test_a_long_signal_is_coded_as_its_parts(codec):
    restored = codec.inverse_transform(codec.transform(np.tile(NEW[:3584], 300)))
    assert_allclose(restored.reshape(300, -1), np.tile(restored[:3584], (300, 1)), atol=1e-9)


def test_codes_and_measurements_are_not_mixed_up(codec):
    with pytest.raises(ValueError, match="CSEncoder's"):
        codec.inverse_transform(
            skecg.CSEncoder(block_size=64, compression_ratio=0.9).transform(NEW)
        )
    with pytest.raises(ValueError, match="sensing="):
        skecg.TVDecoder(fs=FS).transform(codec.transform(NEW))
    with pytest.raises(ValueError, match="whole blocks"):
        codec.inverse_transform(np.ones(7))
    with pytest.raises(ValueError, match="nothing to learn"):
        skecg.SDAECodec(**SMALL).fit(np.ones(500))


def test_a_search_scores_the_round_trip():
    search = GridSearchCV(skecg.SDAECodec(**SMALL), {"n_epochs": [0, 400]}, cv=2, refit=False)
    assert search.fit(KNOWN).best_params_ == {"n_epochs": 400}


@pytest.mark.parametrize("n_epochs", [3, 30])
def test_a_short_run_is_no_worse_than_pca(n_epochs):
    pca, found = (skecg.SDAECodec(**SMALL, n_epochs=n).fit(KNOWN) for n in (0, n_epochs))
    assert found.score(KNOWN) > 1.05 * pca.score(KNOWN)


@pytest.mark.parametrize(("ratio", "better", "worse"), [(0.4, "dct", "time"), (0.9, "time", "dct")])
def test_bsbl_takes_the_better_domain(minutes, ratio, better, worse):
    x = minutes[:, :1536]
    measurements = skecg.CSEncoder(compression_ratio=ratio).transform(x)
    found = {
        domain: snr(x, skecg.BSBLDecoder(fs=FS, domain=domain, tol=0.003).transform(measurements))
        for domain in ("auto", better, worse)
    }
    assert found["auto"] == found[better] > found[worse]
