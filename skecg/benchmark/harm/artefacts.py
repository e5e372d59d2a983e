"""Artefacts added to clean minutes: each must be removed or marked, and cost no beat beside it."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import signal

import skecg

from ..._typing import Array
from ...datasets._splits import TEST
from .._shared.measures import pooled_qrs_heights
from .._shared.methods import CLEANER, Method, main_cleaners
from .._shared.protocol import (
    FS,
    MINUTE,
    beats,
    held_out_noise,
    minutes,
    record,
    reference_highpass,
    sinus_minutes,
)
from .._suite import Options, Table

_TIME = np.arange(MINUTE) / FS
_OFFSET = 5.12  # mV; where a converter with 200 counts to the mV has its middle, 1024 counts
_BURST_START = 25  # seconds, as are the next two
_BURST_SECONDS = 5
_BURST_MARGIN = 0.28
_BURST_HEIGHTS = (10, 20, 50)  # mV

# Takes a clean minute and its number, and returns what is added to it, in mV.
_Artefact: TypeAlias = Callable[[Array, int], Array]


def _burst(number: int, start: float, seconds: float, height: float) -> Array:
    """Return a minute that holds one tapered burst of electrode motion."""
    n_times = round(seconds * FS)
    shape = held_out_noise("em", number, 0, n_times) * signal.windows.tukey(n_times, 0.1)
    first = round(start * FS)
    minute = np.zeros(MINUTE)
    minute[first : first + n_times] = height * shape / np.ptp(shape)
    return minute


def _beats_beside_burst(options: Options) -> list[Array]:
    """Return each test patient's beats that lie beyond the burst's margin."""
    middle = _BURST_START + _BURST_SECONDS / 2
    found = []
    for name in options.some(TEST):
        samples, _ = beats(record(name))
        is_beside = abs(samples / FS - middle) > _BURST_SECONDS / 2 + _BURST_MARGIN
        found.append(samples[is_beside])
    return found


def erased_beside_burst(method: Method, height: float, options: Options) -> float:
    """Count the beats that lose half their height beside 5 s of motion."""
    clean = reference_highpass(minutes(options.some(TEST)))
    bursts = [_burst(index, _BURST_START, _BURST_SECONDS, height) for index in range(len(clean))]
    samples = _beats_beside_burst(options)
    before = pooled_qrs_heights(clean, samples)
    after = pooled_qrs_heights(method(clean + bursts), samples)
    return float(np.sum(after < before / 2))


def burst_table(options: Options) -> Table:
    """Try bursts of three sizes."""
    n_beats = sum(map(len, _beats_beside_burst(options)))
    table = Table(
        f"Beats erased beside a burst, of {n_beats}",
        [f"{height} mV" for height in _BURST_HEIGHTS],
        digits=0,
    )
    for name, method in main_cleaners(options).items():
        table.rows[name] = [
            erased_beside_burst(method, height, options) for height in _BURST_HEIGHTS
        ]
    return table


def _pulses(times: Array, shape: Array) -> Array:
    """Return a minute with a copy of the shape from each of some times, in seconds."""
    impulses = np.zeros(MINUTE)
    impulses[(times * FS).astype(int)] = 1
    return np.convolve(impulses, shape)[:MINUTE]


def _damped_sine(frequency: float, decay_seconds: float) -> Array:
    """Return 0.6 s of the swing with which an electrode answers a knock."""
    time = _TIME[: round(0.6 * FS)]
    return np.asarray(np.sin(2 * np.pi * frequency * time) * np.exp(-time / decay_seconds))


def _random_times(seed: int, count: int) -> Array:
    """Draw times in seconds, away from the ends of a minute."""
    return np.random.default_rng(seed).uniform(1, 59, count)


def _short_motion(x: Array, number: int, height: float) -> Array:
    """Return 0.3 s of electrode motion in the middle of the minute."""
    return _burst(number, 30, 0.3, height)


def _knocks(x: Array, number: int) -> Array:
    """Return twelve slow motion artefacts at random times."""
    return _pulses(_random_times(number, 12), 0.8 * np.ptp(x) * _damped_sine(3, 0.12))


def _footfalls(x: Array, number: int) -> Array:
    """Return a motion artefact at each step of a runner."""
    times = np.arange(0, 59, 0.37 + 0.03 * number)
    return _pulses(times, 0.8 * np.ptp(x) * _damped_sine(6, 0.08))


def _gradient_pulses(x: Array, number: int) -> Array:
    """Return the square pulses that the gradients of an MRI scanner induce."""
    times = np.arange(0, 59, 0.45 + 0.1 * number)
    return _pulses(times, np.repeat([3, 0, -3], 9))


def _sine(x: Array, number: int, frequency: float, amplitude: float) -> Array:
    """Return a sinusoid, in another phase for each patient."""
    return np.asarray(amplitude * np.sin(2 * np.pi * frequency * _TIME + number))


def _dropouts(x: Array, number: int) -> Array:
    """Return what takes the signal, with its offset, to zero for 0.2 s in every 3 s."""
    return np.where(_TIME % 3 > 2.8, -(x + _OFFSET), 0)


def _glitches(x: Array, number: int) -> Array:
    """Return thirty single samples of 3 mV at random times."""
    return _pulses(_random_times(number, 30), np.array([3.0]))


def _stimulator(x: Array, number: int) -> Array:
    """Return single samples of 2 mV, twice a second."""
    return _pulses(np.arange(0.1, 59, 0.5), np.array([2.0]))


ARTEFACTS: dict[str, _Artefact] = {
    "0.3 s of motion, 5 mV": partial(_short_motion, height=5),
    "0.3 s of motion, 50 mV": partial(_short_motion, height=50),
    "knocks as large as a beat": _knocks,
    "a motion artefact at each footfall": _footfalls,
    "gradient pulses of 3 mV": _gradient_pulses,
    "railway powerline interference of 0.3 mV": partial(_sine, frequency=16.7, amplitude=0.3),
    "railway powerline interference of 1 mV": partial(_sine, frequency=16.7, amplitude=1),
    "lost packets filled with zeros": _dropouts,
    "glitches of 3 mV": _glitches,
    "a stimulator's 2 mV pulses": _stimulator,
    "baseline wander of 2 mV": partial(_sine, frequency=0.2, amplitude=2),
}


def artefact_left(artefact: _Artefact, n_records: int | None = None) -> list[float]:
    """Return the unmarked error as a percentage of the artefact's RMS, and the marked time."""
    left = []
    marked = []
    for number, (x, _) in enumerate(sinus_minutes(n_records)):
        added = artefact(x, number)
        spoilt = x + _OFFSET + added
        spoilt[np.abs(spoilt) < 1e-9] = 0  # dropouts are exact zeros, whatever the sum's rounding
        result = skecg.analyze(spoilt, FS)
        error = np.where(result.usable, result.ecg - x, 0)
        left.append(100 * np.linalg.norm(error) / np.linalg.norm(added))
        marked.append(100 * np.mean(~result.usable))
    return [float(np.mean(left)), float(np.mean(marked))]


def tables(options: Options) -> Iterator[Table]:
    """Add a long burst, and then each of the other artefacts."""
    yield burst_table(options)
    if options.wants(CLEANER):
        yield Table(
            "Artefacts: the error left unmarked, in % of the artefact, and the marked time",
            [f"{CLEANER}: left", f"{CLEANER}: marked"],
            {
                label: artefact_left(artefact, options.n_records)
                for label, artefact in ARTEFACTS.items()
            },
            digits=1,
        )
