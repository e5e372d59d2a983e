"""A raw signal with all that is known of its beats and rhythms."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._dsp.gaps import runs
from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._noise import NOISE_FS

_TACHYCARDIA_SECONDS = 0.6  # between beats


class Stretch(NamedTuple):
    """What is known of some seconds. Of a rhythm that is not named, nothing is known."""

    start: float
    end: float
    rhythms: Mapping[str, bool]  # whether each lasts throughout, or is absent throughout
    labels: str = "NSVP"  # that its beats may have; "P" is paced
    somewhere: tuple[str, ...] = ()  # rhythms and labels that occur, at an unknown time


class Example(NamedTuple):
    """One recording."""

    database: str
    patient: str
    signal: Array  # (n_leads, n_times)
    fs: float
    stretches: list[Stretch]
    beats: tuple[Array, Array] | None = None  # seconds, and the labels that each may have


def only(*present: str, unknown: tuple[str, ...] = ()) -> dict[str, bool]:
    """Return the rhythms of a stretch that has these and, as far as is known, no others."""
    every = ("af", "paced", "av_block", "svt", "vt", "vf")
    return {name: name in present for name in every if name in present or name not in unknown}


def tachycardias(times: Array, labels: Array) -> list[Stretch]:
    """Return the fast runs of three or more ectopic beats. Under V beats, af is unknown."""
    stretches = []
    for label, rhythms in (("S", only("svt")), ("V", only("vt", unknown=("af",)))):
        for first, stop in runs(labels == label):
            if stop - first >= 3 and np.diff(times[first:stop]).mean() < _TACHYCARDIA_SECONDS:
                stretches.append(Stretch(times[first] - 0.2, times[stop - 1] + 0.2, rhythms))
    return stretches


def with_noise(
    signal: Array, fs: float, noises: dict[str, Array], rng: np.random.Generator
) -> Array:
    """Add a random mix of the training noises to each lead, in half of the cases as bursts."""
    n_times = signal.shape[1]
    span = int(n_times * NOISE_FS / fs) + 1
    snr_db = rng.uniform(-3, 12)
    envelope = np.ones(n_times)
    if rng.random() < 0.5:
        knots = rng.lognormal(-1, 1.3, 2 + round(n_times / fs / 2))
        envelope = np.interp(np.linspace(0, knots.size - 1, n_times), np.arange(knots.size), knots)
    noisy = signal.copy()
    for lead in noisy:
        mixed = np.zeros(span)
        for channels in noises.values():
            start = rng.integers(channels.shape[1] - span)
            mixed += rng.random() * channels[rng.integers(2), start : start + span]
        noise = resample(mixed / mixed.std(), NOISE_FS, fs)[:n_times]
        lead += envelope * noise * np.nanstd(lead) * 10 ** (-(snr_db + rng.normal(0, 3)) / 20)
    return noisy


def with_artefact(example: Example, noises: dict[str, Array], rng: np.random.Generator) -> Example:
    """Drown some seconds of all leads in a training noise, or lose the contact there."""
    signal = example.signal.copy()
    n_times = min(round(rng.uniform(2, 30) * example.fs), signal.shape[1])
    first = rng.integers(signal.shape[1] - n_times + 1)
    is_off = rng.random() < 0.35
    channels = noises[rng.choice(["em", "em", "ma"])]
    noise_fs = NOISE_FS * rng.uniform(0.8, 2)  # which also makes the motion quicker
    span = int(n_times * noise_fs / example.fs) + 2
    for lead in signal:
        start = rng.integers(channels.shape[1] - span)
        noise = resample(channels[rng.integers(2), start : start + span], noise_fs, example.fs)
        noise = (noise[:n_times] - noise.mean()) / noise.std() * lead.std()
        own = lead[first : first + n_times]
        own[:] = (
            own[0] + rng.lognormal(-2, 1.5) * noise if is_off else own + rng.uniform(3, 15) * noise
        )
    return example._replace(signal=signal)
