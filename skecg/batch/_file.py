"""Cleaning one file from disk to disk, in memory that does not grow with its length."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.history import describe, history_entry
from .._base.parameters import SHARED, check_values
from .._files import PathLike
from ..cleaner._cleaned import Cleaned
from ..cleaner._events import ANNOTATOR
from ..io._formats import WRITTEN, cleaned_suffix, files_read, files_written, write_source
from ..io._source import Source
from ._disk import DiskRunner
from ._job import Command, FileResult, Job, result_of
from ._privacy import without_free_text
from ._recipe import Reading, Recipe, apply
from ._side_files import PICTURE, REPORT, side_files_of
from ._table import cleaned_columns, cleaned_rows

ANNOTATED_FORMATS = [
    suffix for suffix, kind in WRITTEN.items() if kind.keeps and kind.keeps.annotations
]


def _own_annotations(job: Job, source: Source, cleaned: Cleaned, runner: DiskRunner) -> list[Any]:
    """Return the beats, the unusable stretches, and the ventricular rhythms among those."""
    from .._measure.annotations import in_wfdb_order  # pandas loads slowly
    from .._measure.measurement import episodes_as_annotations

    marks = cleaned.log.annotations(list(cleaned.leads))
    if len(cleaned.stretches_in_most("fibrillation", 1)):
        marks += episodes_as_annotations(job.measure(source, cleaned, runner), "vf", "v_run")
    return in_wfdb_order(marks, cleaned.fs)


def _clean(job: Job, source: Source, runner: DiskRunner) -> FileResult:
    """Clean an open recording, and write it with its side files."""
    recipe = job.recipe
    if recipe.annotate and job.output.suffix.lower() not in ANNOTATED_FORMATS:
        raise ValueError(
            f"{job.output.name} cannot hold annotations. "
            f"Write {', '.join(ANNOTATED_FORMATS)}, or leave out --annotate."
        )
    header = source.header if recipe.keep_comments else without_free_text(source.header)
    estimator = recipe.build(header.fs)
    stream, fs, quality = apply(estimator, source, recipe, runner)
    history = [*header.history, history_entry(f"cleaned by {describe(estimator)}")]
    written = replace(header, fs=fs, history=history)
    if recipe.annotate and quality:
        others = [note for note in header.annotations if note.annotator != ANNOTATOR]
        written.annotations = others + _own_annotations(job, source, quality.cleaned, runner)
    cleaned = Source(written, stream.n_times, stream.read_all)
    write_source(job.output, cleaned)
    if PICTURE in job.side_files:
        from ..report._before_after import save_picture  # Matplotlib loads slowly

        save_picture(job.side_files[PICTURE], source, cleaned)
    if REPORT in job.side_files and quality:
        return job.report(source, cleaned, quality, job.measure(source, quality.cleaned, runner))
    return result_of(source, quality)


CLEANING = Command("Cleaning", _clean, cleaned_rows, cleaned_columns)


def suffix_of(file_format: str | None) -> str | None:
    """Return the suffix that a format's name stands for."""
    if not file_format:
        return None
    name = file_format.lower().lstrip(".")
    suffix = ".hea" if name == "wfdb" else f".{name}"
    if suffix not in WRITTEN:
        raise ValueError(
            f"--format must be wfdb or one of {', '.join(WRITTEN)}; got {file_format!r}."
        )
    return suffix


def clean_file(
    source: PathLike,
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
    plot: bool | PathLike = False,
    report: bool | PathLike = False,
    quality: bool = False,
    annotate: bool = False,
    keep_comments: bool = False,
    force: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> FileResult:
    """Clean one recording from disk to disk, as ``skecg clean`` does.

    Parameters
    ----------
    source : str or path
        A file that `skecg.io.read` opens.
    output : str or path
        A file whose suffix picks the format, or an existing folder.
    estimator : str, transformer or Pipeline, default="default"
        A method's name such as "gmc", or the ``.json`` file of a saved pipeline, which are built
        for the file's rate; or any steps from signal to signal. skecg's denoisers, filters and
        cleaner take the file a chunk at a time, and one that needs a fit and has none learns from
        the file. Any other step gets the whole recording, as an array of shape (n_leads, n_times).
    parameters : dict, optional
        The parameters of a method that is given by name.
    fs, units, leads, decimal, encoding
        As in `skecg.io.read`.
    format : str, optional
        The output's format, such as "wfdb" or "edf", if `output` is a folder. By default it is
        the input's format if skecg can write that.
    plot, report : bool or path, default=False
        Also write a picture of the first ten seconds, or an HTML report of the findings and the
        noise. True puts the file beside the output.
    quality : bool, default=False
        Rate the input's quality even if that takes an extra run of the default cleaner. It is
        always rated for a report, and when the first step is an `ECGCleaner`.
    annotate : bool, default=False
        Add the beats and the unusable stretches of `skecg.analyze`, and any ventricular
        fibrillation, to the output's annotations, under the annotator "skecg".
    keep_comments : bool, default=False
        Copy the header's comments and the free text of annotations. They hold a database's
        labels, but may also name a patient. Beat and rhythm codes are always copied.
    force : bool, default=False
        Replace existing output, and clear away the picture and the report that went with it. No
        input is ever replaced, and no annotation file of your own.
    n_jobs : int or None, default=None
        The number of threads; -1 uses all cores.
    progress : bool, default=False
        Show a progress bar.

    Returns
    -------
    FileResult
        The files that were written, the input's header and length, its quality, and any warnings.

    Examples
    --------
    >>> import tempfile, skecg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     strip = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250)
    ...     skecg.io.write(f"{folder}/raw.edf", strip)
    ...     result = skecg.batch.clean_file(f"{folder}/raw.edf", f"{folder}/clean.csv", "wavelet")
    >>> result.files[0].name, result.seconds
    ('clean.csv', 10.0)
    """
    check_values("clean_file", n_jobs=(n_jobs, SHARED["n_jobs"]))
    source = Path(source)
    output = Path(output)
    suffix = suffix_of(format)
    if output.is_dir():
        own = cleaned_suffix(files_read(source)[0])
        output = (output / source.name).with_suffix(suffix or own)
    if suffix not in (None, output.suffix.lower()):
        raise ValueError(f"--format {format} contradicts the name {output.name}. Leave it out.")
    files_written(output)  # a wrong name costs no work
    reading = Reading(fs, units, leads, decimal, encoding)
    recipe = Recipe(
        estimator, parameters or {}, reading, quality or bool(report), annotate, keep_comments
    )
    side_files = side_files_of(output, {PICTURE: plot, REPORT: report})
    return Job(CLEANING, recipe, source, output, side_files).run_alone(force, n_jobs, progress)
