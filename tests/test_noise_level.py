import numpy as np
import pytest
from helpers import FS, ecg
from scipy import signal

import skecg

NOISE = np.random.default_rng(0).standard_normal(60 * FS)
X = ecg(60) + 0.08 * NOISE


def level(x, fs=FS):
    return skecg.GMMDenoiser(fs=fs, prior="pretrained").noise_level(x)


def test_steady_noise_gives_a_constant():
    assert np.ptp(level(X)) == 0
    assert level(X)[0] == pytest.approx(0.08, rel=0.04)


def test_level_follows_bursts():
    sigma = np.where(np.arange(X.size) // (10 * FS) % 2, 0.2, 0.02)
    middles = (5 + 10 * np.arange(6)) * FS
    assert level(ecg(60) + sigma * NOISE)[middles] == pytest.approx(sigma[middles], rel=0.2)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: np.r_[np.zeros(2 * x.size), x],
        lambda x: np.r_[x[:5000], np.full(2 * x.size, np.nan), x[5000:]],
        lambda x: signal.sosfiltfilt(signal.butter(4, 45, fs=FS, output="sos"), x),
        lambda x: x + 0.5 * np.sin(2 * np.pi * 60 * np.arange(x.size) / FS),
    ],
    ids=["flat", "gap", "low-passed", "hum"],
)
def test_level_is_not_fooled(spoil):
    assert np.nanmean(level(spoil(X))) == pytest.approx(0.08, rel=0.2)


def test_oversampling_keeps_the_density():
    found = level(signal.resample_poly(X, 4, 1), 4 * FS).mean()
    assert found == pytest.approx(0.08 * 2, rel=0.1)
