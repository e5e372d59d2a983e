"""Choosing a format by suffix, and turning any failure into a clear message."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .._base.history import history_entry
from .._base.parameters import NONE, POSITIVE, Choice, check_values
from .._base.recording import Recording
from .._files import PathLike, staged
from .._typing import Array
from ._channels import millivolts_per
from ._source import FormatError, Request, Source

# Suffix: the reader and the writer, imported on use since their libraries load slowly.
_TABLE = ("_table.reader.open_table", "_table.writer.write_table")
FORMATS = {
    ".hea": ("_wfdb.open_wfdb", "_wfdb_writer.write_wfdb"),
    ".edf": ("_edf.open_edf", "_edf_writer.write_edf"),
    ".csv": _TABLE,
    ".tsv": _TABLE,
    ".txt": _TABLE,
    ".npy": ("_numpy.open_numpy", "_numpy.write_npy"),
    ".npz": ("_numpy.open_numpy", "_numpy.write_npz"),
}


def _function(dotted: str) -> Any:
    module, name = dotted.rsplit(".", 1)
    return getattr(import_module(f".{module}", __package__), name)


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into a message that names it."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"Cannot read {path}: {error}") from None
    except OSError:
        raise
    except Exception as error:  # the parsers that we call raise anything on a damaged file
        raise FormatError(
            f"Cannot read {path}: it is damaged or in another format "
            f"({type(error).__name__}: {str(error)[:200]}). Export it again."
        ) from error


def _locate(path: Path) -> Path:
    """Accept a WFDB record by its bare name or by its signal file."""
    if path.suffix.lower() not in FORMATS:
        for header in (Path(f"{path}.hea"), path.with_name(f"{path.stem}.hea")):
            if header.is_file():
                return header
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name one recording in it.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    return path


@contextmanager
def open_source(
    path: PathLike,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | str | int | None = None,
    decimal: str | None = None,
) -> Iterator[Source]:
    """Open a recording without loading it."""
    check_values("read", fs=(fs, POSITIVE | NONE), decimal=(decimal, Choice(".", ",", None)))
    if units not in (None, "unknown") and millivolts_per(str(units)) is None:
        raise ValueError(f"units must be 'V', 'mV', 'uV', 'nV' or 'unknown'; got {units!r}.")
    file = _locate(Path(path))
    reader = _function(FORMATS.get(file.suffix.lower(), _TABLE)[0])
    wanted = [leads] if isinstance(leads, str | int) else leads
    with ExitStack() as cleanup:
        with blaming(file):
            source: Source = reader(file, Request(cleanup, fs, units, wanted, decimal))

        def read_span(start: int, stop: int) -> Array:
            with blaming(file):
                block = source.read(start, stop)
                if np.isinf(block).any():
                    sample = start + np.argwhere(np.isinf(block))[0, 1]
                    raise FormatError(f"sample {sample} is infinity. Mark missing values as NaN.")
            return block

        yield replace(source, read=read_span, files=(file, *source.files))


def read(
    path: PathLike,
    fs: float | None = None,
    *,
    units: str | None = None,
    leads: Sequence[str | int] | str | int | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read the ECG leads of a WFDB, EDF, NumPy or text file.

    Parameters
    ----------
    path : str or path
        A ``.hea``, ``.edf``, ``.npy`` or ``.npz`` file. Anything else is read as a text table.
    fs : float, optional
        Sampling rate in Hz, for a file that does not give it. No rate is ever assumed.
    units : {"V", "mV", "uV", "nV", "unknown"}, optional
        Unit of the numbers, for a file that does not state it.
    leads : list of str or int, optional
        Channels to read, by name or by number from 0. By default, those that are ECG.
    decimal : {".", ","}, optional
        The decimal mark, for a table that leaves it in doubt.

    Returns
    -------
    Recording
        In mV if the unit is known. Its ``left_out`` names the other channels.

    Examples
    --------
    >>> import pathlib, tempfile, skecg
    >>> recording = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250, ["II"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skecg.io.write(pathlib.Path(folder, "strip.hea"), recording)
    ...     skecg.io.read(pathlib.Path(folder, "strip.hea"))
    Recording(fs=250.0, leads=['II'], units='mV', start_time=None)
    """
    with open_source(path, fs, units, leads, decimal) as source:
        return source.load()


def check_destination(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is spent on it."""
    if path.suffix.lower() not in FORMATS or path.suffix in (".HEA", ".Hea"):
        raise ValueError(f"Cannot write {path}: end its name in {', '.join(FORMATS)}.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")
    if path.suffix == ".hea":
        _function("_wfdb_writer.check_record_name")(path)


def write_source(path: Path, source: Source) -> None:
    """Write a recording block by block, whole or not at all."""
    check_destination(path)
    if source.n_times == 0:
        raise ValueError(f"Cannot write {path}: the recording has no samples.")
    history = [
        entry if entry.startswith("skecg ") else history_entry(entry)
        for entry in source.header.history or ["written"]
    ]
    source = replace(source, header=replace(source.header, history=history))
    with staged(path) as temporary:
        _function(FORMATS[path.suffix.lower()][1])(temporary, source)


def write(path: PathLike, recording: Recording) -> None:
    """Write a recording in the format that the suffix names, replacing any such file.

    No sample is clipped, the folder is created, and a failed write leaves nothing behind.

    Parameters
    ----------
    path : str or path
        Ends in ``.hea``, ``.edf``, ``.csv``, ``.tsv``, ``.txt``, ``.npz`` or ``.npy``.
    recording : Recording
        What to write. See `read` for an example.
    """
    if not isinstance(recording, Recording):
        raise TypeError(f"Pass a Recording(signal, fs), not a {type(recording).__name__}.")
    write_source(Path(path), Source.of(replace(recording)))  # checks any field changed since
