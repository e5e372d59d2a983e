"""Cleaning live with a delay of one second, against cleaning the whole recording."""

import time
from collections.abc import Iterator

import numpy as np

import skecg

from .._typing import Array
from ..datasets._splits import TEST
from ..io import read
from ._shared.databases import has, held_out, rhythm_of_windows
from ._shared.methods import default_cleaner, row_by_row
from ._shared.protocol import FS, at_snr, gain, held_out_noise, minutes, reference_highpass
from ._suite import Options, Table
from .harm.artefacts import erased_beside_burst
from .harm.fibrillation import FLUTTER_AND_FIBRILLATION, LEAST_RMS, WINDOW_SECONDS, band_rms
from .harm.rhythms import heart_block, waves_kept
from .harm.safety import safety_table

_SETTLING_SECONDS = 20
_KINDS = {"muscle": "ma", "motion": "em", "mixed": "mixed"}
_MOST_EPISODE_MINUTES = 3  # of each record
_WINDOWS_PER_MINUTE = round(60 / WINDOW_SECONDS)


def in_packets(x: Array, fs: float = FS) -> Array:
    """Clean in packets of 1 to 199 samples."""
    n_times = x.shape[-1]
    sizes = np.random.default_rng(0).integers(1, 200, n_times)
    cuts = np.cumsum(sizes)
    packets = np.split(x, cuts[cuts < n_times], axis=-1)
    live = skecg.LiveCleaner(fs=fs)
    outputs = [live.push(packet) for packet in packets]
    outputs.append(live.flush())
    return np.concatenate(outputs, axis=-1)


def _gain_table(options: Options) -> Table:
    """Measure the gain once the live cleaner has settled, and the speed."""
    clean = reference_highpass(minutes(options.some(TEST)))
    settled = np.s_[:, round(_SETTLING_SECONDS * FS) :]
    signal_seconds = len(_KINDS) * clean.size / FS
    methods = {"offline": default_cleaner(), "live": row_by_row(in_packets)}
    table = Table("Live, at 3 dB: gain in dB", [*_KINDS, "times real time"])
    for name, method in methods.items():
        gains = []
        start = time.process_time()
        for kind in _KINDS.values():
            noise = np.array([held_out_noise(kind, i, 0, x.size) for i, x in enumerate(clean)])
            noisy = at_snr(clean, noise, 3)
            gains.append(gain(clean[settled], noisy[settled], method(noisy)[settled]))
        cpu_seconds = time.process_time() - start
        table.rows[name] = [*gains, signal_seconds / cpu_seconds]
    return table


def _fibrillation_lost(options: Options) -> tuple[int, int]:
    """Count the labelled windows of flutter and fibrillation that lose half their band, and all."""
    n_lost = 0
    n_windows = 0
    for header in options.some(held_out("vfdb")):
        recording = read(header)
        fs = recording.fs
        starts = np.arange(0, recording.duration - 60, WINDOW_SECONDS)
        rhythms = rhythm_of_windows(recording, starts, WINDOW_SECONDS)
        is_episode = np.isin(rhythms, FLUTTER_AND_FIBRILLATION)
        episode_minutes = np.unique(np.flatnonzero(is_episode) // _WINDOWS_PER_MINUTE)
        for minute in episode_minutes[:_MOST_EPISODE_MINUTES]:
            start = round(60 * minute * fs)
            x = recording.signal[:, start : start + round(60 * fs)]
            before = band_rms(x, fs)
            after = band_rms(in_packets(x, fs), fs)
            is_labelled = np.resize(is_episode[_WINDOWS_PER_MINUTE * minute :], _WINDOWS_PER_MINUTE)
            is_counted = (before > LEAST_RMS) & is_labelled
            n_lost += int(np.sum(is_counted & (after < before / 2)))
            n_windows += int(is_counted.sum())
    return n_lost, n_windows


def _harm_table(options: Options) -> Table:
    """Run three checks of the `harm` suite on the live cleaner."""
    method = row_by_row(in_packets)
    p_waves_kept = waves_kept(method, heart_block, "ma", 0.03, options.n_records)
    rows = {
        "beats erased beside a burst of 50 mV": erased_beside_burst(method, 50, options),
        "P waves in heart block, in 30 µV: kept, %": p_waves_kept,
    }
    if has("vfdb"):
        n_lost, n_windows = _fibrillation_lost(options)
        rows[f"windows of fibrillation that lose half their band, of {n_windows}"] = n_lost
    return Table(
        "Harm, live", ["live"], {label: [value] for label, value in rows.items()}, digits=0
    )


def tables(options: Options) -> Iterator[Table]:
    """Measure the gain and the speed, and then the harm; ``--method`` picks gain or harm."""
    if options.wants("gain"):
        yield _gain_table(options)
    if options.wants("harm"):
        yield _harm_table(options)
        yield safety_table("LiveCleaner", row_by_row(in_packets), ("no noise", "mixed, 6 dB"))
