"""Cleaning one file from disk to disk, in memory that does not grow with its length."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.history import describe, history_entry
from .._base.parameters import check_parameters
from .._base.recording import Recording
from .._base.signals import SHORTEST
from .._dsp.limb_leads import find_limb_leads, restore_identities
from .._engine.threads import Chunks, run_tasks
from .._registry import find_method
from .._typing import Array
from ..cleaner._chain import ECGCleaner
from ..cleaner._evidence import Tally, gather
from ..cleaner._quality import WINDOW
from ..cli._console import progress_bar, protect
from ..io._formats import check_destination, open_source, write_source
from ..io._source import Source, Spool

_FITTING_SECONDS = 1200.0
_EXCERPT_SECONDS = 60.0


@dataclass(frozen=True)
class Settings:
    """What to do to each file."""

    method: str = "default"
    parameters: dict[str, Any] = field(default_factory=dict)
    reading: dict[str, Any] = field(default_factory=dict)

    def estimator(self, fs: float) -> Any:
        """Build the method, and check its parameters."""
        estimator = find_method(self.method)(fs=fs)
        known = sorted(set(estimator.get_params(deep=False)) - {"fs", "n_jobs"})
        for name in sorted(set(self.parameters) - set(known)):
            raise ValueError(
                f"{type(estimator).__name__} has no parameter {name!r}. "
                f"Choose from {', '.join(known)}."
            )
        check_parameters(estimator.set_params(**self.parameters))
        return estimator


@dataclass(frozen=True)
class Job:
    """One input, and the files to make of it."""

    source: Path
    output: Path
    plot: Path | None = None
    report: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        """Return every file that is asked for."""
        return [path for path in (self.output, self.plot, self.report) if path is not None]


@dataclass(frozen=True)
class Outcome:
    """What was cleaned, and each lead's quality before cleaning."""

    header: Recording
    seconds: float
    quality: list[list[float]]


def _excerpts(source: Source) -> Array:
    length = min(source.n_times, round(_EXCERPT_SECONDS * source.header.fs))
    most = max(1, round(_FITTING_SECONDS / _EXCERPT_SECONDS / len(source.header.leads)))
    starts = np.linspace(0, source.n_times - length, min(most, source.n_times // length)).astype(
        int
    )
    return np.concatenate([source.read(start, start + length) for start in starts])


def _clean_lead(estimator: Any, raw: Array) -> Array:
    """Return the evidence for quality, with the method's output as one more row."""
    is_default = isinstance(estimator, ECGCleaner)
    evidence = gather(estimator if is_default else ECGCleaner(fs=estimator.fs), raw)
    return np.vstack([evidence, evidence[0] if is_default else estimator.transform(raw)])


def _clean_chunks(
    source: Source, estimator: Any, plan: Chunks, n_jobs: int, show: bool
) -> Iterator[Array]:
    """Yield arrays of shape (n_leads, n_rows, n_times), one for each span of the plan."""
    limb_leads = []

    def tasks() -> Iterator[tuple[Any, Array]]:
        for span in plan.spans:
            leads = source.read(span.start, span.stop)
            limb_leads.append(find_limb_leads(leads) if isinstance(estimator, ECGCleaner) else None)
            yield from ((estimator, lead) for lead in leads)

    numbers = range(len(plan.spans))
    n_tasks = len(numbers) * len(source.header.leads)
    results = run_tasks(_clean_lead, tasks(), n_jobs if n_tasks > 1 else 1)
    for number in progress_bar(numbers, len(numbers), "Cleaning") if show else numbers:
        chunk = np.array([next(results) for _ in source.header.leads])
        if rows := limb_leads[number]:
            restore_identities(chunk[:, -1], rows)
        if number == numbers[-1]:
            next(results, None)  # lets joblib finish
        yield chunk


def clean_file(
    job: Job, settings: Settings, force: bool, n_jobs: int = 1, show: bool = False
) -> Outcome:
    """Clean one recording, and write it and its pictures."""
    check_destination(job.output)
    with ExitStack() as cleanup:
        source = cleanup.enter_context(open_source(job.source, **settings.reading))
        header = source.header
        protect(job.outputs, source.files, force)
        if source.n_times < SHORTEST:
            raise ValueError(
                f"{job.source} has {source.n_times} samples, and an ECG needs at least {SHORTEST}."
            )
        estimator = settings.estimator(header.fs)
        estimator.fit(_excerpts(source))
        # Formats need the output's range before its first sample, so it waits in a temporary file.
        job.output.parent.mkdir(parents=True, exist_ok=True)
        spool, plan = (
            Spool(len(header.leads), cleanup, job.output.parent),
            estimator._chunks(source.n_times),
        )
        tallies = [Tally(source.n_times, header.fs, WINDOW) for _ in header.leads]
        for piece in plan.join(_clean_chunks(source, estimator, plan, n_jobs, show)):
            spool.append(piece[:, -1])
            for tally, evidence in zip(tallies, piece[:, :-1], strict=True):
                tally.add(evidence)

        history = [*header.history, history_entry(f"cleaned by {describe(estimator)}")]
        cleaned = Source(replace(header, history=history), source.n_times, spool.read)
        if job.plot is not None:
            from ._picture import save_picture

            shown = min(source.n_times, round(10 * header.fs))
            save_picture(job.plot, header, source.read(0, shown), cleaned.read(0, shown))
        if job.report is not None:
            from ._report import write_report

            write_report(job.report, job.source.name, source, cleaned, tallies)
        write_source(job.output, cleaned)
    return Outcome(
        header, source.n_times / header.fs, [tally.summary().tolist() for tally in tallies]
    )
