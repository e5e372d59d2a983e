"""Applied Sciences 11(4), 1591, 2021: basis pursuit by ADMM."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

import skecg

from ..._typing import Array
from ...datasets._noise import noise_record
from .._shared.measures import around, percent_of
from .._shared.protocol import FS, minutes, reference_highpass, sinus_minutes, with_white_noise
from .._shared.sweeps import sweep, traces, white_gain
from .._suite import Options, Table

_RECORDS = (
    "105", "106", "107", "108", "109", "111", "112", "113", "114", "115", "116", "117", "118",
    "119", "200", "201", "202", "203", "205", "207", "208", "209", "210", "212", "231", "232",
    "233", "234",
)  # fmt: skip
_TABLE_1 = {  # records 100, 103 and 213 at 5 dB, then at 15 dB
    "BP-ADMM": (14.71, 14.86, 13.92, 15.13, 16.02, 14.37),
    "wavelet": (5.3124, 4.85, 7.49, 9.7863, 5.14, 8.22),
    "average": (2.3397, 2.3837, 3.0389, 3.2910, 3.3011, 3.4347),
    "TV": (4.6338, 4.8580, 9.2792, 10.7101, 11.2702, 12.7509),
}
_TABLE_1_MSE = (0.003, 0.004, 0.024, 0.002, 0.002, 0.003)  # of BP-ADMM, in mV²
_TABLE_2 = {"BP-ADMM": 7.129, "wavelet": 6.6006, "average": 2.5185, "TV": 6.3037}
_N_TIMES = 3000
_WAVES = {"P": (-0.25, -0.08), "T": (0.12, 0.45)}  # seconds from the beat

_as_in_paper = partial(skecg.BasisPursuitDenoiser, fs=FS, weighted=False, alpha=0.55)
_output_snr = partial(skecg.metrics.snr, remove_mean=False)


def _with_baseline_wander(methods: dict[str, Any], options: Options) -> Table:
    """Add white noise, and recorded baseline wander at its own size, as the paper does."""
    names = ["100", "105"]
    clean = reference_highpass(minutes(names))[:, :_N_TIMES]
    noisy = with_white_noise(clean, 5) + noise_record("bw")[0, :_N_TIMES]
    outputs = {"input": noisy, "high-pass alone": reference_highpass(noisy)}
    panels = {"record 105 with baseline wander and white noise": noisy[1]}
    for name, method in methods.items():
        outputs[name] = clone(method).set_params(remove_baseline=True).transform(noisy)
        if name.startswith("BP-ADMM"):
            panels[name] = outputs[name][1]
    traces(options, "bp", clean[1], panels)
    return Table(
        "BP-ADMM 2021, Figures 3 and 4: output SNR in dB",
        names,
        {name: skecg.metrics.snr(clean, X, average=False) for name, X in outputs.items()},
        "Recorded baseline wander, and white noise at 5 dB. The paper shows only pictures.",
    )


def _table_1(methods: dict[str, Any], rng: np.random.Generator) -> Table:
    """Denoise three records at two levels of noise, measured against the power with its offset."""
    names = ["100", "103", "213"]
    clean = np.tile(minutes(names)[:, :_N_TIMES], (2, 1))
    snrs = np.repeat([5, 15], len(names))
    sigmas = np.sqrt(np.mean(clean**2, axis=1)) * 10 ** (-snrs / 20)
    noisy = clean + sigmas[:, np.newaxis] * rng.standard_normal(clean.shape)
    table = Table(
        "BP-ADMM 2021, Table 1: output SNR in dB, with the offset",
        [f"{name}, {snr} dB" for name, snr in zip(names + names, snrs, strict=True)],
    )
    for name, published in _TABLE_1.items():
        output = methods[name].transform(noisy)
        table.rows[f"{name}, paper"] = published
        table.rows[f"{name}, skecg"] = _output_snr(clean, output, average=False)
    errors = skecg.metrics.rmse(clean, methods["BP-ADMM"].transform(noisy), average=False)
    table.rows["BP-ADMM's RMSE in µV, paper"] = (1000 * np.sqrt(_TABLE_1_MSE)).tolist()
    table.rows["BP-ADMM's RMSE in µV, skecg"] = 1000 * errors
    return table


def _waves(x: Array, samples: Array, wave: str) -> Array:
    """Return the stretches that hold the P or the T waves, end to end and each without its mean."""
    stretches = around(x, samples, *_WAVES[wave])
    return np.asarray(stretches - stretches.mean(axis=1, keepdims=True)).ravel()


def _waves_kept(method: Any, clean: Array, samples: Array, snr_db: float) -> list[float]:
    """Return how much of the P wave is kept in % and its RMSE in µV, then the same for T."""
    output = method.transform(with_white_noise(clean, snr_db))
    found = []
    for wave in _WAVES:
        before = _waves(clean, samples, wave)
        after = _waves(output, samples, wave)
        found += [percent_of(before, after), 1000 * skecg.metrics.rmse(before, after)]
    return found


def _p_and_t_waves(methods: dict[str, Any], options: Options) -> Table:
    """Measure what Figures 5 to 7 show, at their two levels of noise."""
    records = list(sinus_minutes(options.n_records))
    table = Table(
        "BP-ADMM 2021, Figures 5 to 7: P and T waves",
        ["P kept, %", "its RMSE in µV", "T kept, %", "its RMSE in µV"],
        note=f"Means over one minute of {len(records)} records in sinus rhythm.",
        digits=1,
    )
    for snr_db in (10, 20):
        for name, method in methods.items():
            by_record = [_waves_kept(method, x, samples, snr_db) for x, samples in records]
            table.rows[f"{name}, {snr_db} dB"] = np.mean(by_record, axis=0).tolist()
    return table


def _table_2(methods: dict[str, Any], clean: Array, noisy: Array) -> Table:
    """Denoise the paper's 28 records."""
    table = Table(
        "BP-ADMM 2021, Table 2: mean output SNR in dB, with the offset",
        ["paper", "skecg"],
        note="The noise is 5 dB below 1 mV², not below the signal: only that comes near the table.",
    )
    for name, method in methods.items():
        table.rows[name] = [_TABLE_2.get(name), _output_snr(clean, method.transform(noisy))]
    return table


def _sweeps(
    methods: dict[str, Any], clean: Array, noisy: Array, options: Options
) -> Iterator[Table]:
    """Vary the input SNR, the share of measurements, and the step of ADMM."""

    def gain_at_ratio(ratio: float) -> float:
        return white_gain(_as_in_paper(measurement_ratio=ratio, alpha=0.55 * ratio), clean, 5)

    def n_iterations(rho: float) -> int:
        return len(_as_in_paper(rho=rho).cost_history(noisy[0]))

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
        curves={"BP-ADMM": gain_at_ratio},
    )
    yield run(
        "bp-rho",
        axis="rho",
        values=(0.25, 0.5, 1, 2, 4, 8, 16),
        curves={"BP-ADMM": n_iterations},
        measure="iterations",
    )


def tables(options: Options) -> Iterator[Table]:
    """Rerun Tables 1 and 2 under the readings that fit them, and Figures 3 to 7."""
    methods = {
        "BP-ADMM": _as_in_paper(),
        "BP-ADMM, weighted": skecg.BasisPursuitDenoiser(fs=FS),
        "wavelet": skecg.WaveletDenoiser(fs=FS),
        "average": skecg.MovingAverageDenoiser(fs=FS),
        "TV": skecg.TVDenoiser(fs=FS),
    }
    rng = np.random.default_rng(0)
    yield _table_1(methods, rng)
    yield _with_baseline_wander(methods, options)
    yield _p_and_t_waves(methods, options)
    clean = minutes(options.some(_RECORDS))[:, :_N_TIMES]
    noisy = clean + 10 ** (-5 / 20) * rng.standard_normal(clean.shape)
    yield _table_2(methods, clean, noisy)
    yield from _sweeps(methods, clean, noisy, options)
