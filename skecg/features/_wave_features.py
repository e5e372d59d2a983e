"""The intervals, axes and amplitudes of whole records."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._base.inputs import Record
from .._measure.dominant import AMPLITUDES
from .._measure.limb_leads import AXES
from .._measure.measure import WRONG_SIZE
from .._typing import Array
from ..io._units import UNITS
from ._lead_columns import LEADS, Layout, LeadColumns
from ._measured import Measured

_INTERVALS = ("heart_rate", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "p_ms", "pr_segment_ms")
_GLOBAL = (*_INTERVALS, *AXES, "qrs_t_angle", "sokolow_lyon_mv", "cornell_mv")


def _row(layout: Layout, record: Record, measured: Measured) -> Array:
    """Return one record's features."""
    if record.units != "mV":
        measured = measured._replace(units=record.units)
    elif measured.units != "mV":
        warnings.warn(WRONG_SIZE, stacklevel=2)
    measurement = measured.as_measurement(layout.names_of(record))
    summary = measurement.summary
    bounds = measured.dominant.boundaries
    amplitudes = measurement.leads
    heights = dict(amplitudes["r_mv"].items())
    # A complex without an R wave before it has its depth under Q.
    depths = dict(zip(heights, -np.minimum(amplitudes["q_mv"], amplitudes["s_mv"]), strict=True))
    taller = np.fmax(heights.get("V5", np.nan), heights.get("V6", np.nan))
    columns = summary.to_dict() | {
        "p_ms": 1000 * (bounds.p_offset - bounds.p_onset),
        "pr_segment_ms": 1000 * (bounds.qrs_onset - bounds.p_offset),
        "qrs_t_angle": abs((summary["qrs_axis"] - summary["t_axis"] + 180) % 360 - 180),
        "sokolow_lyon_mv": depths.get("V1", np.nan) + taller,
        "cornell_mv": depths.get("V3", np.nan) + heights.get("aVL", np.nan),
    }
    values = [columns[name] for name in _GLOBAL]
    return np.concatenate([values, *layout.line_up(record, amplitudes.to_numpy())])


@shared_parameters
class WaveFeatures(LeadColumns):
    """Give each record's intervals, axes and wave amplitudes, as `measure` finds them.

    The records may be raw or cleaned, and differ in length and rate. What cannot be measured is
    NaN, such as the PR interval in atrial fibrillation. The columns are:

    - ``heart_rate``, in beats a minute.
    - ``pr_ms``, ``qrs_ms``, ``qt_ms`` and ``qtc_ms``, which is corrected by Fridericia's formula.
    - ``p_ms``, the duration of the P wave, and ``pr_segment_ms``, from its end to the QRS.
    - ``p_axis``, ``qrs_axis`` and ``t_axis``, in degrees, and ``qrs_t_angle``, between the last
      two. They need two limb leads by name.
    - ``sokolow_lyon_mv``, the depth of the QRS in V1 plus the taller R wave of V5 and V6, and
      ``cornell_mv``, its depth in V3 plus the R wave of aVL.
    - For each lead, such as V1, the amplitudes ``V1_p_mv``, ``V1_q_mv``, ``V1_r_mv``, ``V1_s_mv``
      and ``V1_t_mv``, and the ST level ``V1_st_mv``. They are NaN in an unknown unit, and at a
      size that no heart has.

    Recordings line up by the names of their leads, with NaN for a lead that one lacks.

    Parameters
    ----------
    {optional_fs}
    {leads}
    units : str or None, default=None
        The unit of the samples, such as "uV", as in `measure`.
    {analysis_strength}
    {analysis_weights}
    {delineator}
    {labeller}
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(10, fs=500)
    >>> X = [skecg.io.Recording([x, -x], 500, ["II", "V1"]), skecg.io.Recording(x, 500, ["II"])]
    >>> table = skecg.WaveFeatures().set_output(transform="pandas").fit_transform(X)
    >>> table["II_r_mv"].round(1).tolist(), table["V1_s_mv"].isna().tolist()
    ([1.3, 1.3], [False, True])
    """

    _constraints = {**LeadColumns._constraints, "leads": LEADS, "units": UNITS}

    def __init__(
        self,
        *,
        fs: float | None = None,
        leads: Sequence[str] | None = None,
        units: str | None = None,
        strength: float = 1.0,
        weights: Any = "pretrained",
        delineator: str = "pretrained",
        labeller: str = "pretrained",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.leads = leads
        self.units = units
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
        ndarray of shape (n_records, 13 + 6 * n_leads)
            In the order of `get_feature_names_out`.
        """
        signals = self._read(X)
        table = self._results(signals, partial(_row, self._layout(signals)), units=self.units)
        return self._as_configured(table, X)

    def _names_for(self, leads: list[str]) -> list[str]:
        return [*_GLOBAL, *(f"{lead}_{name}" for lead in leads for name in AMPLITUDES)]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns."""
        return self._table_names()
