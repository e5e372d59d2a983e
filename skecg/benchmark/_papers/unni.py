"""Unni, Gavaskar and Chaudhury 2022: denoising with a mixture of patches."""

from collections.abc import Iterator

import numpy as np

import skecg

from .._protocol import FS, minutes
from .._suite import Options, Table
from .._white import paper_prior

_INPUTS = (15, 20, 25, 30, 35, 40)
_TABLE_1 = {
    "TV": (25.721, 26.901, 29.252, 33.081, 35.322, 40.391),
    "NLM": (26.257, 27.023, 29.415, 33.139, 35.892, 40.455),
    "Wavelet": (23.216, 25.861, 29.157, 31.396, 32.699, 33.681),
    "GMM": (27.492, 28.373, 29.646, 33.819, 36.276, 41.262),
}


def tables(options: Options) -> Iterator[Table]:
    """Rerun Table 1."""
    clean = minutes(["115"])[0, :6000].reshape(30, 200)
    noise = np.random.default_rng(0).standard_normal(clean.shape)
    table = Table(
        "Unni 2022, Table 1: output SNR in dB",
        [f"{snr} dB in" for snr in _INPUTS],
        note="Record 115, 200 samples, power with the offset, noise level known. The paper names "
        "no segment; ours is the mean of the first 30.",
    )
    for name, published in _TABLE_1.items():
        estimator = getattr(skecg, f"{name}Denoiser")(fs=FS)
        if name == "GMM":
            estimator.set_params(prior=paper_prior(), overlap=None)
        ours = []
        for snr in _INPUTS:
            sigmas = np.sqrt(np.mean(clean**2, axis=1)) * 10 ** (-snr / 20)
            output = [
                estimator.set_params(noise_std=sigma).transform(x + sigma * unit)
                for x, unit, sigma in zip(clean, noise, sigmas, strict=True)
            ]
            ours.append(skecg.metrics.snr(clean, output, remove_mean=False))
        table.rows |= {f"{name}, paper": published, f"{name}, skecg": ours}
    yield table
