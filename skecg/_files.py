"""Writing files whole or not at all, and the archive that holds models."""

import json
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from . import __version__

PathLike: TypeAlias = str | os.PathLike[str]

STAGING_PREFIX = ".skecg-partial-"
_ARCHIVE_VERSION = 1
_MAX_ARCHIVE_BYTES = 2**30


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path of the same name, and move it and its siblings into place.

    The named file moves last, so a WFDB header never appears before its samples.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Not mkdtemp: on Windows, files that are moved out of it stay readable only to their owner.
    folder = target.parent / f"{STAGING_PREFIX}{secrets.token_hex(6)}"
    folder.mkdir()
    try:
        yield folder / target.name
        for file in sorted(folder.iterdir(), key=lambda file: file.name == target.name):
            os.replace(file, target.parent / file.name)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def save_model(
    path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Store arrays and a JSON header in a versioned ``.npz`` archive without pickle."""
    stamp = {"kind": kind, "format_version": _ARCHIVE_VERSION, "skecg_version": __version__}
    text = json.dumps({**header, **stamp}, default=lambda value: value.item())
    with staged(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, header=np.array(text), **arrays)


def load_model(path: PathLike, kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and the arrays that `save_model` stored."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_ARCHIVE_BYTES:
                raise ValueError(f"it unpacks to more than {_MAX_ARCHIVE_BYTES} bytes")
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: stored[name] for name in stored.files}
        header = json.loads(str(arrays.pop("header")))
        found, version = header["kind"], int(header["format_version"])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise ValueError(
            f"{path} is damaged or is not a skecg model ({error}). Pass a file written by .save()."
        ) from error
    if found != kind:
        raise ValueError(f"{path} holds a {found}, not a {kind}. Open it with {found}.load().")
    if version > _ARCHIVE_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this skecg reads up to "
            f"{_ARCHIVE_VERSION}. Upgrade to skecg {header.get('skecg_version')} or later."
        )
    return header, arrays
