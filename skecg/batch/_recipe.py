"""What to do to each recording, and taking a stream through its steps."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import get_tags

from .._base.estimator import fit_stream
from .._base.parameters import SAMPLING_RATE, check_parameters
from .._base.steps import steps_of, traits_of
from .._base.transformer import SignalTransformer, Streaming, works_of
from .._dsp.resampling import resampled_length
from .._engine.stream import Stream
from .._registry import find_class
from ..cleaner._cleaned import Cleaned, believable_units, collect
from ..cleaner._estimator import ECGCleaner
from ..cleaner._quality_table import QualityTable
from ..io._source import Source
from ._disk import DiskRunner

_RATE_TOLERANCE = 0.002  # a rate from a time column is no more exact


class Reading(NamedTuple):
    """How to read a file: the arguments of `open_source`."""

    fs: float | None = None
    units: str | None = None
    leads: Sequence[str | int] | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class Recipe:
    """A method by name with its parameters, a pipeline's file or an estimator; and how to read."""

    estimator: Any
    parameters: Mapping[str, Any]
    reading: Reading
    quality: bool = False
    annotate: bool = False
    keep_comments: bool = False
    qtc: str = "fridericia"
    windows: Any = None
    """Those of `Measurement.windows`."""
    from_beats: Path | None = None

    def __post_init__(self) -> None:
        if self.is_named:
            return
        if not self._is_file and not hasattr(self.estimator, "transform"):
            raise TypeError(
                f"estimator must be a method's name, a transformer or a Pipeline of them; got "
                f"{self.estimator!r}. Leave out a final classifier, as in pipeline[:-1]."
            )
        if self.parameters:
            raise ValueError(
                "parameters= is for a method given by name. Set them in the estimator or its file."
            )

    @property
    def _is_file(self) -> bool:
        is_path = isinstance(self.estimator, str | Path)
        return is_path and Path(self.estimator).suffix.lower() == ".json"

    @property
    def is_named(self) -> bool:
        """Tell whether this is one of skecg's methods, given by its name."""
        return isinstance(self.estimator, str) and not self._is_file

    def given_options(self) -> dict[str, Any]:
        """Return what shapes the output. Defaults are left out, so that a release can add more."""
        options = {
            f.name: value for f in fields(self) if (value := vars(self)[f.name]) != f.default
        }
        options["reading"] = {k: v for k, v in self.reading._asdict().items() if v is not None}
        del options["estimator"]
        options.pop("quality", None)  # it adds to the table, and changes no file
        options.pop("windows", None)  # they change only a side file
        return options

    def model_files(self) -> list[Path]:
        """List the priors and weights that are given by their path."""
        steps = [] if self.is_named else steps_of(self.build(SAMPLING_RATE.at_most))
        values = [value for step in steps for value in getattr(step, "__dict__", {}).values()]
        values += self.parameters.values()
        return [Path(v) for v in values if isinstance(v, str | Path) and os.path.isfile(v)]

    def build(self, fs: float) -> Any:
        """Return the estimator for a recording at this rate."""
        if self._is_file:
            from ..model_selection._pipeline_file import load_pipeline  # Optuna loads slowly

            return load_pipeline(self.estimator, fs)
        if not self.is_named:
            return self.estimator
        estimator = find_class(self.estimator, SignalTransformer, "method")(fs=fs)
        known = sorted(set(estimator.get_params(deep=False)) - {"fs", "n_jobs"})
        if unknown := sorted(set(self.parameters) - set(known)):
            raise ValueError(
                f"{type(estimator).__name__} has no parameter {unknown[0]!r}. "
                f"Choose from {', '.join(known)}."
            )
        check_parameters(estimator.set_params(**self.parameters))
        return estimator


class InputQuality(NamedTuple):
    """The default cleaner's quality table for each lead, and its output with its events."""

    tables: list[QualityTable]
    cleaned: Cleaned


class Output(NamedTuple):
    """The cleaned signal with its rate, and the input's quality if that was rated."""

    stream: Stream
    fs: float
    quality: InputQuality | None


def _output_rate(steps: list[Any], fs: float) -> float:
    """Follow the rate through the steps, and refuse a step that expects another."""
    for step in steps:
        traits = traits_of(step)
        if traits.fs and not math.isclose(traits.fs, fs, rel_tol=_RATE_TOLERANCE):
            raise ValueError(
                f"{type(step).__name__} has fs={traits.fs:g} Hz, but gets a signal at {fs:g} Hz. "
                "Give it that rate, or put a Resampler before it."
            )
        if traits.output_fs != traits.fs:
            fs = traits.output_fs or fs
    return fs


def clean_and_rate(cleaner: ECGCleaner, source: Source, runner: DiskRunner) -> InputQuality:
    """Run the cleaner, and keep what it says of the input's quality."""
    stream = source.stream
    header = source.header
    with runner.storing(stream.n_leads, stream.n_times) as (store, ecg):
        tables, log = collect(cleaner, stream, store, runner.n_jobs)
    removed = replace(ecg, read=lambda rows, span: stream.read(rows, span) - ecg.read(rows, span))
    units = believable_units(header.units, tables)
    return InputQuality(tables, Cleaned(ecg, removed, log, header.fs, header.leads, units))


def _apply_step(step: Any, signals: Any, runner: DiskRunner) -> Any:
    """Stream a step of ours. Any other cannot be cut into chunks, and gets the whole array."""
    if not isinstance(step, Streaming):
        whole = signals.read_all(0, signals.n_times) if isinstance(signals, Stream) else signals
        with config_context(transform_output="default"):
            return step.transform(whole)
    stream = signals if isinstance(signals, Stream) else Stream.of(np.atleast_2d(signals))
    if get_tags(step).requires_fit and "n_features_in_" not in vars(step):
        step = clone(step)
        fit_stream(step, stream)
    return runner.run(works_of(step, stream))


def apply(estimator: Any, source: Source, recipe: Recipe, runner: DiskRunner) -> Output:
    """Take a recording through an estimator or a Pipeline."""
    stream = source.stream
    fs = source.header.fs
    steps = steps_of(estimator)
    output_fs = _output_rate(steps, fs)
    signals = stream
    quality = None
    if steps and isinstance(steps[0], ECGCleaner):  # it rates the input as it cleans
        quality = clean_and_rate(steps.pop(0), source, runner)
        signals = quality.cleaned.ecg
    elif recipe.quality or recipe.annotate:
        quality = clean_and_rate(ECGCleaner(fs=fs), source, runner)
    if quality and recipe.quality:
        quality.cleaned.log.beats()  # warns if the leads show more than one heart
    for step in steps:
        signals = _apply_step(step, signals, runner)
    output = (
        signals if isinstance(signals, Stream) else Stream.of(np.atleast_2d(signals).astype(float))
    )
    n_times = resampled_length(stream.n_times, fs, output_fs)
    tolerance = 0 if fs == output_fs else _RATE_TOLERANCE
    is_as_long = math.isclose(output.n_times, n_times, rel_tol=tolerance, abs_tol=1)
    if output.n_leads != stream.n_leads or not is_as_long:
        raise ValueError(
            f"The estimator gives shape {(output.n_leads, output.n_times)}, but the recording "
            f"needs {(stream.n_leads, n_times)}. Pass only the steps from signal to signal."
        )
    return Output(output, output_fs, quality)
