import hashlib
import pickle
import re

import numpy as np
import pytest
from helpers import FS, detrended, ecg, gain, noisy, rms
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

import skecg
from skecg._registry import subclasses_of
from skecg.compress import _decoder
from skecg.compress._decoder import Decoder
from skecg.metrics import snr
from skecg.solvers.iteration import Monitor
from skecg.solvers.sensing import pnp as _pnp
from skecg.solvers.sensing.bsbl import bsbl
from skecg.solvers.sensing.data import Data, Operator

KINDS = ["gaussian", "bernoulli", "sparse_binary"]
X = ecg()
HALF = skecg.CSEncoder(compression_ratio=0.5)
OF_ANY_MATRIX = [cls for cls in subclasses_of(Decoder) if cls is not skecg.NeuralDecoder]
decoders = pytest.mark.parametrize(
    "decoder",
    [cls(fs=FS).fit(HALF.transform(X), X) for cls in OF_ANY_MATRIX]
    + [
        skecg.PnPDecoder(fs=FS, solver="pgd", n_steps=30),
        skecg.BSBLDecoder(fs=FS, variant="em", tol=0.003),
        skecg.BasisPursuitDecoder(fs=FS, basis="wavelet"),
        skecg.BasisPursuitDecoder(fs=FS, basis="wavelet", wavelet="db4", slope=1.2),
    ],
    ids=repr,
)


@given(st.sampled_from(KINDS), st.integers(32, 700), st.floats(0, 0.9))
def test_encoder_is_the_matrix_on_reflected_blocks(kind, n_times, ratio):
    encoder = skecg.CSEncoder(matrix=kind, block_size=64, compression_ratio=ratio).fit(X)
    padded = np.pad(X[:n_times], (0, -n_times % 64), "reflect")
    dense = np.kron(np.eye(padded.size // 64), encoder.matrix_)
    assert len(encoder.matrix_) == round(64 * (1 - ratio))
    assert_allclose(encoder.transform(X[:n_times]), dense @ padded, atol=1e-12)


def test_matrices_follow_their_published_recipe():
    gaussian, bernoulli, binary = (skecg.CSEncoder(matrix=k).fit(X).matrix_ for k in KINDS)
    assert_allclose(gaussian @ gaussian.T, np.eye(128), atol=1e-12)
    assert_array_equal(binary.sum(axis=0), 4)
    stream = hashlib.shake_256(b"skecg-1 bernoulli 128 512 0").digest(4 * 512)
    assert list(bernoulli[0]) == [1 if byte >= 128 else -1 for byte in stream[3::4]]


def test_rounding_and_export(tmp_path):
    encoder = skecg.CSEncoder(matrix="sparse_binary", n_bits=5)
    assert len(np.unique(encoder.transform(X))) <= 32
    for name in ("m.h", "m.csv"):
        encoder.export_matrix(tmp_path / name)
    matrix = np.loadtxt(tmp_path / "m.csv", delimiter=",")
    rows = [
        list(map(int, row.split(",")))
        for row in re.findall(r"\{([\d, ]+)\}", (tmp_path / "m.h").read_text())
    ]
    assert_array_equal(matrix, encoder.fit(X).matrix_)
    assert rows == [list(np.flatnonzero(column)) for column in matrix.T]


def test_operator_travels_only_with_intact_measurements():
    m = HALF.transform(np.array([X, -X, 2 * X]))
    kept = [m[1], m[[0, 2]], m[1:, :], m[..., :], 2 * m + 1, m.copy(), m.astype("f"), m - m[0]]
    for item in [*kept, pickle.loads(pickle.dumps(m))]:
        assert item.n_times == X.size
        assert_array_equal(item.matrix, m.matrix)
    for item in (m[:, :256], m[:, ::-1], m[:, 0], m.mean(axis=1), np.asarray(m), m.T):
        with pytest.raises(ValueError, match="sensing="):
            skecg.TVDecoder(fs=FS).transform(item)
    other = skecg.CSEncoder(compression_ratio=0.5, random_state=1)
    with pytest.raises(ValueError, match="different matrices"):
        m + other.transform(X)
    with pytest.raises(ValueError, match="another"):
        skecg.TVDecoder(fs=FS, sensing=other).transform(m)
    with pytest.raises(ValueError, match="whole blocks"):
        skecg.TVDecoder(fs=FS, sensing=HALF).transform(np.ones(300))


def test_plain_arrays_lists_and_drawn_seeds():
    encoder = skecg.CSEncoder(compression_ratio=0.5, random_state=None).fit(X)
    m, decoder = encoder.transform(X), skecg.TVDecoder(fs=FS)
    for sensing in (encoder, encoder.matrix_):
        plain = clone(skecg.TVDecoder(fs=FS, sensing=sensing)).transform(np.asarray(m))
        assert plain.shape == (4096,)
        assert_array_equal(plain[:3600], decoder.transform(m))
    restored = decoder.transform(encoder.transform([X[:3590], X]))
    assert [len(x) for x in restored] == [3590, 3600]


@decoders
@pytest.mark.parametrize("kind", KINDS)
def test_decoding_fits_the_measurements(decoder, kind):
    encoder = skecg.CSEncoder(compression_ratio=0.5, matrix=kind)
    m = encoder.transform(X[:2048])
    restored = decoder.transform(m)
    assert snr(X[:2048], restored) > 17
    if getattr(decoder, "solver", "") != "pgd":
        assert_allclose(encoder.transform(restored), m, atol=1e-3 * m.std())


@decoders
def test_unit_polarity_offset_flat_and_lost(decoder):
    x = noisy(X[:2560], 35)
    expected = decoder.transform(HALF.transform(x))
    assert rms((decoder.transform(HALF.transform(3e5 - 1e3 * x)) - 3e5) / -1e3 - expected) < 0.002
    assert_allclose(decoder.transform(HALF.transform(np.full(600, 2.0))), 2)
    x[1100] = np.nan
    restored = decoder.transform(HALF.transform(x).astype(np.float32))
    assert restored.dtype == np.float32
    assert_array_equal(np.flatnonzero(np.isnan(restored)), np.arange(1024, 1536))
    assert snr(X[:2560], restored) > snr(X[:2560], expected) - 2
    assert np.isnan(decoder.transform(HALF.transform(np.full(600, np.nan)))).all()


@pytest.mark.parametrize("fs", [100, 250, 513.625, 2000])
def test_default_decoder_at_any_rate(fs):
    x = ecg(fs=fs)
    assert snr(x, skecg.PnPDecoder(fs=fs).transform(HALF.transform(x))) > (18 if fs == 100 else 30)


def test_known_and_found_noise_help():
    m = HALF.transform(X)
    rough = m + 0.04 * np.random.default_rng(0).standard_normal(m.shape)
    rounded = skecg.CSEncoder(compression_ratio=0.5, n_bits=4).transform(X)
    for measurements, noise_std in ((rough, 0.04), (rough, "auto"), (rounded, "auto")):
        aware, blind = (
            snr(X, skecg.PnPDecoder(fs=FS, noise_std=level).transform(measurements))
            for level in (noise_std, 0)
        )
        assert aware > blind + 2


def test_chunks_and_threads(monkeypatch):
    x = noisy(ecg(30), 35)
    whole = snr(x, skecg.PnPDecoder(fs=FS).transform(HALF.transform(x)))
    monkeypatch.setattr(_decoder, "_CHUNK_SECONDS", 8)
    one, two = (skecg.PnPDecoder(fs=FS, n_jobs=n).transform(HALF.transform(x)) for n in (1, 2))
    assert_array_equal(one, two)
    assert snr(x, one) > whole - 1


def test_frozen_iteration_converges_to_its_linear_solution():
    prior, m = skecg.GMMPatchPrior.from_paper(fs=FS).fit(ecg(30)), HALF.transform(X[:512])
    block, rows = X[:512] / prior._unit, m.matrix
    w, c = _pnp.FrozenDenoiser(prior._mixture, 0.1).at(block)
    assert_allclose(w, w.T, atol=1e-6)
    assert 0 <= np.linalg.eigvalsh(w).min() < np.linalg.eigvalsh(w).max() < 1
    linear, constant = w @ (np.eye(512) - rows.T @ rows), w @ rows.T @ rows @ block + c
    for z in (np.zeros(512), np.random.default_rng(0).normal(0, 50, 512)):
        for _ in range(1000):
            z = linear @ z + constant
        assert_allclose(z, np.linalg.solve(np.eye(512) - linear, constant), atol=1e-6)
    decoder = skecg.PnPDecoder(fs=FS, solver="pgd", prior=prior)
    assert_allclose(
        decoder.transform(m), clone(decoder).set_params(n_steps=900).transform(m), atol=1e-5
    )


@pytest.mark.parametrize("variant", ["bo", "em"])
def test_bsbl_recovers_a_block_sparse_vector(variant):
    rng, truth = np.random.default_rng(0), np.zeros(128)
    truth[16:24], truth[80:88] = rng.standard_normal((2, 8))
    matrix = rng.standard_normal((50, 128))
    found = bsbl(matrix, matrix @ truth, np.zeros(50), 8, variant, Monitor(1e-8, 500))
    assert_allclose(found, truth, atol=1e-4)


def test_tv_decoder_recovers_steps_exactly():
    steps = np.repeat([0.0, 1, -0.5, 0.3], 128)
    restored = skecg.TVDecoder(fs=FS, tol=1e-6).transform(skecg.CSEncoder().transform(steps))
    assert_allclose(restored, steps, atol=1e-3)


def test_data_step_is_the_proximal_map():
    matrix = skecg.CSEncoder(matrix="sparse_binary", block_size=64).fit(X).matrix_
    y, guess = matrix @ X[200:264], X[400:464]
    data = Data(y[None], Operator(matrix, FS))
    data.set_noise(0.3)
    expected = np.linalg.solve(
        matrix.T @ matrix / 0.09 + np.eye(64) / 0.01, matrix.T @ y / 0.09 + guess / 0.01
    )
    assert_allclose(data.fit(guess - data.offset, 0.1) + data.offset, expected, atol=1e-10)


def test_search_over_ratio_and_decoder():
    clean = detrended(np.array([ecg(4, seed=seed) for seed in range(4)]))
    steps = [("baseline", skecg.BaselineRemover(fs=FS)), ("encoder", skecg.CSEncoder())]
    pipe = Pipeline([*steps, ("decoder", skecg.TVDecoder(fs=FS))])
    grid = {
        "encoder__compression_ratio": [0.6, 0.9],
        "decoder": [pipe[-1], skecg.PnPDecoder(fs=FS)],
    }
    best = GridSearchCV(pipe, grid, cv=2).fit(clean, clean).best_params_
    assert (best["encoder__compression_ratio"], type(best["decoder"])) == (0.6, skecg.PnPDecoder)
    assert pipe.set_output(transform="pandas").fit_transform(clean).iloc[0].shape == (1440,)


def test_unfitted_prior_is_fitted_on_the_reference():
    codec = make_pipeline(HALF, skecg.PnPDecoder(fs=FS, prior=skecg.GMMPatchPrior(fs=FS)))
    assert snr(X, clone(codec).fit(X, X).transform(X)) > 25
    with pytest.raises(ValueError, match="original signals"):
        clone(codec).fit(X)


def test_quality_on_real_records(minutes):
    m = skecg.CSEncoder(compression_ratio=0.9).transform(minutes)
    default = snr(minutes, skecg.PnPDecoder(fs=FS).transform(m))
    assert default > 20
    assert default > snr(minutes, skecg.PnPDecoder(fs=FS, own_beats=False).transform(m)) + 0.5


def test_nonlocal_bayes_improves_on_its_pilot(minutes):
    before = noisy(minutes)
    for pilot in (skecg.GMMDenoiser(fs=FS, prior="pretrained"), skecg.TVDenoiser(fs=FS)):
        after = skecg.NonLocalBayesDenoiser(fs=FS, pilot=pilot).fit_transform(before)
        assert gain(minutes, before, after) > gain(minutes, before, pilot.transform(before)) + 0.5


def test_command_line_round_trip(run, tmp_path):
    signal = np.array([ecg(110, fs=320) + 40, ecg(110, fs=320, seed=2)])
    signal[1, 700] = np.nan
    original, packed, restored = (tmp_path / name for name in ("a.hea", "a.skz", "b.hea"))
    skecg.io.write(original, skecg.io.Recording(signal, 320, ["II", "V5"]))
    code, printed = run("compress", original, "-o", packed, "--bits", 8)
    assert code == 0
    assert f"{8 * packed.stat().st_size / signal.size:.2f} bits per sample" in printed
    assert run("decompress", packed, "-o", restored)[0] == 0
    back = skecg.io.read(restored)
    assert (back.fs, back.leads, back.units) == (320, ["II", "V5"], "mV")
    assert np.isnan(back.signal).sum() == 512
    assert snr(signal, back.signal) > 25
    assert "gmm-v1" in back.history[0]

    whole = packed.read_bytes()
    flipped = whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]
    newer = whole[:8] + b"\x63" + whole[9:]
    for damaged, message in (
        (whole[:-9], "checksum"),
        (flipped, "checksum"),
        (newer, "version 99"),
        (b"", "not a"),
    ):
        packed.write_bytes(damaged)
        code, printed = run("decompress", packed, "-o", tmp_path / "c.hea")
        assert code == 1
        assert message in printed
    assert not list(tmp_path.glob("c.*"))


def test_bsbl_warns_of_blocks_that_would_take_it_very_long():
    measured = skecg.CSEncoder(block_size=1056, compression_ratio=0.97).fit_transform(X[:1056])
    with pytest.warns(UserWarning, match="past 1024, as with 1056"):
        skecg.BSBLDecoder(fs=FS, tol=10).fit_transform(measured)
