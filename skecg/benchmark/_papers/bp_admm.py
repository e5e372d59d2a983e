"""Applied Sciences 11(4), 1591, 2021: basis pursuit by ADMM."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import skecg

from .._protocol import FS, minutes
from .._suite import Options, Table
from .._sweeps import sweep, white_gain

_RECORDS = (
    "105", "106", "107", "108", "109", "111", "112", "113", "114", "115", "116", "117", "118",
    "119", "200", "201", "202", "203", "205", "207", "208", "209", "210", "212", "231", "232",
    "233", "234",
)  # fmt: skip
_TABLE_1 = {5: (14.71, 14.86, 13.92), 15: (15.13, 16.02, 14.37)}
_TABLE_2 = {"BP-ADMM": 7.129, "wavelet": 6.6006, "average": 2.5185, "TV": 6.3037}
_N_TIMES = 3000


def tables(options: Options) -> Iterator[Table]:
    """Rerun Tables 1 and 2 under the readings that fit them."""
    papers = partial(skecg.BasisPursuitDenoiser, fs=FS, weighted=False, alpha=0.55)
    methods = {
        "BP-ADMM": papers(),
        "BP-ADMM, weighted": skecg.BasisPursuitDenoiser(fs=FS),
        "wavelet": skecg.WaveletDenoiser(fs=FS),
        "average": skecg.MovingAverageDenoiser(fs=FS),
        "TV": skecg.TVDenoiser(fs=FS),
    }
    output_snr = partial(skecg.metrics.snr, remove_mean=False)
    rng = np.random.default_rng(0)

    clean = minutes(["100", "103", "213"])[:, :_N_TIMES]
    table = Table("BP-ADMM 2021, Table 1: output SNR in dB, with the offset", ["100", "103", "213"])
    for snr, published in _TABLE_1.items():
        sigma = np.sqrt(np.mean(clean**2, axis=1, keepdims=True)) * 10 ** (-snr / 20)
        output = papers().transform(clean + sigma * rng.standard_normal(clean.shape))
        table.rows[f"{snr} dB in, paper"] = published
        table.rows[f"{snr} dB in, skecg"] = output_snr(clean, output, average=False)
    yield table

    clean = minutes(options.some(_RECORDS))[:, :_N_TIMES]
    noisy = clean + 10 ** (-5 / 20) * rng.standard_normal(clean.shape)
    yield Table(
        "BP-ADMM 2021, Table 2: mean output SNR in dB, with the offset",
        ["paper", "skecg"],
        {
            name: [_TABLE_2.get(name), output_snr(clean, method.transform(noisy))]
            for name, method in methods.items()
        },
        "The noise is 5 dB below 1 mV², not below the signal: only that comes near the table.",
    )
    run = partial(sweep, options, title="BP-ADMM 2021")
    yield run(
        "bp-snr",
        axis="input SNR",
        values=range(-5, 21, 5),
        curves={name: partial(white_gain, method, clean) for name, method in methods.items()},
    )
    yield run(
        "bp-ratio",
        axis="share of measurements",
        values=(0.5, 0.75, 0.9, 1),
        curves={
            "BP-ADMM": lambda ratio: white_gain(
                papers(measurement_ratio=ratio, alpha=0.55 * ratio), clean, 5
            )
        },
    )
