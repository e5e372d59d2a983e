"""The signals, the noise and the gain that the suites share."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import signal

from .._base.beat_classes import annotated_beats
from .._base.recording import Recording
from .._typing import Array
from ..datasets._noise import NOISE_FS, noise_record, unit_variance
from ..datasets._records import load_record
from ..datasets._splits import FIRST_TEST_NOISE_SAMPLE, NOISE_RECORDS

FS = NOISE_FS
MINUTE = 21_600
REAL_NOISE_MINUTES = (0, 10, 25)
REAL_NOISE_SNR = {"white": 10, "ma": 6, "em": 6, "bw": 6, "mixed": 0}
_REGULAR = ("100", "103", "111", "117", "121", "123", "212", "234")

record = cache(load_record)


def minutes(names: Sequence[str], minute: int = 0) -> Array:
    """Return one minute of lead 0 of each record."""
    return np.array([record(name).signal[0, minute * MINUTE :][:MINUTE] for name in names])


def beats(recording: Recording, start: int = 0, n_times: int = MINUTE) -> tuple[Array, Array]:
    """Return the samples, counted from `start`, and the symbols of a stretch's annotated beats."""
    samples, symbols = annotated_beats(recording)
    samples = samples - start
    inside = (samples >= 0) & (samples < n_times)
    return samples[inside], symbols[inside]


def reference_highpass(X: Array, fs: float = FS) -> Array:
    """Filter as the real-noise reference is: order 2 at 0.5 Hz, both ways, 3 s of even padding."""
    sections = signal.butter(2, 0.5, "highpass", fs=fs, output="sos")
    padding = min(round(3 * fs), X.shape[-1] - 1)
    return np.asarray(signal.sosfiltfilt(sections, X, padtype="even", padlen=padding))


def at_snr(clean: Array, noise: Array, snr_db: float) -> Array:
    """Add each row of noise at a ratio of variances."""
    ratio = clean.std(axis=-1, keepdims=True) / noise.std(axis=-1, keepdims=True)
    return np.asarray(clean + noise * ratio * 10 ** (-snr_db / 20))


def with_white_noise(clean: Array, snr_db: float) -> Array:
    """Add one seeded draw of white noise."""
    return at_snr(clean, np.random.default_rng(0).standard_normal(clean.shape), snr_db)


def held_out_noise(kind: str, index: int, minute: int, n_times: int = MINUTE) -> Array:
    """Return the noise that the record numbered `index` gets in that minute."""
    if kind == "white":
        return unit_variance(np.random.default_rng([index, minute]).standard_normal(n_times))
    if kind == "mixed":
        parts = [held_out_noise(name, index, minute, n_times) for name in NOISE_RECORDS]
        return np.asarray(np.sum(parts, 0) + 0.3 * held_out_noise("white", index, minute, n_times))
    half = noise_record(kind)[index % 2, FIRST_TEST_NOISE_SAMPLE:]
    start = 13_000 * ((index + minute) % 22)
    return unit_variance(np.pad(half, (0, n_times), mode="reflect")[start : start + n_times])


def real_noise_references(names: Sequence[str]) -> Array:
    """Return the high-passed minutes, all records for the first minute, then for the next."""
    return reference_highpass(np.concatenate([minutes(names, m) for m in REAL_NOISE_MINUTES]))


def real_noise_beats(names: Sequence[str]) -> list[Array]:
    """Return the samples of the annotated beats in each of `real_noise_references`."""
    return [beats(record(name), m * MINUTE)[0] for m in REAL_NOISE_MINUTES for name in names]


def with_real_noise(references: Array, kind: str, snr_db: float | None = None) -> Array:
    """Add the protocol's noise to `real_noise_references`."""
    n_records = len(references) // len(REAL_NOISE_MINUTES)
    noise = [held_out_noise(kind, i, m) for m in REAL_NOISE_MINUTES for i in range(n_records)]
    return at_snr(references, np.array(noise), REAL_NOISE_SNR[kind] if snr_db is None else snr_db)


def gains(clean: Array, noisy: Array, estimate: Array) -> Array:
    """Return each signal's gain in dB, by variances."""
    return np.asarray(10 * np.log10((noisy - clean).var(axis=-1) / (estimate - clean).var(axis=-1)))


def gain(clean: Array, noisy: Array, estimate: Array) -> float:
    """Return the mean gain in dB."""
    return float(gains(clean, noisy, estimate).mean())


def sinus_minutes() -> Iterator[tuple[Array, Array]]:
    """Yield the first minute of eight test patients in sinus rhythm, with its beats."""
    for name in _REGULAR:
        yield reference_highpass(minutes([name]))[0], beats(record(name))[0]
