"""Keeping a job from destroying what is not its own, and from leaving what is out of date."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from .._files import clear_leftovers, set_aside, staged
from ..io._formats import WRITTEN
from ..io._wfdb.files import annotation_files
from ._receipts import UNVERIFIED, Digests, Receipt, digest_of_file, receipt_path
from ._side_files import SIDE_SUFFIXES, is_side_file, looks_like_ours

Identity = tuple[int, int]


def identities(files: Iterable[Path]) -> set[Identity]:
    """Know the files that exist under any name, link or letter case."""
    return {(stat.st_dev, stat.st_ino) for stat in (f.stat() for f in files if f.exists())}


def spare_inputs(outputs: Iterable[Path], inputs: set[Identity]) -> None:
    """Refuse to replace an input, whatever the flags."""
    for file in outputs:
        if identities([file]) & inputs:
            raise FileExistsError(f"{file} is part of the input. Choose another output name.")


def refusal(file: Path, reason: str) -> FileExistsError:
    """Return the error for a file that is in the way."""
    return FileExistsError(
        f"{file} {reason}. Move it away, choose another output, or pass --force (force=True)."
    )


def take_over(outputs: list[Path], force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse to write a file twice, to replace an input, or any other file without `force`."""
    for file, count in Counter(output.resolve() for output in outputs).items():
        if count > 1:
            raise ValueError(f"{file} would be written twice. Give each output its own name.")
    spare_inputs(outputs, identities(inputs))
    for file in outputs:
        if file.exists() and not force:
            raise refusal(file, "exists")
        clear_leftovers(file)


def annotations_of(output: Path) -> list[Path]:
    """List the annotation files that are read with an output. Only a WFDB record has any."""
    return annotation_files(output) if output.suffix == ".hea" else []


def _spare_annotations(output: Path, temporary: Path, earlier: Receipt) -> None:
    """Refuse to change the user's annotation files, and name those that the new record inherits."""
    for new in annotations_of(temporary):
        old = output.with_name(new.name)
        is_users = not is_side_file(new) and old.exists() and not earlier.vouches_for(old)
        if is_users and digest_of_file(old) != digest_of_file(new):
            raise FileExistsError(
                f"The input's annotations would replace those in {old}, which may be your own "
                "work. Move that file away, or choose another output."
            )
    for old in annotations_of(output):
        if old.name not in earlier.outputs and not temporary.with_name(old.name).exists():
            warnings.warn(
                f"{old} is kept, since skecg did not write it, and is read with the new record. "
                "Move it away if it belongs to another recording.",
                stacklevel=2,
            )


def make_way(output: Path, temporary: Path, earlier: Receipt, inputs: str) -> Digests:
    """Clear what would pass for part of a new output, and return the files that make it up.

    The new files wait beside `temporary`, and `inputs` is the digest of their input. An earlier
    file that they do not replace, such as a report, is deleted only if it is as we wrote it.
    """
    _spare_annotations(output, temporary, earlier)
    digests = {file.name: digest_of_file(file) for file in sorted(temporary.parent.iterdir())}
    is_same_output = digests[output.name] == earlier.outputs.get(output.name)
    is_unchanged = is_same_output and earlier.inputs in (inputs, UNVERIFIED)
    for file in earlier.files_beside(output):
        if file.name in digests:
            continue
        is_edited = not earlier.vouches_for(file)
        if is_unchanged or (is_edited and earlier.inputs == inputs):
            digests[file.name] = earlier.outputs[file.name]
        elif is_edited:
            set_aside(file)
        else:
            file.unlink()
    return digests


def _presumed_receipt(output: Path, side_files: list[Path]) -> Receipt:
    """Stand in for a missing receipt: what looks like our side files may be this output's."""
    files = [file for file in side_files if output.exists() and looks_like_ours(file)]
    outputs: Digests = {file.name: UNVERIFIED for file in files}
    for suffix in WRITTEN:  # "a.html" may go with "a.hea" rather than with "a.csv"
        for name in Receipt.load(receipt_path(output.with_suffix(suffix), output.parent)).outputs:
            outputs.pop(name, None)
    return Receipt(outputs=outputs | {output.name: digest_of_file(output)})


@contextmanager
def replacing(files: list[Path], inputs: list[Path], force: bool) -> Iterator[Path]:
    """Yield a temporary path for a single command's output, which is the first of its `files`.

    An output with side files gets a receipt, so that its successor can tell them from the user's.
    """
    output = files[0]
    path = receipt_path(output, output.parent)
    side_files = [output.with_suffix(suffix) for suffix in SIDE_SUFFIXES]
    earlier = Receipt.load(path) if path.exists() else _presumed_receipt(output, side_files)
    untouchable = identities(inputs)
    old = [file for file in earlier.files_beside(output) if not identities([file]) & untouchable]
    earlier = replace(earlier, outputs={file.name: earlier.outputs[file.name] for file in old})
    take_over(files + [file for file in old if file not in files], force, inputs)
    receipt = Receipt.of_input(inputs)
    with staged(output) as temporary:
        yield temporary
        digests = make_way(output, temporary, earlier, receipt.inputs)
    # A report to which the user gave a name of its own outlives this output.
    names = [file.name for file in [output, *side_files, *annotations_of(output)]]
    outputs = {name: digests[name] for name in names if name in digests}
    if len(outputs) > 1:
        replace(receipt, outputs=outputs).save(path)
    else:
        path.unlink(missing_ok=True)
