"""Recordings of rhythms that few training patients have, built from single waves.

Sinus rhythm is built in the same way, so that the making itself tells nothing. The rhythm, its
attacks, the ectopic beats and the width of the QRS are drawn apart, so that none implies another.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._simulate import slow_noise
from ..denoiser.edits import log_uniform
from . import made_up_rhythms as draw
from .donors import FS, Donor
from .example import Example, Stretch, only, tachycardias
from .heart import Heart

_SECONDS = 45.0
_MARGIN = 2.0  # built before and after, so that the ends cut through a rhythm
_RATES = (100.0, 128.0, 250.0, 250.0, 360.0)  # of the finished recordings
_DRAWS: dict[str, Callable[[Heart, float, float], float]] = {
    "sinus": draw.sinus,
    "svt": draw.supraventricular_tachycardia,
    "vt": draw.ventricular_tachycardia,
    "av_block": draw.block,
    "af": draw.atrial_flutter_or_fibrillation,
    "paced": draw.pacing,
    "vf": draw.ventricular_flutter_or_fibrillation,
}
# The rhythms that take turns in a recording, and the share of the recordings that have them.
_COURSES = {
    ("sinus",): 0.34,
    ("af",): 0.15,
    ("av_block",): 0.05,
    ("paced",): 0.03,
    ("svt",): 0.03,
    ("vt",): 0.04,
    ("vf",): 0.02,
    ("sinus", "af"): 0.04,
    ("sinus", "av_block"): 0.06,
    ("sinus", "paced"): 0.01,
    ("sinus", "svt"): 0.08,
    ("sinus", "vt"): 0.07,
    ("sinus", "vf"): 0.03,
    ("af", "vt"): 0.025,
    ("af", "vf"): 0.01,
    ("paced", "vt"): 0.005,
    ("vt", "vf"): 0.01,
}
_SHORTEST = {"sinus": 3.0, "svt": 1.5, "vt": 1.5, "vf": 2.0}  # seconds of an attack
_SHORTEST_OTHER = 8.0
_LONGEST = 40.0


def _give_traits(heart: Heart, course: tuple[str, ...]) -> None:
    """Give some hearts a bundle branch block, a runner's rate, no visible P waves, or foci."""
    rng = heart.rng
    if rng.random() < 0.1:  # beside the donors who have one
        heart.normal = heart.wide_complexes()
    if course == ("sinus",) and rng.random() < 0.17:
        heart.sinus_interval = 60 / rng.uniform(105, 175)
    if "av_block" not in course and rng.random() < 0.12:
        heart.p_waves = [0 * heart.p_waves[0]]
    if heart.sinus_interval > 0.5:
        for label in rng.choice(
            ["", "S", "SS", "V", "VV", "SV"], p=[0.35, 0.2, 0.1, 0.15, 0.1, 0.1]
        ):
            heart.add_focus(label)


def _draw_course(heart: Heart, course: tuple[str, ...]) -> list[Stretch]:
    """Let the rhythms take turns, and return when each of them lasts."""
    rng = heart.rng
    end = _SECONDS + 1.5 * _MARGIN
    time = 0.5
    turn = rng.integers(len(course))
    stretches = []
    while time < end:
        name = course[turn % len(course)]
        seconds = log_uniform(_SHORTEST.get(name, _SHORTEST_OTHER), _LONGEST, rng)
        stop = min(time + seconds, end) if len(course) > 1 else end
        last = _DRAWS[name](heart, time, stop)
        # A tachycardia follows from its beats, as any other run does.
        rhythms = only() if name in ("sinus", "svt", "vt") else only(name)
        stretches.append(Stretch(time + 0.2 - _MARGIN, np.inf, rhythms))
        time = last + rng.uniform(0, 0.4) * (name in ("svt", "vt"))
        turn += 1
    return stretches


def _add_spikes(signal: Array, fs: float, times: Array, sizes: Array, rng: Generator) -> None:
    """Add a pacemaker's spike before some beats, as a recorder's filters leave it."""
    lead_time = rng.uniform(0.045, 0.1)
    width = rng.uniform(0.5, 1.2)  # samples
    heights = sizes * rng.choice([-1, 1], sizes.size) * rng.lognormal(-0.5, 0.7, sizes.size)
    for center in (times - lead_time) * fs:
        spike = np.exp(-0.5 * ((np.arange(signal.shape[1]) - center) / width) ** 2)
        signal += heights[:, None] * spike


def _as_recorded(heart: Heart) -> Array:
    """Return one or both leads, with a breath's changes of axis and size, wander and hiss."""
    rng = heart.rng
    both = heart.signal[:, round(_MARGIN * FS) :][:, : round(_SECONDS * FS)]
    n_times = both.shape[1]
    turn = log_uniform(0.01, 0.2, rng) * slow_noise(n_times, log_uniform(2, 15, rng) * FS, rng)
    leads = (both + turn * both[::-1] * [[1], [-1]])[: rng.integers(1, 3)]
    for lead, size in zip(leads, heart.size, strict=False):
        lead *= np.exp(0.1 * rng.random() * slow_noise(n_times, 2 * FS, rng))
        lead += size * rng.uniform(0, 0.1) * slow_noise(n_times, rng.uniform(0.5, 3) * FS, rng)
        lead += size * log_uniform(0.002, 0.015, rng) * rng.standard_normal(n_times)
    return np.asarray(leads)


def made_up(donor: Donor, lenders: list[Donor], rng: Generator) -> Example:
    """Return a recording of the donor's heart, which takes the waves that it lacks from lenders."""
    heart = Heart(donor, lenders, _SECONDS + 4 * _MARGIN, rng)
    course = list(_COURSES)[rng.choice(len(_COURSES), p=list(_COURSES.values()))]
    _give_traits(heart, course)
    stretches = _draw_course(heart, course)
    beats = sorted(heart.beats)
    times = np.array([time for time, _ in beats]) - _MARGIN
    labels = np.array([label for _, label in beats], "U1")
    fs = rng.choice(_RATES)
    signal = resample(_as_recorded(heart), FS, fs)
    _add_spikes(signal, fs, times[labels == "P"], heart.size[: len(signal)], rng)
    stretches += tachycardias(times, labels)
    return Example("made up", donor.patient, signal, fs, stretches, (times, labels))
