"""What cleaning does to signals that needed none."""

from collections.abc import Iterator

import numpy as np

from ..datasets._splits import TEST
from ..solvers._jit import Array
from ._methods import cleaners
from ._protocol import FS, MINUTE, REAL_NOISE_MINUTES, beats, real_noise_references, record
from ._suite import Options, Table


def around(x: Array, samples: Array, start: float, stop: float, fs: float = FS) -> Array:
    """Return the stretch from `start` to `stop` seconds after each sample, one to a row."""
    offsets = np.arange(round(start * fs), round(stop * fs) + 1)
    return np.asarray(x[np.clip(np.asarray(samples)[:, None] + offsets, 0, x.size - 1)])


def qrs_heights(x: Array, samples: Array) -> Array:
    """Return the range within 60 ms of each beat."""
    return np.asarray(np.ptp(around(x, samples, -0.06, 0.06), axis=1))


def st_levels(x: Array, samples: Array) -> Array:
    """Return the level 100 to 120 ms after each beat, less that 80 to 60 ms before it."""
    after, before = around(x, samples, 0.1, 0.12), around(x, samples, -0.08, -0.06)
    return np.asarray(after.mean(axis=1) - before.mean(axis=1))


def harm(options: Options) -> Iterator[Table]:
    """Pass the real-noise references through each method with no noise added."""
    names = options.some(TEST)
    clean = real_noise_references(names)
    places = [beats(record(name), m * MINUTE)[0] for m in REAL_NOISE_MINUTES for name in names]
    table = Table(
        "Harm with no noise added",
        ["QRS height kept, %", "ST error, µV", "output SNR, dB"],
        note="Test patients; medians over beats, then the mean over minutes.",
        digits=1,
    )
    for name, method in cleaners(options).items():
        table.rows[name] = np.mean(
            [
                (
                    100 * np.median(qrs_heights(out, at) / qrs_heights(x, at)),
                    1000 * np.median(np.abs(st_levels(out - x, at))),
                    10 * np.log10(x.var() / (out - x).var()),
                )
                for x, out, at in zip(clean, method(clean), places, strict=True)
            ],
            axis=0,
        ).tolist()
    yield table
