"""Recorded noise, against high-passed references."""

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ..datasets._splits import TEST
from ._methods import cleaners
from ._protocol import (
    FS,
    MINUTE,
    REAL_NOISE_MINUTES,
    REAL_NOISE_SNR,
    beats,
    gain,
    gains,
    real_noise_references,
    record,
    with_real_noise,
)
from ._suite import Options, Table


def ventricular_mask(name: str, minute: int) -> Array:
    """Mark 150 ms before to 350 ms after each V annotation."""
    samples, symbols = beats(record(name), minute * MINUTE)
    mask = np.zeros(MINUTE, bool)
    for sample in samples[symbols == "V"]:
        mask[max(0, sample - round(0.15 * FS)) : sample + round(0.35 * FS)] = True
    return mask


def real(options: Options) -> Iterator[Table]:
    """Measure the gain on each kind of noise, overall and around ventricular beats."""
    names = options.some(TEST)
    clean = real_noise_references(names)
    noisy = {kind: with_real_noise(clean, kind) for kind in REAL_NOISE_SNR}
    masks = [ventricular_mask(name, minute) for minute in REAL_NOISE_MINUTES for name in names]
    table = Table(
        "Real noise: gain in dB",
        ["white", "muscle", "electrode", "wander", "mixed", "V, muscle", "V, electrode"],
        note="Test patients, minutes 0, 10 and 25; input at 10, 6, 6, 6 and 0 dB; V is around "
        "ventricular beats. The reference favours filters like its own on wander and holds some "
        "noise itself. Training and test noise come from the same three recordings, so learned "
        "methods will do less well with other electrodes.",
    )
    for name, method in cleaners(options).items():
        output = {kind: method(signals) for kind, signals in noisy.items()}
        row: list[float | None] = [gain(clean, noisy[kind], output[kind]) for kind in noisy]
        for kind in ("ma", "em"):
            around = [
                gains(clean[i, mask], noisy[kind][i, mask], output[kind][i, mask])
                for i, mask in enumerate(masks)
                if mask.any()
            ]
            row.append(float(np.mean(around)) if around else None)
        table.rows[name] = row
    yield table
