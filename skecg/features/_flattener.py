"""From leads to one row for each record."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from .._base.estimator import SignalEstimator
from .._base.parameters import COUNT, NONE, Real
from .._base.signals import Signals
from .._base.tables import TableOutput
from .._typing import Array


class Flattener(TableOutput, SignalEstimator):
    """Put each record's leads end to end, for an estimator that takes only 2-D input.

    Once fitted, it refuses records of another shape or rate, whose columns would mean something
    else.

    Parameters
    ----------
    n_times : int or None, default=None
        Cut each lead to this many samples, or pad it with a gap. None needs equal lengths.
    fill_value : float or None, default=None
        What to put into gaps; 0 is the baseline of a cleaned signal. None leaves NaN.

    Examples
    --------
    >>> import numpy as np, skecg
    >>> skecg.Flattener().fit_transform(np.ones((5, 12, 400))).shape
    (5, 4800)
    >>> strips = [np.ones(300), np.ones(500)]
    >>> skecg.Flattener(n_times=400, fill_value=0).fit_transform(strips).sum(axis=1)
    array([300., 400.])
    """

    _constraints = {"n_times": COUNT | NONE, "fill_value": Real() | NONE}
    _fitted_shape: tuple[int, int] | None = None
    _fitted_fs: float | None = None

    def __init__(self, *, n_times: int | None = None, fill_value: float | None = None) -> None:
        self.n_times = n_times
        self.fill_value = fill_value

    def _shape_of(self, signals: Signals) -> tuple[int, int]:
        """Return the leads and samples that each record will have in the table."""
        lengths = {block.shape[-1] for block in signals.blocks}
        if self.n_times is None and len(lengths) > 1:
            raise ValueError(
                f"The records have from {min(lengths)} to {max(lengths)} samples. Choose one "
                "length with n_times=, or put a step such as WaveFeatures before the classifier."
            )
        return signals.count_leads(), self.n_times or lengths.pop()

    def _learn(self, signals: Signals, y: Any) -> None:
        self._fitted_shape = self._shape_of(signals)
        self._fitted_fs = signals.fs

    def transform(self, X: Any) -> Any:
        """Flatten each record.

        Parameters
        ----------
        X : array-like of shape (n_records, n_leads, n_times), or list of records
            The axis of leads may be missing.

        Returns
        -------
        ndarray of shape (n_records, n_leads * n_times)
            Lead after lead.
        """
        signals = self._read(X)
        shape = self._shape_of(signals)
        records = signals.records
        if signals.fs and self._fitted_fs not in (None, signals.fs):
            raise ValueError(
                f"The records are at {signals.fs:g} Hz, but Flattener was fitted at "
                f"{self._fitted_fs:g} Hz. Put Resampler(target_fs={self._fitted_fs:g}) before it."
            )
        if self._fitted_shape not in (None, shape):
            raise ValueError(
                f"The records have (n_leads, n_times) = {shape}, but Flattener was fitted on "
                f"{self._fitted_shape}. Pass the same leads, and fix the length with n_times=."
            )
        table: Array = np.full((len(records), *shape), np.nan, signals.output_dtype)
        for row, record in zip(table, records, strict=True):
            row[:, : record.shape[1]] = record[:, : shape[1]]
        if self.fill_value is not None:
            table[np.isnan(table)] = self.fill_value
        return self._as_configured(table.reshape(len(table), -1), X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns by lead and sample, such as ``lead1_x250``."""
        if self._fitted_shape is None:
            raise NotFittedError("Flattener learns the records' shape in fit. Call that first.")
        n_leads, n_times = self._fitted_shape
        prefixes = [f"lead{lead}_" for lead in range(n_leads)] if n_leads > 1 else [""]
        return np.array([f"{prefix}x{i}" for prefix in prefixes for i in range(n_times)], object)
