"""Cleaning live with a delay of one second, against cleaning the whole recording."""

import time
from collections.abc import Callable, Iterator

import numpy as np

import skecg

from .._typing import Array
from ..datasets._splits import TEST
from ..io import read
from ._awkward import erased_beside_burst
from ._collections import has, held_out, rhythm_of_windows
from ._methods import row_by_row
from ._protocol import FS, at_snr, gain, held_out_noise, minutes, reference_highpass
from ._rhythms import FLUTTER_AND_FIBRILLATION, LEAST_RMS, band_rms, heart_block, waves_kept
from ._safety import safety_table
from ._suite import Options, Table

_SETTLING_SECONDS = 20
_KINDS = {"muscle": "ma", "motion": "em", "mixed": "mixed"}
_MOST_EPISODE_MINUTES = 3  # of each record


def in_packets(x: Array, fs: float = FS) -> Array:
    """Clean in packets of 1 to 199 samples."""
    live, sizes = skecg.LiveCleaner(fs=fs), np.random.default_rng(0).integers(1, 200, x.shape[-1])
    cuts = np.cumsum(sizes)
    packets = np.split(x, cuts[cuts < x.shape[-1]], axis=-1)
    return np.concatenate([*map(live.push, packets), live.flush()], axis=-1)


def _gain_table(options: Options) -> Table:
    clean = reference_highpass(minutes(options.some(TEST)))
    late = np.s_[:, round(_SETTLING_SECONDS * FS) :]
    table = Table("Live, at 3 dB: gain in dB", [*_KINDS, "times real time"])
    for name, method in (
        ("offline", skecg.ECGCleaner(fs=FS).transform),
        ("live", row_by_row(in_packets)),
    ):
        row, start = [], time.process_time()
        for kind in _KINDS.values():
            noisy = at_snr(
                clean, np.array([held_out_noise(kind, i, 0) for i in range(len(clean))]), 3
            )
            row.append(gain(clean[late], noisy[late], method(noisy)[late]))
        table.rows[name] = [*row, len(_KINDS) * clean.size / FS / (time.process_time() - start)]
    return table


def _flattened(clean: Callable[[Array, float], Array], options: Options) -> tuple[int, int]:
    """Count the labelled windows of flutter and fibrillation that lose half their band, and all."""
    n_lost = n_windows = 0
    for header in options.some(held_out("vfdb")):
        recording = read(header)
        starts = np.arange(0, recording.duration - 60, 4.0)
        rhythms = np.isin(list(rhythm_of_windows(recording, starts, 4)), FLUTTER_AND_FIBRILLATION)
        for minute in np.unique(np.flatnonzero(rhythms) // 15)[:_MOST_EPISODE_MINUTES]:
            x = recording.signal[:, round(60 * minute * recording.fs) :][
                :, : round(60 * recording.fs)
            ]
            before, after = (band_rms(v, recording.fs) for v in (x, clean(x, recording.fs)))
            counts = (before > LEAST_RMS) & np.resize(rhythms[15 * minute :], 15)
            n_lost += int(np.sum(counts & (after < before / 2)))
            n_windows += int(counts.sum())
    return n_lost, n_windows


def live(options: Options) -> Iterator[Table]:
    """Measure the gain and the speed, and then the harm."""
    if options.wants("gain"):
        yield _gain_table(options)
    if not options.wants("harm"):
        return
    method = row_by_row(in_packets)
    rows = {
        "beats erased beside a burst of 50 mV": erased_beside_burst(method, 50, options),
        "P waves in heart block, in 30 µV: kept, %": waves_kept(method, heart_block, "ma", 0.03),
    }
    if has("vfdb"):
        n_lost, n_windows = _flattened(in_packets, options)
        rows[f"windows of fibrillation that lose half their band, of {n_windows}"] = n_lost
    yield Table("Harm, live", ["live"], {label: [value] for label, value in rows.items()}, digits=0)
    yield safety_table("LiveCleaner", method, ("no noise", "mixed, 6 dB"))
