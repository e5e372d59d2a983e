"""Rhythms that few training patients have, built from single waves.

Sinus rhythm is built in the same way, so that the making itself tells nothing. The ranges are wide
guesses at what hearts do, and all times are in seconds.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._simulate import fibrillation, slow_noise
from ..denoiser.edits import log_uniform
from .donors import BEFORE_MARK, FEWEST_WAVES, FS, Donor
from .example import Example, Stretch, only

_SECONDS = 24.0
_MARGIN = 2.0  # built before and after, so that the ends cut through a rhythm
_QRS_END = 0.15  # into a complex; what follows is squeezed at higher rates
_RATES = (100.0, 128.0, 250.0, 250.0, 360.0)  # of the finished recordings


class Heart:
    """Two leads of a patient, into which waves are drawn."""

    def __init__(self, donor: Donor, lender: Donor, rng: Generator) -> None:
        self.rng = rng
        self.signal = np.zeros((2, round((_SECONDS + 4 * _MARGIN) * FS)))
        self.beats: list[tuple[float, str]] = []
        rows = rng.permutation(len(donor.normal[0]))[:2]
        self._p_waves = [wave[rows] for wave in donor.p_waves]
        self._normal = [wave[rows] for wave in donor.normal]
        self.ventricular_share = 0.0  # of the beats of atrial fibrillation
        self.size = np.ptp(self._normal[0], axis=1)
        # Another view of the lender's beats, which are about as tall as the normal ones or taller.
        view = np.eye(2)[rng.permutation(2)] * rng.choice([-1, 1], 2) + rng.normal(0, 0.35, (2, 2))
        first = view @ lender.ventricular[rng.integers(len(lender.ventricular))]
        factors = self.size / np.ptp(first, axis=1) * rng.lognormal(0.2, 0.4, 2)
        alike = sorted(lender.ventricular, key=lambda wave: np.std(view @ wave - first))[:4]
        self._ventricular = [factors[:, None] * (view @ wave) for wave in alike]
        self._widening = rng.lognormal(0.05, 0.15)
        self.sinus_interval = log_uniform(0.55, 1.4, rng)
        self.pr = log_uniform(0.16, 0.25, rng) + 0.15 * rng.random() * (rng.random() < 0.15)
        self.ectopic_p = rng.normal(0, 0.8, (2, 2))

    def block_a_bundle_branch(self) -> None:
        """Conduct every beat in the shape of the ventricular ones, which become taller."""
        self._normal = self._ventricular
        self._ventricular = [-1.3 * wave[::-1] for wave in self._ventricular]

    def hide_p_waves(self) -> None:
        """Let the atria show nothing, as in many a lead, in a rhythm that is nearly regular."""
        self._p_waves = [0 * self._p_waves[0]]
        self.sinus_interval = log_uniform(0.34, self.rng.choice([0.55, 1.2]), self.rng)

    def add(self, wave: Array, start: float) -> None:
        """Add a wave, as far as it fits."""
        span = self.signal[:, max(round(start * FS), 0) :][:, : wave.shape[1]]
        span += wave[:, : span.shape[1]]

    def p_wave(self, start: float, is_ectopic: bool = False) -> None:
        """Draw a P wave from the sinus node, or from elsewhere in the atria."""
        wave = self._p_waves[self.rng.integers(len(self._p_waves))]
        self.add(self.ectopic_p @ wave if is_ectopic else wave, start)

    def beat(self, time: float, label: str, interval: float, turn: float = 0.0) -> None:
        """Draw a complex whose T wave suits the interval; `turn` twists it between the leads."""
        waves = self._ventricular if label in "VP" else self._normal
        wave = waves[self.rng.integers(len(waves))]
        widening = self._widening if label in "VP" else 1.0
        length = wave.shape[1] / FS
        knee = _QRS_END * widening
        end = max(length * min(interval / 0.85, 1.15) ** 0.5, knee + 0.06)
        sources = np.interp(np.arange(0, end, 1 / FS), [0, knee, end], [0, _QRS_END, length])
        wave = np.array([np.interp(sources * FS, np.arange(lead.size), lead) for lead in wave])
        wave = np.cos(turn) * wave + np.sin(turn) * wave[::-1] * [[1], [-1]]
        self.add(wave * self.rng.lognormal(0, 0.05), time - BEFORE_MARK * widening)
        self.beats.append((time, label))


# Each of these draws a rhythm after a beat at `time`, and returns the time of its own last beat.
Draw = Callable[[Heart, float, float], float]


def _sinus(heart: Heart, time: float, end: float) -> float:
    """Draw sinus rhythm with a breath's arrhythmia, and in some hearts ectopic beats or pauses."""
    rng = heart.rng
    usual = heart.sinus_interval
    depth = rng.uniform(0, 0.24) * rng.choice([0.15, 1]) * np.clip(2 * usual - 0.8, 0.05, 1)
    breath = log_uniform(3, 10, rng)
    phase = rng.uniform(0, 2 * np.pi)
    kind = rng.choice(["", "S", "V", "pause"], p=[0.5, 0.28, 0.16, 0.06]) if usual > 0.5 else ""
    period = rng.choice([0, 0, 2, 3, 4])  # of the ectopic beats, if they keep a pattern
    share = log_uniform(0.05, 0.35, rng)
    coupling = rng.uniform(0.55, 0.85)
    number = 0
    while time < end:
        number += 1
        phase += 2 * np.pi * usual / breath * rng.lognormal(0, 0.25)
        interval = usual * np.exp(depth * (np.sin(phase) + 0.3 * np.sin(2 * phase + breath)))
        interval *= rng.lognormal(0, 0.012 * usual)
        is_due = number % (period - 1) == 0 if period else rng.random() < share
        if is_due and kind == "pause":
            interval *= rng.uniform(1.6, 3.5)
        elif is_due and kind:
            early = max(usual * coupling * rng.lognormal(0, 0.04), 0.33)
            heart.beat(time + early, kind, usual)
            heart.p_wave(time + (early if kind == "S" else interval) - heart.pr, kind == "S")
            interval += early + usual * rng.uniform(0, 0.2) if kind == "S" else usual
        time += interval
        heart.p_wave(time - heart.pr * min(usual / 0.6, 1) ** 0.5)
        heart.beat(time, "N", usual)
    return time


def _supraventricular_tachycardia(heart: Heart, time: float, end: float) -> float:
    """Draw a fast, steady rhythm whose P waves are hidden, follow the QRS, or are ectopic."""
    rng = heart.rng
    interval = 60 / rng.uniform(135, 225)
    if time > _MARGIN:  # a slower one is known only by its sudden start
        interval = np.clip(heart.sinus_interval * rng.uniform(0.35, 0.68), 0.28, 0.6)
    lag = rng.choice([np.nan, np.nan, 0.02, -0.15])
    scatter = log_uniform(0.003, 0.03, rng)
    while time < end:
        time += interval * rng.lognormal(0, scatter)
        heart.beat(time, "S", interval)
        if not np.isnan(lag):
            heart.p_wave(time + lag, is_ectopic=True)
    return time


def _ventricular_tachycardia(heart: Heart, time: float, end: float) -> float:
    """Draw ventricular beats in a row, with the sinus node going on by itself."""
    rng = heart.rng
    interval = 60 / rng.uniform(105, 245)
    scatter = log_uniform(0.004, 0.06, rng)
    twist = rng.choice([0, 0, 0, 0.25])
    for start in np.arange(time + 0.5, end, heart.sinus_interval):
        heart.p_wave(start)
    turn = 0.0
    while time < end:
        time += interval * rng.lognormal(0, scatter)
        turn += twist * rng.random()
        heart.beat(time, "V", interval, turn)
    return time


def _block(heart: Heart, time: float, end: float) -> float:
    """Draw a block of the second degree, of Mobitz's type I or II, or a complete one."""
    rng = heart.rng
    kind = rng.choice(["2:1", "Wenckebach", "Mobitz", "complete"], p=[0.4, 0.2, 0.15, 0.25])
    interval = min(heart.sinus_interval, 1.05)
    starts = np.cumsum(interval * rng.lognormal(0, 0.02, int((end - time) / interval) + 2))
    starts += time - heart.pr
    for start in starts:
        heart.p_wave(start)
    if kind == "complete":
        label = rng.choice(["N", "V"], p=[0.7, 0.3])
        escape = log_uniform(1.25, 2.3, rng)
        for beat in np.arange(time + escape, starts[-1] + heart.pr, escape):
            time = beat + rng.normal(0, 0.01)
            heart.beat(time, label, escape)
        return max(time, starts[-1] + heart.pr)
    period = 2 if kind == "2:1" else rng.integers(3, 6)
    delay = rng.uniform(0.05, 0.2) * (kind == "Wenckebach")
    for number, start in enumerate(starts):
        if place := number % period:
            time = start + heart.pr + delay * np.sqrt((place - 1) / period)
            heart.beat(time, "N", interval)
    return float(max(time, starts[-1] + heart.pr))


def _flutter_or_fibrillation(heart: Heart, time: float, end: float) -> float:
    """Draw atrial waves, of which every second, third or fourth is conducted, or any at random."""
    rng = heart.rng
    n_times = round((end - time + 1) * FS)
    is_flutter = rng.random() < 0.65
    cycle = 60 / rng.uniform(230, 340)
    if is_flutter:
        phase = np.arange(n_times) / FS / cycle + rng.random((2, 1))
        harmonics = [rng.uniform(0.2, 1) * np.sin(2 * np.pi * k * phase) / k for k in (2, 3)]
        waves = (np.sin(2 * np.pi * phase) + sum(harmonics)) * rng.choice([-1, 1], (2, 1))
        sizes = heart.size * log_uniform(0.03, 0.14, rng) * np.array([1, rng.random()])
    else:
        waves = np.array([fibrillation(n_times, FS, rng.uniform(5, 8), rng) for _ in range(2)])
        sizes = heart.size * log_uniform(0.004, 0.05, rng)
    heart.add(sizes[:, None] * waves, time)
    choices = ([2], [2], [3], [4], [2, 3, 4], [2, 4], [3, 4, 5])
    ratios = choices[rng.integers(len(choices))]
    usual = log_uniform(0.38, 1.2, rng)
    while time < end:
        irregular = 0.27 + (usual - 0.27) * rng.lognormal(0, 0.33)
        interval = cycle * rng.choice(ratios) if is_flutter else irregular
        if heart.ventricular_share and interval > 0.45 and rng.random() < heart.ventricular_share:
            time += rng.uniform(0.38, 0.55)
            heart.beat(time, "V", interval)
            interval += rng.uniform(0, 0.3)
        time += interval
        heart.beat(time + rng.normal(0, 0.004), "N", interval)
    return time


def _ventricular_fibrillation(heart: Heart, time: float, end: float) -> float:
    """Draw waves that keep no shape and no rate."""
    n_times = round((end - time) * FS)
    hz = heart.rng.uniform(3.5, 7)
    waves = np.array([fibrillation(n_times, FS, hz, heart.rng) for _ in range(2)])
    heart.add(heart.size[:, None] * log_uniform(0.06, 0.4, heart.rng) * waves, time + 0.3)
    return end


def _pacing(heart: Heart, time: float, end: float) -> float:
    """Draw wide beats that keep a pacemaker's exact rate, or that follow the P waves."""
    rng = heart.rng
    follows_atria = rng.random() < 0.4
    interval = heart.sinus_interval if follows_atria else 60 / rng.uniform(50, 110)
    while time < end:
        time += interval * rng.lognormal(0, 0.02 if follows_atria else 0.001)
        heart.beat(time, "P", interval)
        if follows_atria:
            heart.p_wave(time - heart.pr - 0.03)
    return time


def _add_spikes(signal: Array, fs: float, times: Array, sizes: Array, rng: Generator) -> None:
    """Add a pacemaker's spike before some beats, as a recorder's filters leave it."""
    lead_time = rng.uniform(0.045, 0.1)
    width = rng.uniform(0.5, 1.2)  # samples
    heights = sizes * rng.choice([-1, 1], sizes.size) * rng.lognormal(-0.5, 0.7, sizes.size)
    for center in (times - lead_time) * fs:
        spike = np.exp(-0.5 * ((np.arange(signal.shape[1]) - center) / width) ** 2)
        signal += heights[:, None] * spike


_RHYTHMS: dict[str, tuple[Draw, float]] = {  # and each one's share of the examples
    "": (_sinus, 0.27),
    "svt": (_supraventricular_tachycardia, 0.15),
    "vt": (_ventricular_tachycardia, 0.24),
    "av_block": (_block, 0.2),
    "af": (_flutter_or_fibrillation, 0.14),
    "paced": (_pacing, 0.0),  # these two are asked for by name
    "vf": (_ventricular_fibrillation, 0.0),
}


def made_up(
    donors: list[Donor], rng: Generator, name: str | None = None, condition: str = ""
) -> Example:
    """Return one or two leads with a rhythm that lasts throughout, or interrupts sinus rhythm.

    The name "" is sinus rhythm alone. In the condition "ill", a heart may have wide complexes, and
    has ventricular beats in atrial fibrillation. In "no P", its P waves cannot be seen.
    """
    whole = [donor for donor in donors if min(len(donor.normal), len(donor.p_waves)) >= 3]
    lenders = [donor for donor in donors if len(donor.ventricular) >= FEWEST_WAVES]
    donor = whole[rng.integers(len(whole))]
    lender = lenders[rng.integers(len(lenders))]
    heart = Heart(donor, lender, rng)
    if name is None:
        name = rng.choice(list(_RHYTHMS), p=[share for _, share in _RHYTHMS.values()])
    if condition == "no P":
        heart.hide_p_waves()
    if condition == "ill":
        heart.ventricular_share = log_uniform(0.05, 0.4, rng)
        if not name or rng.random() < 0.25:
            heart.block_a_bundle_branch()
    if not name and not condition and rng.random() < 0.3:  # as in exercise
        heart.sinus_interval = 60 / rng.uniform(105, 175)

    end = _SECONDS + 1.5 * _MARGIN
    time = 0.5
    stretches = [Stretch(0, _SECONDS, only())]
    is_lasting = not name or rng.random() < 0.45
    if not is_lasting and rng.random() < 0.75:
        time = _sinus(heart, time, rng.uniform(_MARGIN, 0.7 * end))
    shortest = 1.0 if name in ("svt", "vt") else 6.0
    stop = end if is_lasting else min(time + log_uniform(shortest, 30, rng), end)
    last = _RHYTHMS[name][0](heart, time, stop)
    if name:
        stretches.append(Stretch(time + 0.2 - _MARGIN, last + 0.2 - _MARGIN, only(name)))
    _sinus(heart, last + rng.uniform(0, 0.4) * (name in ("svt", "vt")), end)

    leads = heart.signal[: rng.integers(1, 3), round(_MARGIN * FS) :][:, : round(_SECONDS * FS)]
    n_times = leads.shape[1]
    for lead, size in zip(leads, heart.size, strict=False):
        lead *= np.exp(0.08 * rng.random() * slow_noise(n_times, 2 * FS, rng))
        lead += size * rng.uniform(0, 0.1) * slow_noise(n_times, rng.uniform(0.5, 3) * FS, rng)
        lead += size * log_uniform(0.002, 0.015, rng) * rng.standard_normal(n_times)
    fs = rng.choice(_RATES)
    times = np.array([time for time, _ in sorted(heart.beats)])
    labels = np.array([label for _, label in sorted(heart.beats)], "U1")
    patient = f"{donor.patient} {lender.patient}"
    signal = resample(leads, FS, fs)
    if name == "paced":
        _add_spikes(signal, fs, times[labels == "P"] - _MARGIN, heart.size[: len(signal)], rng)
    return Example("made up", patient, signal, fs, stretches, (times - _MARGIN, labels))
