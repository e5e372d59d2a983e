"""The command line as a whole: start-up, memory on long recordings, and two cores against one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

import skecg

from .._dsp.resampling import resample
from .._typing import Array
from ..io._formats import write_source
from ..io._source import Source
from ._shared.databases import has, held_out
from ._shared.protocol import FS, MINUTE, record
from ._shared.timing import cpu_seconds
from ._suite import Options, Table

_N_START_UPS = 7
_N_STRIP_ROUNDS = 9
_PEAK_UNITS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


class Cost(NamedTuple):
    """What a process took."""

    seconds: float
    peak_mb: float


def _python(*arguments: object) -> Cost:
    """Run Python in a process of its own, and measure it (POSIX only)."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)  # unlike Popen.wait, it tells the peak memory
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise OSError(f"{arguments} failed with status {process.returncode}.")
    return Cost(time.perf_counter() - start, usage.ru_maxrss / _PEAK_UNITS_PER_MB)


def _clean(source: Path, *flags: object) -> Cost:
    """Run ``skecg clean``, writing beside the source."""
    return _python("-m", "skecg", "clean", source, "-o", source.with_stem("out"), "--force", *flags)


def _watch_export(folder: Path) -> Path:
    """Write 30 s as a smartwatch exports them."""
    millivolts = skecg.datasets.add_noise(skecg.datasets.make_ecg(30, fs=512), fs=512)
    lines = [f"{1000 * value:.3f}" for value in millivolts]
    path = folder / "watch.csv"
    path.write_text("Sample Rate,512 hertz\nUnit,uV\n\n" + "\n".join(lines))
    return path


def _against_import(command: Callable[[], Cost], package: str) -> list[float]:
    """Return the median seconds of a command and of importing a package, and their ratio."""
    rounds = []
    for _ in range(1 + _N_START_UPS):
        rounds.append([command().seconds, _python("-c", f"import {package}").seconds])
    ours, theirs = np.median(rounds[1:], axis=0)  # the first round fills the disk's cache
    return [ours, theirs, ours / theirs]


def _start_up_table(folder: Path) -> Table:
    """Time the shortest commands."""
    table = Table("Start-up: wall time in seconds", ["skecg", "peer", "ratio"])
    show_help = partial(_python, "-m", "skecg", "--help")
    table.rows["skecg --help, against importing NumPy"] = _against_import(show_help, "numpy")
    if find_spec("neurokit2"):
        label = "cleaning a 30 s watch export, against importing NeuroKit2"
        table.rows[label] = _against_import(partial(_clean, _watch_export(folder)), "neurokit2")
    return table


def _long_record(folder: Path, hours: float) -> Path:
    """Write half an hour of record 100 over and over, unless that file is there already."""
    original = record("100")
    half_hour = original.signal[:, : 30 * MINUTE]
    path = folder / f"{60 * hours:.0f}-minutes.hea"

    def repeated(start: int, stop: int) -> Array:
        return np.asarray(half_hour.take(np.arange(start, stop), axis=1, mode="wrap"))

    if not path.exists():
        header = replace(original, signal=original.signal[:, :0], annotations=[])
        write_source(path, Source(header, round(2 * hours * half_hour.shape[1]), repeated))
    return path


def _wide_record(folder: Path, n_leads: int, fs: float) -> Path:
    """Write four minutes of many leads, each a shifted copy of one."""
    x = resample(record("100").signal[0, : 4 * MINUTE], FS, fs)
    shifts = 1000 * np.arange(n_leads)[:, np.newaxis]

    def shifted(start: int, stop: int) -> Array:
        return np.asarray(x.take(np.arange(start, stop) + shifts, mode="wrap"))

    header = skecg.io.Recording(np.empty((n_leads, 0)), fs)
    path = folder / "wide.hea"
    write_source(path, Source(header, x.size, shifted))
    return path


def _cores_table(folder: Path) -> Table:
    """Time a long recording on one core and on two."""
    source = _long_record(folder, 4)
    one = _clean(source, "--jobs", 1).seconds
    two = _clean(source, "--jobs", 2).seconds
    return Table(
        "Four hours of two leads: wall time in seconds",
        ["one core", "two cores", "speed-up"],
        {"skecg clean": [one, two, one / two]},
    )


def _memory_table(folder: Path) -> Table:
    """Measure whether memory grows with the length."""
    peaks = [_clean(_long_record(folder, hours), "--jobs", 2).peak_mb for hours in (3, 24)]
    return Table(
        "Two leads on two cores: peak memory in MB",
        ["3 hours", "24 hours"],
        {"skecg clean": peaks},
        digits=0,
    )


def _wide_table(folder: Path) -> Table:
    """Measure the memory at a very high rate, and with very many leads."""
    high_rate = _clean(_wide_record(folder, 12, 20_000)).peak_mb
    many_leads = _clean(_wide_record(folder, 120, FS)).peak_mb
    return Table(
        "Four minutes on all cores: peak memory in MB",
        ["12 leads at 20 kHz", "120 leads at 360 Hz"],
        {"skecg clean": [high_rate, many_leads]},
        digits=0,
    )


def run_feature_steps(hours: float) -> None:
    """Put one long lead, with a gap in every hour, through each feature step in turn."""
    hour = 60 * MINUTE
    lead = np.resize(record("100").signal[0], round(hours * hour))
    for start in range(MINUTE, lead.size, hour):
        lead[start : start + MINUTE] = np.nan
    for step in (
        skecg.RhythmFeatures(fs=FS),
        skecg.WaveFeatures(fs=FS),
        skecg.HRVFeatures(fs=FS),
        skecg.MedianBeat(fs=FS),
        skecg.SignalScaler(method="robust"),
        skecg.Flattener(fill_value=0),
    ):
        step.fit_transform([lead])
    beats = skecg.Beats(lead, fs=FS)
    beats.windows()
    skecg.BeatFeatures().fit_transform(beats)


def _features_table() -> Table:
    """Measure whether the feature steps grow faster than the recording."""
    table = Table("One lead through every feature step", ["wall time, s", "peak, MB"], digits=0)
    for hours in (3, 24):
        program = f"from {__name__} import run_feature_steps; run_feature_steps({hours})"
        table.rows[f"{hours} hours"] = list(_python("-c", program))
    return table


def _report_cost(source: Path, folder: Path, n_rounds: int) -> list[float]:
    """Return the CPU seconds without a report and with one, their ratio, and its size in MB."""
    measure = partial(skecg.batch.measure_file, source, folder / "out.csv", force=True)
    rounds = []
    for _ in range(n_rounds):
        rounds.append([cpu_seconds(partial(measure, report=report)) for report in (False, True)])
    without_report, with_report = np.median(rounds, axis=0)
    size_mb = (folder / "out.html").stat().st_size / 1e6
    return [without_report, with_report, with_report / without_report, size_mb]


def _report_table(folder: Path, options: Options) -> Table:
    """Measure what ``--report`` adds to ``skecg measure``, on a short and on a long recording."""
    table = Table("A report's cost", ["measuring, s", "with a report, s", "ratio", "size, MB"])
    if has("chapman"):
        strip = held_out("chapman")[0]
        n_rounds = len(options.some(range(_N_STRIP_ROUNDS)))
        table.rows["a twelve-lead strip"] = _report_cost(strip, folder, n_rounds)
    table.rows["three hours of two leads"] = _report_cost(_long_record(folder, 3), folder, 1)
    return table


def tables(options: Options) -> Iterator[Table]:
    """Time whole commands; ``--method`` picks start-up, cores, memory, wide, features or report."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.wants("start-up"):
            yield _start_up_table(folder)
        if options.wants("cores"):
            yield _cores_table(folder)
        if options.wants("memory"):
            yield _memory_table(folder)
        if options.wants("wide"):
            yield _wide_table(folder)
        if options.wants("features"):
            yield _features_table()
        if options.wants("report"):
            yield _report_table(folder, options)
