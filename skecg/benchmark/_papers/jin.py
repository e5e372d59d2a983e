"""Jin, Dong, Shu and Wang 2019: the generalised minimax concave penalty."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import skecg

from ...datasets._splits import MITDB
from .._protocol import FS, gains, minutes, with_white_noise
from .._suite import Options, Table
from .._sweeps import sweep, white_gain

# Record 100, and the mean of the 48 records.
_TABLE_1 = {
    "GMC": (7.656, 7.91),
    "SASS": (7.015, 7.48),
    "NLM": (6.843, 6.69),
    "CEEMDAN": (6.046, 5.64),
}
_INPUTS = (-10, -5, 5, 10, 15, 20)
_TABLE_2 = {
    "SASS": (11.89, 10.68, 13.94, 5.12, 6.60, 21.32),
    "NLM": (2.36, 4.37, 13.04, 15.38, 17.86, 21.59),
    "CEEMDAN": (16.37, 18.28, 28.23, 28.67, 30.94, 42.50),
}


def tables(options: Options) -> Iterator[Table]:
    """Rerun Tables 1 and 2, and the sweeps over input SNR, strength and gamma."""
    methods = {
        "GMC": skecg.GMCDenoiser(fs=FS),
        "SASS": skecg.SASSDenoiser(fs=FS),
        "NLM": skecg.NLMDenoiser(fs=FS),
        "CEEMDAN": skecg.EMDDenoiser(fs=FS, variant="ceemdan"),
        "L1": skecg.GMCDenoiser(fs=FS, gamma=0, alpha=0.8),
        "GMC as in the paper": skecg.GMCDenoiser(fs=FS, gamma=0.8, alpha=1.62, tol=0.002),
    }
    clean = minutes(options.some(MITDB))
    noisy = with_white_noise(clean, 10)
    table = Table(
        "Jin 2019, Table 1: gain in dB at 10 dB input",
        ["record 100, paper", "skecg", "mean, paper", "skecg"],
    )
    for name, estimator in methods.items():
        found = gains(clean, noisy, estimator.fit_transform(noisy))
        first, mean = _TABLE_1.get(name.split()[0], (None, None))
        table.rows[name] = [first, found[0], mean, found.mean()]
    yield table

    clean = clean[:1]
    curves = {name: partial(white_gain, methods[name], clean) for name in (*_TABLE_1, "L1")}
    by_snr = sweep(options, "jin-snr", "Jin 2019, record 100", "input SNR", _INPUTS, {**curves})
    yield by_snr
    table = Table("Jin 2019, Table 2: GMC's lead in gain, %", by_snr.columns)
    for name, published in _TABLE_2.items():
        ours = 100 * (np.array(by_snr.rows["GMC"]) / np.array(by_snr.rows[name]) - 1)
        table.rows |= {f"over {name}, paper": published, f"over {name}, skecg": ours.tolist()}
    yield table

    def gmc(gamma: float, alpha: float) -> float:
        return white_gain(skecg.GMCDenoiser(fs=FS, gamma=gamma, alpha=alpha), clean, 10)

    title = "Jin 2019, record 100 at 10 dB"
    alphas, gammas = (0.4, 0.6, 0.8, 1, 1.3, 1.6, 2, 2.5), (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9)
    yield sweep(
        options,
        "jin-alpha",
        title,
        "alpha",
        alphas,
        {f"gamma {g}": partial(gmc, g) for g in (0, 0.8)},
    )
    yield sweep(
        options,
        "jin-gamma",
        title,
        "gamma",
        gammas,
        {f"alpha {a}": partial(gmc, alpha=a) for a in (1, 1.6)},
    )
