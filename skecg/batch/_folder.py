"""Cleaning every recording in a folder: in parallel, resumably, and past bad files."""

import csv
import hashlib
import json
import shutil
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from .._files import STAGING_PREFIX, staged
from ..cleaner._evidence import MEASURES
from ..cli._console import progress_bar, protect
from ..io._formats import FORMATS
from ..io._table.writer import as_text
from ._job import Job, Settings, clean_file
from ._workers import run_everywhere

SUMMARY = "summary.csv"
_RECEIPTS = ".skecg"
_COLUMNS = ("record", "status", "lead", "fs", "seconds", *MEASURES, "left_out", "error")
_NOT_RECORDINGS = {"readme", "license", "licence", "sha256sums", "records", "changes"}

Row = dict[str, Any]


def _segments(header: Path) -> Iterator[Path]:
    """Yield the headers that a multi-segment record is made of."""
    try:
        with header.open(errors="replace") as file:
            lines = [
                line.split()
                for line in file.read(2**22).splitlines()
                if line.strip() and line[0] != "#"
            ]
    except OSError:
        return  # cleaning it will report the cause
    if lines and "/" in lines[0][0]:
        yield from (header.parent / f"{line[0]}.hea" for line in lines[1:])


def _is_summary(path: Path) -> bool:
    if path.name != SUMMARY:
        return False
    with path.open("rb") as file:
        return file.read(13) == b"record,status"


def find_recordings(folder: Path, output: Path) -> list[Path]:
    """List the recordings at any depth, but not hidden ones, segments or our own output."""
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in FORMATS
        and not path.is_dir()
        and path.stem.lower() not in _NOT_RECORDINGS
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and not path.is_relative_to(output)
        and not _is_summary(path)
    ]
    segments = {segment for path in found if path.suffix == ".hea" for segment in _segments(path)}
    return [path for path in found if path not in segments]


@dataclass(frozen=True)
class _Task:
    """One record of a run. Its receipt first claims its outputs, and then vouches for them."""

    name: str
    job: Job
    settings: Settings
    receipt: Path

    def _stamp(self) -> dict[str, Any]:
        source = self.job.source
        files = [
            source,
            *(source.with_suffix(s) for s in (".dat", ".mat") if source.suffix == ".hea"),
        ]
        sizes = [
            [stat.st_size, stat.st_mtime_ns] for stat in (f.stat() for f in files if f.exists())
        ]
        recipe = [
            __version__,
            self.settings.method,
            self.settings.parameters,
            self.settings.reading,
        ]
        return {"recipe": json.loads(json.dumps(recipe)), "input": sizes}

    def _stored(self) -> dict[str, Any]:
        """Return the receipt, if it is for this input and these settings."""
        try:
            stored = json.loads(self.receipt.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return dict(stored) if stored.get("stamp") == self._stamp() else {}

    def _store(self, rows: list[Row] | None) -> None:
        with staged(self.receipt) as temporary:
            temporary.write_text(
                json.dumps({"stamp": self._stamp(), "rows": rows}), encoding="utf-8"
            )

    def finished_rows(self) -> list[Row] | None:
        return (
            self._stored().get("rows") if all(path.exists() for path in self.job.outputs) else None
        )

    def failure(self, cause: object) -> list[Row]:
        return [
            {
                "record": self.name,
                "status": "failed",
                "error": str(cause).replace(str(self.job.source), self.name),
            }
        ]

    def __call__(self, force: bool) -> list[Row]:
        try:
            protect(self.job.outputs, [], force or bool(self._stored()))
            self._store(None)
            outcome = clean_file(self.job, self.settings, force=True)
        except Exception as error:  # whatever one file does, the others go on
            return self.failure(error if isinstance(error, ValueError | OSError) else repr(error))
        header = outcome.header
        common = {
            "record": self.name,
            "status": "ok",
            "fs": round(header.fs, 4),
            "seconds": round(outcome.seconds, 3),
            "left_out": " ".join(header.left_out),
        }
        rows = [
            common
            | {"lead": lead}
            | {name: round(value, 3) for name, value in zip(MEASURES, quality, strict=True)}
            for lead, quality in zip(header.leads, outcome.quality, strict=True)
        ]
        self._store(rows)
        return rows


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


def clean_folder(
    folder: Path,
    output: Path,
    settings: Settings,
    *,
    suffix: str | None,
    plot: bool,
    report: bool,
    force: bool,
    n_jobs: int,
    scheduler: str | None,
) -> int:
    """Mirror a folder's recordings, cleaned, and return how many failed."""
    folder, output = folder.resolve(), output.resolve()
    if output.is_file() or folder.is_relative_to(output):
        raise ValueError(f"The output {output} must be a folder that does not hold the input.")
    if (output / SUMMARY).exists() and not _is_summary(output / SUMMARY):
        protect([output / SUMMARY], [], force)
    settings.estimator(20_000)  # a wrong parameter fails once, not for each file
    sources = find_recordings(folder, output)
    if not sources:
        raise FileNotFoundError(f"{folder} holds no file that ends in {', '.join(FORMATS)}.")
    _sweep(output)

    results: dict[str, list[Row]] = {}
    owners, pending = {output / SUMMARY: "the summary"}, []
    for source in sources:
        name = source.relative_to(folder).as_posix()
        target = (output / name).with_suffix(suffix or source.suffix.lower())
        job = Job(
            source,
            target,
            Path(f"{target}.png") if plot else None,
            Path(f"{target}.html") if report else None,
        )
        key = hashlib.sha256(
            target.relative_to(output).as_posix().encode(errors="replace")
        ).hexdigest()[:24]
        task = _Task(name, job, settings, output / _RECEIPTS / f"{key}.json")
        if owners.setdefault(target, name) != name:
            results[name] = task.failure(f"{owners[target]} has the same output name. Rename one.")
        elif not force and (rows := task.finished_rows()):
            results[name] = rows
        else:
            pending.append(task)
    n_skipped = sum(rows[0]["status"] == "ok" for rows in results.values())
    if force:  # so that a run that is interrupted, and resumed without --force, still replaces them
        for task in pending:
            task._store(None)
    finished = run_everywhere(pending, (force,), n_jobs, scheduler)
    for task, result in progress_bar(finished, len(pending), "Cleaning"):
        results[task.name] = task.failure(result) if isinstance(result, str) else result

    _sweep(output)
    rows = [row for name in sorted(results) for row in results[name]]
    _write_summary(output / SUMMARY, rows)
    failures = [row for row in rows if row["status"] == "failed"]
    for row in failures[:20]:
        print(f"Failed: {row['record']}: {row['error']}", file=sys.stderr)
    n_cleaned = len(sources) - len(failures) - n_skipped
    print(
        f"{n_cleaned} cleaned, {n_skipped} done before, {len(failures)} failed. "
        f"See {output / SUMMARY}"
    )
    return len(failures)
