"""Scaling each signal by itself."""

from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin

from .._base.estimator import SignalEstimator
from .._base.parameters import BOOLEAN, Choice
from .._base.rates import rate_of, remember_rate
from .._base.tables import TableOutput
from .._typing import Array

_FLAT = 1e-12  # of the level: less is rounding
_ROBUST_PEAK = 0.99  # a QRS is a tenth of the time, so this quantile lies high on it


class SignalScaler(OneToOneFeatureMixin, TableOutput, SignalEstimator):
    """Centre and scale each signal by its own samples, so that gain and unit drop out.

    Nothing is learnt across records. Gaps stay NaN, and a flat lead becomes zeros.

    Parameters
    ----------
    method : {"standard", "robust", "peak"}, default="standard"
        "standard" removes the mean and divides by the standard deviation. The others remove the
        median; "peak" divides by the largest size, and "robust" by its 99th percentile.
    per_lead : bool, default=True
        False gives a record's leads one common factor, which keeps the heart's axis.

    Examples
    --------
    >>> import skecg
    >>> x = 1000 * skecg.datasets.make_ecg(fs=250) + 512
    >>> round(float(skecg.SignalScaler().transform(x).std()), 6)
    1.0
    """

    _constraints = {"method": Choice("standard", "robust", "peak"), "per_lead": BOOLEAN}
    _space = {"method": ("standard", "robust", "peak"), "per_lead": (True, False)}

    def __init__(self, *, method: str = "standard", per_lead: bool = True) -> None:
        self.method = method
        self.per_lead = per_lead

    def _centered(self, lead: Array) -> Array:
        known = lead[~np.isnan(lead)].astype(float)
        if not known.size or np.ptp(known) <= _FLAT * np.abs(known).max():
            return lead * 0.0
        return np.asarray(lead - (known.mean() if self.method == "standard" else np.median(known)))

    def _size(self, centered: Array) -> float:
        sizes = np.abs(centered[~np.isnan(centered)])
        if not sizes.any():
            return 1.0
        if self.method == "standard":
            return float(np.sqrt(np.mean(sizes**2)))
        return float((self.method == "robust" and np.quantile(sizes, _ROBUST_PEAK)) or sizes.max())

    def transform(self, X: Any) -> Any:
        """Scale each signal.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals with time last. NaN marks a gap.

        Returns
        -------
        ndarray or list of ndarray
            The form of `X`.
        """
        signals = self._read(X)
        output = signals.empty_like()
        for record, scaled in zip(signals.records, output.records, strict=True):
            leads = np.array([self._centered(lead) for lead in record])
            sizes = [[self._size(lead)] for lead in leads] if self.per_lead else self._size(leads)
            scaled[:] = leads / sizes
        remember_rate(output.blocks, rate_of(signals.blocks[0]))
        return self._as_configured(output.unwrap(), X)
