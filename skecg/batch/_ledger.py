"""What an output folder knows of all runs into it, from which its table and its page are made."""

import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .._files import clear_leftovers, staged
from ..report._folder import Entry
from ._guard import annotations_of, replacing
from ._receipts import RECEIPTS, Receipt, digest_of_file, digest_of_values, receipt_path
from ._side_files import REPORT, looks_like_ours
from ._table import as_csv
from ._task import Failure, Outcome

_FAILURES = "failures"  # among the receipts: the rows of the files that gave no output
_GONE = {"status": "gone", "error": "The input is no longer in its folder."}


def finished_outputs(output: Path) -> dict[Path, Receipt]:
    """Return each main output that has a receipt, unless the user has removed it."""
    found: dict[Path, Receipt] = {}
    for path in sorted((output / RECEIPTS).glob("*.json")):
        receipt = Receipt.load(path)
        files = receipt.files_beside(output / receipt.rows[0]["record"]) if receipt.rows else []
        found |= {file: receipt for file in files if receipt_path(file, output) == path}
    return found


def _stored_failures(output: Path) -> list[dict[str, Any]]:
    """Return the row of each failed or skipped file, with the digest of its input folder."""
    with suppress(OSError, ValueError):
        return list(json.loads((output / RECEIPTS / _FAILURES).read_text(encoding="utf-8")))
    return []


def all_entries(output: Path) -> list[Entry]:
    """Return the failed, the skipped and the finished records of every run."""
    entries = [Entry([failure["row"]]) for failure in _stored_failures(output)]
    for file, receipt in finished_outputs(output).items():
        # A record that was cleaned into two formats has rows for each.
        cells = {"output": file.relative_to(output).as_posix()}
        cells |= _GONE if receipt.is_input_gone else {}
        reports = (side for side in receipt.files_beside(file) if side.suffix == REPORT)
        entries.append(Entry([row | cells for row in receipt.rows], next(reports, None)))
    return entries


def note_failures(
    folder: Path, output: Path, outcomes: Mapping[str, Outcome], unchosen: Collection[str]
) -> None:
    """Store this run's failed and skipped files, and keep the earlier ones that it did not see."""
    origin = digest_of_values(folder)
    stored: list[dict[str, Any]] = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            row = {"record": name, "status": outcome.status, "error": outcome.cause}
            stored.append({"origin": origin, "row": row})
    for failure in _stored_failures(output):
        name = failure["row"]["record"]
        if name not in outcomes and (failure["origin"] != origin or name in unchosen):
            stored.append(failure)
    with staged(output / RECEIPTS / _FAILURES) as temporary:
        temporary.write_text(json.dumps(stored), "utf-8")


def note_missing_inputs(folder: Path, output: Path, before: Collection[Path]) -> None:
    """Mark the records whose input has left the folder, and drop those that have a new name.

    `before` lists the outputs that were finished before this run.
    """
    finished = finished_outputs(output)
    made_of = {file: (of.samples, of.settings, file.suffix) for file, of in finished.items()}
    new = {made_of[file] for file in finished if file not in before}
    for file, receipt in finished.items():
        source = folder / receipt.rows[0]["record"]
        if receipt.origin != digest_of_values(source):  # it came from another folder
            continue
        is_gone = not source.exists()
        if is_gone and made_of[file] in new:
            files = {*receipt.files_beside(file), *annotations_of(file)}
            if all(map(receipt.vouches_for, files)):  # or else they hold the user's work, and stay
                for old in files:
                    old.unlink()
            receipt_path(file, output).unlink()
        elif is_gone != receipt.is_input_gone:
            replace(receipt, is_input_gone=is_gone).save(receipt_path(file, output))


@dataclass(frozen=True)
class Overview:
    """A folder's table or its page, which each run writes anew unless the user has edited it."""

    path: Path
    output: Path

    @property
    def _note(self) -> Path:
        """Return the file among the receipts that holds its digest."""
        return self.output / RECEIPTS / ("page" if self.path.suffix == REPORT else "table")

    def is_as_we_left_it(self) -> bool:
        """Tell whether it exists, and holds nothing of the user's."""
        if self._note.exists():
            return digest_of_file(self.path) in self._note.read_text("ascii", "replace").split()
        # Without a digest, a table must follow from the receipts. A page is taken on its looks.
        rows = [row for entry in all_entries(self.output) for row in entry.rows]
        if not rows or not looks_like_ours(self.path):
            return False
        content = self.path.read_bytes()
        heading = content.splitlines()[0].decode(errors="replace")
        if self.path.suffix != REPORT and content != as_csv(rows, heading.split(",")):
            return False
        self._vouch_for(self.path)  # the receipts are about to change
        return True

    def _vouch_for(self, *files: Path) -> None:
        """Note the digests of those files that exist."""
        with staged(self._note) as temporary:
            temporary.write_text(" ".join(filter(None, map(digest_of_file, files))), "ascii")

    @contextmanager
    def renewing(self, inputs: list[Path]) -> Iterator[Path]:
        """Yield a temporary path. Both digests are noted first, so that a run may die between."""
        clear_leftovers(self.path)
        ours = [self.path] if self.is_as_we_left_it() else []
        # A foreign table may be a single recording's row, whose side files must go with it.
        is_foreign = self.path.exists() and not ours and self.path.suffix != REPORT
        writing = replacing([self.path], inputs, force=True) if is_foreign else staged(self.path)
        with writing as temporary:
            yield temporary
            self._vouch_for(*ours, temporary)
