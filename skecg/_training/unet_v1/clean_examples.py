"""Clean training windows: real ones, edited to hold what a denoiser must not erase or invent."""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import tukey

from ..._dsp.filters import highpass
from ..._dsp.resampling import interpolate
from ..._models.unet_v1.network import FS
from ..._typing import Array
from ...datasets._simulate import draw_heartbeats, fibrillation, slow_noise
from ..corpus import Patient

_DATABASE_SHARE = {"mitdb": 0.42, "qtdb": 0.42, "challenge-2021": 0.14, "svdb": 0.01, "ptbdb": 0.01}
_BEFORE, _AFTER = 90, 170  # a beat's extent around its R peak, in samples


@dataclass
class Window:
    """A clean signal with its beats; errors near the `unusual` ones weigh more."""

    x: Array
    beats: Array
    unusual: Array

    def inner_beats(self) -> Array:
        """Return the beats that lie wholly inside."""
        return np.asarray(self.beats[(self.beats > 130) & (self.beats < self.x.size - _AFTER - 9)])


def _chord(x: Array) -> Array:
    return np.linspace(x[:3].mean(), x[-3:].mean(), x.size)


def _erase(x: Array, start: int, stop: int) -> None:
    if stop - start > 8:
        x[start:stop] = _chord(x[start:stop])


def _some(beats: Array, rng: np.random.Generator) -> Array:
    """Pick one beat, a run, every second or third, or a random few."""
    first = rng.integers(beats.size)
    choices = (
        beats[first : first + 1],
        beats[first : first + rng.integers(2, 11)],
        beats[first % 2 :: rng.integers(2, 4)],
        beats[rng.random(beats.size) < 0.25],
    )
    return choices[rng.choice(4, p=[0.45, 0.25, 0.1, 0.2])]


def _add_at(x: Array, starts: Array, shape: Array) -> None:
    for start in starts:
        low, high = max(start, 0), min(start + shape.size, x.size)
        if high > low:
            x[low:high] += shape[low - start : high - start]


def _reshape_waves(window: Window, rng: np.random.Generator) -> None:
    lag = np.arange(-_BEFORE, _AFTER)
    shape = np.zeros(lag.size)
    for center, width, size in ((-58, 9, 0.3), (0, 4, 1.2), (8, 5, 1.0), (95, 20, 0.6)):
        center_now = center + rng.normal(0, width)
        bump = np.exp(-0.5 * ((lag - center_now) / (width * rng.uniform(0.6, 1.5))) ** 2)
        shape += rng.normal(0, size) * bump
    _add_at(window.x, window.beats - _BEFORE, window.x.std() * shape * tukey(lag.size, 0.2))


def _shift_st(window: Window, rng: np.random.Generator) -> None:
    beats = window.beats if rng.random() < 0.4 else _some(window.beats, rng)
    shape = tukey(rng.integers(55, 125), rng.uniform(0.15, 0.8))
    _add_at(window.x, beats + rng.integers(5, 24), rng.normal(0, 0.9) * window.x.std() * shape)


def _st_episode(window: Window, rng: np.random.Generator) -> None:
    first = rng.integers(-4, window.beats.size - 2)
    beats = window.beats[max(first, 0) : first + rng.integers(6, 16)]
    shape = tukey(rng.integers(55, 125), rng.uniform(0.1, 0.8))
    size = rng.choice([-1, 1]) * rng.uniform(0.3, 1.4) * highpass(window.x, FS).std()
    _add_at(window.x, beats + rng.integers(5, 26), size * shape)
    window.unusual = np.concatenate([window.unusual, beats])


def _lose_p_waves(window: Window, rng: np.random.Generator) -> None:
    beats = _some(window.inner_beats(), rng)
    for beat in beats:
        earlier = window.beats[window.beats < beat]
        _erase(window.x, max(beat - 100, earlier[-1] + 130 if earlier.size else 0), beat - 22)
    window.unusual = np.concatenate([window.unusual, beats - 60])


def _drop_p_waves(window: Window, rng: np.random.Generator) -> None:
    beats = window.inner_beats()
    for beat in beats if rng.random() < 0.2 else _some(beats, rng):
        earlier = window.beats[window.beats < beat]
        _erase(window.x, max(beat - 100, earlier[-1] + 130 if earlier.size else 0), beat - 22)


def _pause(window: Window, rng: np.random.Generator) -> None:
    beats = window.inner_beats()
    first = rng.integers(beats.size)
    lost = beats[first : first + rng.choice([1, 2, 3, 4, 6, 12, 40])]
    if rng.random() < 0.25:  # heart block: the P waves go on
        for beat in lost:
            _erase(window.x, beat - 24, beat + _AFTER)
    else:
        _erase(window.x, lost[0] - _BEFORE - 10, lost[-1] + _AFTER)
    window.beats = np.setdiff1d(window.beats, lost)


def _pace(window: Window, rng: np.random.Generator) -> None:
    spike = np.array([0.3, 1.0, rng.uniform(-0.5, 0.8), rng.uniform(-0.3, 0.1)])
    beats = window.beats if rng.random() < 0.7 else _some(window.beats, rng)
    _add_at(window.x, beats - rng.integers(12, 70), rng.normal(0, 4) * window.x.std() * spike)


def _atrial_fibrillation(window: Window, rng: np.random.Generator) -> None:
    """Lay the window's own QRS-T complexes out at random intervals, without P waves."""
    sources, x = window.inner_beats(), np.zeros(window.x.size)
    length = int(np.clip(np.median(np.diff(window.beats)) - 100, 90, _AFTER))
    intervals = rng.uniform(150, 400) * rng.uniform(0.6, 1.45, x.size // 90)
    beats = np.cumsum(np.maximum(intervals, 125)).astype(int) - rng.integers(120)
    window.beats = beats[beats < x.size]
    for beat in window.beats:
        source = rng.choice(sources)
        complex_ = window.x[source - 26 : source + length]
        _add_at(x, np.array([beat - 26]), complex_ - _chord(complex_))
    window.x = x + rng.uniform(0, 0.2) * x.std() * fibrillation(x.size, FS, rng.uniform(4, 8), rng)
    window.unusual = np.empty(0, int)


def _ventricular_fibrillation(window: Window, rng: np.random.Generator) -> None:
    n_times = window.x.size
    waves = fibrillation(n_times, FS, rng.uniform(2.5, 8), rng)
    start, stop = (
        rng.integers(-n_times, int(0.8 * n_times)),
        rng.integers(int(0.2 * n_times), 2 * n_times),
    )
    time = np.arange(n_times)
    share = np.clip(np.minimum(time - start, max(stop, start + 720) - time) / 60, 0, 1)
    size = window.x.std() * np.exp(rng.uniform(-0.7, 1.0))
    window.x = (1 - share) * window.x + share * size * waves


class CleanExamples:
    """Draws clean windows from the training patients."""

    def __init__(self, patients: list[Patient]) -> None:
        self._patients = patients
        databases = [patient.database for patient in patients]
        self._shares = np.array([_DATABASE_SHARE[db] / databases.count(db) for db in databases])
        self._lengths = np.array([patient.signal.shape[1] for patient in patients])
        counts = np.sqrt([patient.ectopic.size for patient in patients])
        self._ectopic_shares = counts / counts.sum()

    def _real(self, n_times: int, rng: np.random.Generator, ectopic: bool) -> Window:
        shares = self._ectopic_shares if ectopic else self._shares * (self._lengths >= n_times)
        while True:
            patient = self._patients[rng.choice(shares.size, p=shares / shares.sum())]
            n_leads, length = patient.signal.shape
            step = np.exp(rng.normal(0, 0.14 if rng.random() < 0.85 else 0.3))
            step = min(step if rng.random() < 0.85 else 1.0, length / n_times, 1.8)
            span = int(step * n_times)
            start = rng.integers(length - span + 1)
            if ectopic:
                start = np.clip(rng.choice(patient.ectopic) - start % span, 0, length - span)
            lead = 0 if n_leads == 2 and rng.random() < 0.3 else rng.integers(n_leads)
            inside = (patient.beats >= start) & (patient.beats < start + span)
            # A noisy reference would teach the network to keep noise.
            limit = rng.uniform(0.2, 0.5) * (1.6 if ectopic else 1)
            if inside.any() and patient.untidiness[lead, inside].mean() < limit:
                break
        x = patient.signal[lead, start : start + span]
        if rng.random() < 0.35:  # another electrode position
            x = x + rng.normal(0, 0.6) * patient.signal[lead - 1, start : start + span]
        unusual = np.intersect1d(patient.beats[inside], patient.ectopic)
        return Window(
            interpolate(x, 0, step, n_times),
            ((patient.beats[inside] - start) / step).astype(int),
            ((unusual - start) / step).astype(int),
        )

    def _graft_beats(self, window: Window, rng: np.random.Generator) -> None:
        """Replace some beats by one from another patient."""
        donor = self._real(1024, rng, ectopic=rng.random() < 0.7)
        candidates = donor.inner_beats()
        if np.isin(candidates, donor.unusual).any():
            candidates = np.intersect1d(candidates, donor.unusual)
        if candidates.size:
            center = rng.choice(candidates)
            shape = donor.x[center - 50 : center + _AFTER]
            shape = shape - _chord(shape)
            size = np.ptp(highpass(window.x, FS)) * np.exp(rng.normal(-0.1, 0.4))
            shape *= rng.choice([-1, 1]) * size / (np.ptp(shape) + 1e-9)
            beats = _some(window.inner_beats(), rng)
            for beat in beats:
                _erase(window.x, beat - _BEFORE, beat + _AFTER)
            beats = beats - rng.integers(0, 100)
            for beat in beats:
                _add_at(window.x, np.array([beat - 50]), shape * rng.uniform(0.85, 1.15))
            window.unusual = np.concatenate([window.unusual, beats])

    def draw(self, n_times: int, rng: np.random.Generator, stage: int = 0) -> Window:
        """Return one window; stage 1 adds more ST and P changes, and stage 2 ectopic beats too."""
        if rng.random() < 0.05:
            heart_rate, af = np.exp(rng.uniform(np.log(30), np.log(190))), rng.random() < 0.3
            x, beats, symbols = draw_heartbeats(
                n_times, FS, heart_rate, rng.uniform(0, 0.2), af, rng.uniform(0.1, 0.7), rng
            )
            window = Window(x, beats, beats[symbols == "V"])
        else:
            window = self._real(n_times, rng, ectopic=rng.random() < (0.3 if stage == 2 else 0.17))
        for edit, probability in (
            (_reshape_waves, 0.25),
            (_atrial_fibrillation, 0.06),
            (_shift_st, 0.12),
            (_drop_p_waves, 0.1),
            (self._graft_beats, 0.22 if stage == 2 else 0.13),
            (_pause, 0.09),
            (_pace, 0.04),
            (_ventricular_fibrillation, 0.07),
            *([(_st_episode, 0.16), (_lose_p_waves, 0.14)] if stage else []),
        ):
            if rng.random() < probability and window.inner_beats().size > 1:
                edit(window, rng)
        if rng.random() < 0.2:
            window.x = window.x * np.exp(0.12 * slow_noise(n_times, rng.uniform(400, 2000), rng))
        window.x = window.x * rng.choice([-1, 1])
        return window
