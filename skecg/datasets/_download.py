"""Finding a PhysioNet record on disk, or downloading it once."""

import os
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from .._files import cache_folder
from ._splits import STRESS_RECORDS

_PHYSIONET = "https://physionet.org/files"
_ANNOTATORS = {"mitdb": ("atr",), "nstdb": (), "qtdb": ("pu1", "q1c")}
_CHECKSUMS = "SHA256SUMS.txt"
_RETRIES = 2
_TIMEOUT_SECONDS = 30


def _transfer(url: str, path: str, owner: Any) -> None:
    import pooch
    import requests

    try:
        pooch.HTTPDownloader(sys.stderr.isatty(), timeout=_TIMEOUT_SECONDS)(url, path, owner)
    except requests.HTTPError as error:
        if error.response is not None and error.response.status_code == requests.codes.not_found:
            raise FileNotFoundError(f"{url} does not exist") from None  # which is not retried
        raise


def _download(base: str, files: list[str], folder: Path) -> None:
    """Fetch the files that are missing or damaged, against the database's own checksums."""
    import pooch

    registry: dict[str, str | None] = dict.fromkeys([_CHECKSUMS, *files])
    source = pooch.Pooch(folder, base, registry, retry_if_failed=_RETRIES)
    try:
        listing = Path(source.fetch(_CHECKSUMS, downloader=_transfer)).read_text("latin-1")
    except FileNotFoundError:  # a mirror may lack them
        listing = ""
    source.registry |= {file: digest for digest, file in re.findall(r"(\w{64}) +\*?(\S+)", listing)}
    for file in files:
        source.fetch(file, downloader=_transfer)


def find_record(database: str, name: str) -> Path:
    """Return a record's header, from SKECG_DATA, the user's cache or PhysioNet."""
    if not re.fullmatch(r"\w+", name):
        raise ValueError(f"{name!r} is not a record name. Pass one such as '100'.")
    cache = cache_folder() / database
    folders = [Path(root, database) for root in [os.environ.get("SKECG_DATA")] if root] + [cache]
    annotators = ("atr",) if name in STRESS_RECORDS else _ANNOTATORS.get(database, ())
    # The header comes last, so that a record is never opened before it is whole.
    files = [f"{name}.{suffix}" for suffix in ("dat", *annotators, "hea")]
    header = files[-1]
    for folder in folders:
        if all(
            (folder / file).is_file() for file in (files if database in _ANNOTATORS else [header])
        ):
            return folder / header
    if database not in _ANNOTATORS:
        raise FileNotFoundError(
            f"There is no {database}/{header} under SKECG_DATA, and only {', '.join(_ANNOTATORS)} "
            "can be downloaded. Put the record there, or open it with skecg.io.read."
        )
    base = f"{os.environ.get('SKECG_PHYSIONET_URL', _PHYSIONET)}/{database}/1.0.0/"
    try:
        _download(base, files, cache)
    except (OSError, ValueError) as error:  # the latter is a wrong checksum
        problem = (
            f"Could not download {database}/{name} ({error}). Get {', '.join(files)} from {base} "
            f"and put them in {cache}, or in $SKECG_DATA/{database}."
        )
        for folder in folders:
            if (folder / header).is_file():
                lost = ", ".join(file for file in files if not (folder / file).is_file())
                warnings.warn(f"{folder} lacks {lost}. {problem}", stacklevel=3)
                return folder / header
        raise OSError(problem) from error
    return cache / header
