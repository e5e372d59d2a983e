"""Whether waves that are not locked to the QRS come through: P waves, alternans, atrial waves."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from scipy import signal

from ..._dsp.baseline import rough_beats
from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._splits import ATRIAL_FIBRILLATION
from ...io import read
from .._shared.databases import STRIP_FS, has, held_out
from .._shared.measures import around, percent_of
from .._shared.methods import CLEANER, Method, default_cleaner, main_cleaners
from .._shared.protocol import FS, MINUTE, at_snr, held_out_noise, reference_highpass, sinus_minutes
from .._suite import Options, Table

# The kind of noise, and its RMS in mV.
_NOISES = {
    "no noise": ("ma", 0),
    "muscle, 5 µV": ("ma", 0.005),
    "muscle, 30 µV": ("ma", 0.03),
    "motion, 50 µV": ("em", 0.05),
}
_V1 = 6

# Takes a minute in sinus rhythm and its beats; returns an ECG, and the waves to add to it.
_Case: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


def _laid_out(shape: Array, starts: Array) -> Array:
    """Return a minute with a copy of the shape from each of some samples."""
    impulses = np.zeros(MINUTE)
    impulses[starts[starts < MINUTE].astype(int)] = 1
    return np.asarray(signal.fftconvolve(impulses, shape)[:MINUTE])


def _median_wave(x: Array, beats: Array, start: float, stop: float) -> Array:
    """Return the median from `start` to `stop` seconds after the beats, with its ends at zero."""
    wave = np.median(around(x, beats[1:-1], start, stop), axis=0)
    return np.asarray(wave - np.linspace(wave[0], wave[-1], wave.size))


def heart_block(x: Array, beats: Array) -> tuple[Array, Array]:
    """Return a patient's QRS-T at 37 a minute, and their P waves at 85."""
    qrs_t = _median_wave(x, beats, -0.07, 0.48)
    p_wave = _median_wave(x, beats, -0.28, -0.07)
    ventricles = _laid_out(qrs_t, np.arange(100, MINUTE, 60 * FS / 37))
    atria = _laid_out(p_wave, np.arange(0, MINUTE, 60 * FS / 85))
    return ventricles, atria


def alternans(x: Array, beats: Array) -> tuple[Array, Array]:
    """Return the minute, and 25 µV that its T waves gain and lose in turn."""
    bump = 0.025 * signal.windows.hann(round(0.2 * FS))
    starts = beats + round(0.16 * FS)
    return x, _laid_out(bump, starts[::2]) - _laid_out(bump, starts[1::2])


def flutter_waves(x: Array, beats: Array) -> tuple[Array, Array]:
    """Return the patient's QRS-T at their own times, and a 0.15 mV sawtooth at 280 a minute."""
    ventricles = _laid_out(_median_wave(x, beats, -0.07, 0.45), beats)
    phase = 2 * np.pi * 280 / 60 * np.arange(MINUTE) / FS
    return ventricles, 0.075 * signal.sawtooth(phase, 0.75)


def waves_kept(
    method: Method, case: _Case, kind: str, size: float, n_records: int | None = None
) -> float:
    """Return the percentage of the added waves that the output holds, over the patients."""
    kept = []
    for number, (x, beats) in enumerate(sinus_minutes(n_records)):
        rest, waves = reference_highpass(np.array(case(x, beats)))
        noisy = rest + waves + size * held_out_noise(kind, number, 0)
        output = method(noisy[np.newaxis])[0]
        share_of_waves, _ = np.linalg.lstsq(np.column_stack([waves, rest]), output)[0]
        kept.append(100 * share_of_waves)
    return float(np.mean(kept))


def unlocked_table(options: Options) -> Table:
    """Regress the default cleaner's output on waves that do not repeat with each beat."""
    cases = {
        "P waves in complete heart block": heart_block,
        "T-wave alternans": alternans,
        "flutter waves": flutter_waves,
    }
    method = default_cleaner()
    table = Table("Waves that are not locked to the QRS: kept, %", list(_NOISES), digits=0)
    for label, case in cases.items():
        table.rows[f"{label}: {CLEANER}"] = [
            waves_kept(method, case, kind, size, options.n_records)
            for kind, size in _NOISES.values()
        ]
    return table


def _between_beats(x: Array, beats: Array) -> Array:
    """Join the stretches from 400 ms after a beat to 100 ms before the next, below 20 Hz."""
    slow = signal.sosfiltfilt(signal.butter(4, 20, fs=STRIP_FS, output="sos"), x)
    stretches = [np.empty(0)]
    for beat, next_beat in pairwise(beats):
        start = beat + round(0.4 * STRIP_FS)
        stop = next_beat - round(0.1 * STRIP_FS)
        if stop - start > 0.1 * STRIP_FS:
            stretches.append(signal.detrend(slow[start:stop]))
    return np.concatenate(stretches)


def _atrial_waves_kept(clean: Array, outputs: Array, beats: list[Array]) -> float:
    """Return the mean percentage kept, over the strips with over 0.5 s between their beats."""
    kept = []
    for x, output, samples in zip(clean, outputs, beats, strict=True):
        waves = _between_beats(x, samples)
        if waves.size > STRIP_FS / 2:
            kept.append(percent_of(waves, _between_beats(output, samples)))
    return float(np.mean(kept))


def atrial_table(options: Options) -> Table:
    """Regress V1's output on its own fibrillation waves, cleaning that lead alone."""
    headers = [path for path in held_out("chapman") if ATRIAL_FIBRILLATION in path.read_text()]
    raw = np.array([read(header).signal for header in options.some(headers)])
    strips = reference_highpass(raw, STRIP_FS)
    beats = []
    noise = []
    for index, strip in enumerate(strips):
        largest_lead = strip[np.argmax(strip.std(axis=1))]
        beats.append(rough_beats(largest_lead, STRIP_FS))
        muscle = held_out_noise("ma", index, index // 22, round(10 * FS))
        noise.append(resample(muscle, FS, STRIP_FS))
    clean = strips[:, _V1]
    inputs = {"no noise": clean}
    for snr_db in (12, 6):
        inputs[f"muscle, {snr_db} dB"] = at_snr(clean, np.array(noise), snr_db)
    table = Table("Atrial fibrillation's own waves: kept, %", list(inputs), digits=0)
    for name, method in main_cleaners(options, STRIP_FS).items():
        table.rows[name] = [
            _atrial_waves_kept(clean, method(signals), beats) for signals in inputs.values()
        ]
    return table


def tables(options: Options) -> Iterator[Table]:
    """Run the checks for which the recordings are at hand."""
    if not options.wants(CLEANER):
        return
    yield unlocked_table(options)
    if has("chapman"):
        yield atrial_table(options)
