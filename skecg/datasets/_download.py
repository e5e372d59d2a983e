"""Finding a PhysioNet record on disk, or downloading it once."""

import http.client
import os
import re
import urllib.request
from pathlib import Path

import platformdirs
from rich.console import Console
from rich.progress import DownloadColumn, Progress

from .._files import staged

_PHYSIONET = "https://physionet.org/files"
_SUFFIXES = {
    "mitdb": ("dat", "atr", "hea"),
    "nstdb": ("dat", "hea"),
    "qtdb": ("dat", "pu1", "q1c", "hea"),
}


def _download(url: str, path: Path) -> None:
    progress = Progress(
        *Progress.get_default_columns(), DownloadColumn(), console=Console(stderr=True)
    )
    with urllib.request.urlopen(url, timeout=30) as response, progress, path.open("wb") as file:
        expected = int(response.headers.get("Content-Length", 0))
        task = progress.add_task(path.name, total=expected or None)
        while piece := response.read(2**16):
            progress.advance(task, file.write(piece))
        if expected and file.tell() != expected:
            raise OSError(f"the transfer stopped after {file.tell()} of {expected} bytes")


def find_record(database: str, name: str) -> Path:
    """Return a record's header, from SKECG_DATA, the user's cache or PhysioNet."""
    if not re.fullmatch(r"\w+", name):
        raise ValueError(f"{name!r} is not a record name. Pass one such as '100'.")
    cache = Path(os.environ.get("SKECG_CACHE") or platformdirs.user_cache_dir("skecg"))
    header = Path(database, f"{name}.hea")
    for root in (Path(os.environ.get("SKECG_DATA") or cache), cache):
        if (root / header).is_file():
            return root / header
    if database not in _SUFFIXES:
        raise FileNotFoundError(
            f"There is no {header} under SKECG_DATA, and only {', '.join(_SUFFIXES)} can be "
            "downloaded. Put the record there, or open it with skecg.io.read."
        )
    base = f"{os.environ.get('SKECG_PHYSIONET_URL', _PHYSIONET)}/{database}/1.0.0/"
    files = [f"{name}.{suffix}" for suffix in _SUFFIXES[database]]
    try:
        with staged(cache / header) as temporary:
            for file in files:
                _download(base + file, temporary.with_name(file))
    except (OSError, http.client.HTTPException) as error:
        raise OSError(
            f"Could not download {database}/{name} ({error}). Get {', '.join(files)} from {base} "
            f"and put them in {cache / database}, or in $SKECG_DATA/{database}."
        ) from error
    return cache / header
