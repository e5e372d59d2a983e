"""Writing files whole or not at all, and the archive that holds models."""

import errno
import json
import os
import secrets
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import platformdirs

from . import __version__

PathLike: TypeAlias = str | os.PathLike[str]

STAGING_PREFIX = ".skecg-partial-"
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_ARCHIVE_VERSION = 1
_MAX_ARCHIVE_BYTES = 2**30


def cache_folder() -> Path:
    """Return where downloads and stored results go."""
    return Path(os.environ.get("SKECG_CACHE") or platformdirs.user_cache_dir("skecg"))


def _staging_prefix(target: Path) -> str:
    """Return how the names of a file's temporary folders begin."""
    return f"{STAGING_PREFIX}{zlib.crc32(os.fsencode(target.name)):08x}-"


def clear_leftovers(target: Path) -> None:
    """Remove what a killed process left when it wrote this file."""
    for folder in list(target.parent.glob(f"{_staging_prefix(target)}*")):
        shutil.rmtree(folder, ignore_errors=True)


def set_aside(path: Path) -> None:
    """Rename a file that would pass for part of a new output, but may hold the user's work."""
    names = (path.with_name(f"replaced-{number}-{path.name}") for number in count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    warnings.warn(f"{path} went with the replaced output, and is kept as {kept}.", stacklevel=2)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Let an error of the system name the user's path, rather than a temporary one or none."""
    try:
        yield
    except OSError as error:
        if not error.errno:
            raise
        named = Path(str(error.filename or path))
        if named.name.startswith(STAGING_PREFIX):
            named = path
        elif named.parent.name.startswith(STAGING_PREFIX):
            named = named.parent.with_name(named.name)
        raise type(error)(error.errno, error.strerror, str(named)) from None


@contextmanager
def naming_temporary_folder() -> Iterator[None]:
    """Name the system's temporary folder if a nameless file in it runs out of room."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM and not error.filename:
            error.filename = tempfile.gettempdir()
        raise


@contextmanager
def staged(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path of the same name, and move it and its siblings into place.

    Of several files, the named one goes first and comes last, so that a WFDB header is never seen
    with another record's samples.
    """
    target = Path(path)
    # Not mkdtemp: on Windows, files that are moved out of it stay readable only to their owner.
    folder = target.parent / f"{_staging_prefix(target)}{secrets.token_hex(4)}"
    try:
        with naming(target):
            folder.mkdir(parents=True)
            yield folder / target.name
            files = sorted(folder.iterdir(), key=lambda file: file.name == target.name)
            if len(files) > 1:
                target.unlink(missing_ok=True)
            for file in files:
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
        found = header["kind"]
        version = int(header["format_version"])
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
