"""Each rhythm, drawn into a made-up heart from a time to about an end.

Each function returns the time of its last beat. The ranges are wide guesses at what hearts do, and
all times are in seconds.
"""

import itertools

import numpy as np

from ...datasets._simulate import fibrillation, slow_noise
from ..denoiser.edits import log_uniform
from .donors import FS
from .heart import Heart


def sinus(heart: Heart, time: float, end: float) -> float:
    """Draw sinus rhythm with a breath's arrhythmia and a drift, its ectopic beats, and pauses."""
    rng = heart.rng
    # The vagus nerve, which makes all quick changes of rate, falls silent as the heart speeds up.
    vagal_tone = np.clip(2 * heart.sinus_interval - 0.8, 0.05, 1)
    depth = rng.uniform(0, 0.24) * rng.choice([0.15, 0.15, 1]) * vagal_tone
    breath = log_uniform(3, 10, rng)
    phase = rng.uniform(0, 2 * np.pi)
    drift = slow_noise(round(end) + 1, log_uniform(4, 30, rng), rng) * log_uniform(0.01, 0.15, rng)
    share_of_pauses = log_uniform(0.03, 0.3, rng) * (rng.random() < 0.06)
    refractory = rng.uniform(0.4, 0.8)
    recovery = 1 + log_uniform(0.02, 0.5, rng)  # of the sinus node, after an atrial beat reset it
    for number in itertools.count(1):
        if time >= end:
            break
        usual = heart.sinus_interval * np.exp(drift[int(time)] * vagal_tone**0.5)
        phase += 2 * np.pi * usual / breath * rng.lognormal(0, 0.25)
        interval = usual * np.exp(depth * (np.sin(phase) + 0.3 * np.sin(2 * phase + breath)))
        interval *= rng.lognormal(0, 0.012 * usual)
        pr = heart.pr * min(usual / 0.6, 1) ** 0.5
        label, last = heart.fire(time, number, usual, "SV")
        if label == "S":
            time = last + interval * rng.uniform(1, recovery)
        elif label == "V":  # the sinus node goes on, but cannot pass until the ventricles recover
            time += interval
            while time < last + refractory:
                heart.p_wave(time - pr)
                time += interval
        else:
            time += interval * (rng.uniform(1.6, 3.5) if rng.random() < share_of_pauses else 1)
        heart.p_wave(time - pr)
        heart.beat(time, "N", usual)
    return time


def supraventricular_tachycardia(heart: Heart, time: float, end: float) -> float:
    """Draw a fast, steady rhythm whose P waves are hidden, follow the QRS, or are ectopic."""
    rng = heart.rng
    interval = 60 / rng.uniform(135, 225)
    if heart.beats:  # a slower one is known only by its sudden start
        interval = np.clip(heart.sinus_interval * rng.uniform(0.35, 0.7), 0.28, 0.58)
    lag = rng.choice([np.nan, np.nan, 0.02, -0.17, -0.17])
    p_waves = heart.other_p_waves()
    scatter = log_uniform(0.003, 0.04, rng)
    while time < end:
        time += interval * rng.lognormal(0, scatter)
        heart.beat(time, "S", interval)
        if not np.isnan(lag):
            heart.p_wave(time + lag, p_waves)
    return time


def ventricular_tachycardia(heart: Heart, time: float, end: float) -> float:
    """Draw ventricular beats in a row, with the sinus node going on by itself."""
    rng = heart.rng
    interval = 60 / rng.uniform(105, 245)
    shape = heart.wide_complexes()
    scatter = log_uniform(0.004, 0.06, rng)
    twist = rng.choice([0, 0, 0, 0.25])
    for start in np.arange(time + 0.5, end, heart.sinus_interval):
        heart.p_wave(start)
    turn = 0.0
    while time < end:
        time += interval * rng.lognormal(0, scatter)
        turn += twist * rng.random()
        heart.beat(time, "V", interval, shape, turn)
    return time


def block(heart: Heart, time: float, end: float) -> float:
    """Draw a block of the second degree, of Mobitz's type I or II, or a complete one."""
    rng = heart.rng
    kind = rng.choice(["2:1", "Wenckebach", "Mobitz", "complete"], p=[0.4, 0.2, 0.15, 0.25])
    interval = min(heart.sinus_interval, 1.1)
    starts = np.cumsum(interval * rng.lognormal(0, 0.025, int((end - time) / interval) + 2))
    starts += time - heart.pr
    for start in starts:
        heart.p_wave(start)
    if kind == "complete":
        label, shape = ("N", heart.normal) if rng.random() < 0.7 else ("V", heart.wide_complexes())
        escape = log_uniform(1.25, 2.3, rng)
        for beat in np.arange(time + escape, starts[-1] + heart.pr, escape):
            time = beat + rng.normal(0, 0.01)
            heart.beat(time, label, escape, shape)
        return float(max(time, starts[-1] + heart.pr))
    period = 2 if kind == "2:1" else rng.integers(3, 6)
    delay = rng.uniform(0.05, 0.2) * (kind == "Wenckebach")
    for number, start in enumerate(starts):
        if place := number % period:
            time = start + heart.pr + delay * np.sqrt((place - 1) / period)
            heart.beat(time, "N", interval)
    return float(max(time, starts[-1] + heart.pr))


def atrial_flutter_or_fibrillation(heart: Heart, time: float, end: float) -> float:
    """Draw atrial waves, of which every second, third or fourth is conducted, or any at random."""
    rng = heart.rng
    first = time
    is_flutter = rng.random() < 0.35
    cycle = 60 / rng.uniform(220, 340)
    choices = ([2], [2], [3], [4], [2, 3, 4], [2, 4], [3, 4, 5], [4, 5, 6])
    ratios = choices[rng.integers(len(choices))]
    usual = log_uniform(0.38, 1.5, rng)
    scatter = rng.uniform(0.2, 0.45)
    # Ashman's phenomenon: a short interval after a long one finds a bundle branch refractory.
    aberrant = heart.aberrant_complexes() if rng.random() < 0.3 else heart.normal
    before = usual
    for number in itertools.count(1):
        if time >= end:
            break
        irregular = 0.27 + (usual - 0.27) * rng.lognormal(0, scatter)
        interval = cycle * rng.choice(ratios) if is_flutter else irregular
        _, time = heart.fire(time, number, min(interval, usual), "V")
        time += interval
        shape = aberrant if interval < 0.65 * before else heart.normal
        heart.beat(time + rng.normal(0, 0.004), "N", (interval + usual) / 2, shape)
        before = interval

    n_times = round((time - first) * FS) + round(FS)
    if is_flutter:
        phase = np.arange(n_times) / FS / cycle + rng.random((2, 1))
        harmonics = [rng.uniform(0.2, 1) * np.sin(2 * np.pi * k * phase) / k for k in (2, 3)]
        waves = (np.sin(2 * np.pi * phase) + sum(harmonics)) * rng.choice([-1, 1], (2, 1))
        size = log_uniform(0.03, 0.2, rng)
    else:
        hz = rng.uniform(4.5, 8)
        waves = np.array([fibrillation(n_times, FS, hz, rng) for _ in range(2)])
        size = log_uniform(0.004, 0.12, rng)
    sizes = heart.size * size * rng.permutation([1, rng.random()])
    heart.add(sizes[:, None] * waves[:, : -round(FS)], first)
    return time


def ventricular_flutter_or_fibrillation(heart: Heart, time: float, end: float) -> float:
    """Draw waves in which no QRS can be told from a T wave, and which the leads partly share."""
    rng = heart.rng
    n_times = round((end - time) * FS)
    hz = rng.uniform(3, 7)
    waves = np.array([fibrillation(n_times, FS, hz, rng) for _ in range(2)])
    waves[1] = rng.choice([-1, 1]) * waves[0] + log_uniform(0.1, 2, rng) * waves[1]
    waves /= waves.std(axis=1, keepdims=True)
    sizes = heart.size * log_uniform(0.08, 0.6, rng) * rng.lognormal(0, 0.25, 2)
    heart.add(sizes[:, None] * waves, time + 0.3)
    return end + 0.3


def pacing(heart: Heart, time: float, end: float) -> float:
    """Draw wide beats that keep a pacemaker's exact rate, or that follow the P waves."""
    rng = heart.rng
    shape = heart.wide_complexes()
    follows_atria = rng.random() < 0.4
    interval = min(heart.sinus_interval, 1.1) if follows_atria else 60 / rng.uniform(50, 110)
    for number in itertools.count(1):
        if time >= end:
            break
        _, time = heart.fire(time, number, interval, "V")
        time += interval * rng.lognormal(0, 0.02 if follows_atria else 0.001)
        heart.beat(time, "P", interval, shape)
        if follows_atria:
            heart.p_wave(time - heart.pr - 0.03)
    return time
