"""Faults and unusual hearts that users bring: each must be kept or marked."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import signal

import skecg

from ..._dsp.resampling import resample
from ..._typing import Array
from ...io import read
from .._shared.databases import abdominal_lead, folder_of, has
from .._shared.measures import around, percent_of
from .._shared.methods import CLEANER
from .._shared.protocol import FS, beats, minutes, record, reference_highpass, sinus_minutes
from .._suite import Options, Table

# The rate and the length of the rows in a widely used data set of single beats.
_ROW_FS = 125
_ROW_LENGTH = 187


def _percent_marked(x: Array, fs: float) -> float:
    """Return the percentage of a lead that is marked as not usable."""
    return float(100 * np.mean(~skecg.analyze(x, fs).usable))


def off_the_body() -> float:
    """Return the marked percentage of drift with a short 200 Hz burst every 4 s."""
    fs = 1000
    time = np.arange(30 * fs) / fs
    drift = 0.3 * np.sin(0.9 * time)
    noise = 0.003 * np.random.default_rng(0).standard_normal(time.size)
    bursts = np.where(time % 4 > 3.95, 0.5 * np.sin(2 * np.pi * 200 * time), 0)
    return _percent_marked(drift + noise + bursts, fs)


def _wave_kept(x: Array, output: Array, samples: Array, start: float, stop: float) -> float:
    """Return the percentage kept of the mean wave from `start` to `stop` seconds after a beat."""
    before = signal.detrend(around(x, samples[1:-1], start, stop).mean(axis=0))
    after = signal.detrend(around(output, samples[1:-1], start, stop).mean(axis=0))
    return percent_of(before, after)


def mouse(n_records: int | None = None) -> float:
    """Return the lesser percentage kept of the P and the T wave, at seven times the speed."""
    p_kept = []
    t_kept = []
    for x, samples in sinus_minutes(n_records):
        output = skecg.analyze(x, 7 * FS).ecg
        p_kept.append(_wave_kept(x, output, samples, -0.28, -0.07))
        t_kept.append(_wave_kept(x, output, samples, 0.1, 0.48))
    return min(float(np.mean(p_kept)), float(np.mean(t_kept)))


def beat_rows() -> float:
    """Return the median percentage kept of the R wave that starts a row of a beat data set."""
    x = resample(minutes(["200"])[0], FS, _ROW_FS)
    samples, _ = beats(record("200"))
    samples = np.round(samples * _ROW_FS / FS).astype(int)
    length = round(1.2 * np.median(np.diff(samples)))
    qrs = slice(0, 8)
    kept = []
    for start in samples[1:41]:
        row = x[start : start + length]
        row = (row - row.min()) / np.ptp(row)
        row = np.pad(row, (0, _ROW_LENGTH - row.size))
        output = skecg.clean(row, _ROW_FS)
        kept.append(100 * np.ptp(output[qrs]) / np.ptp(row[qrs]))
    return float(np.median(kept))


def padding(n_records: int | None = None) -> float:
    """Return the most, in µV, that zeros from an R wave on move the ECG before it."""
    moved = []
    for x, samples in sinus_minutes(n_records):
        cut = x[: samples[12] + 1] + 0.5
        alone = skecg.clean(cut, FS)
        padded = skecg.clean(np.pad(cut, (0, round(5 * FS))), FS)
        moved.append(1000 * np.abs(padded[: cut.size] - alone).max())
    return float(np.max(moved))


def _fetal_beats_lost() -> float:
    """Count the fetal beats that lose half their height, in a minute of an abdominal lead."""
    recording = abdominal_lead()
    fs = recording.fs
    x = reference_highpass(recording.signal[0, : round(60 * fs)], fs)
    times = [mark.time for mark in recording.annotations if 0.5 < mark.time < 59.5]
    samples = np.array([round(time * fs) for time in times])
    before = np.ptp(around(x, samples, -0.02, 0.02, fs), axis=1)
    after = np.ptp(around(skecg.analyze(x, fs).ecg, samples, -0.02, 0.02, fs), axis=1)
    return float(np.sum(after < before / 2))


def _record_marked(database: str, name: str) -> float:
    """Return the marked percentage of a record's first lead."""
    recording = read(folder_of(database) / f"{name}.hea")
    return _percent_marked(recording.signal[0], recording.fs)


def tables(options: Options) -> Iterator[Table]:
    """Run each case for which the recordings are at hand."""
    if not options.wants(CLEANER):
        return
    cases: dict[str, Callable[[], float]] = {
        "a device off the body: marked, %": off_the_body,
        "a mouse's P and T waves: kept, %": partial(mouse, options.n_records),
        "a row that starts on its R wave: QRS kept, %": beat_rows,
        "zeros from an R wave on: largest change before them, µV": partial(
            padding, options.n_records
        ),
    }
    if has("adfecgdb", "odd", "challenge-2017"):
        strip_marked = partial(_record_marked, "challenge-2017")
        cases |= {
            "fetal beats that lose half their height, of 127": _fetal_beats_lost,
            "R waves that overflow (v102s): marked, %": partial(_record_marked, "odd", "v102s"),
            "square artefacts (A04186): marked, %": partial(strip_marked, "A04186"),
            "a very noisy strip (A00164): marked, %": partial(strip_marked, "A00164"),
        }
    table = Table("Other awkward input", [CLEANER], digits=0)
    for label, case in cases.items():
        table.rows[label] = [case()]
    yield table
