import numpy as np
import pytest
from helpers import FS, detrended, ecg, gain, noisy, rms
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

import skecg
from skecg._base.denoiser import Denoiser
from skecg._registry import subclasses_of

ITERATIVE = [cls for cls in subclasses_of(Denoiser) if hasattr(cls, "cost_history")]
X = noisy(ecg())


@pytest.mark.parametrize(
    ("name", "options", "snr_db", "least"),
    [
        ("GMC", {}, 10, 8.0),
        ("GMC", {"gamma": 0, "alpha": 0.8}, 10, 7.0),
        ("GMC", {"solver": "forward-backward"}, 10, 8.0),
        ("GroupSparseTV", {}, 5, 9.7),
        ("TV", {}, 5, 8.5),
        ("CompoundTV", {}, 5, 8.5),
        ("BasisPursuit", {}, 5, 9.5),
        ("BasisPursuit", {"measurement_ratio": 0.75, "alpha": 0.6}, 5, 7.0),
        ("SASS", {}, 10, 6.5),
        ("BEADS", {}, 10, 6.5),
        ("NLM", {}, 10, 6.7),
        ("Wavelet", {}, 10, 7.2),
    ],
)
def test_gain_on_real_records(minutes, name, options, snr_db, least):
    before = noisy(minutes, snr_db)
    after = getattr(skecg, f"{name}Denoiser")(fs=FS, **options).transform(before)
    assert gain(minutes, before, after) > least


@pytest.mark.parametrize("cls", ITERATIVE)
def test_iteration_limit_warns_and_costs_settle(cls):
    with pytest.warns(ConvergenceWarning, match="transform_max_iter=2"):
        cls(fs=FS, transform_max_iter=2).transform(X)
    coarse, fine = cls(fs=FS).cost_history(X), cls(fs=FS, tol=3e-4).cost_history(X)
    assert 2 < len(coarse) < len(fine)
    assert coarse[-1] == pytest.approx(fine[-1], rel=0.03)


@pytest.mark.parametrize("cls", ITERATIVE)
@pytest.mark.parametrize("fs", [100, 360, 2000])
def test_defaults_converge_on_clean_and_buried_signals(cls, fs):
    clean = ecg(5, fs)
    assert rms(cls(fs=fs).transform(clean) - clean) < 0.01
    buried = noisy(clean, -10, fs) + np.linspace(0, 30, clean.size)
    assert rms(detrended(cls(fs=fs).transform(buried) - buried, fs)) > 0.3


@pytest.mark.parametrize("cls", ITERATIVE)
def test_no_strength_changes_nothing(cls):
    assert_allclose(cls(fs=FS, alpha=0).transform(X), X, atol=1e-12)


@pytest.mark.parametrize("cls", [cls for cls in ITERATIVE if hasattr(cls, "baseline")])
def test_removing_the_baseline_leaves_no_drift(cls, minutes):
    clean = detrended(minutes[0])
    wander = np.sin(2 * np.pi * 0.15 * np.arange(clean.size) / FS)
    out = cls(fs=FS, remove_baseline=True).transform(noisy(clean) + wander)
    assert skecg.metrics.snr(clean, out) > 15


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("fs", [100, 360, 2000])
def test_groups_of_higher_differences_denoise_at_any_rate(order, fs):
    clean = ecg(fs=fs)
    x = noisy(clean, 5, fs)
    assert gain(clean, x, skecg.GroupSparseTVDenoiser(fs=fs, order=order).transform(x)) > 4


def test_rho_changes_only_the_way_to_the_solution():
    x = noisy(ecg())
    slow, fast = (skecg.BasisPursuitDenoiser(fs=FS, rho=rho, tol=1e-3) for rho in (0.2, None))
    assert len(slow.cost_history(x)) > 2 * len(fast.cost_history(x))
    assert np.abs(slow.transform(x) - fast.transform(x)).max() < 0.005
