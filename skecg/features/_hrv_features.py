"""The heart rate variability of whole records."""

from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._measure.hrv import BANDS, MEASURES, Bands
from .._typing import Array
from ._record_step import RecordStep


@shared_parameters
class HRVFeatures(RecordStep):
    """Give each record's heart rate variability, by the standards of the 1996 Task Force.

    Only N-to-N intervals count: those that are plausibly one cycle of sinus rhythm. The records may
    differ in length, rate, unit and leads. The columns are those of a `Measurement`'s ``hrv``:

    - ``mean_nn_ms``, ``sdnn_ms``, ``rmssd_ms`` and ``pnn50``, in %. They need five intervals.
    - ``sd1_ms`` and ``sd2_ms``, the axes of the Poincaré plot, which need as many.
    - ``sdann_ms``, the standard deviation of five-minute means, which needs ten minutes.
    - ``vlf_ms2``, ``lf_ms2`` and ``hf_ms2``, the power from 0.0033 to 0.04 Hz, from there to
      0.15 Hz, and from there to 0.4 Hz. They need 270, 120 and 60 seconds. ``lf_hf`` is the ratio
      of the last two.

    What a record is too short for is NaN. Most measures grow with the length of the record, so
    compare records of one length.

    Parameters
    ----------
    {optional_fs}
    hrv_bands : dict or None, default=None
        Other edges of the bands, as in `measure`.
    {analysis_strength}
    {analysis_weights}
    {delineator}
    {labeller}
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> X = [skecg.datasets.make_ecg(20, fs=250, heart_rate=60)]
    >>> table = skecg.HRVFeatures(fs=250).set_output(transform="pandas").fit_transform(X)
    >>> table["mean_nn_ms"].round(-2).tolist(), table["lf_hf"].isna().tolist()
    ([1000.0], [True])
    """

    _constraints = {**RecordStep._constraints, "hrv_bands": BANDS}

    def __init__(
        self,
        *,
        fs: float | None = None,
        hrv_bands: Bands | None = None,
        strength: float = 1.0,
        weights: Any = "pretrained",
        delineator: str = "pretrained",
        labeller: str = "pretrained",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.hrv_bands = hrv_bands
        self.strength = strength
        self.weights = weights
        self.delineator = delineator
        self.labeller = labeller
        self.n_jobs = n_jobs

    def transform(self, X: Any) -> Any:
        """Measure each record.

        Parameters
        ----------
        X : array-like of shape (n_records, n_leads, n_times), or list of such or of Recordings
            The axis of leads may be missing. NaN marks a gap.

        Returns
        -------
        ndarray of shape (n_records, 11)
            In the order of `get_feature_names_out`.
        """
        table = self._results(
            self._read(X),
            lambda _, own: own.as_measurement(hrv_bands=self.hrv_bands).hrv.to_numpy(),
        )
        return self._as_configured(table, X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns."""
        return np.array(MEASURES, object)
