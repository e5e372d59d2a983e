"""From the text of flags to values."""

import json
from pathlib import Path
from typing import Any

BESIDE_OUTPUT = "auto"  # what a bare --plot or --report is given


def parse_parameters(pairs: list[str]) -> dict[str, Any]:
    """Turn ``name=value`` into numbers, booleans and None where the value is one."""
    parameters = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ValueError(f"--param takes name=value, such as alpha=1.5; got {pair!r}.")
        try:
            value = None if text.lower() == "none" else json.loads(text.lower())
        except ValueError:
            value = float(text) if text.replace(".", "", 1).isdigit() else text
        parameters[name.strip().replace("-", "_")] = value
    return parameters


def parse_names(text: str | None) -> list[str] | None:
    """Split a list such as ``II,V5``."""
    return [name.strip() for name in text.split(",")] if text else None


def parse_encoding(name: str | None) -> str | None:
    """Refuse an unknown encoding before anything is read."""
    try:
        "".encode(name or "utf-8")
    except LookupError:
        raise ValueError(
            f"--encoding must name a text encoding, such as utf-8 or cp1251; got {name!r}."
        ) from None
    return name


def parse_reading(
    fs: float | None,
    units: str | None,
    leads: str | None,
    decimal: str | None,
    encoding: str | None,
) -> dict[str, Any]:
    """Return the arguments that say how to read a file."""
    names = parse_names(leads)
    return {"fs": fs, "units": units, "leads": names, "decimal": decimal, "encoding": encoding}


def parse_optional_file(path: Path | None) -> Path | bool:
    """Return the file that follows a flag, or else whether the flag was given."""
    if path is None:
        return False
    return True if path.name == BESIDE_OUTPUT else path


def parse_windows(text: str | None) -> float | Path | None:
    """Return a number of seconds, or else the file that lists the windows."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return Path(str(text))


def parse_jobs(jobs: int) -> int:
    """Refuse a run on no core."""
    if jobs == 0:
        raise ValueError("--jobs must be a number of cores, or -1 for all; got 0.")
    return jobs


def check_folder_flags(source: Path, for_a_folder: list[Any], pictures: list[Path | bool]) -> None:
    """Refuse a folder's flags for one recording, and one file's name for a folder's pictures."""
    if not source.is_dir() and any(for_a_folder):
        raise ValueError(
            "--scheduler, --include and --exclude work only on a folder. Leave them out."
        )
    if source.is_dir() and any(isinstance(picture, Path) for picture in pictures):
        raise ValueError(
            "Each record of a folder gets its own picture and report. Give --plot and --report "
            "without a file name."
        )
