"""Noise at a stated signal-to-noise ratio."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import signal

from .._base.history import history_entry
from .._base.inputs import check_rate, like_input, read_input
from .._base.parameters import (
    NONE,
    POSITIVE,
    SAMPLING_RATE,
    Choice,
    Real,
    Seed,
    check_values,
    make_rng,
)
from .._dsp.limb_leads import find_limb_leads, wiring_of
from .._dsp.resampling import interpolate
from .._typing import Array
from ._records import load_record
from ._splits import FIRST_TEST_NOISE_SAMPLE, NOISE_RECORDS

NOISE_FS = 360.0
ELECTRODE_SPREAD = 0.7  # of the logarithm of each electrode's noise
_ALIASES = {"wander": "bw", "electrode": "em", "muscle": "ma"}


@cache
def noise_record(name: str) -> Array:
    """Return both channels of a Noise Stress Test record."""
    return np.asarray(load_record(name, "nstdb").signal)


def unit_variance(x: Array) -> Array:
    """Remove the mean and scale to a variance of one."""
    return np.asarray((x - x.mean()) / (x.std() or 1))


def draw_noise(
    kind: str,
    n_times: int,
    fs: float,
    rng: np.random.Generator,
    mains_frequency: float = 60.0,
    split: str = "train",
) -> Array:
    """Return noise of unit variance."""
    kind = _ALIASES.get(kind, kind)
    if kind == "white":
        noise = rng.standard_normal(n_times)
    elif kind == "mains":
        frequency = mains_frequency + rng.uniform(-0.5, 0.5)
        noise = np.sin(2 * np.pi * (frequency * np.arange(n_times) / fs + rng.random()))
    elif kind == "emg":
        sections = signal.butter(4, 0.2, "highpass", output="sos")
        noise = signal.sosfilt(sections, rng.standard_normal(n_times + 100))[100:]
    elif kind == "mixed":
        noise = np.sum([draw_noise(k, n_times, fs, rng, split=split) for k in NOISE_RECORDS], 0)
        noise = noise + 0.3 * draw_noise("white", n_times, fs, rng)
    else:
        channel = noise_record(kind)[rng.integers(2)]
        train_half, test_half = np.split(channel, [FIRST_TEST_NOISE_SAMPLE])
        half = test_half if split == "test" else train_half
        step = NOISE_FS / fs
        first = rng.integers(max(1, half.size - int(n_times * step)))
        noise = interpolate(half, int(first), step, n_times)  # mirrored if the signal is longer
    return unit_variance(noise)


def _power(x: Array) -> float:
    """Return the variance of what is not missing."""
    return 0.0 if np.isnan(x).all() else float(np.nanvar(x, dtype=float))


def _noise_like(leads: Array, draw: Callable[[], Array], rng: np.random.Generator) -> Array:
    """Return noise with the power of each row, or of all together if they share electrodes."""
    powers = [_power(lead) for lead in leads]
    limb_rows = find_limb_leads(leads)
    if limb_rows is None:
        return np.array([np.sqrt(power) * draw() for power in powers])
    wiring = wiring_of(limb_rows, len(leads))
    sizes = np.exp(rng.normal(0, ELECTRODE_SPREAD, wiring.shape[1]))
    noise = wiring @ np.array([size * draw() for size in sizes])
    return np.asarray(noise * np.sqrt(np.mean(powers) / noise.var(axis=1).mean()))


def add_noise(
    X: Any,
    *,
    fs: float | None = None,
    kind: str = "white",
    snr_db: float = 10.0,
    mains_frequency: float = 60.0,
    split: str = "train",
    random_state: Seed = 0,
) -> Any:
    """Add noise to each signal at a given signal-to-noise ratio.

    Rows that include the six limb leads of one heart, as a twelve-lead ECG does, get their noise at
    the electrodes, and more at some than at others. So I + III = II still holds, and the ratio is
    that of all leads together.

    Parameters
    ----------
    X : array-like of shape (..., n_times), Recording, or list of such
        Clean signals.
    fs : float, optional
        Sampling rate in Hz. A Recording has its own.
    kind : str, default="white"
        Three kinds are simulated: "white"; "mains", powerline interference within 0.5 Hz of
        `mains_frequency`; and "emg", white noise high-passed at a tenth of the sampling rate. Three
        are recorded, and come from the MIT-BIH Noise Stress Test Database (see `load_record`):
        baseline wander ("bw" or "wander"), electrode motion ("em" or "electrode") and muscle noise
        ("ma" or "muscle"). "mixed" is the sum of those three and a little white noise.
    snr_db : float, default=10.0
        The ratio of the signal's variance to that of the noise, in dB.
    mains_frequency : float, default=60.0
        Nominal frequency of the powerline interference, in Hz.
    split : {"train", "test"}, default="train"
        Use the first or the second half of the recorded noise. The pretrained models were trained
        on the first, so use "test" to evaluate them.
    random_state : int, Generator, RandomState or None, default=0
        Seed. The default draws the same noise in every call; for fresh noise in each epoch of
        training, pass None or a generator.

    Returns
    -------
    ndarray, Recording, or list of such
        In the form of `X`.

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(fs=360)
    >>> round(skecg.metrics.snr(x, skecg.datasets.add_noise(x, fs=360, snr_db=6)), 6)
    6.0
    """
    check_values(
        "add_noise",
        fs=(fs, SAMPLING_RATE | NONE),
        kind=(kind, Choice("white", "mains", "emg", *NOISE_RECORDS, *_ALIASES, "mixed")),
        snr_db=(snr_db, Real()),
        mains_frequency=(mains_frequency, POSITIVE),
        split=(split, Choice("train", "test")),
    )
    rng = make_rng(random_state)
    signals = read_input(X)
    output = signals.empty_like()
    for part, noisy in zip(signals.parts, output.blocks, strict=True):
        rate = fs or part.fs
        if rate is None:
            raise ValueError("The rate of these signals is unknown. Give add_noise their fs.")
        check_rate("add_noise", rate, part.fs)
        draw = partial(draw_noise, kind, noisy.shape[-1], rate, rng, mains_frequency, split)
        shape = (-1, *np.atleast_2d(noisy).shape[-2:])
        for leads, out in zip(part.blocks[0].reshape(shape), noisy.reshape(shape), strict=True):
            out[:] = leads + 10 ** (-snr_db / 20) * _noise_like(leads, draw, rng)
    if not signals.recordings:
        return output.unwrap()
    entry = history_entry(f"{kind} noise added at {snr_db:g} dB")
    # Without what the clean signals knew of themselves, such as that they lack a baseline.
    return like_input(output, replace(signals, notes=[]), X, history=(entry,))
