"""Choosing a format by suffix, and turning any failure into a clear message."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._base.history import history_entry
from .._base.parameters import NONE, POSITIVE, Choice, check_values
from .._base.recording import Recording
from .._files import PathLike, naming_temporary_folder, set_aside, staged
from .._typing import Array
from ._biopac import BIOPAC
from ._dicom import DICOM
from ._edf import BDF, EDF
from ._format import Format, function_named, import_extra
from ._hdf5 import HDF5
from ._hospital import ISHNE, SCP, XML
from ._matlab import MATLAB
from ._numpy import NPY, NPZ
from ._signatures import refuse_other_formats
from ._source import FormatError, Request, Source
from ._table import EXCEL, PARQUET, TEXT
from ._units import millivolts_per
from ._wav import WAV
from ._wfdb import WFDB
from ._wfdb.files import annotation_files

ALL = (
    WFDB, EDF, TEXT, NPZ, NPY, BDF, XML, DICOM, SCP, ISHNE, BIOPAC, WAV, MATLAB, HDF5,
    EXCEL, PARQUET,
)  # fmt: skip
READ = {suffix: kind for kind in ALL for suffix in kind.suffixes}
WRITTEN = {suffix: kind for suffix, kind in READ.items() if kind.writer}
_SNIFFED_BYTES = 256


def format_of(path: Path) -> Format:
    """Go by the suffix. Loggers also give a few suffixes to text, which has line ends."""
    kind = READ.get(path.suffix.lower(), TEXT)
    if path.suffix.lower() in (".ecg", ".rec") and path.is_file():
        with path.open("rb") as file:
            head = file.read(_SNIFFED_BYTES)
        return TEXT if b"\n" in head and not head.startswith(b"ISHNE") else kind
    return kind


def cleaned_suffix(path: Path) -> str:
    """Return the suffix for a recording's cleaned copy: its own, if skecg writes that."""
    suffix = path.suffix.lower()
    if suffix in WRITTEN:
        return suffix
    return READ[suffix].cleaned_as if suffix in READ else ".hea"


def manual_tables() -> list[str]:
    """Return the manual's tables of what is read and of what is kept, in Markdown."""

    def table(*rows: Sequence[str]) -> str:
        """Write rows in Markdown, the first as the heading; an empty cell says no."""
        lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
        return "".join(f"| {' | '.join(cell or 'no' for cell in row)} |\n" for row in lines)

    read_rows = (
        [
            k.name,
            f"`{'`, `'.join(k.suffixes)}`",
            k.reads,
            "yes" if k.needs else "no",
            "itself" if k.writer else k.cleaned_as,
        ]
        for k in ALL
    )
    kept = ["Samples", "Gaps", "Leads, rate, units", "Start", "Annotations", "Comments", "History"]
    return [
        table(["Format", "Suffix", "What is read", "Needs the extra", "Cleaned as"], *read_rows),
        table(["Format", *kept], *([kind.name, *kind.keeps] for kind in ALL if kind.keeps)),
    ]


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading a file into a message that names it."""
    try:
        yield
    except FormatError as error:
        raise type(error)(f"Cannot read {path}: {error}") from None
    except Exception as error:  # the parsers that we call raise anything on a damaged file
        if isinstance(error, ImportError) or (isinstance(error, OSError) and error.errno):
            raise
        # Their messages may quote a patient's details, and ours go into summaries and reports.
        raise FormatError(
            f"Cannot read {path}: it is damaged or in another format "
            f"({type(error).__name__}). Export it again."
        ) from error


def _locate(path: Path) -> Path:
    """Accept a WFDB record by its bare name, or by one of its files."""
    if path.suffix.lower() not in WRITTEN:
        for header in (Path(f"{path}.hea"), path.with_name(f"{path.stem}.hea")):
            is_own_format = path.suffix.lower() in READ and path.is_file()
            if header.is_file() and (not is_own_format or path in WFDB.files_read(header)):
                return header
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name one recording in it.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path.")
    return path


def files_read(path: Path) -> list[Path]:
    """List every file that reading a recording opens."""
    file = _locate(path)
    return format_of(file).files_read(file)


def _check_encoding(encoding: str) -> None:
    """Refuse a name that is no text encoding."""
    try:
        "".encode(encoding)
    except (LookupError, TypeError):
        raise ValueError(
            f"encoding must name a text encoding, such as 'utf-8' or 'cp1251'; got {encoding!r}."
        ) from None


@contextmanager
def open_source(
    path: PathLike,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Iterator[Source]:
    """Open a recording without loading it."""
    check_values("read", fs=(fs, POSITIVE | NONE), decimal=(decimal, Choice(".", ",", None)))
    if units not in (None, "unknown") and millivolts_per(str(units)) is None:
        raise ValueError(f"units must be 'V', 'mV', 'uV', 'nV' or 'unknown'; got {units!r}.")
    if encoding is not None:
        _check_encoding(encoding)
    file = _locate(Path(path))
    kind = format_of(file)
    for module in kind.needs:
        import_extra(module, kind.name)
    wanted = [leads] if isinstance(leads, str | int) else leads
    with naming_temporary_folder(), ExitStack() as cleanup:
        request = Request(cleanup, fs, units, wanted, decimal, encoding=encoding)
        with blaming(file):
            if kind is TEXT:
                refuse_other_formats(file)
            source: Source = function_named(kind.reader)(file, request)

        def read_span(start: int, stop: int) -> Array:
            """Read samples, naming the file in any error and refusing infinity."""
            with blaming(file):
                block = source.read(start, stop)
                if np.isinf(block).any():
                    sample = start + np.argwhere(np.isinf(block))[0, 1]
                    raise FormatError(f"sample {sample} is infinity. Mark missing values as NaN.")
            return block

        yield replace(source, read=read_span, warned=request.warned)


def read(
    path: PathLike,
    fs: float | None = None,
    *,
    units: str | None = None,
    leads: Sequence[str | int] | str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read the ECG leads of a file.

    Parameters
    ----------
    path : str or path
        WFDB, EDF, BDF, NumPy, MATLAB, HDF5, XML, DICOM, SCP-ECG, ISHNE, Biopac, WAV, Excel or
        Parquet, by its suffix; some need the ``formats`` extra. Other text is read as a table.
    fs : float, optional
        Sampling rate in Hz, for a file that does not give it. No rate is ever assumed.
    units : {"V", "mV", "uV", "nV", "unknown"}, optional
        Unit of the samples, for a file that does not state it.
    leads : list of str or int, optional
        Channels to read, by name or by number from 0. By default, those whose names mark them as
        ECG, or else all that are not named as something else.
    decimal : {".", ","}, optional
        The decimal mark, for a table in which it is ambiguous.
    encoding : str, optional
        The encoding of a table or of a header's text, such as "cp1251". By default it is detected.

    Returns
    -------
    Recording
        In mV if the unit is known. Its ``left_out`` names the other channels, and its
        ``comments`` hold those of a WFDB header.

    Examples
    --------
    >>> import pathlib, tempfile, skecg
    >>> recording = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250, ["II"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     skecg.io.write(pathlib.Path(folder, "strip.hea"), recording)
    ...     skecg.io.read(pathlib.Path(folder, "strip.hea"))
    Recording(fs=250.0, leads=['II'], units='mV', start_time=None)
    """
    with open_source(path, fs, units, leads, decimal, encoding) as source:
        return source.load()


def files_written(path: Path, header: Recording | None = None) -> list[Path]:
    """List every file that writing makes or displaces, or refuse a path that cannot be written."""
    if path.suffix.lower() not in WRITTEN:
        raise ValueError(f"Cannot write {path}: end its name in {', '.join(WRITTEN)}.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file to write.")
    return WRITTEN[path.suffix.lower()].files_written(path, header)


def _refuse_to_lose_annotations(path: Path, new_folder: Path) -> None:
    """Refuse to remove or change an annotation file, which may be somebody's work by hand."""

    def survives(old: Path) -> bool:
        """Tell whether the new record has this file with the same bytes."""
        new = new_folder / old.name
        return new.is_file() and new.read_bytes() == old.read_bytes()

    if lost := [old.name for old in annotation_files(path) if not survives(old)]:
        raise FileExistsError(
            f"Writing {path} would destroy the annotations in {', '.join(lost)}. "
            "Choose another name, or pass replace_annotations=True."
        )


def write_source(path: Path, source: Source, *, replace_annotations: bool = False) -> None:
    """Write a recording block by block, whole or not at all."""
    files = files_written(path, source.header)
    if source.n_times == 0:
        raise ValueError(f"Cannot write {path}: the recording has no samples.")
    history = [
        entry if entry.startswith("skecg ") else history_entry(entry)
        for entry in source.header.history or ["written"]
    ]
    source = replace(source, header=replace(source.header, history=history))
    kind = WRITTEN[path.suffix.lower()]
    with staged(path) as temporary:
        function_named(kind.writer)(temporary, source)
        if kind is WFDB and not replace_annotations:
            _refuse_to_lose_annotations(path, temporary.parent)
        for old in files:
            if not temporary.with_name(old.name).exists():
                set_aside(old)


def write(
    path: PathLike,
    recording: Recording,
    *,
    keep_comments: bool = False,
    replace_annotations: bool = False,
) -> None:
    """Write a recording in the format that the suffix names, replacing any such file.

    No sample is clipped, the folder is created, and a failed write leaves nothing behind.

    Parameters
    ----------
    path : str or path
        Ends in ``.hea``, ``.edf``, ``.csv``, ``.tsv``, ``.txt``, ``.npz`` or ``.npy``.
    recording : Recording
        What to write. See `read` for an example.
    keep_comments : bool, default=False
        Also write its ``comments``. They hold a database's labels, but may be personal.
    replace_annotations : bool, default=False
        Replace a WFDB record even if its annotation files, such as its ``.atr``, differ from the
        new ones. Those of other annotators are kept as ``replaced-1-NAME``. Otherwise that raises
        `FileExistsError`, and the record stays as it was.
    """
    if not isinstance(recording, Recording):
        raise TypeError(f"Pass a Recording(signal, fs), not a {type(recording).__name__}.")
    # A copy checks any field that was changed since.
    copy = replace(recording, comments=recording.comments if keep_comments else [])
    write_source(Path(path), Source.of(copy), replace_annotations=replace_annotations)
