"""Cleaning or measuring every recording in a folder: what each command writes, and where."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._base.parameters import BOOLEAN, SHARED, check_values
from .._files import PathLike
from ..io._formats import cleaned_suffix
from ._file import CLEANING, suffix_of
from ._job import Job
from ._recipe import Reading, Recipe
from ._runner import FolderResult, RunOptions, run_folder
from ._side_files import PICTURE, REPORT, side_files_in_folder


def clean_folder(
    folder: PathLike,
    output: PathLike,
    estimator: Any = "default",
    *,
    parameters: Mapping[str, Any] | None = None,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    format: str | None = None,
    plot: bool = False,
    report: bool = False,
    quality: bool = False,
    annotate: bool = False,
    keep_comments: bool = False,
    include: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    force: bool = False,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> FolderResult:
    """Clean every recording in a folder into a mirror of its tree, as ``skecg clean`` does.

    A bad file does not stop the others, and the same call resumes a run that was interrupted.
    An output that was made from another recording or with other settings is replaced only with
    `force`. The output folder is locked meanwhile.

    Parameters
    ----------
    folder, output : str or path
        Where the recordings are, at any depth, and where they go.
    estimator, parameters, fs, units, leads, decimal, encoding, format
        As in `clean_file`.
    quality, annotate, keep_comments, force, progress
        As in `clean_file`.
    include, exclude : str or list of str, optional
        Patterns such as ``"*.edf"`` or "ward_3", for a record's path, its name or a folder in its
        path, in any letter case. With `include`, only the records that fit one are cleaned.
    plot, report : bool, default=False
        Also write a picture, or an HTML report, beside each output. With reports, ``index.html``
        lists the records and what was found in them.
    n_jobs : int or None, default=None
        The number of processes; -1 uses all cores.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers have both folders at the same paths.

    Returns
    -------
    FolderResult
        The names of the records by what came of them, and the paths of the summary and the page.

    Examples
    --------
    >>> import tempfile, skecg
    >>> with tempfile.TemporaryDirectory() as root:
    ...     strip = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250)
    ...     skecg.io.write(f"{root}/raw/a.edf", strip)
    ...     skecg.batch.clean_folder(f"{root}/raw", f"{root}/cleaned").cleaned
    ['a.edf']
    """
    check_values(
        "clean_folder",
        plot=(plot, BOOLEAN),
        report=(report, BOOLEAN),
        n_jobs=(n_jobs, SHARED["n_jobs"]),
    )
    folder = Path(folder).resolve()
    output = Path(output).resolve()
    suffix = suffix_of(format)
    if output.is_file() or folder.is_relative_to(output):
        raise ValueError(f"The output {output} must be a folder that does not hold the input.")
    reading = Reading(fs, units, leads, decimal, encoding)
    recipe = Recipe(
        estimator, parameters or {}, reading, quality or report, annotate, keep_comments
    )

    def job_of(name: str) -> Job:
        """Clean a record into the same place of the output's tree."""
        target = (output / name).with_suffix(suffix or cleaned_suffix(folder / name))
        side_files = side_files_in_folder(target, {PICTURE: plot, REPORT: report})
        return Job(CLEANING, recipe, folder / name, target, side_files)

    options = RunOptions(include, exclude, force, n_jobs, scheduler, progress)
    return run_folder(folder, output, output / "summary.csv", job_of, options)


def measure_folder(
    folder: PathLike,
    output: PathLike,
    *,
    parameters: Mapping[str, Any] | None = None,
    qtc: str = "fridericia",
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    beats: bool = False,
    annotate: bool = False,
    windows: Any = None,
    rr: bool = False,
    report: bool = False,
    include: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    force: bool = False,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> FolderResult:
    """Measure every recording in a folder into one table, as ``skecg measure`` does.

    As with `clean_folder`, a bad file does not stop the others, the same call resumes a run that
    was interrupted, and the results of another recording are replaced only with `force`.

    Parameters
    ----------
    folder : str or path
        Where the recordings are, at any depth.
    output : str or path
        The table, ``NAME.csv``. The receipts and each record's own files go into the folder
        ``NAME_files`` beside it, which mirrors the tree.
    parameters, qtc, fs, units, leads, decimal, encoding
        As in `measure_file`.
    beats, annotate, windows, rr
        As in `measure_file`, for each record.
    report : bool, default=False
        Also write each record's HTML report, and ``index.html``, which lists what was found.
    include, exclude, force, n_jobs, scheduler, progress
        As in `clean_folder`.

    Returns
    -------
    FolderResult
        The names of the records by what came of them, and the paths of the table and the page.

    Examples
    --------
    >>> import tempfile, pandas as pd, skecg
    >>> with tempfile.TemporaryDirectory() as root:
    ...     strip = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250)
    ...     skecg.io.write(f"{root}/raw/a.edf", strip)
    ...     result = skecg.batch.measure_folder(f"{root}/raw", f"{root}/measurements.csv")
    ...     pd.read_csv(result.summary).columns[:4].tolist()
    ['record', 'status', 'heart_rate', 'pr_ms']
    """
    from .._measure.measure import QTC  # pandas loads slowly
    from ._measure_file import MEASURING, read_windows, table_path, wanted_files

    check_values(
        "measure_folder",
        qtc=(qtc, QTC),
        report=(report, BOOLEAN),
        n_jobs=(n_jobs, SHARED["n_jobs"]),
    )
    folder = Path(folder).resolve()
    table = table_path(output).resolve()
    files = table.with_name(f"{table.stem}_files").resolve()
    if files.is_file() or folder.is_relative_to(files):
        raise ValueError(
            f"The files that go with {table.name} need the folder {files}, which must not hold the "
            "input or be a file. Give the table another name."
        )
    reading = Reading(fs, units, leads, decimal, encoding)
    wanted = {**wanted_files("measure_folder", beats, annotate, rr, windows), REPORT: report}
    windows = read_windows("measure_folder", windows)
    recipe = Recipe("default", parameters or {}, reading, qtc=qtc, windows=windows)

    def job_of(name: str) -> Job:
        """Measure a record into a file of its own, from which the table takes its row."""
        side_files = side_files_in_folder(files / name, wanted)
        return Job(MEASURING, recipe, folder / name, files / f"{name}.json", side_files)

    options = RunOptions(include, exclude, force, n_jobs, scheduler, progress)
    return run_folder(folder, files, table, job_of, options)
