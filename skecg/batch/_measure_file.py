"""Measuring one file, whose samples are never in memory as a whole."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from .._base.history import describe, history_entry
from .._base.parameters import BOOLEAN, SHARED, check_values
from .._files import PathLike, staged
from .._measure.annotations import wave_entries
from .._measure.measure import QTC
from .._measure.measurement import Measurement, annotations_of, without_samples
from .._measure.windows import WINDOW_SECONDS, Windows
from .._models.registry import NEWEST
from ..io._side_tables import read_beats, read_spans
from ..io._source import Source
from ..io._table.writer import as_text
from ..io._wfdb.annotation_arrays import MOST_CHANNELS, write_entries
from ..io._wfdb.annotations import write_annotations
from ._disk import DiskRunner
from ._job import Command, FileResult, Job
from ._recipe import Reading, Recipe, clean_and_rate
from ._side_files import ANNOTATIONS, BEATS, INTERVALS, REPORT, WAVES, WINDOWS, side_files_of
from ._table import as_csv, measured_columns, measured_rows

_DECIMALS = {
    "time": 4,
    "rr_ms": 2,
    "nn_ms": 2,
    "pr_ms": 1,
    "qrs_ms": 1,
    "qt_ms": 1,
    "confidence": 4,
}


@dataclass(frozen=True, eq=False, repr=False)
class MeasuredFile(Measurement, FileResult):  # type: ignore[misc]
    """A `Measurement` without its samples, and a `FileResult`; see `measure_file` for an example.

    Without samples, the amplitudes and axes of a span, or of corrected beats, are NaN.
    """


def _write_side_file(suffix: str, path: Path, measured: Measurement, job: Job, fs: float) -> None:
    """Write one of a measurement's tables in the form that a suffix stands for."""
    if suffix == BEATS:
        measured.beats.round(_DECIMALS).to_csv(path, index=False, lineterminator="\n")
    elif suffix == WINDOWS:
        table = measured.windows(job.recipe.windows).rename(index=lambda name: as_text(str(name)))
        table.to_csv(path, float_format="%.10g", lineterminator="\n")
    elif suffix == INTERVALS:
        # With its time, so that an interval after a gap keeps its place.
        seconds = measured.beats[["time", "rr_ms"]].dropna() / [1, 1000]
        seconds.to_csv(path, sep="\t", header=False, index=False, float_format="%.5f")
    elif suffix == ANNOTATIONS:
        write_annotations(path, annotations_of(measured), fs, states_rate=True)
    elif suffix == WAVES:
        write_entries(path, wave_entries(measured.waves), fs)


def _measure(job: Job, source: Source, runner: DiskRunner) -> MeasuredFile:
    """Measure an open recording, and write its side files and its row: CSV, or JSON in a folder."""
    header = source.header
    if WAVES in job.side_files and len(header.leads) > MOST_CHANNELS:
        raise ValueError(
            f"{job.source} has {len(header.leads)} leads, and a WFDB annotation file holds at most "
            f"{MOST_CHANNELS}. Choose some of them with --leads."
        )
    corrected = job.recipe.from_beats and read_beats(job.recipe.from_beats, header.fs)
    cleaner = job.recipe.build(header.fs)
    quality = clean_and_rate(cleaner, source, runner)
    measured = job.measure(source, quality.cleaned, runner)
    if corrected is not None:
        measured = measured.with_beats(corrected)
    for suffix in job.side_files.keys() - {REPORT}:
        with staged(job.side_files[suffix]) as temporary:
            _write_side_file(suffix, temporary, measured, job, header.fs)
    history = [history_entry(f"measured after {describe(cleaner)}")]
    after = Source(replace(header, history=history), source.n_times, quality.cleaned.ecg.read_all)
    result = MeasuredFile(**vars(job.report(source, after, quality, measured)))
    vars(result).update(without_samples(measured))
    rows = measured_rows(job.source.name, result)
    if job.output.suffix == ".json":
        job.output.write_text(json.dumps(rows[0], indent=1), "utf-8")
    else:
        job.output.write_bytes(as_csv(rows, measured_columns(rows)))
    return result


_MODELS = (NEWEST["delineator"], NEWEST["labeller"])
MEASURING = Command("Measuring", _measure, measured_rows, measured_columns, _MODELS)


def wanted_files(
    owner: str, beats: bool, annotate: bool, rr: bool, windows: Any
) -> dict[str, bool]:
    """Tell, for each suffix, whether the options ask for that side file."""
    check_values(owner, beats=(beats, BOOLEAN), annotate=(annotate, BOOLEAN), rr=(rr, BOOLEAN))
    has_windows = windows is not None
    return {
        BEATS: beats,
        WINDOWS: has_windows,
        INTERVALS: rr,
        ANNOTATIONS: annotate,
        WAVES: annotate,
    }


def read_windows(owner: str, windows: Windows | PathLike | None) -> Windows | None:
    """Return the windows that a file lists, or check those that are given, before any work."""
    if isinstance(windows, str | os.PathLike):
        return read_spans(Path(windows))
    if not isinstance(windows, Mapping | None):
        check_values(owner, windows=(windows, WINDOW_SECONDS))
    return windows


def table_path(output: PathLike) -> Path:
    """Return the path of the table of measurements, or refuse one that is no CSV file's."""
    path = Path(output)
    if path.suffix.lower() != ".csv" or path.is_dir():
        raise ValueError(f"Cannot write {path}: name a file that ends in .csv for the table.")
    return path


def measure_file(
    source: PathLike,
    output: PathLike | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    qtc: str = "fridericia",
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    beats: bool = False,
    annotate: bool = False,
    windows: Windows | PathLike | None = None,
    rr: bool = False,
    from_beats: PathLike | None = None,
    report: bool | PathLike = False,
    force: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> MeasuredFile:
    """Measure one recording of any length from its file, as ``skecg measure`` does.

    Parameters
    ----------
    source : str or path
        A file that `skecg.io.read` opens.
    output : str or path, optional
        A ``.csv`` file for the row of measurements. Without it, no table is written.
    parameters : dict, optional
        Parameters of the `ECGCleaner` that cleans the recording first.
    qtc : {"fridericia", "bazett"}, default="fridericia"
        As in `skecg.measure`.
    fs, units, leads, decimal, encoding
        As in `skecg.io.read`.
    beats : bool, default=False
        Also write the table of beats: ``NAME.beats.csv`` beside the output ``NAME.csv``.
    annotate : bool, default=False
        Also write WFDB annotations: the beats and rhythms in ``NAME.skecg``, and the wave
        boundaries in ``NAME.waves``.
    windows : float, dict or path, optional
        Also write the rows of `skecg.Measurement.windows` in ``NAME.windows.csv``. A path is that
        of a CSV file with a name, a ``start`` and an ``end`` for each window.
    rr : bool, default=False
        Also write the time and the length of each RR interval, in seconds, in ``NAME.rr.txt``.
    from_beats : str or path, optional
        Corrected beats to derive everything from: a ``.csv`` file, or a WFDB annotation file.
    report : bool or path, default=False
        Also write an HTML report. True names it ``NAME.html``; a path needs no `output`.
    force, n_jobs, progress
        As in `clean_file`.

    Returns
    -------
    MeasuredFile
        A `skecg.Measurement` without ``analysis``, with the fields of a `FileResult`.

    Examples
    --------
    >>> import tempfile, skecg
    >>> x = skecg.datasets.make_ecg(20, fs=250, heart_rate=60, ectopic_rate=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skecg.io.write(f"{folder}/raw.edf", skecg.io.Recording(x, 250))
    ...     result = skecg.batch.measure_file(f"{folder}/raw.edf")
    >>> round(result.summary["heart_rate"], -1).item()
    60.0
    """
    check_values("measure_file", qtc=(qtc, QTC), n_jobs=(n_jobs, SHARED["n_jobs"]))
    wanted = {**wanted_files("measure_file", beats, annotate, rr, windows), REPORT: report}
    if output is None and True in wanted.values():
        raise ValueError(
            "--beats, --annotate, --windows, --rr and a --report without a name write their files "
            "beside the table. Name the table with --output, as in -o measurements.csv."
        )
    recipe = Recipe(
        "default",
        parameters or {},
        Reading(fs, units, leads, decimal, encoding),
        qtc=qtc,
        windows=read_windows("measure_file", windows),
        from_beats=None if from_beats is None else Path(from_beats),
    )
    tables = [Path(name) for name in (windows, from_beats) if isinstance(name, str | os.PathLike)]
    with tempfile.TemporaryDirectory() as folder:  # for a row that nobody wants
        table = Path(folder, "row.csv") if output is None else table_path(output)
        job = Job(MEASURING, recipe, Path(source), table, side_files_of(table, wanted))
        result = cast(MeasuredFile, job.run_alone(force, n_jobs, progress, *tables))
    if output is None:
        result.files.remove(table)
    return result
