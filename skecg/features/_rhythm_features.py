"""Features of whole records."""

from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._typing import Array
from ._record_step import RecordStep
from ._rhythm_measures import NAMES


@shared_parameters
class RhythmFeatures(RecordStep):
    """Describe each record's rhythm: its rate, its irregularity and its atrial activity.

    The records may be raw or cleaned, and differ in length, rate, unit, and the number and order of
    leads. The RR intervals and the wave boundaries are those of `measure`. What cannot be measured
    is NaN, such as ``pq_peak`` and ``p_size`` in atrial fibrillation. The columns are:

    - ``heart_rate``, ``median_rate``, ``slowest_rate`` and ``fastest_rate``, in beats a minute, and
      ``rr_mean``, in seconds.
    - ``rr_spread``, the standard deviation of the RR intervals, and ``rr_change_rms`` and
      ``rr_change_median``, their changes from one to the next. All three are shares of the median
      interval. ``rr_changed_share`` is the share of the changes that exceed 5%.
    - ``qrs_width``; ``qt_peak``, from the onset of the QRS to the peak of the T wave; and
      ``pq_peak``, from the peak of the P wave to that onset. They are the dominant beat's, in
      seconds. ``p_size`` and ``t_size`` are shares of the height of its QRS.
    - ``p_likeness``, the correlation between the stretches that precede each QRS, and
      ``odd_beat_share``, the share of the beats whose QRS is unlike the dominant one.
    - ``atrial_size``, ``atrial_rate`` and ``atrial_order``, of what is left from 3.5 to 10 Hz once
      the dominant beat is subtracted: its RMS as a share of the height of the QRS, its main
      frequency in cycles a minute, and the share of its power that lies near that frequency.
    - ``usable`` and ``fibrillation``, the shares of the time that `analyze` calls usable, and that
      look like ventricular fibrillation.

    Parameters
    ----------
    {optional_fs}
    {analysis_strength}
    {analysis_weights}
    {delineator}
    {labeller}
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> X = [skecg.datasets.make_ecg(20, fs=250, rhythm=rhythm) for rhythm in ("sinus", "af")]
    >>> table = skecg.RhythmFeatures(fs=250).set_output(transform="pandas").fit_transform(X)
    >>> (table["rr_change_median"] > 0.1).tolist()
    [False, True]
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        strength: float = 1.0,
        weights: Any = "pretrained",
        delineator: str = "pretrained",
        labeller: str = "pretrained",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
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
        ndarray of shape (n_records, 21)
            In the order of `get_feature_names_out`.
        """
        table = self._results(self._read(X), lambda _, measured: measured.rhythm_row)
        return self._as_configured(table, X)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns."""
        return np.array(NAMES, object)
