"""One record of a folder. Its receipt first claims its outputs, and then vouches for them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._files import staged
from ._disk import protect
from ._file import FileResult, Job
from ._recipe import Recipe

Row = dict[str, Any]


def _rows(name: str, result: FileResult) -> list[Row]:
    header = result.header
    common = {
        "record": name,
        "status": "ok",
        "fs": round(header.fs, 4),
        "seconds": round(result.seconds, 3),
        "left_out": " ".join(header.left_out),
        "warning": result.warning,
    }
    return [
        common | {"lead": lead} | {key: round(value, 3) for key, value in quality.items()}
        for lead, quality in zip(
            header.leads, result.quality or [{}] * len(header.leads), strict=True
        )
    ]


@dataclass(frozen=True)
class Task:
    """A job that can tell whether it was done before, from this input and in this way."""

    name: str
    job: Job
    recipe: Recipe
    method: list[str]  # identifies the recipe in the receipt
    receipt: Path

    def _stamp(self) -> dict[str, Any]:
        source = self.job.source
        samples = (source.with_suffix(s) for s in (".dat", ".mat") if source.suffix == ".hea")
        stats = (file.stat() for file in (source, *samples) if file.exists())
        return {
            "recipe": self.method,
            "input": [[stat.st_size, stat.st_mtime_ns] for stat in stats],
        }

    def _stored(self) -> dict[str, Any]:
        """Return the receipt, if it is for this input and these settings."""
        try:
            stored = json.loads(self.receipt.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return dict(stored) if stored.get("stamp") == self._stamp() else {}

    def store(self, rows: list[Row] | None = None) -> None:
        """Write the receipt; without rows it only claims the outputs."""
        with staged(self.receipt) as temporary:
            temporary.write_text(json.dumps({"stamp": self._stamp(), "rows": rows}), "utf-8")

    def finished_rows(self) -> list[Row] | None:
        """Return the summary's rows, if nothing is left to do."""
        rows = self._stored().get("rows")
        if rows and self.recipe.quality and "snr_db" not in rows[0]:
            return None
        return rows if all(path.exists() for path in self.job.outputs) else None

    def failure(self, cause: object) -> list[Row]:
        """Return the summary's row for a failure."""
        error = str(cause).replace(str(self.job.source), self.name)
        return [{"record": self.name, "status": "failed", "error": error}]

    def __call__(self) -> list[Row]:
        """Do the job, and return the summary's rows."""
        try:
            protect(self.job.outputs, [], force=bool(self._stored()))
            self.store()
            rows = _rows(self.name, self.job.run(self.recipe, force=True))
        except Exception as error:  # whatever one file does, the others go on
            return self.failure(error if isinstance(error, ValueError | OSError) else repr(error))
        self.store(rows)
        return rows
