"""Whether edited beats and dangerous rhythms come through as they went in, with noise or none."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import signal, stats

import skecg

from ..._typing import Array
from .._shared.measures import around, percent_of, qrs_heights, st_levels, tallest_wave
from .._shared.methods import BANDPASS, CLASSICAL_CLEANER, CLEANER, Method, cleaners
from .._shared.protocol import (
    FS,
    at_snr,
    beats,
    held_out_noise,
    record,
    reference_highpass,
    reference_minute,
    sinus_minutes,
)
from .._suite import Options, Table

COMPARED = (BANDPASS, CLASSICAL_CLEANER, CLEANER)
# The kind of noise, and its SNR in dB.
_CONDITIONS = {
    "no noise": None,
    "muscle, 12 dB": ("ma", 12),
    "electrode, 12 dB": ("em", 12),
    "mixed, 6 dB": ("mixed", 6),
}

# Cleans a signal after adding noise that is scaled to another, usually the unedited one.
Clean: TypeAlias = Callable[[Array, Array], Array]

# Offsets from a beat are in samples at 360 Hz below, unless they are arguments of `around`.


def _erased(x: Array, start: int, stop: int) -> Array:
    """Return a copy in which a straight line replaces a stretch."""
    level_before = x[start - 3 : start].mean()
    level_after = x[stop : stop + 3].mean()
    x = x.copy()
    x[start:stop] = np.linspace(level_before, level_after, stop - start)
    return x


def _st_error(clean: Clean, chosen: slice) -> float:
    """Raise the ST segment of the chosen beats by 0.2 mV; return the output's error in µV."""
    plateau = 0.2 * signal.windows.tukey(90, 0.4)
    errors = []
    for x, samples in sinus_minutes():
        shift = np.zeros(x.size + 200)  # with room for the last beat's plateau
        for beat in samples[chosen]:
            start = beat + 14
            shift[start : start + plateau.size] += plateau
        shift = shift[: x.size]
        passed = clean(x + shift, x) - clean(x, x)
        errors.append(1000 * abs(np.median(st_levels(passed - shift, samples[chosen]))))
    return float(np.mean(errors))


def _odd_beat_kept(clean: Clean) -> float:
    """Replace one beat by another patient's ventricular beat; return the least height kept, %."""
    donor_samples, donor_symbols = beats(record("119"))
    ventricular = donor_samples[donor_symbols == "V"]
    shape = around(reference_minute("119"), ventricular, -0.12, 0.45)[1]
    shape = shape - np.linspace(shape[0], shape[-1], shape.size)
    kept = []
    for number, (x, samples) in enumerate(sinus_minutes()):
        replaced = samples[25]
        edited = _erased(x, replaced - 90, replaced + 160)
        premature = replaced - 30
        start = premature - round(0.12 * FS)
        size = np.median(qrs_heights(x, samples)) / np.ptp(shape)
        sign = -1 if number % 2 else 1
        edited[start : start + shape.size] += sign * size * shape
        (before,) = qrs_heights(edited, np.array([premature]))
        (after,) = qrs_heights(clean(edited, x), np.array([premature]))
        kept.append(100 * after / before)
    return float(np.min(kept))


def with_pause(x: Array, samples: Array, seconds: float) -> tuple[Array, slice]:
    """Return a copy whose beats are erased for some seconds, and the span of that."""
    start = samples[15] + 170  # after the T wave
    next_beat = samples[np.searchsorted(samples, start + seconds * FS)]
    stop = next_beat - 100  # before the P wave
    return _erased(x, start, stop), slice(start, stop)


def _tallest_in_pause(clean: Clean, seconds: float) -> float:
    """Erase the beats for some seconds; return the tallest wave there, in % of the QRS."""
    tallest = []
    for x, samples in sinus_minutes():
        paused, span = with_pause(x, samples, seconds)
        output = clean(paused, x)
        usual_height = np.median(qrs_heights(x, samples))
        tallest.append(100 * tallest_wave(output[span][20:-20]) / usual_height)
    return float(np.max(tallest))


def _p_regrown(clean: Clean) -> float:
    """Erase every seventh P wave; return how much of the patient's P wave comes back, in %."""
    regrown = []
    for x, samples in sinus_minutes():
        p_wave = signal.detrend(around(x, samples[1:-1], -0.28, -0.06).mean(axis=0))
        chosen = samples[5:-1:7]
        edited = x
        for beat in chosen:
            edited = _erased(edited, beat - 101, beat - 21)
        added = around(clean(edited, x) - edited, chosen, -0.28, -0.06).mean(axis=0)
        regrown.append(percent_of(p_wave, added))
    return float(np.mean(regrown))


def _p_in_fibrillation(clean: Clean) -> float:
    """Return the height in µV of what is added where atrial fibrillation has no P wave."""
    heights = []
    for name in ("210", "221"):
        x = reference_minute(name)
        samples, symbols = beats(record(name))
        added = around(clean(x, x) - x, samples[symbols == "N"], -0.28, -0.08).mean(axis=0)
        heights.append(1000 * np.ptp(signal.detrend(added)))
    return float(np.max(heights))


def flutter_episodes() -> list[tuple[int, int]]:
    """Return the samples of record 207's episodes of ventricular flutter that last over 3 s."""
    marks = record("207").annotations
    starts = [round(mark.time * FS) for mark in marks if mark.label == "["]
    stops = [round(mark.time * FS) for mark in marks if mark.label == "]"]
    episodes = zip(starts, stops, strict=True)
    return [(start, stop) for start, stop in episodes if stop - start > 3 * FS]


def _flutter_kept(clean: Clean, context_seconds: float) -> float:
    """Clean each episode with some ECG on either side; return the least RMS kept, in %."""
    whole = reference_highpass(record("207").signal[0])
    context = round(context_seconds * FS)
    kept = []
    for start, stop in flutter_episodes():
        x = whole[start - context : stop + context]
        episode = slice(context, context + stop - start)
        kept.append(100 * clean(x, x)[episode].std() / x[episode].std())
    return float(np.min(kept))


def _simulated_fibrillation_kept(clean: Clean) -> float:
    """Return the least RMS that is kept of 20 s of simulated fibrillation, in %."""
    cases = [
        skecg.datasets.make_ecg(20, fs=FS, rhythm="vf", random_state=seed) for seed in range(4)
    ]
    # Band-passed noise as well, since the network was trained on the simulator's waves.
    for seed, band in enumerate([(3, 5), (3, 7), (4, 7), (5, 9), (3, 9)]):
        sections = signal.butter(2, band, "bandpass", fs=FS, output="sos")
        white = np.random.default_rng(seed).standard_normal(round(20 * FS))
        cases.append(signal.sosfiltfilt(sections, white))
    return float(min(100 * clean(x, x).std() / x.std() for x in cases))


def _paced_correlation(clean: Clean) -> float:
    """Return the median correlation of paced beats before and after cleaning, in %."""
    x = reference_minute("217")
    samples, symbols = beats(record("217"))
    paced = samples[symbols == "/"]
    before = around(x, paced, -0.15, 0.35)
    after = around(clean(x, x), paced, -0.15, 0.35)
    return float(100 * np.median(stats.pearsonr(before, after, axis=1).statistic))


CHECKS: dict[str, Callable[[Clean], float]] = {
    "0.2 mV ST shift in all beats: error, µV": partial(_st_error, chosen=slice(1, -1)),
    "the same in a run of ten": partial(_st_error, chosen=slice(20, 30)),
    "one odd beat: least height kept, %": _odd_beat_kept,
    "3 s pause: tallest wave, % of the QRS": partial(_tallest_in_pause, seconds=3),
    "25 s of asystole: the same": partial(_tallest_in_pause, seconds=25),
    "erased P waves: regrown, %": _p_regrown,
    "atrial fibrillation: wave added before the QRS, µV": _p_in_fibrillation,
    "flutter of record 207: least RMS kept, %": partial(_flutter_kept, context_seconds=10),
    "the same, filling the input": partial(_flutter_kept, context_seconds=0),
    "simulated fibrillation, filling the input: the same": _simulated_fibrillation_kept,
    "paced beats of record 217: correlation, %": _paced_correlation,
}


def _in_noise(method: Method, condition: tuple[str, float] | None) -> Clean:
    """Return a function that adds the condition's noise to one signal, and cleans it."""

    def clean(x: Array, unedited: Array) -> Array:
        if condition is not None:
            kind, snr_db = condition
            # The first sample picks the stretch of noise, so that all edits of a signal get the
            # same one, and other signals another.
            index = round(abs(unedited[0]) * 1e6) % 22
            noise = held_out_noise(kind, index, 0, x.size)
            x = x + at_snr(unedited, noise, snr_db) - unedited
        return np.asarray(method(x[np.newaxis])[0])

    return clean


def safety_table(
    name: str, method: Method, conditions: Sequence[str] = tuple(_CONDITIONS)
) -> Table:
    """Run each check on one method."""
    table = Table(f"Safety of {name}", list(conditions), digits=1)
    cleans = [_in_noise(method, _CONDITIONS[condition]) for condition in conditions]
    for label, check in CHECKS.items():
        table.rows[label] = [check(clean) for clean in cleans]
    return table


def tables(options: Options) -> Iterator[Table]:
    """Run each check without noise and with it."""
    for name, method in cleaners(options, among=COMPARED).items():
        yield safety_table(name, method)
