"""One record of a folder. Its receipt first claims its outputs, and then vouches for them."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._files import staged
from ..io._source import NoSignalError
from ._file import FileResult, Job
from ._recipe import Recipe

Row = dict[str, Any]

_UNFINISHED = ""  # in place of the digest of a file that is claimed


class Method(NamedTuple):
    """Identifies a recipe: as it was asked for, and with the content of its models."""

    settings: str
    content: str


def _rows(name: str, result: FileResult) -> list[Row]:
    header = result.header
    common = {
        "record": name,
        "status": "ok",
        "fs": round(header.fs, 4),
        "seconds": round(result.seconds, 3),
        "left_out": " ".join(header.left_out),
        "warning": result.warning,
        "notes": " ".join(result.notes),
    }
    return [
        common | {"lead": lead} | {key: round(value, 3) for key, value in quality.items()}
        for lead, quality in zip(
            header.leads, result.quality or [{}] * len(header.leads), strict=True
        )
    ]


def _digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


@dataclass(frozen=True)
class Task:
    """A job that can tell whether it was done before, from these inputs and in this way."""

    name: str
    job: Job
    recipe: Recipe
    method: Method
    receipt: Path

    def _inputs(self) -> dict[str, list[int]]:
        stats = {file.name: file.stat() for file in self.job.inputs() if file.exists()}
        return {name: [stat.st_size, stat.st_mtime_ns] for name, stat in stats.items()}

    def _stored(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads(self.receipt.read_text(encoding="utf-8")))
        return {}

    def _store(self, **facts: Any) -> None:
        with staged(self.receipt) as temporary:
            temporary.write_text(json.dumps(facts), "utf-8")

    def allow_replacing(self) -> None:
        """Note that the user has given up whatever is in the way."""
        self._store(settings=self.method.settings, is_forced=True)

    def finished_rows(self) -> list[Row] | None:
        """Return the summary's rows, if nothing is left to do."""
        stored = self._stored()
        rows, outputs = stored.get("rows"), stored.get("outputs", {})
        if not rows or (self.recipe.quality and "snr_db" not in rows[0]):
            return None
        is_done = (
            (stored["settings"], stored["content"]) == self.method
            and stored["inputs"] == self._inputs()
            and all(path.name in outputs for path in self.job.asked_for)
            and all(_digest(self.job.output.with_name(name)) == outputs[name] for name in outputs)
        ) if "settings" in stored else False  # fmt: skip
        return rows if is_done else None

    def failure(self, cause: object, status: str = "failed") -> list[Row]:
        """Return the summary's row for a record that gave no output."""
        error = str(cause).replace(str(self.job.source), self.name)
        return [{"record": self.name, "status": status, "error": error}]

    def _claim(self, files: list[Path]) -> None:
        """Take over only the files that a run with these settings made, and that are unchanged."""
        stored = self._stored()
        stored = stored if stored.get("settings") == self.method.settings else {}
        ours, is_forced = stored.get("outputs", {}), stored.get("is_forced", False)
        for file in files:
            if (
                file.exists()
                and not is_forced
                and ours.get(file.name) not in (_UNFINISHED, _digest(file))
            ):
                why = "has been changed since it was written" if file.name in ours else "exists"
                raise FileExistsError(f"{file} {why}. Pass --force (force=True) to replace it.")
        claimed = ours | {file.name: _UNFINISHED for file in files}
        self._store(settings=self.method.settings, outputs=claimed, is_forced=is_forced)

    def __call__(self) -> list[Row]:
        """Do the job, and return the summary's rows."""
        before, claimed = self._stored(), []

        def claim(files: list[Path]) -> None:
            self._claim(files)
            claimed.extend(files)

        try:
            inputs = self._inputs()  # first, so that a change during the run is seen later
            rows = _rows(self.name, self.job.run(self.recipe, claim))
        except Exception as error:  # whatever one file does, the others go on
            if before.get("is_forced") or (claimed and not before):
                self.receipt.unlink(missing_ok=True)
            elif claimed:
                self._store(**before)
            cause = error if isinstance(error, ValueError | OSError | ImportError) else repr(error)
            return self.failure(cause, "skipped" if isinstance(error, NoSignalError) else "failed")
        outputs = {file.name: _digest(file) for file in claimed if file.exists()}
        self._store(**self.method._asdict(), inputs=inputs, outputs=outputs, rows=rows)
        return rows
