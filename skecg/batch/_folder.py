"""Cleaning every recording in a folder: in parallel, resumably, and past bad files."""

import csv
import hashlib
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from .._base.fingerprint import fingerprint
from .._base.history import describe
from .._base.parameters import BOOLEAN, SAMPLING_RATE, SHARED, check_values
from .._files import STAGING_PREFIX, PathLike, staged
from ..cleaner._tally import Measures
from ..io._formats import FORMATS
from ..io._table.writer import as_text
from ._disk import progress_bar, protect
from ._file import Job, suffix_of
from ._finding import SUMMARY, find_recordings, is_summary
from ._receipts import Row, Task
from ._recipe import Recipe
from ._workers import run_everywhere

_RECEIPTS = ".skecg"
_COLUMNS = (
    "record",
    "status",
    "lead",
    "fs",
    "seconds",
    *Measures._fields,
    "left_out",
    "error",
    "usable",
    "warning",
)


@dataclass(frozen=True)
class FolderResult:
    """What `clean_folder` did. Records are named by their path within the folder."""

    cleaned: list[str]
    """The records that this run cleaned."""
    done_before: list[str]
    """Those that an earlier run had finished."""
    failed: dict[str, str]
    """Those that failed, each with its cause."""
    doubtful: dict[str, str]
    """Those with a lead that is usable for under 80% of the time, each with its warning."""
    summary: Path
    """The table with a row for each lead and each failure."""


def _sweep(output: Path) -> None:
    """Remove what killed processes left half written."""
    for leftover in list(output.rglob(f"{STAGING_PREFIX}*")):
        shutil.rmtree(leftover, ignore_errors=True)


def _write_summary(path: Path, rows: list[Row]) -> None:
    with staged(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            {k: as_text(v) if isinstance(v, str) else v for k, v in row.items()} for row in rows
        )


def _run(
    jobs: dict[str, Job],
    recipe: Recipe,
    output: Path,
    force: bool,
    n_jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> FolderResult:
    estimator = recipe.build(
        SAMPLING_RATE.at_most
    )  # a wrong parameter fails once, not for each file
    method = [
        __version__,
        describe(estimator),
        fingerprint([estimator, recipe.reading, recipe.annotate], with_fit=True),
    ]
    results: dict[str, list[Row]] = {}
    owners = {output / SUMMARY: "the summary"}
    pending, done_before = [], []
    for name, job in jobs.items():
        key = hashlib.sha256(job.output.relative_to(output).as_posix().encode(errors="replace"))
        task = Task(name, job, recipe, method, output / _RECEIPTS / f"{key.hexdigest()[:24]}.json")
        if (owner := owners.setdefault(job.output, name)) != name:
            results[name] = task.failure(f"{owner} has the same output name. Rename one.")
        elif not force and (rows := task.finished_rows()):
            results[name] = rows
            done_before.append(name)
        else:
            pending.append(task)
    # All at once, so that an interrupted run still replaces them when resumed without force.
    for task in pending if force else ():
        task.store()
    with ExitStack() as cleanup:
        advance = progress_bar("Cleaning", len(pending), progress, cleanup)
        for task, result in run_everywhere(pending, n_jobs, scheduler, output):
            results[task.name] = task.failure(result) if isinstance(result, str) else result
            advance(1)

    _sweep(output)
    rows = [row for name in sorted(results) for row in results[name]]
    _write_summary(output / SUMMARY, rows)
    failed = {row["record"]: row["error"] for row in rows if row["status"] == "failed"}
    cleaned = [task.name for task in pending if task.name not in failed]
    doubtful = {row["record"]: row["warning"] for row in rows if row.get("warning")}
    return FolderResult(cleaned, done_before, failed, doubtful, output / SUMMARY)


def clean_folder(
    folder: PathLike,
    output: PathLike,
    estimator: Any = "default",
    *,
    parameters: Mapping[str, Any] | None = None,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | None = None,
    decimal: str | None = None,
    format: str | None = None,
    plot: bool = False,
    report: bool = False,
    quality: bool = False,
    annotate: bool = False,
    force: bool = False,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> FolderResult:
    """Clean every recording in a folder into a mirror of its tree, as ``skecg clean`` does.

    A bad file does not stop the others, and the same call resumes a run that was interrupted.

    Parameters
    ----------
    folder, output : str or path
        Where the recordings are, at any depth, and where they go.
    estimator, parameters, fs, units, leads, decimal, format, quality, annotate, force, progress
        As in `clean_file`.
    plot, report : bool, default=False
        Also write a picture, or an HTML report, beside each output.
    n_jobs : int or None, default=None
        Processes; -1 uses all cores.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers have both folders at the same paths.

    Returns
    -------
    FolderResult
        ``cleaned``, ``done_before``, ``failed``, ``doubtful`` and ``summary``.

    Examples
    --------
    >>> import tempfile, skecg
    >>> with tempfile.TemporaryDirectory() as root:
    ...     strip = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250)
    ...     skecg.io.write(f"{root}/raw/a.edf", strip)
    ...     skecg.batch.clean_folder(f"{root}/raw", f"{root}/cleaned").cleaned
    ['a.edf']
    """
    check_values(
        "clean_folder",
        plot=(plot, BOOLEAN),
        report=(report, BOOLEAN),
        n_jobs=(n_jobs, SHARED["n_jobs"]),
    )
    folder, output, suffix = Path(folder).resolve(), Path(output).resolve(), suffix_of(format)
    if output.is_file() or folder.is_relative_to(output):
        raise ValueError(f"The output {output} must be a folder that does not hold the input.")
    if (output / SUMMARY).exists() and not is_summary(output / SUMMARY):
        protect([output / SUMMARY], [], force)
    reading = {"fs": fs, "units": units, "leads": leads, "decimal": decimal}
    recipe = Recipe(estimator, parameters or {}, reading, quality or report, annotate)
    jobs = {}
    for source in find_recordings(folder, output):
        name = source.relative_to(folder).as_posix()
        target = (output / name).with_suffix(suffix or source.suffix.lower())
        picture = Path(f"{target}.png") if plot else None
        jobs[name] = Job(source, target, picture, Path(f"{target}.html") if report else None)
    if not jobs:
        raise FileNotFoundError(f"{folder} holds no file that ends in {', '.join(FORMATS)}.")
    _sweep(output)
    return _run(jobs, recipe, output, force, n_jobs, scheduler, progress)
