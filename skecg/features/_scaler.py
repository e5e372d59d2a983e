"""Scaling each signal by itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.estimator import SignalEstimator
from .._base.inputs import like_input
from .._base.parameters import BOOLEAN, Choice
from .._base.tables import SameColumns, TableOutput
from .._typing import Array

_FLAT = 1e-12  # of the level: less is rounding
_ROBUST_PEAK = 0.99  # a QRS is a tenth of the time, so this quantile lies high on it


class SignalScaler(SameColumns, TableOutput, SignalEstimator):
    """Centre and scale each signal by its own samples, so that gain and unit drop out.

    Nothing is learnt across records. Gaps stay NaN, and a flat lead becomes zeros.

    Parameters
    ----------
    method : {"standard", "robust", "peak"}, default="standard"
        "standard" removes the mean and divides by the standard deviation. The others remove the
        median; "peak" then divides by the largest absolute value, and "robust" by the 99th
        percentile of the absolute values.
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

    # These work in place, on one copy of the known samples, since a lead may be a day long.

    def _center(self, lead: Array) -> None:
        """Subtract the mean or the median in place; a flat lead becomes exactly zero."""
        known = lead[~np.isnan(lead)]
        if not known.size or np.ptp(known) <= _FLAT * max(known.max(), -known.min()):
            lead *= 0.0
        elif self.method == "standard":
            lead -= known.mean()
        else:
            lead -= np.median(known, overwrite_input=True)

    def _size(self, centered: Array) -> float:
        """Return what to divide centred samples by, which is 1 if they are flat."""
        sizes = centered[~np.isnan(centered)]
        np.abs(sizes, out=sizes)
        if not sizes.any():
            return 1.0
        if self.method == "standard":
            return float(np.sqrt(np.square(sizes, out=sizes).mean()))
        peak = float(sizes.max())
        if self.method == "robust":
            return float(np.quantile(sizes, _ROBUST_PEAK, overwrite_input=True)) or peak
        return peak

    def transform(self, X: Any) -> Any:
        """Scale each signal.

        Parameters
        ----------
        X : array-like of shape (..., n_times), Recording, or list of such
            Signals with time last. NaN marks a gap.

        Returns
        -------
        ndarray, Recording, or list of such
            The form of `X`.
        """
        signals = self._read(X)
        output = signals.empty_like()
        for record, scaled in zip(signals.records, output.records, strict=True):
            leads = np.array(record, float)
            for lead in leads:
                self._center(lead)
            sizes = [[self._size(lead)] for lead in leads] if self.per_lead else self._size(leads)
            np.divide(leads, sizes, out=scaled)
        unitless = [replace(recording, units="unknown") for recording in signals.recordings]
        return self._as_configured(like_input(output, replace(signals, recordings=unitless), X), X)
