"""Running a job for each record of a folder: in parallel, resumably, and past bad files."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from .._base.progress import progress_bar
from .._files import STAGING_PREFIX
from ..report._folder import PAGE, write_overview
from ._discovery import Patterns, take_inventory
from ._guard import identities, refusal, spare_inputs
from ._job import Job
from ._ledger import Overview, all_entries, finished_outputs, note_failures, note_missing_inputs
from ._receipts import RECEIPTS, receipt_path
from ._side_files import REPORT
from ._table import as_csv
from ._task import Failure, Outcome, RecordTask, method_of
from ._workers import run_everywhere


@dataclass(frozen=True)
class FolderResult:
    """What `clean_folder` or `measure_folder` did. Files are named by their path in the folder."""

    done: list[str]
    """The records that this run cleaned or measured."""
    done_before: list[str]
    """Those that an earlier run had finished."""
    failed: dict[str, str]
    """Those that failed, each with its cause."""
    skipped: dict[str, str]
    """The files that are no recordings, such as a database's own tables, each with the reason."""
    doubtful: dict[str, str]
    """The records with a lead that is usable for under 80% of the time, each with its warning."""
    fibrillating: list[str]
    """Those whose measurements or report show ventricular fibrillation or flutter."""
    others: list[str]
    """The records that only earlier runs were given. They keep their rows in the table."""
    gone: list[str]
    """Those among them whose input is no longer in its folder."""
    summary: Path
    """The table, which covers every run into it."""
    report: Path | None
    """The folder's page, if reports were asked for."""

    @property
    def cleaned(self) -> list[str]:
        """The records that this run of `clean_folder` did; the same as `done`."""
        return self.done

    @property
    def measured(self) -> list[str]:
        """The records that this run of `measure_folder` did; the same as `done`."""
        return self.done


MeasuredFolder = FolderResult


class RunOptions(NamedTuple):
    """Which records a run takes, and how; see `clean_folder`."""

    include: Patterns
    exclude: Patterns
    force: bool
    n_jobs: int | None
    scheduler: str | None
    progress: bool


def _sweep(output: Path) -> None:
    """Remove what killed processes left half written."""
    for leftover in list(output.rglob(f"{STAGING_PREFIX}*")):
        shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def _holding(output: Path) -> Iterator[None]:
    """Keep other runs out of an output folder. The system lets go if this process is killed."""
    (output / RECEIPTS).mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(output / RECEIPTS / "lock", timeout=0).acquire()
    except Timeout:
        raise BlockingIOError(
            f"Another run is writing to {output}. Wait for it, or choose another output folder."
        ) from None
    with lock:
        _sweep(output)
        yield
        _sweep(output)


def _protect(overviews: list[Overview], force: bool) -> None:
    """Refuse to replace a table or a page that we did not write, or that was edited since."""
    for overview in overviews:
        if not force and overview.path.exists() and not overview.is_as_we_left_it():
            raise refusal(overview.path, "exists, and is not as an earlier run left it")


def _settled(
    tasks: list[RecordTask], inputs: list[Path], table: Path, force: bool
) -> dict[str, Outcome]:
    """Return the records that need no work: those that are finished, or would harm another file."""
    owners = {table: "The table"}
    untouchable = identities(inputs)
    outcomes: dict[str, Outcome] = {}
    for task in tasks:
        try:
            for file in (task.job.output, *task.job.side_files.values()):
                owner = owners.setdefault(file, task.name)
                if owner != task.name:
                    raise FileExistsError(f"{owner} has the same output name. Rename one of them.")
            spare_inputs(task.job.outputs(), untouchable)
            if not force and (rows := task.finished_rows()):
                outcomes[task.name] = rows
        except (ValueError, OSError) as error:
            outcomes[task.name] = task.failure(error)
    return outcomes


def _causes(outcomes: dict[str, Outcome], status: str) -> dict[str, str]:
    """Return the message of each file that has failed, or of each that was skipped."""
    failures = {name: result for name, result in outcomes.items() if isinstance(result, Failure)}
    return {name: failure.message for name, failure in failures.items() if failure.status == status}


def run_folder(
    folder: Path, output: Path, table: Path, job_of: Callable[[str], Job], options: RunOptions
) -> FolderResult:
    """Do each record of a folder, and renew the table. `job_of` takes a record's name."""
    include, exclude, force, n_jobs, scheduler, progress = options
    inventory = take_inventory(folder, output, table, include, exclude)
    jobs = {name: job_of(name) for name in inventory.records}
    first = jobs[inventory.records[0]]  # the others differ only in their paths
    method = method_of(first.recipe, first.command.models)
    tasks = [
        RecordTask(name, job, method, receipt_path(job.output, output))
        for name, job in jobs.items()
    ]
    inputs = inventory.inputs + first.recipe.model_files()
    summary = Overview(table, output)
    page = Overview(output / PAGE, output)
    wanted = [summary, page] if REPORT in first.side_files else [summary]
    spare_inputs([overview.path for overview in wanted], identities(inputs))
    _protect(wanted, force)

    with _holding(output):
        finished_before = finished_outputs(output)
        settled = _settled(tasks, inputs, table, force)
        pending = [task for task in tasks if task.name not in settled]
        if force:  # all at once, so that an interrupted run replaces them when it is resumed
            for task in pending:
                task.allow_replacing()
        outcomes = dict(settled)
        with ExitStack() as cleanup:
            advance = progress_bar(first.command.label, len(pending), progress, cleanup)
            for task, outcome in run_everywhere(pending, n_jobs, scheduler, output):
                is_lost = isinstance(outcome, Exception)  # with its worker
                outcomes[task.name] = task.failure(outcome) if is_lost else outcome
                advance(1)
        outcomes = {name: outcomes[name] for name in jobs}  # they came back in any order
        outcomes |= {name: Failure("skipped", why, why) for name, why in inventory.skipped.items()}

        note_failures(folder, output, outcomes, inventory.unchosen)
        note_missing_inputs(folder, output, finished_before)
        entries = all_entries(output)
        rows = [row for entry in entries for row in entry.rows]
        _protect(wanted, force)  # again, since a run can take hours
        with summary.renewing(inputs) as temporary:
            temporary.write_bytes(as_csv(rows, first.command.columns_of(rows)))
        if page in wanted or (page.path.exists() and page.is_as_we_left_it()):
            with page.renewing(inputs) as temporary:
                write_overview(temporary, output, entries)

    finished = {name: rows[0] for name, rows in outcomes.items() if not isinstance(rows, Failure)}
    return FolderResult(
        done=[name for name in finished if name not in settled],
        done_before=[name for name in finished if name in settled],
        failed=_causes(outcomes, "failed"),
        skipped=_causes(outcomes, "skipped"),
        doubtful={name: row["warning"] for name, row in finished.items() if row["warning"]},
        fibrillating=[name for name, row in finished.items() if row.get("vf_seconds")],
        others=sorted({row["record"] for row in rows} - set(outcomes)),
        gone=sorted({row["record"] for row in rows if row["status"] == "gone"}),
        summary=table,
        report=page.path if page in wanted else None,
    )
