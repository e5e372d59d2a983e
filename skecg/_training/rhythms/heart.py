"""A made-up patient: the shapes of their waves, and the foci that fire out of turn.

The ranges are wide guesses at what hearts do, and all times are in seconds.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._dsp.filters import TINY
from ..._typing import Array
from ..denoiser.edits import log_uniform
from .donors import BEFORE_MARK, FS, Donor

_QRS_END = BEFORE_MARK + 0.07  # into a complex; what follows is squeezed at higher rates
_SHORTEST_COUPLING = 0.3
_LATEST_COUPLING = 0.92  # of the usual interval; a later beat is not premature
_ALIKE = 4  # how many of a lender's waves make one shape

Shape = list[Array]  # some complexes or P waves of one kind, each of shape (2, n)


class Focus(NamedTuple):
    """A place in the atria or the ventricles that fires early."""

    label: str  # "S" or "V"
    complexes: Shape
    p_waves: Shape
    share: float  # of the beats that it follows
    period: int  # or else after every so many, as in bigeminy
    coupling: float  # of the usual interval
    mean_run: float  # beats in a row


class Heart:
    """Two leads of a patient, into which waves are drawn.

    The `lenders` give the shapes that the `donor` lacks: P waves, and wide complexes.
    """

    def __init__(self, donor: Donor, lenders: list[Donor], seconds: float, rng: Generator) -> None:
        self.rng = rng
        self.signal = np.zeros((2, round(seconds * FS)))
        self.beats: list[tuple[float, str]] = []
        self._lenders = lenders
        rows = rng.permutation(len(donor.normal[0]))[:2]
        self.normal = [wave[rows] for wave in donor.normal]
        self.size = np.ptp(self.normal[0], axis=1)
        self._own_ventricular = [wave[rows] for wave in donor.ventricular]
        self.p_waves = [wave[rows] for wave in donor.p_waves] or self.other_p_waves()
        self.sinus_interval = log_uniform(0.5, 1.6, rng)
        self.pr = log_uniform(0.17, 0.27, rng) + 0.15 * rng.random() * (rng.random() < 0.15)
        self.foci: list[Focus] = []

    def _seen_anew(self, waves: list[Array], size: Array) -> Shape:
        """Return the waves that are like one of them, in two other leads and at a size."""
        n_leads = len(waves[0])
        view = np.eye(n_leads)[self.rng.permutation(n_leads)[:2]] * self.rng.choice([-1, 1], (2, 1))
        view += self.rng.normal(0, 0.5 / np.sqrt(n_leads), view.shape)
        first, *others = (view @ waves[number] for number in self.rng.permutation(len(waves)))
        shortest = min(wave.shape[1] for wave in waves)
        others.sort(key=lambda wave: np.std(wave[:, :shortest] - first[:, :shortest]))
        factors = size / (np.ptp(first, axis=1) + TINY)
        return [factors[:, None] * wave for wave in [first, *others][:_ALIKE]]

    def _lent(self, kind: str) -> list[Array]:
        lent = [getattr(lender, kind) for lender in self._lenders if getattr(lender, kind)]
        return list(lent[self.rng.integers(len(lent))])

    def other_p_waves(self) -> Shape:
        """Return P waves from elsewhere in the atria."""
        return self._seen_anew(self._lent("p_waves"), self.size * self.rng.lognormal(-2.5, 0.5, 2))

    def wide_complexes(self) -> Shape:
        """Return complexes from a ventricle, which are mostly taller than the normal ones."""
        if self._own_ventricular and self.rng.random() < 0.4:
            return [self._own_ventricular[self.rng.integers(len(self._own_ventricular))]]
        return self._seen_anew(
            self._lent("ventricular"), self.size * self.rng.lognormal(0.15, 0.4, 2)
        )

    def aberrant_complexes(self) -> Shape:
        """Return conducted complexes that a tired bundle branch has widened in part."""
        wide = self.wide_complexes()[0]
        share = self.rng.uniform(0.1, 0.6)
        lengths = [min(wide.shape[1], wave.shape[1]) for wave in self.normal]
        return [
            (1 - share) * wave[:, :n] + share * wide[:, :n]
            for wave, n in zip(self.normal, lengths, strict=True)
        ]

    def add_focus(self, label: str) -> None:
        """Let one more place fire."""
        rng = self.rng
        if label == "V":
            complexes = self.wide_complexes()
        else:
            complexes = self.aberrant_complexes() if rng.random() < 0.15 else self.normal
        # An atrial focus near the sinus node makes nearly the same P wave.
        p_waves = self.other_p_waves() if rng.random() < 0.8 else self.p_waves
        focus = Focus(
            label=label,
            complexes=complexes,
            p_waves=p_waves,
            share=log_uniform(0.03, 0.6, rng),
            period=rng.choice([0, 0, 0, 0, 1, 2, 3]),
            coupling=rng.uniform(0.45, _LATEST_COUPLING if label == "V" else 0.82),
            mean_run=1 if rng.random() < 0.55 else log_uniform(1.2, 6, rng),
        )
        self.foci.append(focus)

    def add(self, wave: Array, start: float) -> None:
        """Add a wave, as far as it fits."""
        span = self.signal[:, max(round(start * FS), 0) :][:, : wave.shape[1]]
        span += wave[:, : span.shape[1]]

    def p_wave(self, start: float, shape: Shape | None = None) -> None:
        """Draw a P wave, by default from the sinus node."""
        waves = shape or self.p_waves
        self.add(waves[self.rng.integers(len(waves))], start)

    def beat(
        self, time: float, label: str, interval: float, shape: Shape | None = None, turn: float = 0
    ) -> None:
        """Draw a complex whose T wave suits the interval; `turn` twists it between the leads."""
        waves = shape or self.normal
        wave = waves[self.rng.integers(len(waves))]
        length = max(wave.shape[1] / FS, _QRS_END + 0.01)
        end = _QRS_END + max((length - _QRS_END) * min(interval / 0.85, 1.2) ** 0.7, 0.06)
        sources = np.interp(np.arange(0, end, 1 / FS), [0, _QRS_END, end], [0, _QRS_END, length])
        wave = np.array([np.interp(sources * FS, np.arange(lead.size), lead) for lead in wave])
        wave = np.cos(turn) * wave + np.sin(turn) * wave[::-1] * [[1], [-1]]
        self.add(wave * self.rng.lognormal(0, 0.05), time - BEFORE_MARK)
        self.beats.append((time, label))

    def fire(self, time: float, number: int, usual: float, labels: str) -> tuple[str, float]:
        """Let a focus with one of some labels follow a beat, if it is due.

        Return its label and the time of its last beat, or else "" and the same time.
        """
        rng = self.rng
        for focus in self.foci:
            is_due = number % focus.period == 0 if focus.period else rng.random() < focus.share
            interval = max(focus.coupling * usual, _SHORTEST_COUPLING)
            if focus.label not in labels or not is_due or interval > _LATEST_COUPLING * usual:
                continue
            in_run = max(interval * rng.uniform(0.7, 1.05), _SHORTEST_COUPLING)
            for _ in range(rng.geometric(1 / focus.mean_run)):
                time += interval * rng.lognormal(0, 0.05)
                if focus.label == "S":
                    self.p_wave(time - self.pr * rng.uniform(0.85, 1.05), focus.p_waves)
                self.beat(time, focus.label, (interval + usual) / 2, focus.complexes)
                interval = in_run
            return focus.label, time
        return "", time
