"""Measuring one file, whose samples are never in memory as a whole."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from .._base.history import describe, history_entry
from .._base.parameters import BOOLEAN, SHARED, check_values
from .._files import PathLike, staged
from .._measure.measurement import QTC
from .._models.registry import BEAT_LABELLER, DELINEATOR
from ..io._source import Source
from ..io._wfdb.annotation_arrays import MOST_CHANNELS
from ._annotations import write_annotation_file
from ._disk import DiskRunner
from ._job import Command, FileResult, Job, result_of
from ._recipe import Reading, Recipe, clean_and_rate
from ._side_files import ANNOTATIONS, BEATS, REPORT, side_files_of
from ._table import as_csv, measured_columns, measured_rows

_BEAT_DECIMALS = {"time": 4, "rr_ms": 2, "nn_ms": 2, "pr_ms": 1, "qrs_ms": 1, "qt_ms": 1}


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredFile(FileResult):
    """What `measure_file` found; see there for an example. The tables are a `Measurement`'s."""

    summary: pd.Series = field(repr=False)
    """The heart rate, the intervals, the axes, SDNN and RMSSD, and counts of beats and episodes."""
    beats: pd.DataFrame = field(repr=False)
    """A row for each beat."""
    waves: pd.DataFrame = field(repr=False)
    """A row for each wave of each lead."""
    leads: pd.DataFrame = field(repr=False)
    """The dominant beat's amplitudes in each lead."""
    episodes: pd.DataFrame = field(repr=False)
    """A row for each episode."""


def _measure(job: Job, source: Source, runner: DiskRunner) -> MeasuredFile:
    """Measure an open recording, and write its side files and its row: CSV, or JSON in a folder."""
    header = source.header
    if ANNOTATIONS in job.side_files and len(header.leads) > MOST_CHANNELS:
        raise ValueError(
            f"{job.source} has {len(header.leads)} leads, and a WFDB annotation file holds at most "
            f"{MOST_CHANNELS}. Choose some of them with --leads."
        )
    cleaner = job.recipe.build(header.fs)
    quality = clean_and_rate(cleaner, source, runner, keeps_events=True)
    history = [history_entry(f"measured after {describe(cleaner)}")]
    after = Source(replace(header, history=history), source.n_times, quality.cleaned.ecg.read_all)
    measured, findings = job.measure_and_report(source, after, quality, runner)
    if BEATS in job.side_files:
        with staged(job.side_files[BEATS]) as temporary:
            table = measured.beats.round(_BEAT_DECIMALS)
            table.to_csv(temporary, index=False, lineterminator="\n")
    if ANNOTATIONS in job.side_files:
        write_annotation_file(job.side_files[ANNOTATIONS], measured, quality.cleaned)
    result = replace(result_of(source, quality), findings=findings)
    rows = measured_rows(job.source.name, result)
    if job.output.suffix == ".json":
        job.output.write_text(json.dumps(rows[0], indent=1), "utf-8")
    else:
        job.output.write_bytes(as_csv(rows, measured_columns(rows)))
    return MeasuredFile(
        **vars(result),
        summary=measured.summary,
        beats=measured.beats,
        waves=measured.waves,
        leads=measured.leads,
        episodes=measured.episodes,
    )


MEASURING = Command(
    "Measuring", _measure, measured_rows, measured_columns, models=(DELINEATOR, BEAT_LABELLER)
)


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
        Also write the labels, waves and episodes as WFDB annotations, in ``NAME.skecg``.
    report : bool or path, default=False
        Also write an HTML report. True names it ``NAME.html``; a path needs no `output`.
    force, n_jobs, progress
        As in `clean_file`.

    Returns
    -------
    MeasuredFile
        The tables ``summary``, ``beats``, ``waves``, ``leads`` and ``episodes``, and the fields of
        a `FileResult`.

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
    check_values(
        "measure_file",
        qtc=(qtc, QTC),
        beats=(beats, BOOLEAN),
        annotate=(annotate, BOOLEAN),
        n_jobs=(n_jobs, SHARED["n_jobs"]),
    )
    reading = Reading(fs, units, leads, decimal, encoding)
    recipe = Recipe("default", parameters or {}, reading, qtc=qtc)
    wanted = {BEATS: beats, ANNOTATIONS: annotate, REPORT: report}
    if output is None and True in wanted.values():
        raise ValueError(
            "--beats, --annotate and a --report without a name write their files beside the "
            "table. Name the table with --output, as in -o measurements.csv."
        )
    with tempfile.TemporaryDirectory() as folder:  # for a row that nobody wants
        table = Path(folder, "row.csv") if output is None else table_path(output)
        job = Job(MEASURING, recipe, Path(source), table, side_files_of(table, wanted))
        result = cast(MeasuredFile, job.run_alone(force, n_jobs, progress))
    return replace(result, files=result.files[1:]) if output is None else result
