"""The work on one recording, from disk to disk, whether it is cleaned or measured."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._base.recording import Recording
from .._base.signals import SHORTEST
from ..cleaner._cleaned import Cleaned
from ..io._formats import files_read, format_of, open_source
from ..io._source import Source
from ._disk import DiskRunner
from ._guard import replacing
from ._privacy import channels_to_store
from ._receipts import Row
from ._recipe import InputQuality, Recipe
from ._side_files import ANNOTATIONS, REPORT

if TYPE_CHECKING:
    from .._measure.measurement import Measurement
    from ._distortion import Distortion

_WARN_BELOW = 0.8  # of a lead's time that is usable


@dataclass(frozen=True)
class FileResult:
    """What was made of one file; see `clean_file` for an example."""

    files: list[Path]
    """What was written: the recording, then any picture and report."""
    header: Recording
    """The input's rate, leads and annotations, without its samples."""
    seconds: float
    """Its length."""
    quality: list[dict[str, float]] | None = None
    """For each lead of the input, `SignalQuality`'s measures and ``usable``; None if not rated."""
    notes: list[str] = field(default_factory=list)
    """The warnings from reading the input, such as of a wrong checksum."""
    findings: dict[str, float] = field(default_factory=dict, repr=False)
    """The summary of `skecg.measure`, with the lowest and the highest heart rate. `clean_file`
    measures them only for a report."""
    distortion: "Distortion | None" = field(default=None, repr=False)
    """What `compress_file` lost in an excerpt. It is None without ``check=True``, and if no excerpt
    holds a usable ECG."""
    doubted: list[tuple[str, float, float]] = field(default_factory=list, repr=False)
    """The lead, start and end in seconds of each stretch that `decompress_file` may have restored
    wrongly. Only `NeuralDecoder` judges that."""

    @property
    def warning(self) -> str:
        """Which leads are usable for under 80% of the time; empty if none, or if not rated."""
        leads = zip(self.header.leads, self.quality or (), strict=False)
        poor = [
            f"{1 - q['usable']:.0%} of {lead}" for lead, q in leads if q["usable"] < _WARN_BELOW
        ]
        return f"cannot be read: {', '.join(poor)}" if poor else ""


def result_of(source: Source, quality: InputQuality | None) -> FileResult:
    """Return what every job says of its input."""
    leads = [
        {name: float(value) for name, value in table.summary()._asdict().items()}
        | {"usable": table.usable_share()}
        for table in (quality.tables if quality else [])
    ]
    seconds = source.n_times / source.header.fs
    return FileResult([], source.header, seconds, leads or None, list(source.warned))


class Command(NamedTuple):
    """All that sets cleaning and measuring apart."""

    label: str
    """For the progress bar."""
    work: Callable[["Job", Source, DiskRunner], FileResult]
    """Writes a job's files."""
    rows_of: Callable[[str, FileResult], list[Row]]
    """Makes the table's rows from a record's name and its result."""
    columns_of: Callable[[list[Row]], list[str]]
    models: tuple[str, ...] = ()
    """Those that it runs besides the recipe's."""


@dataclass(frozen=True)
class Job:
    """One recording, and the files to make of it."""

    command: Command
    recipe: Recipe
    source: Path
    output: Path
    side_files: Mapping[str, Path]
    """Those that are wanted, by their kind's suffix."""

    def outputs(self, header: Recording | None = None) -> list[Path]:
        """List every file that is in its way. Which annotation files depends on the header."""
        files = format_of(self.output).files_written(self.output, header)
        if self.recipe.annotate and self.output.suffix == ".hea":
            files = list(dict.fromkeys([*files, self.output.with_suffix(ANNOTATIONS)]))
        return [*files, *self.side_files.values()]

    def opened(self) -> AbstractContextManager[Source]:
        """Open the recording."""
        return open_source(self.source, *self.recipe.reading)

    def write(
        self, source: Source, temporary: Path, n_jobs: int | None = 1, progress: bool = False
    ) -> FileResult:
        """Do the work, with `temporary` for the output, and the files of its folder beside it."""
        if source.n_times < SHORTEST:
            raise ValueError(
                f"{self.source} has {source.n_times} samples, and an ECG needs at least {SHORTEST}."
            )
        side_files = {
            suffix: temporary.with_name(path.name) if path.parent == self.output.parent else path
            for suffix, path in self.side_files.items()
        }
        staged_job = replace(self, output=temporary, side_files=side_files)
        with ExitStack() as cleanup:
            runner = DiskRunner(temporary.parent, n_jobs, progress, cleanup)
            result = self.command.work(staged_job, source, runner)
        result.files.extend([self.output, *self.side_files.values()])
        return result

    def run_alone(
        self, force: bool, n_jobs: int | None, progress: bool, *tables: Path
    ) -> FileResult:
        """Do the job as a command of its own. `tables` are further inputs."""
        with self.opened() as source:
            inputs = [*files_read(self.source), *self.recipe.model_files(), *tables]
            with replacing(self.outputs(source.header), inputs, force) as temporary:
                return self.write(source, temporary, n_jobs, progress)

    def measure(self, source: Source, cleaned: Cleaned, runner: DiskRunner) -> "Measurement":
        """Measure the cleaner's output where it lies on disk."""
        from .._measure.measure import Models, Settings, measure_cleaned  # pandas loads slowly

        settings = Settings(source.header.leads, source.header.units, self.recipe.qtc)
        cleaned.log.beats()  # warns if the leads show more than one heart
        with runner.following("Measuring", cleaned.ecg) as ecg:
            measured = measure_cleaned(cleaned._replace(ecg=ecg), settings, Models(), runner.n_jobs)
        for note in measured.notes:
            warnings.warn(note, stacklevel=2)
        return measured

    def report(
        self, before: Source, after: Source, quality: InputQuality, measured: "Measurement"
    ) -> FileResult:
        """Write any report, and return the result with the measurement's key figures."""
        from ..report._findings import key_figures
        from ..report._record import write_report

        if REPORT in self.side_files:
            write_report(
                self.side_files[REPORT],
                self.source.name,
                before,
                after,
                tables=quality.tables,
                cleaned=quality.cleaned,
                measured=measured,
                left_out=channels_to_store(before.header.left_out),
            )
        result = result_of(before, quality)
        return replace(result, notes=result.notes + measured.notes, findings=key_figures(measured))
