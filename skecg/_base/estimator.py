"""The base classes. A method supplies one function of a finite, centred, bounded signal."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._dsp.gaps import centered
from .._engine.threads import Chunks, fill_from, one_blas_thread, run_tasks
from .._typing import Array
from ..metrics import neg_rmse_scorer
from .parameters import Constraints, Space, check_parameters
from .signals import SHORTEST, Signals, is_ragged, read_signals

_CHUNK_SECONDS = 240.0


class SignalEstimator(BaseEstimator):
    """Checks parameters and input, and keeps scikit-learn's fitted attributes."""

    _constraints: ClassVar[Constraints] = {}
    _space: ClassVar[Space] = {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn from the signals if the method learns.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals with time last. NaN marks a gap.
        y : array-like, optional
            Clean signals of the same shape. Labels are ignored.

        Returns
        -------
        self
            The estimator.
        """
        check_parameters(self)
        signals = read_signals(X)
        if not signals.is_list and signals.blocks[0].ndim == 2:
            validate_data(self, X, skip_check_array=True)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        self.n_features_in_ = signals.blocks[0].shape[-1]
        with one_blas_thread():
            self._learn(signals, y)
        return self

    def _learn(self, signals: Signals, y: Any) -> None:
        """Set the fitted attributes."""

    def _needs_fit(self) -> bool:
        return False

    def _read(self, X: Any) -> Signals:
        check_parameters(self)
        if self._needs_fit():
            check_is_fitted(self)
        signals = read_signals(X)
        if signals.is_small_table:
            validate_data(self, X, skip_check_array=True, reset=False)
        return signals

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._needs_fit()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        if tags.transformer_tags:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class ScoredByError:
    """Gives a transformer from signal to signal its `score`."""

    transform: Callable[..., Any]

    def score(self, X: Any, y: Any) -> float:
        """Return the negative RMSE of ``transform(X)`` against the clean signals.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            The input.
        y : array-like of the output's shape
            Clean signals.

        Returns
        -------
        float
            Higher is better.
        """
        if not is_ragged(X) and np.shape(X)[-1] < SHORTEST and np.ndim(y) == 1:
            self.transform(X)
            return np.nan  # scikit-learn's checks pass labels with their tiny tables
        return neg_rmse_scorer(self, X, y)


class SignalTransformer(
    ScoredByError, OneToOneFeatureMixin, TransformerMixin, SignalEstimator, ABC
):
    """Turns a function of one well-behaved chunk into a transformer of any input."""

    fs: float
    n_jobs: int | None

    _edge_seconds: ClassVar[float] = 0.25  # mirrored onto both ends of each chunk

    @abstractmethod
    def _process(self, y: Array) -> Array:
        """Transform one finite, centred float64 chunk that is not flat."""

    @property
    def _removes_baseline(self) -> bool:
        return bool(getattr(self, "remove_baseline", False))

    def _margin_seconds(self) -> float:
        """Return how far one sample's result reaches."""
        return max(8.0, 4 / getattr(self, "cutoff", 1.0))

    def _chunks(self, n_times: int) -> Chunks:
        margin = self._margin_seconds()
        length = max(_CHUNK_SECONDS, 8 * margin)
        return Chunks(n_times, round(length * self.fs), round(margin * self.fs))

    def transform(self, X: Any) -> Any:
        """Process each signal by itself.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals of any length, with time last. NaN marks a gap.

        Returns
        -------
        ndarray or list of ndarray
            The shape of `X`, with NaN in its gaps; float32 for float32, else float64.
        """
        return self._map(self._read(X), self._process, not self._removes_baseline).unwrap()

    def _mirror(self, x: Array) -> tuple[Array, slice]:
        edge = max(round(self._edge_seconds * self.fs), 32) if self._edge_seconds else 0
        return np.pad(x, edge, mode="reflect"), slice(edge, edge + x.size)

    def _run(self, process: Callable[[Array], Array], raw: Array, keep_offset: bool) -> Array:
        x, offset, missing = centered(raw, self.fs)
        if x.any():
            padded, inner = self._mirror(x)
            x = process(padded)[..., inner]
        x = x + offset * keep_offset
        x[..., missing] = np.nan
        return x

    def _map(
        self, signals: Signals, process: Callable[[Array], Array], keep_offset: bool
    ) -> Signals:
        rows, output = signals.rows, signals.empty_like()
        plans = [self._chunks(row.size) for row in rows]
        tasks = (
            (process, row[span], keep_offset)
            for row, plan in zip(rows, plans, strict=True)
            for span in plan.spans
        )
        results = run_tasks(self._run, tasks, self.n_jobs)
        for plan, out in zip(plans, output.rows, strict=True):
            fill_from(plan.join(results), out)
        next(results, None)  # lets joblib finish
        return output

    def _read_one(self, x: Any) -> Array:
        """Return one signal, centred and finite, for the methods that inspect a result."""
        signals = self._read(x)
        if len(signals.rows) != 1:
            raise ValueError(f"Pass one signal at a time; got {len(signals.rows)}.")
        return centered(signals.rows[0], self.fs)[0]


class EstimatesBaseline(SignalTransformer):
    """A transformer that can return the baseline it finds."""

    @abstractmethod
    def _baseline(self, y: Array) -> Array:
        """Return the baseline of one chunk."""

    def baseline(self, X: Any) -> Any:
        """Return the estimated baseline, offset included.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals with time last.

        Returns
        -------
        ndarray or list of ndarray
            The shape of `X`.
        """
        return self._map(self._read(X), self._baseline, keep_offset=True).unwrap()
