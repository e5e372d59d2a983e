"""The signals, the noise and the gain that the suites share."""

import os
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import signal

from ..._base.beat_classes import annotated_beats
from ..._base.recording import Recording
from ..._typing import Array
from ...datasets._noise import NOISE_FS, noise_record, unit_variance
from ...datasets._records import load_record
from ...datasets._splits import FIRST_TEST_NOISE_SAMPLE, NOISE_RECORDS

FS = NOISE_FS
MINUTE = 21_600  # samples
REAL_NOISE_MINUTES = (0, 10, 25)
REAL_NOISE_SNR = {"white": 10, "ma": 6, "em": 6, "bw": 6, "mixed": 0}
SINUS_RECORDS = ("100", "103", "111", "117", "121", "123", "212", "234")


@cache
def _record_under(data_folder: str | None, name: str) -> Recording:
    """Load a record; the folder only keeps those of another ``SKECG_DATA`` apart in the cache."""
    return load_record(name)


def record(name: str) -> Recording:
    """Return a record as `load_record` does, but read it only once."""
    return _record_under(os.environ.get("SKECG_DATA"), name)


def minutes(names: Sequence[str], minute: int = 0) -> Array:
    """Return one minute of lead 0 of each record."""
    start = minute * MINUTE
    return np.array([record(name).signal[0, start : start + MINUTE] for name in names])


def beats(recording: Recording, start: int = 0, n_times: int = MINUTE) -> tuple[Array, Array]:
    """Return the samples, counted from `start`, and the symbols of a stretch's annotated beats."""
    samples, symbols = annotated_beats(recording)
    samples = samples - start
    inside = (samples >= 0) & (samples < n_times)
    return samples[inside], symbols[inside]


def ventricular_mask(name: str, minute: int) -> Array:
    """Mark 150 ms before to 350 ms after each V annotation in one minute of a record."""
    samples, symbols = beats(record(name), minute * MINUTE, MINUTE)
    mask = np.zeros(minutes([name], minute).size, bool)
    for sample in samples[symbols == "V"]:
        start = max(0, sample - round(0.15 * FS))
        stop = sample + round(0.35 * FS)
        mask[start:stop] = True
    return mask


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
        white = held_out_noise("white", index, minute, n_times)
        return np.asarray(np.sum(parts, axis=0) + 0.3 * white)
    test_half = noise_record(kind)[index % 2, FIRST_TEST_NOISE_SAMPLE:]
    extended = np.pad(test_half, (0, n_times), mode="reflect")
    start = 13_000 * ((index + minute) % 22)
    return unit_variance(extended[start : start + n_times])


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
    if snr_db is None:
        snr_db = REAL_NOISE_SNR[kind]
    return at_snr(references, np.array(noise), snr_db)


def gains(clean: Array, noisy: Array, estimate: Array) -> Array:
    """Return each signal's gain in dB, by variances."""
    return np.asarray(10 * np.log10((noisy - clean).var(axis=-1) / (estimate - clean).var(axis=-1)))


def gain(clean: Array, noisy: Array, estimate: Array) -> float:
    """Return the mean gain in dB."""
    return float(gains(clean, noisy, estimate).mean())


def reference_minute(name: str) -> Array:
    """Return the first minute of a record's lead 0, high-passed."""
    return np.asarray(reference_highpass(minutes([name]))[0])


def sinus_minutes(n_records: int | None = None) -> Iterator[tuple[Array, Array]]:
    """Yield the first minute of eight test patients in sinus rhythm, with its beats."""
    for name in SINUS_RECORDS[:n_records]:
        samples, _ = beats(record(name))
        yield reference_minute(name), samples
