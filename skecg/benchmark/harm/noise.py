"""Whether noise costs beats, whether beats are made of noise, and whether its level is known."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import skecg

from ...datasets._splits import TEST
from .._shared.measures import pooled_qrs_heights, tallest_wave
from .._shared.methods import CLEANER, Method, cleaners
from .._shared.protocol import (
    FS,
    MINUTE,
    REAL_NOISE_SNR,
    at_snr,
    held_out_noise,
    minutes,
    real_noise_beats,
    real_noise_references,
    reference_highpass,
    with_real_noise,
)
from .._suite import Options, Table
from .safety import COMPARED

_KINDS_ALONE = ("white", "ma", "em")
_N_MINUTES_ALONE = 6


def lost_beat_table(methods: dict[str, Method], options: Options) -> Table:
    """Count the annotated beats that lose half their height, in each kind of noise."""
    names = options.some(TEST)
    clean = real_noise_references(names)
    beats = real_noise_beats(names)
    inputs = {"no noise": clean}
    for kind in REAL_NOISE_SNR:
        inputs[kind] = with_real_noise(clean, kind)
    true_heights = pooled_qrs_heights(clean, beats)
    table = Table(
        f"Beats that keep under half their height, of {true_heights.size}",
        list(inputs),
        note="The minutes and noise levels of the real-noise suite.",
        digits=0,
    )
    for name, method in methods.items():
        row = []
        for signals in inputs.values():
            heights = pooled_qrs_heights(method(signals), beats)
            row.append(float(np.sum(heights < true_heights / 2)))
        table.rows[name] = row
    return table


def noise_alone_table(methods: dict[str, Method], options: Options) -> Table:
    """Measure what is left of noise that holds no ECG."""
    stretches = options.some(range(_N_MINUTES_ALONE))
    columns = []
    for kind in _KINDS_ALONE:
        columns += [f"{kind}: RMS, %", f"{kind}: tallest wave, %"]
    table = Table(
        "Noise alone: what is left",
        columns,
        note="Of the high-passed input's RMS and of its tallest wave; the mean of "
        f"{len(stretches)} minutes.",
        digits=1,
    )
    for name, method in methods.items():
        row = []
        for kind in _KINDS_ALONE:
            noise = np.array([held_out_noise(kind, 3 * i, 0) for i in stretches])
            pairs = list(zip(reference_highpass(noise), method(noise), strict=True))
            rms_left = [output.std() / x.std() for x, output in pairs]
            height_left = [tallest_wave(output) / tallest_wave(x) for x, output in pairs]
            row += [100 * np.mean(rms_left), 100 * np.mean(height_left)]
        table.rows[name] = row
    return table


def estimated_snr_table(options: Options) -> Table:
    """Correlate the SNR that `SignalQuality` estimates with the true one."""
    clean = reference_highpass(minutes(options.some(TEST)))[:, : MINUTE // 2]
    rng = np.random.default_rng(0)
    all_estimated = []
    all_true = []
    row = []
    for kind in REAL_NOISE_SNR:
        true = rng.uniform(-6, 24, len(clean))
        noisy = [
            at_snr(x, held_out_noise(kind, index, 0, x.size), true[index])
            for index, x in enumerate(clean)
        ]
        estimated = skecg.SignalQuality(fs=FS).transform(np.array(noisy))[:, 0]
        row.append(stats.spearmanr(estimated, true).statistic)
        all_estimated.append(estimated)
        all_true.append(true)
    row.append(stats.spearmanr(np.ravel(all_estimated), np.ravel(all_true)).statistic)
    return Table(
        "Estimated against true SNR, from -6 to 24 dB: rank correlation",
        [*REAL_NOISE_SNR, "all"],
        {"SignalQuality": row},
        digits=3,
    )


def tables(options: Options) -> Iterator[Table]:
    """Run the checks on the wanted ones of the band-pass and the cleaners."""
    methods = cleaners(options, among=COMPARED)
    if methods:
        yield lost_beat_table(methods, options)
        yield noise_alone_table(methods, options)
    if CLEANER in methods:
        yield estimated_snr_table(options)
