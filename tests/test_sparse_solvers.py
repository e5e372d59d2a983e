"""Each solver against its optimality conditions, a dense version, or a peer."""

import numpy as np
import pybaselines
import pytest
from helpers import FS, ecg, noisy, rms
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, signal

from skecg._dsp.frames import Frame, shrink
from skecg.solvers.iteration import Monitor
from skecg.solvers.patches.nlm import nonlocal_means
from skecg.solvers.sparse import banded as _banded
from skecg.solvers.sparse import basis_pursuit as _basis_pursuit
from skecg.solvers.sparse import gmc as _gmc
from skecg.solvers.sparse.beads import beads
from skecg.solvers.sparse.group_tv import group_tv, higher_group_tv
from skecg.solvers.sparse.sass import sass
from skecg.solvers.sparse.tv import compound_tv, exact_tv, soft
from skecg.solvers.sparse.wavelet import wavelet_shrink

Y = noisy(ecg(), 10)[:400] / 0.07  # in units of the noise
N = Y.size
VARYING = np.linspace(0.7, 1.4, N)
HIGHPASS = _banded.Highpass(N, FS, 2.52)
D = np.diff(np.eye(N), axis=0)
H = np.linalg.solve(D.T @ D + HIGHPASS.weight * (4 * np.eye(N) - D.T @ D), D.T @ D)
seeds = st.integers(0, 10_000)


def iterations(n):
    return Monitor(0, n, costs=[])


def tail_sums(gradient):
    return np.cumsum(gradient[::-1])[::-1][1:]


@given(seeds, st.integers(1, 6), st.integers(8, 60))
def test_banded_solve_equals_dense(seed, order, n):
    rng = np.random.default_rng(seed)
    taps, b = rng.standard_normal(order + 1), rng.standard_normal(n)
    matrix, weights = _banded.convolution_matrix(taps, n), rng.random(n - order)
    bands = _banded.add_gram(_banded.gram_bands(taps, n), matrix, weights)
    bands[0] += 1
    dense = matrix.T @ np.diag(1 + weights) @ matrix + np.eye(n)
    assert_allclose(_banded.solve(_banded.factor(bands), b), np.linalg.solve(dense, b), atol=1e-9)


@pytest.mark.parametrize("cutoff", [0.5, 10.8])
def test_lowpass_halves_a_tone_at_its_cutoff(cutoff):
    tone = np.sin(2 * np.pi * cutoff * np.arange(40 * FS) / FS)
    middle = slice(15 * FS, 25 * FS)
    assert_allclose(_banded.lowpass(tone, FS, cutoff)[middle], tone[middle] / 2, atol=1e-4)
    assert_allclose(HIGHPASS(Y), H @ Y, atol=1e-8)


@given(seeds, st.integers(40, 300), st.floats(0.005, 0.1))
def test_frame_is_parseval_and_adjoint(seed, n, window):
    rng, frame = np.random.default_rng(seed), Frame(window, FS)
    x = frame.fold(rng.standard_normal(n))
    coefficients = frame.analyze(x)
    assert_allclose(frame.synthesize(coefficients), x, atol=1e-10)
    other = rng.standard_normal(coefficients.shape)
    inner = np.sum(coefficients * other * frame.multiplicity[:, None])
    assert inner == pytest.approx(np.sum(x * frame.synthesize(other)))


def test_frame_equals_the_fft():
    frame = Frame(0.089, FS)
    real, imaginary = frame.analyze(frame.fold(Y))[..., 3]
    expected = np.fft.rfft(Y[48:80] * signal.windows.cosine(32), 64) / 8
    assert_allclose(real + 1j * imaginary, expected, atol=1e-10)


@given(seeds, st.integers(1, 200), st.floats(0, 20), st.booleans())
def test_exact_tv_is_optimal(seed, n, weight, quantized):
    rng = np.random.default_rng(seed)
    y = np.cumsum(rng.standard_normal(n))
    y, weights = np.round(y) if quantized else y, weight * rng.uniform(0.2, 1, n)
    x = exact_tv(y, weights)
    dual, steps = tail_sums(y - x), np.diff(x)
    assert x.sum() == pytest.approx(y.sum(), abs=1e-8)
    assert np.all(np.abs(dual) <= weights[:-1] + 1e-8)
    moved = np.abs(steps) > 1e-9
    assert_allclose(dual[moved], (weights[:-1] * np.sign(steps))[moved], atol=1e-8)


@pytest.mark.parametrize("gamma", [0.0, 0.8])
def test_gmc_solvers_reach_the_saddle_point(gamma):
    frame = Frame(0.089, FS)
    d, weights = frame.fold(Y - _banded.lowpass(Y, FS, 10.8)), frame.per_frame(1.3 * VARYING)
    x, v = _gmc.douglas_rachford(d, weights, gamma, frame, Monitor(1e-9, 8000))
    p, q = frame.synthesize(x), frame.synthesize(v)
    assert rms(p) > 0.5
    assert_allclose(shrink(x + frame.analyze(d - p + gamma * (p - q)), weights), x, atol=2e-4)
    assert_allclose(shrink(v + gamma * frame.analyze(p - q), weights), v, atol=2e-4)
    papers = _gmc.forward_backward(d, weights, gamma, frame, Monitor(1e-6, 12_000))[0]
    assert rms(frame.synthesize(papers) - p) < 0.003 * rms(p)


@pytest.mark.parametrize("size", [1, 2, 6])
def test_group_tv_is_optimal_and_descends(size):
    monitor = iterations(3000)
    steps, denoised = group_tv(Y, np.full(N, 3.6 / size), size, HIGHPASS, monitor)
    misfit = H @ (Y - np.r_[0, np.cumsum(steps)])
    assert_allclose(denoised, Y - misfit, atol=1e-5)
    norms = np.sqrt(np.convolve(steps**2, np.ones(size)))
    alive = np.convolve(norms < 1e-3, np.ones(size), "valid") == 0
    slope = 3.6 / size * steps * np.convolve(1 / (norms + 1e-30), np.ones(size), "valid")
    assert alive.sum() > 20
    assert_allclose(tail_sums(H.T @ misfit)[alive], slope[alive], atol=2e-3)
    assert np.diff(monitor.costs).max() < 1e-6


@pytest.mark.parametrize("order", [2, 3])
def test_group_tv_of_higher_differences_is_optimal_and_descends(order):
    monitor, operator = iterations(1500), np.diff(np.eye(N), order, axis=0)
    differences, denoised = higher_group_tv(Y, np.full(N, 1.5), 6, order, HIGHPASS, monitor)
    norms = np.sqrt(np.convolve(differences**2, np.ones(6)) + 0.01**2)
    slope = 1.5 * differences * np.convolve(1 / norms, np.ones(6), "valid")
    assert_allclose(H.T @ (Y - denoised), operator.T @ slope, atol=2e-3)
    assert_allclose(operator @ np.linalg.lstsq(H, H @ Y - Y + denoised)[0], differences, atol=1e-4)
    assert np.diff(monitor.costs).max() < 1e-5


def test_compound_tv_is_optimal():
    x, denoised = compound_tv(
        Y, 0.03 * VARYING[:1].repeat(N), 2 * VARYING, HIGHPASS, iterations(1500)
    )
    assert_allclose(soft(exact_tv(x + H.T @ H @ (Y - x), 2 * VARYING), 0.021), x, atol=1e-6)
    assert_allclose(denoised, Y - H @ (Y - x), atol=1e-8)


def test_both_tv_solvers_agree():
    compound = compound_tv(Y, np.zeros(N), 2 * VARYING, HIGHPASS, Monitor(0, 4000))[1]
    assert rms(compound - group_tv(Y, 2 * VARYING, 1, HIGHPASS, Monitor(0, 3000))[1]) < 5e-3


@pytest.mark.parametrize(("n_rows", "rho"), [(None, None), (None, 7.0), (12, None), (16, 1.0)])
def test_basis_pursuit_equals_a_generic_solver(n_rows, rho):
    frame, d = Frame(8 / FS, FS), Y[150:214]
    rows = n_rows and np.linalg.qr(np.random.default_rng(0).standard_normal((16, n_rows)))[0].T
    by_bin = frame.wave_sparing_weights() + 0.1
    measure = np.eye(64) if rows is None else np.kron(np.eye(4), rows)
    analysis = np.stack([frame.analyze(frame.fold(e)) for e in np.eye(64)], axis=-1)
    weights = 0.6 * (frame.multiplicity * by_bin)[:, None]

    def cost(x):
        coefficients, misfit = analysis @ x, measure @ (x - d)
        modulus = np.sqrt((coefficients**2).sum(axis=0) + 1e-10)
        slope = np.tensordot(coefficients * weights / modulus, analysis, 3)
        return misfit @ misfit / 2 + np.sum(weights * modulus), measure.T @ misfit + slope

    expected = optimize.minimize(cost, d, jac=True, method="BFGS", tol=1e-10).x
    ours = _basis_pursuit.denoise(
        d, by_bin, np.full(64, 0.6), rows, frame, Monitor(1e-9, 5000), rho
    )
    assert_allclose(ours, expected, atol=2e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_sass_is_optimal(order):
    u, denoised = sass(Y, 5 * VARYING, FS, 10, order, Monitor(0, 2000))
    highpass = np.array([e - _banded.lowpass(e, FS, 10) for e in np.eye(N)]).T
    model = highpass @ np.linalg.pinv(np.diff(np.eye(N), order, axis=0))
    assert_allclose(Y - denoised, highpass @ Y - model @ u, atol=1e-4)
    dual, alive = model.T @ (Y - denoised) / (5 * VARYING[:-order]), np.abs(u) > 0.01
    assert alive.any()
    assert np.abs(dual).max() < 1.01
    assert_allclose(dual[alive], np.sign(u[alive]), atol=0.01)


@pytest.mark.parametrize("order", [2, 4])
def test_beads_is_stationary(order):
    weights = [weight * VARYING for weight in (0.05, 0.6, 1.0, 0.5, 0.3)[: order + 1]]
    x, _ = beads(Y, weights, 3.0, HIGHPASS, Monitor(0, 600), smoothing=0.05)
    slope = H.T @ H @ (x - Y) + weights[0] * (2 * x / np.hypot(x, 0.05) - 1)
    for k in range(1, order + 1):
        difference = np.diff(np.eye(N), k, axis=0)
        slope += difference.T @ (weights[k][:-k] * np.diff(x, k) / np.hypot(np.diff(x, k), 0.05))
    assert np.abs(slope).max() < 1e-4


def test_beads_agrees_with_pybaselines():
    y = noisy(ecg(), 10) / 0.07
    weights = [np.full(y.size, weight) for weight in (0.05, 0.7, 1.6)]
    ours = beads(y, weights, 2.0, _banded.Highpass(y.size, FS, 2.52), Monitor(1e-5, 300))[1]
    baseline, found = pybaselines.Baseline().beads(
        y,
        2.52 / FS,
        0.05,
        0.7,
        1.6,
        2.0,
        cost_function=1,
        max_iter=300,
        tol=1e-9,
        fit_parabola=False,
    )
    assert rms((ours - baseline - found["signal"])[FS:-FS]) < 0.03


def test_nonlocal_means_equals_the_slow_version():
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(Y, 8, "reflect"), 17)
    distances = ((patches[:, None] - patches) ** 2).mean(axis=2)
    near = np.abs(np.subtract.outer(np.arange(N), np.arange(N))) <= 150
    weights = near * np.exp(-distances / (2 * VARYING[:, None] ** 2))
    assert_allclose(nonlocal_means(Y, VARYING, 8, 150), weights @ Y / weights.sum(1), atol=0.06)


def test_undecimated_wavelets_equal_cycle_spinning():
    def shrunk(y, undecimated):
        return wavelet_shrink(y, np.full(y.size, 2.0), "db2", 3, "garrote", undecimated)

    spun = np.mean([shrunk(Y[k:], False)[100 - k : 300 - k] for k in range(8)], axis=0)
    assert_allclose(shrunk(Y, True)[100:300], spun, atol=1e-8)
