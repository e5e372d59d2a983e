"""One record of a folder: whether it was done before, and which files it may replace."""

import os
from dataclasses import dataclass, replace
from itertools import filterfalse
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from .._base.fingerprint import content_of, fingerprint, identify
from .._base.history import describe
from .._base.parameters import SAMPLING_RATE
from .._files import staged
from .._migrations.receipts_v2 import settings_of_version_2
from ..io._formats import files_read
from ..io._source import FormatError, NoSignalError
from ._discovery import promises_recording
from ._guard import annotations_of, make_way, refusal
from ._job import Job
from ._privacy import cause_to_store
from ._receipts import UNVERIFIED, Receipt, Row, digest_of_file, digest_of_values
from ._recipe import Recipe
from ._side_files import is_side_file


class Failure(NamedTuple):
    """Why a file gave no output."""

    status: str
    """Either "failed" or "skipped"."""
    cause: str
    """For the table."""
    message: str
    """For the caller alone, since it may quote the input."""


Outcome = list[Row] | Failure


class Method(NamedTuple):
    """Identifies how a run does its records; the first two fields are those of a `Receipt`."""

    settings: str
    estimator: str | None
    settings_v2: str
    """The same settings, as a receipt of version 2 has them."""

    def has_settings_of(self, receipt: Receipt) -> bool:
        """Tell whether an output was made with these settings, by any version."""
        return receipt.settings in (self.settings, self.settings_v2)


def method_of(recipe: Recipe, models: tuple[str, ...]) -> Method:
    """Identify a recipe and further models, so that a later run can tell if they are the same."""
    estimator = recipe.build(SAMPLING_RATE.at_most)  # a wrong parameter fails once, for all files
    is_named = recipe.is_named
    steps = type(estimator).__name__ if is_named else describe(estimator)
    content = fingerprint(estimator, with_fit=True)
    # A model's file may be trained again under its name. Another fit in memory is another method.
    is_in_memory = content and not is_named and not recipe.model_files()
    fit = content_of(estimator, with_fit=True) if is_in_memory else None
    fit_v2 = fit and identify(estimator, with_fit=True).digest
    models += (repr(recipe.windows),) if recipe.windows else ()
    return Method(
        settings=digest_of_values(steps, fit, recipe.given_options()),
        estimator=digest_of_values(content, *models) if models else content,
        settings_v2=settings_of_version_2(
            recipe, describe(estimator), fit_v2, bool(models), identify
        ),
    )


@dataclass(frozen=True)
class RecordTask:
    """A job with the receipt of its output. It is sent to a worker, and may be run twice."""

    name: str
    job: Job
    method: Method
    receipt_path: Path

    @property
    def _run_id(self) -> str:
        """Identify the command, so that no other one inherits its --force."""
        return digest_of_values(self.method.settings, self.job.source)

    def _new_receipt(self) -> Receipt:
        """Return a receipt for the present input and method, as yet without outputs."""
        receipt = Receipt.of_input(files_read(self.job.source))
        return replace(receipt, settings=self.method.settings, estimator=self.method.estimator)

    def allow_replacing(self) -> None:
        """Note on disk that the user has given up whatever is in the way."""
        receipt = Receipt.load(self.receipt_path)
        replace(receipt, forced_by=self._run_id).save(self.receipt_path)

    def finished_rows(self) -> list[Row] | None:
        """Return the table's rows, if nothing is left to do."""
        receipt = Receipt.load(self.receipt_path)
        if not receipt.rows or receipt.forced_by == self._run_id:
            return None
        if self.job.recipe.quality and "snr_db" not in receipt.rows[0]:
            return None
        if self.method.estimator is None:  # the user's code may have changed in any way
            return None
        if receipt.estimator != self.method.estimator or not self.method.has_settings_of(receipt):
            return None
        files = map(self.job.output.with_name, receipt.outputs)
        wanted = [file for file in files if not is_side_file(file) or file in self.job.outputs()]
        if not all(map(receipt.vouches_for, [*wanted, *self.job.side_files.values()])):
            return None
        renewed = replace(self._new_receipt(), outputs=receipt.outputs, rows=receipt.rows)
        if renewed.inputs != receipt.inputs:
            return None
        if renewed != receipt:  # the input was moved or copied
            renewed.save(self.receipt_path)
        return receipt.rows

    def failure(self, error: BaseException) -> Failure:
        """Describe an error. The table gives paths from the input or output folder on."""
        cause = cause_to_store(error)
        subfolder = self.name.removesuffix(PurePosixPath(self.name).name)
        for folder in (self.job.output.parent, self.job.source.parent):
            cause = cause.replace(f"{folder}{os.sep}", subfolder)
        excuse = NoSignalError if promises_recording(self.job.source) else FormatError
        status = "skipped" if isinstance(error, excuse) else "failed"
        is_worded = isinstance(error, ValueError | OSError | ImportError)
        message = str(error) if is_worded else repr(error)
        return Failure(status, cause, message.replace(str(self.job.source), self.name))

    def _check_files(self, files: list[Path], earlier: Receipt, new: Receipt) -> None:
        """Refuse to replace what we did not write, what was edited, or another recording's."""
        # The user's annotations of the same recording still fit, and stay as they are.
        fitting = annotations_of(self.job.output) if earlier.inputs == new.inputs else []
        for file in filter(Path.exists, files):
            if file.name not in earlier.outputs and (file not in fitting or is_side_file(file)):
                raise refusal(file, "exists")
        existing = earlier.files_beside(self.job.output)
        if existing and earlier.inputs not in (new.inputs, UNVERIFIED):
            raise refusal(existing[0], "was made from another recording, or before an edit")
        for file in existing:
            is_replaced = file in files or not is_side_file(file)
            if is_replaced and earlier.outputs[file.name] not in (UNVERIFIED, digest_of_file(file)):
                raise refusal(file, "has been changed since it was written")

    def _run(self, earlier: Receipt) -> list[Row]:
        """Do the job, store its receipt, and return the table's rows."""
        output = self.job.output
        new = self._new_receipt()  # first, so that a change to the input meanwhile is seen
        is_forced = earlier.forced_by == self._run_id
        existing = [] if is_forced else earlier.files_beside(output)
        # Only the result can tell whether an unknown input, or the user's code, is still the same.
        has_unknown_code = bool(earlier.rows) and None in (earlier.estimator, new.estimator)
        must_compare = has_unknown_code or earlier.inputs == UNVERIFIED
        with self.job.opened() as source:
            if not is_forced:
                self._check_files(self.job.outputs(source.header), earlier, new)
            if existing and not must_compare and not self.method.has_settings_of(earlier):
                raise refusal(existing[0], "was made with other settings")
            with staged(output) as temporary:
                result = self.job.write(source, temporary)
                if must_compare:
                    _refuse_other_result(existing, temporary)
                outputs = make_way(output, temporary, earlier, new.inputs)
                # If the run dies while the files are moved, the next one may replace them.
                moved = {file.name: UNVERIFIED for file in temporary.parent.iterdir()}
                claim = replace(new, outputs=outputs | moved, forced_by=earlier.forced_by)
                claim.save(self.receipt_path)
        rows = self.job.command.rows_of(self.name, result)
        replace(new, outputs=outputs, rows=rows).save(self.receipt_path)
        return rows

    def _withdraw_force(self) -> None:
        """Keep a later run from inheriting this one's --force for a record that has failed."""
        receipt = Receipt.load(self.receipt_path)
        if not receipt.outputs:
            self.receipt_path.unlink(missing_ok=True)
        elif receipt.forced_by == self._run_id:
            replace(receipt, forced_by="").save(self.receipt_path)

    def __call__(self) -> Outcome:
        """Do the job, and return the table's rows, or any error as a failure."""
        try:
            return self._run(Receipt.load(self.receipt_path))
        except Exception as error:  # whatever one file does, the others go on
            self._withdraw_force()
            return self.failure(error)


def _refuse_other_result(existing: list[Path], temporary: Path) -> None:
    """Refuse new files, which wait beside `temporary`, that differ from the stored ones."""
    for file in filterfalse(is_side_file, existing):
        if digest_of_file(file) != digest_of_file(temporary.with_name(file.name)):
            reason = "was made from another recording, by other steps or by another version"
            raise refusal(file, reason)
