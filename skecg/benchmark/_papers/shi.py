"""Shi, Liu, Chen, Shu and Wang 2021: group-sparse and compound total variation."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.figure import Figure
from sklearn.base import clone

import skecg

from ...datasets._splits import MITDB
from .._protocol import FS, at_snr, held_out_noise, minutes, reference_highpass, with_white_noise
from .._suite import Options, Table
from .._sweeps import sweep, white_gain

_TABLE_1 = {"GSTV": 6.902, "CTV": 7.220, "TV": None}
_TABLE_2 = {1: 4.15, 2: 6.62, 3: 12.87, 4: 9.34}


def _baseline_experiment(methods: dict[str, Any], options: Options) -> Table:
    clean = reference_highpass(minutes(options.some(MITDB[:8])))
    wander = at_snr(clean, held_out_noise("bw", 0, 0), 0) - clean
    noisy = with_white_noise(clean, 10) + wander
    table = Table(
        "Shi 2021, baseline experiment: output SNR in dB",
        ["skecg"],
        note="Eight high-passed records with recorded wander at 0 dB and white noise at 10 dB. "
        "The paper shows only pictures.",
    )
    table.rows["high-pass alone"] = [skecg.metrics.snr(clean, reference_highpass(noisy))]
    figure = Figure(figsize=(9, 6), layout="constrained")
    for ax, (name, estimator) in zip(figure.subplots(len(methods)), methods.items(), strict=True):
        remover = clone(estimator).set_params(remove_baseline=True)
        table.rows[name] = [skecg.metrics.snr(clean, remover.transform(noisy))]
        skecg.plot.before_after(noisy[0], remover.transform(noisy[0]), fs=FS, ax=ax)
        ax.set_title(name, loc="left")
    options.save(figure, "shi-baseline")
    return table


def tables(options: Options) -> Iterator[Table]:
    """Rerun Tables 1 and 2, the sweeps, and the baseline experiment."""
    methods = {
        "GSTV": skecg.GroupSparseTVDenoiser(fs=FS),
        "CTV": skecg.CompoundTVDenoiser(fs=FS),
        "TV": skecg.TVDenoiser(fs=FS),
    }
    clean, one = minutes(options.some(MITDB)), minutes(["103"])
    yield Table(
        "Shi 2021, Table 1: mean gain in dB at 5 dB input",
        ["paper", "skecg"],
        {name: [_TABLE_1[name], white_gain(method, clean, 5)] for name, method in methods.items()},
    )
    yield Table(
        "Shi 2021, Table 2: gain in dB on record 103 at 5 dB input",
        ["paper", "skecg"],
        {"GSTV": [8.820, white_gain(methods["GSTV"], one, 5)]}
        | {
            f"BEADS, order {k}": [
                published,
                white_gain(skecg.BEADSDenoiser(fs=FS, order=k), one, 5),
            ]
            for k, published in _TABLE_2.items()
        },
    )

    def scaled(method: Any, factor: float) -> float:
        return white_gain(clone(method).set_params(alpha=factor * method.alpha), one, 5)

    def grouped(size: int) -> float:
        return white_gain(skecg.GroupSparseTVDenoiser(fs=FS, group_duration=size / FS), one, 5)

    run = partial(sweep, options, title="Shi 2021, record 103")
    yield run(
        "shi-snr",
        axis="input SNR",
        values=range(-5, 21, 5),
        curves={name: partial(white_gain, method, one) for name, method in methods.items()},
    )
    yield run(
        "shi-alpha",
        axis="alpha over its default",
        values=(0.25, 0.5, 0.75, 1, 1.5, 2, 3),
        curves={name: partial(scaled, method) for name, method in methods.items()},
    )
    yield run("shi-group", axis="samples in a group", values=range(1, 11), curves={"GSTV": grouped})
    yield _baseline_experiment(methods, options)
