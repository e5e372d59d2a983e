"""Receipts, which say what each output was made from, and how.

They travel with the output, so the input's path appears in them only as a digest.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .._files import staged
from .._migrations.receipts_v1 import migrate_receipt
from .._migrations.receipts_v2 import migrate_receipt_v2
from ._privacy import channels_to_store

Row = dict[str, Any]
Digests = dict[str, str | None]

RECEIPTS = ".skecg"
UNVERIFIED = ""  # in place of a digest that is not known
_VERSION = 3


def digest_of_values(*values: object) -> str:
    """Return a digest of plain values, the same in every process."""
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def digest_of_file(path: Path) -> str | None:
    """Return a digest of a file's bytes, or None if it cannot be read."""
    if path.is_file():  # a pipe can be read only once
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def receipt_path(output: Path, folder: Path) -> Path:
    """Return where the receipt of an output in a folder lies."""
    name = output.relative_to(folder).as_posix()
    key = hashlib.sha256(name.encode(errors="replace")).hexdigest()
    return folder / RECEIPTS / f"{key[:24]}.json"


@dataclass(frozen=True)
class Receipt:
    """What is known of one output."""

    settings: str = ""
    """Digest of the options that the user gave."""
    estimator: str | None = None
    """The estimator's fingerprint, with its models and version; None if it has the user's code."""
    inputs: str = UNVERIFIED
    """Digest of the names and the bytes of the input's files, wherever they lie."""
    samples: str | None = None
    """Digest of the largest of them, by which a renamed recording is known."""
    origin: str = ""
    """Digest of the input's path."""
    is_input_gone: bool = False
    """Whether the last run on the input's folder missed it there."""
    outputs: Digests = field(default_factory=dict)
    """The name and digest of each file that was written."""
    rows: list[Row] = field(default_factory=list)
    """The record's rows in a folder's table; empty until it is finished."""
    forced_by: str = ""
    """Identifies an unfinished run that was given --force, and may replace the outputs."""

    @classmethod
    def of_input(cls, files: list[Path]) -> "Receipt":
        """Begin the receipt of a recording, whose own path is the first of its files."""
        digests = {file.name: digest_of_file(file) for file in files}
        largest = max(files, key=lambda file: file.stat().st_size if file.exists() else 0)
        origin = digest_of_values(files[0])
        return cls(inputs=digest_of_values(digests), samples=digests[largest.name], origin=origin)

    @classmethod
    def load(cls, path: Path) -> "Receipt":
        """Read a receipt. One that is missing, damaged or too new vouches for nothing."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            stored = dict(json.loads(path.read_text(encoding="utf-8")))
            version = stored.pop("version", 1)
            if version == 1:
                return cls(**migrate_receipt(stored, channels_to_store))
            if version == 2:
                return cls(**migrate_receipt_v2(stored))
            if version == _VERSION:
                return cls(**stored)
        return cls()

    def save(self, path: Path) -> None:
        """Write the receipt whole, or not at all."""
        with staged(path) as temporary:
            temporary.write_text(json.dumps({"version": _VERSION} | asdict(self)), "utf-8")

    def files_beside(self, output: Path) -> list[Path]:
        """List its files that still exist. They all lie in the folder of the main output."""
        return list(filter(Path.exists, map(output.with_name, self.outputs)))

    def vouches_for(self, file: Path) -> bool:
        """Tell whether a file is as we wrote it."""
        return file.name in self.outputs and self.outputs[file.name] == digest_of_file(file)
