"""Keeping a step's results on disk."""

import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from filelock import FileLock, Timeout
from joblib import Memory
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import SignalEstimator
from .._base.fingerprint import digest_of, fingerprint, identify
from .._base.history import describe, history_entry
from .._base.masks import is_recording
from .._base.notes import Notes, notes_of, with_notes
from .._base.parameters import NONE, Instance
from .._base.predictor import Predictor
from .._base.recording import Recording
from .._base.signals import Signals
from .._base.steps import Traits, steps_of, traits_of
from .._base.tables import TableOutput
from .._base.transformer import negative_rmse
from .._engine.threads import run_tasks
from .._files import PathLike, cache_folder
from .._typing import Array
from ..compress._encoder import CSEncoder
from ._lead_columns import FittedLeads, LeadColumns, all_leads

_OWN_FOLDER = "skecg-results"
_LOCK_DIGITS = 3  # of a digest: a step's records share 4096 locks, so that files do not pile up


def _leaves(estimator: Any) -> Iterator[Any]:
    """Yield the steps that do the work, from any nesting of pipelines, unions and caches."""
    if isinstance(estimator, Pipeline | FeatureUnion):
        parts = estimator.steps if isinstance(estimator, Pipeline) else estimator.transformer_list
        for _, part in parts:
            yield from _leaves(part)
    elif isinstance(estimator, Cached):
        yield from _leaves(estimator.estimator)
    elif isinstance(estimator, BaseEstimator):
        yield estimator


def _with_leads(estimator: Any, leads: Sequence[str]) -> Any:
    """Return a copy in which the steps that would learn their leads from the records have these.

    The step only ever sees one record, and all records must get the same columns.
    """
    copy = clone(estimator)
    for step in _leaves(copy):
        if leads and isinstance(step, LeadColumns) and step.leads is None:
            step.set_params(leads=FittedLeads(leads))
    return copy


class _Sample(NamedTuple):
    """A record or its result, with all that is known of it; on disk it is a plain tuple."""

    values: Array
    fs: float | None = None
    lacks_baseline: bool = False
    leads: list[str] | None = None  # only a Recording has these two
    units: str = "mV"

    @classmethod
    def of(cls, recording: Recording) -> "_Sample":
        """Keep of a Recording only what identifies a result, and so nothing personal."""
        lacks_baseline = notes_of(recording.signal).lacks_baseline
        values = np.asarray(recording.signal)
        return cls(values, recording.fs, lacks_baseline, recording.leads, recording.units)

    @property
    def notes(self) -> Notes:
        return Notes(self.fs, self.lacks_baseline)

    def as_input(self) -> Any:
        """Return a data set of this one record."""
        if self.leads is None or self.fs is None:
            return with_notes(self.values[None], self.notes)
        return [Recording(with_notes(self.values, self.notes), self.fs, self.leads, self.units)]

    def in_place_of(self, recording: Recording, action: str) -> Recording:
        """Return this result as a Recording, with the annotations of the one that it came from."""
        (result,) = self.as_input()
        return replace(
            recording,
            signal=result.signal,
            fs=result.fs,
            leads=result.leads,
            units=result.units,
            history=[*recording.history, history_entry(action)],
        )


def _samples(signals: Signals) -> list[_Sample]:
    """Return the records, which are cached one by one."""
    if signals.recordings:
        return [_Sample.of(recording) for recording in signals.recordings]
    return [
        _Sample(values, *notes)
        for block, notes in zip(signals.blocks, signals.block_notes, strict=True)
        for values in ([block] if signals.is_list else np.atleast_2d(block))
    ]


def _result(key: str, compute: Callable[[], _Sample]) -> tuple[Any, ...]:
    """Stand in for any computation, so that joblib knows a result by `key` alone."""
    return tuple(compute())


def _alone(estimator: Any, sample: _Sample) -> _Sample:
    """Run a step on one record."""
    with config_context(transform_output="default"):
        # In a pipeline, since a frozen estimator has no `fit_transform` of its own.
        output = make_pipeline(clone(estimator)).fit_transform(sample.as_input())
    if isinstance(output, list) and is_recording(output[0]):
        return _Sample.of(output[0])
    return _Sample(np.asarray(output)[0], *notes_of(output))


def _gives_signals(cached: "Cached") -> bool:
    """Tell whether the output of the cached step estimates a signal."""
    steps = steps_of(cached.estimator)
    return bool(steps) and hasattr(steps[-1], "predict") and bool(traits_of(steps[-1]).output_fs)


def _fetch(folder: Path, step: str, estimator: Any, sample: _Sample, wait: bool) -> _Sample | None:
    """Return one sample's result, or None if another process is at it and `wait` is false."""
    stored = Memory(folder, verbose=0).cache(_result, ignore=["compute"])
    digest = identify([digest_of(sample.values), repr(sample[1:])]).digest
    key = f"{step} {digest}"
    compute = partial(_alone, estimator, sample)
    if stored.check_call_in_cache(key, compute):
        return _Sample(*stored(key, compute))
    # Each step has locks of its own, so that a cache inside another never waits for the outer one.
    lock = folder / "locks" / step / digest[:_LOCK_DIGITS]
    try:
        with FileLock(lock, timeout=-1 if wait else 0):
            return _Sample(*stored(key, compute))
    except Timeout:
        return None


class Cached(Predictor, TableOutput, SignalEstimator):
    """Run a step on each record once, across folds, candidates and processes.

    A result is known by the record's samples, rate, unit and lead names, the step's parameters, its
    model, and the versions of skecg and scikit-learn. The step sees nothing else of a `Recording`.
    The result stays on disk until `clear` is called, unencrypted, in a folder that only its owner
    can open. Around a denoiser, `Cached` has `predict` and `score` too.

    Parameters
    ----------
    estimator : transformer or Pipeline
        It must treat each record by itself. One that learns in `fit` is refused, since its results
        would leak from fold to fold; fit it on other data, and wrap it in ``FrozenEstimator``.
    location : str, path or None, default=None
        Where to make the folder ``skecg-results``; by default in the user's cache, or in
        ``SKECG_CACHE``.
    key : str or None, default=None
        A name for the present version of your own code in the step, such as "features-3". Change
        it whenever that code, or anything that it reads, changes. Without a key, a step that holds
        code other than skecg's and scikit-learn's runs uncached, with a warning, since there is no
        telling whether its stored results are still right. Lambdas and closures that share a key
        are told apart by their code and the values that they hold.

    Examples
    --------
    >>> import tempfile, skecg
    >>> X = skecg.datasets.make_ecg(fs=250)[None]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cleaner = skecg.Cached(skecg.ECGCleaner(fs=250), folder)
    ...     bool((cleaner.transform(X) == cleaner.transform(X)).all())
    True
    """

    _constraints = {
        "estimator": Instance("a transformer", BaseEstimator),
        "location": Instance("a folder", str, Path) | NONE,
        "key": Instance("a text", str) | NONE,
    }
    _sample_shape: tuple[int, ...] = ()
    _sample_header: tuple[Any, ...] = ()  # the other fields of the first fitted `_Sample`
    _fitted_leads: Sequence[str] = ()  # of all fitted Recordings

    def __init__(
        self, estimator: Any, location: PathLike | None = None, key: str | None = None
    ) -> None:
        self.estimator = estimator
        self.location = location
        self.key = key

    @property
    def _folder(self) -> Path:
        """Return the folder that holds the results."""
        parent = cache_folder() if self.location is None else Path(self.location)
        return parent / _OWN_FOLDER

    def _traits(self) -> Traits:
        all_traits = map(traits_of, steps_of(self.estimator))
        declared = [traits for traits in all_traits if traits.fs or traits.needs_rate]
        if not declared:
            return Traits()
        removes_baseline = any(traits.removes_baseline for traits in declared)
        first = declared[0]
        return Traits(first.fs, declared[-1].output_fs, removes_baseline, first.needs_rate)

    def _refuse_what_cannot_be_kept(self, signals: Signals) -> None:
        """Raise if the step's result is more than an array that one record determines."""
        steps = list(_leaves(self.estimator))
        if steps and isinstance(steps[-1], CSEncoder):
            raise ValueError("Cached would lose CSEncoder's matrix. Add its decoder to the step.")
        for step in steps:
            name = type(step).__name__
            if not isinstance(step, FrozenEstimator) and get_tags(step).requires_fit:
                raise ValueError(
                    f"Cached refuses this {name}, which learns in fit: what it learnt in one fold "
                    "would leak into others. Put it after Cached, or fit it on other data and "
                    "wrap it in sklearn.frozen.FrozenEstimator."
                )
            is_table = not signals.is_list and signals.blocks[0].ndim == 2
            if is_table and step.get_params().get("joint") is True:
                raise ValueError(
                    f"Cached takes the rows of 2-D input one by one, but {name} has joint=True. "
                    "Pass X[None], which is one record of several leads."
                )

    def _learn(self, signals: Signals, y: Any) -> None:
        self._refuse_what_cannot_be_kept(signals)
        first = _samples(signals)[0]
        self._sample_shape = first.values.shape
        self._sample_header = first[1:]
        self._fitted_leads = all_leads(signals.recordings)

    def _results(self, estimator: Any, samples: list[_Sample]) -> list[Any]:
        """Return each sample's result, from the folder if it is there."""
        given_n_jobs = (step.get_params().get("n_jobs") for step in _leaves(estimator))
        n_jobs = next(filter(None, given_n_jobs), None)
        step = fingerprint(estimator, key=self.key)
        if step is None:
            warnings.warn(
                "Cached stores nothing for this step, since it holds code other than skecg's and "
                "scikit-learn's, and could not tell when that changes. Pass key='version 1', and "
                "change the key whenever you change that code. Even with a key, the step must not "
                "hold what cannot be pickled, such as an open file.",
                stacklevel=4,
            )
            return list(run_tasks(_alone, ((estimator, x) for x in samples), n_jobs))
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # it holds patients' data
        fetch = partial(_fetch, self._folder, step, estimator)
        # First all that no other process is at, so that processes share the work.
        found = list(run_tasks(fetch, ((sample, False) for sample in samples), n_jobs))
        return [
            fetch(sample, wait=True) if result is None else result
            for sample, result in zip(samples, found, strict=True)
        ]

    def transform(self, X: Any) -> Any:
        """Return the step's output, computing only what is not stored.

        Parameters
        ----------
        X : array-like of shape (..., n_times), Recording, or list of such
            Each item of the first axis is one record.

        Returns
        -------
        ndarray, Recording, or list of such
            What the step gives.
        """
        return self._as_configured(self._estimate(X), X)

    def _estimate(self, X: Any) -> Any:
        signals = self._read(X)
        self._refuse_what_cannot_be_kept(signals)
        step = _with_leads(self.estimator, self._fitted_leads or all_leads(signals.recordings))
        results = self._results(step, _samples(signals))
        if results[0].leads is not None:
            action = f"processed by {describe(self.estimator)}"
            pairs = zip(results, signals.recordings, strict=True)
            recordings = [result.in_place_of(recording, action) for result, recording in pairs]
            return recordings[0] if is_recording(X) else recordings
        if len({(result.values.shape, result.fs) for result in results}) > 1:
            return [with_notes(result.values, result.notes) for result in results]
        output = np.array([result.values for result in results])
        if not signals.is_list and signals.blocks[0].ndim == 1 and traits_of(self).output_fs:
            output = output[0]  # one signal gives one signal
        return with_notes(output, results[0].notes)

    @available_if(_gives_signals)
    def predict(self, X: Any) -> Any:
        """Return the estimated signals, as the step's own ``predict`` does."""
        return super().predict(X)

    @available_if(_gives_signals)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the negative RMSE against the clean signals, as the step's own ``score`` does."""
        return negative_rmse(self, X, y, sample_weight)

    def clear(self) -> None:
        """Delete all results in the folder, whichever step made them."""
        if self._folder.exists():
            shutil.rmtree(self._folder)

    def _column_names(self, X: Any, n_columns: int) -> Any:
        try:
            names = self.get_feature_names_out() if "n_features_in_" in vars(self) else ()
            return names if len(names) == n_columns else clone(self).fit(X).get_feature_names_out()
        except AttributeError:  # a user's step need not name its columns
            return [f"x{i}" for i in range(n_columns)]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns as the step does."""
        check_is_fitted(self, "n_features_in_")
        if input_features is None:
            input_features = vars(self).get("feature_names_in_")
        flat_line = _Sample(np.zeros(self._sample_shape), *self._sample_header)  # it takes no time
        with config_context(transform_output="default"):
            step = _with_leads(self.estimator, self._fitted_leads).fit(flat_line.as_input())
        return np.asarray(step.get_feature_names_out(input_features))
