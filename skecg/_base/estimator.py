"""The base of every estimator: parameters, input, fitted attributes and pickles."""

from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._engine.stream import Stream
from .._engine.threads import one_blas_thread
from .._migrations.estimators import migrate_state
from .._models.registry import NEWEST
from .inputs import check_rate, read_input
from .parameters import Constraints, check_parameters
from .predictor import Predictor
from .signals import Signals, StreamedSignals
from .steps import Step


class SignalEstimator(Step, BaseEstimator):
    """Checks parameters and input, and keeps scikit-learn's fitted attributes.

    A subclass declares its allowed values in `_constraints` and its search ranges in `_space`.
    If it learns, it supplies `_learn` and `_needs_fit`.
    """

    _constraints: ClassVar[Constraints] = {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn from the signals if the method learns.

        Parameters
        ----------
        X : array-like of shape (..., n_times), Recording, or list of such
            Signals with time last. NaN marks a gap.
        y : array-like, optional
            Clean signals of the same shape. Labels are ignored.

        Returns
        -------
        self
            The estimator.
        """
        check_parameters(self)
        signals = read_input(X)
        self._check_rate(signals)
        self._note_columns(X, signals)
        if isinstance(self, Predictor):
            self._note_reference(X, y)
        return self._fit_signals(signals, y)

    def _note_columns(self, X: Any, signals: Signals) -> None:
        """Remember the names of a table's columns, as scikit-learn does."""
        if not signals.is_list and signals.blocks[0].ndim == 2:
            validate_data(self, X, skip_check_array=True)
        else:
            self.__dict__.pop("feature_names_in_", None)

    def _check_columns(self, X: Any) -> None:
        """Raise scikit-learn's error if a table of the fitted width has other columns.

        A table of another width holds signals of another length, which any step takes.
        """
        fitted = vars(self).get("feature_names_in_")
        if fitted is not None and len(getattr(X, "columns", ())) == len(fitted):
            validate_data(self, X, skip_check_array=True, reset=False)

    def _fit_signals(self, signals: Signals, y: Any = None) -> Self:
        """Fit on signals that are validated already."""
        self.n_features_in_ = signals.blocks[0].shape[-1]
        with one_blas_thread():
            self._learn(signals, y)
        return self

    def _learn(self, signals: Signals, y: Any) -> None:
        """Set the fitted attributes."""

    def _needs_fit(self) -> bool:
        """Tell whether the estimator, with its present parameters, learns from data."""
        return False

    def _check_ready(self) -> None:
        """Raise unless the parameters are valid and any necessary fit has been made."""
        check_parameters(self)
        if self._needs_fit():
            check_is_fitted(self)

    def _check_rate(self, signals: Signals) -> None:
        """Raise if ``fs`` contradicts the signals' known rate, or if neither gives a rate."""
        traits = self._traits()
        name = type(self).__name__
        for notes in signals.block_notes:
            if traits.fs:
                check_rate(name, traits.fs, notes.fs)
            elif traits.needs_rate and notes.fs is None:
                raise ValueError(
                    f"{name} needs the sampling rate of an array. Give it fs=, in Hz, or pass "
                    "Recordings."
                )

    def _read(self, X: Any) -> Signals:
        """Check that the estimator is ready, and return the validated input."""
        self._check_ready()
        signals = read_input(X)
        self._check_rate(signals)
        if signals.is_small_table:
            validate_data(self, X, skip_check_array=True, reset=False)
        self._check_columns(X)
        return signals

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._needs_fit()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        if tags.transformer_tags:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_pretrained": NEWEST}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate_state(type(self), state))


def fit_signals(estimator: SignalEstimator, signals: Signals) -> None:
    """Fit on signals that another estimator has validated."""
    check_parameters(estimator)
    estimator._fit_signals(signals)


def fit_stream(estimator: SignalEstimator, stream: Stream) -> None:
    """Fit as on the whole array, reading only the excerpts that the method learns from."""
    fit_signals(estimator, StreamedSignals.of(stream))
