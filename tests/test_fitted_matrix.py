"""The sensing matrix whose spectrum is fitted to the signals."""

import pickle

import numpy as np
import pytest
from helpers import FS, ecg, noisy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import signal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skecg
from skecg.batch import compress_file, decompress_file
from skecg.batch._skz import CompressedFile
from skecg.io import Recording, read, write
from skecg.metrics import snr

KNOWN = np.array([ecg(seed=seed) for seed in range(10, 14)])
X = noisy(ecg(), 35)


def fitted(known=KNOWN, **parameters):
    return skecg.CSEncoder(matrix="fitted", **parameters).fit(known)


@pytest.mark.parametrize("hertz", [20, 70])
def test_the_rows_are_signs_with_the_spectrum_of_the_signals(hertz):
    band = signal.butter(4, (hertz / 1.5, hertz * 1.5), "bandpass", fs=FS, output="sos")
    matrix = fitted(signal.sosfilt(band, np.random.default_rng(0).normal(size=9000))).matrix_
    assert set(matrix.ravel()) == {-1, 1}
    frequencies, power = signal.periodogram(matrix, FS)
    is_near = (frequencies > hertz / 1.6) & (frequencies < hertz * 1.6)
    assert power[:, is_near].mean() > 5 * power[:, ~is_near].mean()


@pytest.mark.parametrize("n_bits", [None, 10])
def test_it_beats_a_random_matrix(n_bits):
    decoder = skecg.PnPDecoder(fs=FS)
    settings = {"compression_ratio": 0.9, "n_bits": n_bits}
    random = snr(X, decoder.transform(skecg.CSEncoder(**settings).transform(X)))
    assert snr(X, decoder.transform(fitted(**settings).transform(X))) > random + 1


@pytest.mark.parametrize("name", ["BSBL", "BasisPursuit", "TV", "LearnedWavelet"])
def test_every_decoder_takes_it(name):
    encoder = skecg.CSEncoder(matrix="fitted", compression_ratio=0.6)
    codec = make_pipeline(encoder, getattr(skecg, f"{name}Decoder")(fs=FS))
    assert snr(X[:1024], codec.fit(KNOWN[:1], KNOWN[:1]).transform(X[:1024])) > 20


@given(gain=st.sampled_from([-1e-3, 1, 1e3]), offset=st.floats(-50, 50))
def test_unit_and_offset_do_not_change_the_fit(gain, offset):
    assert_array_equal(fitted(gain * KNOWN + offset).spectrum_, fitted().spectrum_)


def test_gaps_flat_lines_and_an_artefact_hardly_change_the_fit():
    spoilt = np.vstack([KNOWN, np.zeros(KNOWN.shape[1])])
    spoilt[0, 100] = np.nan
    spoilt[1, 2000:2200] += 1e4 * np.hanning(200)
    assert np.abs(fitted(spoilt).spectrum_ - fitted().spectrum_).max() <= 4
    with pytest.raises(ValueError, match="each is flat or has a gap"):
        fitted(np.ones(2000))


def test_it_needs_a_fit_and_keeps_it():
    encoder = fitted()
    with pytest.raises(NotFittedError):
        clone(encoder).transform(X)
    assert_array_equal(pickle.loads(pickle.dumps(encoder)).transform(X), encoder.transform(X))
    decoder = clone(skecg.TVDecoder(fs=FS, sensing=encoder))
    assert snr(X[:512], decoder.transform(np.array(encoder.transform(X[:512])))) > 15


def test_each_lead_can_have_its_own():
    leads = np.array([X, 0.5 * X, -X])[:, :1536]
    encoder = fitted(leads, per_lead=True, compression_ratio=0.9)
    assert len({matrix.tobytes() for matrix in encoder.matrix_}) == 3
    assert snr(leads, skecg.PnPDecoder(fs=FS).transform(encoder.transform(leads))) > 20


@pytest.mark.parametrize("suffix", [".h", ".csv", ".npy"])
def test_firmware_gets_the_same_signs(tmp_path, suffix):
    encoder = fitted()
    path = tmp_path / f"matrix{suffix}"
    encoder.export_matrix(path)
    assert suffix != ".h" or "int8_t" in path.read_text()
    decoder = skecg.TVDecoder(fs=FS, sensing=path)
    assert snr(X[:512], decoder.transform(encoder.matrix_ @ X[:512])) > 15


def test_a_file_keeps_a_given_fit_or_else_is_fitted_itself(run, tmp_path):
    source = tmp_path / "in.npz"
    write(source, Recording(X, FS))
    given = fitted(np.diff(KNOWN), n_bits=10)
    compress_file(source, tmp_path / "given.skz", given)
    assert run("compress", source, "-o", tmp_path / "own.skz", "--matrix", "fitted")[0] == 0
    for name, encoder in (("given", given), ("own", fitted(X))):
        with (tmp_path / f"{name}.skz").open("rb") as file:
            assert_array_equal(CompressedFile(file).matrix, encoder.matrix_)
    decompress_file(tmp_path / "own.skz", tmp_path / "back.npz")
    assert snr(X, read(tmp_path / "back.npz").signal[0]) > 28
