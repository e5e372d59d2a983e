"""The command line as a whole: start-up, memory on long recordings, and two cores against one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import skecg

from ..io._formats import write_source
from ..io._source import Source
from ._protocol import record
from ._suite import Options, Table


def _run(*arguments: object) -> tuple[float, float]:
    """Run Python; return the wall time in seconds and the peak memory in MB (POSIX only)."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise OSError(f"{arguments} failed with status {process.returncode}.")
    return time.perf_counter() - start, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def _startup(folder: Path) -> Table:
    samples = 1000 * skecg.datasets.add_noise(skecg.datasets.make_ecg(30, fs=512), fs=512)
    export = folder / "watch.csv"
    export.write_text("Sample Rate,512 hertz\nUnit,uV\n\n" + "\n".join(f"{v:.3f}" for v in samples))
    races = {"skecg --help, against importing NumPy": (["--help"], "numpy")}
    if find_spec("neurokit2"):
        clean = ["clean", str(export), "-o", str(folder / "out.csv"), "--force"]
        races["cleaning a 30 s watch export, against importing NeuroKit2"] = (clean, "neurokit2")
    table = Table("Start-up: wall time in seconds", ["skecg", "peer", "ratio"])
    for label, (arguments, peer) in races.items():
        rounds = [
            (_run("-m", "skecg", *arguments)[0], _run("-c", f"import {peer}")[0]) for _ in range(8)
        ]
        ours, theirs = np.median(rounds[1:], axis=0)
        table.rows[label] = [ours, theirs, ours / theirs]
    return table


def _long_run(folder: Path, hours: int, n_jobs: int) -> tuple[float, float]:
    original, path = record("100"), folder / f"{hours}h.hea"
    if not path.exists():
        header = replace(original, signal=original.signal[:, :0], annotations=[])
        n_times = round(hours * 3600 * original.fs)
        write_source(
            path,
            Source(
                header, n_times, lambda a, b: original.signal.take(np.arange(a, b), 1, mode="wrap")
            ),
        )
    return _run("-m", "skecg", "clean", path, "-o", folder / "out.hea", "--force", "--jobs", n_jobs)


def scale(options: Options) -> Iterator[Table]:
    """Time whole commands; ``--method`` picks "start-up", "cores" or "memory"."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.wants("start-up"):
            yield _startup(folder)
        if options.wants("cores"):
            one, two = (_long_run(folder, 4, n_jobs)[0] for n_jobs in (1, 2))
            yield Table(
                "Four hours of two leads: wall time in seconds",
                ["one core", "two cores", "speed-up"],
                {"skecg clean": [one, two, one / two]},
            )
        if options.wants("memory"):
            peaks = [_long_run(folder, hours, 2)[1] for hours in (3, 24)]
            yield Table(
                "Two leads on two cores: peak memory in MB",
                ["3 hours", "24 hours"],
                {"skecg clean": peaks},
                digits=0,
            )
