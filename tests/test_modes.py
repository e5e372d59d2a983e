import numpy as np
import pytest
from helpers import FS, ecg, gain, noisy, rms
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from PyEMD import EMD
from scipy import interpolate, signal

import skecg
from skecg.solvers.modes.grey import grey_residuals, grey_score
from skecg.solvers.modes.sifting import _find_extrema, _solve_slopes, first_mode

VARIANTS = ["emd", "eemd", "ceemdan"]
CLEAN = ecg()
WHITE = np.random.default_rng(0).standard_normal(5000)


@pytest.mark.parametrize("variant", VARIANTS)
@given(arrays(np.int16, st.integers(1, 300), elements=st.integers(-3, 3)))
def test_modes_of_plateaus_are_bounded_and_sum_to_the_input(variant, x):
    modes = skecg.emd(x, variant, n_trials=2)
    assert_allclose(modes.sum(axis=0), x, atol=1e-9)
    assert np.abs(modes).max() < 40


@pytest.mark.parametrize("period", [7.3, 150])
def test_one_sift_equals_scipy_splines(period):
    time = np.arange(3000)
    x = np.sin(2 * np.pi * time / period) * (2 + np.sin(time / period)) + np.cos(time / period / 2)
    peaks = [signal.find_peaks(sign * x)[0] for sign in (1, -1)]
    mean = np.mean([interpolate.CubicSpline(at, x[at])(time) for at in peaks], axis=0)
    assert np.median(np.abs(first_mode(x, 1) - x + mean)[1200:1800]) < 1e-4


@pytest.mark.parametrize("n_knots", [4, 5, 50_000])  # the minors of the last would underflow
def test_slopes_equal_scipy_natural_spline(n_knots):
    rng = np.random.default_rng(0)
    times, values = np.cumsum(rng.integers(1, 200, n_knots)), rng.standard_normal(n_knots)
    inverse, work = 1 / np.diff(times), np.empty((4, n_knots))
    _solve_slopes(inverse, np.diff(values) * inverse, *work)
    expected = interpolate.CubicSpline(times, values, bc_type="natural")(times, 1)
    assert_allclose(work[0], expected, atol=1e-10)


@given(arrays(float, st.integers(1, 70), elements=st.integers(-40, 40)))
def test_extrema_equal_scipy_peaks(x):
    turns = np.empty(x.size, np.int64)
    count, first_is_peak = _find_extrema(x, turns)
    assert_array_equal(turns[1 - first_is_peak : count : 2], signal.find_peaks(x)[0])
    assert_array_equal(turns[int(first_is_peak) : count : 2], signal.find_peaks(-x)[0])


@pytest.mark.parametrize("n_times", [3, 8, 9, 10, 17, 1000])
def test_extrema_without_plateaus(n_times):
    x, turns = np.random.default_rng(0).standard_normal(n_times), np.empty(n_times, np.int64)
    count, _ = _find_extrema(x, turns)
    assert_array_equal(turns[:count], 1 + np.flatnonzero(np.diff(np.diff(x) > 0)))


def test_two_tones_are_separated():
    fast, slow = (np.sin(2 * np.pi * f * np.arange(3600) / FS) for f in (30, 3))
    modes = skecg.emd(fast + 2 * slow)
    assert rms(modes[0] - fast) < 0.05
    assert rms(modes[1] - 2 * slow) < 0.15


def test_first_modes_agree_with_pyemd():
    x = noisy(CLEAN)
    for ours, peers in zip(skecg.emd(x)[:2], EMD(FIXE=10)(x, max_imf=2), strict=False):
        assert np.corrcoef(ours, peers)[0, 1] > 0.97


def test_flat_stretch_and_gap_do_not_blow_up():
    x = np.r_[WHITE[:500], np.zeros(20_000), WHITE[:500], np.nan, WHITE[:500]]
    modes = skecg.emd(x)
    assert np.nanmax(np.abs(modes)) < 5 * np.nanmax(np.abs(x))
    assert_array_equal(np.isnan(modes).all(axis=0), np.isnan(x))
    assert skecg.emd(np.full(100, 3)).shape == (1, 100)


@pytest.mark.parametrize("variant", VARIANTS[1:])
def test_ensembles_depend_on_the_seed_alone(variant):
    def run(**options):
        return skecg.emd(CLEAN, variant, n_trials=8, max_modes=4, **options)

    assert_array_equal(run(), run(n_jobs=2))
    assert not np.allclose(run(), run(random_state=1))


def test_grey_model():
    expected = [[-0.58855814, 1.01728696, -0.43688516]]
    assert_allclose(grey_residuals(np.array([[1.0, 2, 4, 3]])), expected, atol=1e-8)
    blocks = WHITE.reshape(-1, 4)
    bends = (blocks @ [0, 1, -2, 1] / 6)[:, None] * [1, -2, 1]
    assert_allclose(grey_residuals(blocks + 1e5), bends, atol=1e-3)
    assert grey_score(WHITE) == pytest.approx(0.4, abs=0.03)
    assert grey_score(7 * WHITE) == pytest.approx(7 * grey_score(WHITE))


@pytest.mark.parametrize("fs", [250, 360, 1000, 2000])
def test_gsnc_sees_hum_at_any_rate(fs):
    clean = ecg(fs=fs)
    before = noisy(clean, 5, fs, kind="mains")
    assert gain(clean, before, skecg.GSNCDenoiser(fs=fs).fit_transform(before)) > 12


def test_gsnc_spares_quiet_records(minutes):
    clean = minutes[:, :3600]
    before = noisy(clean, 30)
    assert gain(clean, before, skecg.GSNCDenoiser(fs=FS).fit_transform(before)) > -1


def test_gsnc_threshold_is_calibrated_or_fixed():
    before = noisy(CLEAN, 5, kind="emg")

    def reached(threshold):
        return gain(CLEAN, before, skecg.GSNCDenoiser(fs=FS, threshold=threshold).transform(before))

    calibrated = skecg.GSNCDenoiser(fs=FS).fit(before, CLEAN).threshold_
    assert reached(calibrated) > max(map(reached, [0.005, 0.01, 0.02, 0.04, 0.08])) - 0.1
    assert skecg.GSNCDenoiser(fs=FS).fit(noisy(CLEAN, -10)).threshold_ > 0.03
    assert reached(np.inf) == pytest.approx(0, abs=1e-9)


def test_explanation_accounts_for_what_was_dropped():
    before = noisy(CLEAN, 5, kind="emg")
    denoiser = skecg.GSNCDenoiser(fs=FS, keep_peaks=False).fit(before)
    report = denoiser.explain(before)
    dropped = report.modes[report.is_noise & (np.array(report.stages) == "eemd")]
    assert len(dropped)
    assert_allclose(before - dropped.sum(axis=0), denoiser.transform(before), atol=1e-10)


@pytest.mark.parametrize(
    ("variant", "rule", "least"),
    [
        ("emd", "threshold", 4),
        ("eemd", "threshold", 5.6),
        ("ceemdan", "threshold", 5.6),
        ("eemd", "drop", 2),
    ],
)
def test_emd_denoiser_on_real_records(minutes, variant, rule, least):
    clean = minutes[:, :7200]
    before = noisy(clean)
    after = skecg.EMDDenoiser(fs=FS, variant=variant, rule=rule).transform(before)
    assert gain(clean, before, after) > least


def test_multivariate_modes_put_a_shared_tone_at_the_same_place():
    fast, slow = np.sin(np.arange(3000) / 2), np.sin(np.arange(3000) / 17)
    x = np.array([fast + slow, 2 * slow, -fast])
    modes = skecg.emd(x, "fmemd", max_modes=3)
    assert_allclose(modes.sum(axis=0), x, atol=1e-12)
    assert rms(modes[0] - [fast, 0 * fast, -fast]) < 0.15 * rms(x)
    assert rms(skecg.emd(x[1])[0] - 2 * slow) < 0.05  # by itself, it is that lead's first mode


def test_multivariate_modes_of_one_lead_are_the_plain_ones_and_keep_gaps():
    x = np.where(np.arange(1000) == 70, np.nan, WHITE[:1000])
    assert_allclose(skecg.emd(x, "fmemd", max_modes=3), skecg.emd(x, max_modes=3), atol=1e-9)
    with pytest.raises(ValueError, match="18 leads"):
        skecg.emd(np.ones((500, 2)), "fmemd")


def test_gsnc_with_faint_added_noise_drops_what_plain_emd_does():
    x = noisy(CLEAN, 5, kind="emg")
    plain = skecg.GSNCDenoiser(fs=FS, threshold=0.02, stages="emd").transform(x)
    faint, usual = (
        skecg.GSNCDenoiser(fs=FS, threshold=0.02, stages="eemd", ensemble_snr_db=snr).transform(x)
        for snr in (60, 5)
    )
    assert rms(faint - plain) < rms(usual - plain) / 2
