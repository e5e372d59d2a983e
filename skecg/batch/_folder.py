"""Cleaning every recording in a folder: in parallel, resumably, and past bad files."""

import csv
import hashlib
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import __version__
from .._base.fingerprint import fingerprint
from .._base.history import describe
from .._base.parameters import BOOLEAN, SAMPLING_RATE, SHARED, check_values
from .._files import STAGING_PREFIX, PathLike, staged
from ..cleaner._tally import Measures
from ..io._formats import READ, cleaned_suffix
from ..io._table.writer import as_text
from ._disk import progress_bar
from ._file import Job, suffix_of
from ._finding import SUMMARY, find_recordings, is_summary, matches
from ._guard import identities, locked, protect, spare_inputs
from ._receipts import Method, Row, Task
from ._recipe import Recipe
from ._report.folder import PAGE, write_overview
from ._report.page import is_our_page
from ._workers import run_everywhere

Runner = Callable[[list[Task]], Iterator[tuple[Task, Any]]]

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
    "notes",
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
    """The table with a row for each lead, each failure and each skipped file."""
    skipped: dict[str, str] = field(default_factory=dict)
    """The files that hold no signal, such as a database's own tables, each with the reason."""
    report: Path | None = None
    """The folder's page, if reports were asked for."""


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


def _method(recipe: Recipe) -> Method:
    estimator = recipe.build(SAMPLING_RATE.at_most)  # a wrong parameter fails once, for all files
    options = [
        __version__,
        describe(estimator),
        recipe.reading,
        recipe.annotate,
        recipe.keep_comments,
    ]
    content = fingerprint(estimator, with_fit=True)
    # A model's file may be trained again under its name. Another fit in memory is another method.
    is_named = isinstance(recipe.estimator, str) or recipe.model_files()
    return Method(fingerprint([options, "" if is_named else content]), content)


def _receipt_of(target: Path, output: Path) -> Path:
    key = hashlib.sha256(target.relative_to(output).as_posix().encode(errors="replace"))
    return output / _RECEIPTS / f"{key.hexdigest()[:24]}.json"


def _run(
    tasks: list[Task], inputs: list[Path], output: Path, force: bool, run: Runner
) -> FolderResult:
    results: dict[str, list[Row]] = {}
    owners, untouchable = {output / SUMMARY: "the summary"}, identities(inputs)
    pending, done_before = [], []
    for task in tasks:
        try:
            if (owner := owners.setdefault(task.job.output, task.name)) != task.name:
                raise FileExistsError(f"{owner} has the same output name. Rename one.")
            spare_inputs(task.job.outputs(), untouchable)
        except (ValueError, OSError) as error:
            results[task.name] = task.failure(error)
            continue
        if not force and (rows := task.finished_rows()):
            results[task.name] = rows
            done_before.append(task.name)
        else:
            pending.append(task)
    # All at once, so that an interrupted run still replaces them when resumed without force.
    for task in pending if force else ():
        task.allow_replacing()
    for task, result in run(pending):
        results[task.name] = task.failure(result) if isinstance(result, str) else result

    rows = [row for name in sorted(results) for row in results[name]]
    _write_summary(output / SUMMARY, rows)
    failed, skipped = (
        {row["record"]: row["error"] for row in rows if row["status"] == status}
        for status in ("failed", "skipped")
    )
    cleaned = [task.name for task in pending if results[task.name][0]["status"] == "ok"]
    doubtful = {row["record"]: row["warning"] for row in rows if row.get("warning")}
    page = None
    if tasks[0].job.report:
        page = write_overview(output, results, {task.name: task.job.report for task in tasks})
    return FolderResult(cleaned, done_before, failed, doubtful, output / SUMMARY, skipped, page)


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
    keep_comments: bool = False,
    include: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    force: bool = False,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> FolderResult:
    """Clean every recording in a folder into a mirror of its tree, as ``skecg clean`` does.

    A bad file does not stop the others, and the same call resumes a run that was interrupted.
    The output folder is locked meanwhile.

    Parameters
    ----------
    folder, output : str or path
        Where the recordings are, at any depth, and where they go.
    estimator, parameters, fs, units, leads, decimal, format
        As in `clean_file`.
    quality, annotate, keep_comments, force, progress
        As in `clean_file`.
    include, exclude : str or list of str, optional
        Patterns such as ``"*.edf"`` or "ward_3", for a record's path, its name or a folder in its
        path, in any letter case. With `include`, only the records that fit one are cleaned.
    plot, report : bool, default=False
        Also write a picture, or an HTML report, beside each output. With reports, ``index.html``
        lists the records, the worst first.
    n_jobs : int or None, default=None
        Processes; -1 uses all cores.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers have both folders at the same paths.

    Returns
    -------
    FolderResult
        ``cleaned``, ``done_before``, ``failed``, ``skipped``, ``doubtful``, ``summary`` and
        ``report``.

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
    reading = {"fs": fs, "units": units, "leads": leads, "decimal": decimal}
    recipe = Recipe(
        estimator, parameters or {}, reading, quality or report, annotate, keep_comments
    )
    method, tasks, inputs = _method(recipe), [], recipe.model_files()
    for source, files in find_recordings(folder).items():
        name, is_in_output = source.relative_to(folder).as_posix(), source.is_relative_to(output)
        # Where the output lies in the input, a recording there is ours only if it has a receipt.
        if not (is_in_output and _receipt_of(source, output).exists()):
            inputs += files
        if is_in_output or matches(name, exclude) or (include and not matches(name, include)):
            continue
        target = (output / name).with_suffix(suffix or cleaned_suffix(source))
        picture = Path(f"{target}.png") if plot else None
        job = Job(source, target, picture, Path(f"{target}.html") if report else None)
        tasks.append(Task(name, job, recipe, method, _receipt_of(target, output)))
    if not tasks:
        raise FileNotFoundError(
            f"{folder} holds no file that ends in {', '.join(READ)}"
            + (" and fits --include and --exclude." if include or exclude else ".")
        )
    if (output / SUMMARY).exists() and not is_summary(output / SUMMARY):
        protect([output / SUMMARY], inputs, force)
    if report and (output / PAGE).exists() and not is_our_page(output / PAGE):
        protect([output / PAGE], inputs, force)

    def run(pending: list[Task]) -> Iterator[tuple[Task, Any]]:
        with ExitStack() as cleanup:
            advance = progress_bar("Cleaning", len(pending), progress, cleanup)
            for finished in run_everywhere(pending, n_jobs, scheduler, output):
                yield finished
                advance(1)
        _sweep(output)

    with locked(output, output / _RECEIPTS / "lock"):
        _sweep(output)
        return _run(tasks, inputs, output, force, run)
