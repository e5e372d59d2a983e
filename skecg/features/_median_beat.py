"""Each record's dominant beat."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._base.inputs import Record
from .._base.parameters import BOOLEAN
from .._base.signals import Signals
from .._dsp.shapes import lags_of
from .._measure.dominant import WINDOW
from .._typing import Array
from ._beats import AFTER, BEFORE
from ._lead_columns import LEADS, Layout, LeadColumns
from ._measured import Measured

_COMMON_FS = 500.0
_SPARE_SECONDS = 0.04  # at each end of the beat, for interpolation: two samples at the lowest rate


def _common_units(signals: Signals) -> str | None:
    """Return "mV" if any Recording is in it, and else their unit. Arrays do not say."""
    units = {recording.units for recording in signals.recordings}
    return "mV" if "mV" in units else next(iter(units), None)


@shared_parameters
class MedianBeat(LeadColumns):
    """Give each record's median beat, which has one length whatever the record's.

    It is the dominant beat of `measure`: the median of the cleaned, usable beats of the commonest
    shape, from the level before its QRS. A lead without such beats is NaN, and so is a Recording in
    another unit than the others. Without `fs`, the beat is interpolated to 500 Hz, so that its
    samples mean the same for records of any rate. Recordings line up by the names of their leads.

    Parameters
    ----------
    {optional_fs}
    before, after : float, default=0.3 and 0.5
        Seconds around the beat's mark, which lies on a main deflection of the QRS.
    flatten : bool, default=False
        Give a table for a classifier or a union, with the leads end to end. Its columns are named
        by lead and time, such as ``V1_-120ms``.
    {leads}
    {analysis_strength}
    {analysis_weights}
    {delineator}
    {labeller}
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> X = [skecg.datasets.make_ecg(seconds, fs=250)[None] for seconds in (10, 30)]
    >>> skecg.MedianBeat(fs=250).fit_transform(X).shape
    (2, 1, 200)
    >>> skecg.MedianBeat(fs=250, leads=["II"], flatten=True).get_feature_names_out()[:2]
    array(['II_-300ms', 'II_-296ms'], dtype=object)
    """

    _constraints = {
        **LeadColumns._constraints,
        "before": BEFORE,
        "after": AFTER,
        "flatten": BOOLEAN,
        "leads": LEADS,
    }
    _fitted_units: str | None = None

    def __init__(
        self,
        *,
        fs: float | None = None,
        before: float = 0.3,
        after: float = 0.5,
        flatten: bool = False,
        leads: Sequence[str] | None = None,
        strength: float = 1.0,
        weights: Any = "pretrained",
        delineator: str = "pretrained",
        labeller: str = "pretrained",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.before = before
        self.after = after
        self.flatten = flatten
        self.leads = leads
        self.strength = strength
        self.weights = weights
        self.delineator = delineator
        self.labeller = labeller
        self.n_jobs = n_jobs

    def _lags(self) -> Array:
        """Return the output's samples, counted from the beat."""
        return lags_of(self.before, self.after, self.fs or _COMMON_FS)

    def _learn(self, signals: Signals, y: Any) -> None:
        super()._learn(signals, y)
        self._fitted_units = _common_units(signals)

    def _layout(self, signals: Signals) -> Layout:
        settled = self._settled_layout()
        if self.flatten or (settled and settled.is_named):
            return super()._layout(signals)
        return self._own_layout(signals)  # no row of the output claims to be any lead

    def transform(self, X: Any) -> Any:
        """Find each record's median beat.

        Parameters
        ----------
        X : array-like of shape (n_records, n_leads, n_times), or list of such or of Recordings
            The axis of leads may be missing. NaN marks a gap.

        Returns
        -------
        ndarray of shape (n_records, n_leads, n_beat_times)
            In the unit of `X`. It has no axis of leads if `X` has none, or with ``flatten=True``.
        """
        signals = self._read(X)
        layout = self._layout(signals)

        units = self._fitted_units or _common_units(signals)
        seconds = self._lags() / (self.fs or _COMMON_FS)

        def lined_up(record: Record, measured: Measured) -> Array:
            beat = measured.dominant
            leads = np.array([np.interp(seconds, beat.seconds, lead) for lead in beat.leads])
            return layout.line_up(record, leads * (1 if units in (None, record.units) else np.nan))

        wanted = np.array([self.before, self.after]) + _SPARE_SECONDS
        beats = self._results(signals, lined_up, tuple(np.maximum(wanted, WINDOW)))
        if self.flatten or not signals.has_leads:
            beats = beats.reshape(len(beats), -1)
        return self._as_configured(beats, X)

    def _names_for(self, leads: list[str]) -> list[str]:
        if not self.flatten:
            return [f"beat{lag:+}" for lag in self._lags()]
        milliseconds = np.round(1000 * self._lags() / (self.fs or _COMMON_FS), 2)
        return [f"{lead}_{time:+.7g}ms" for lead in leads for time in milliseconds]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns by lead and time; without `flatten`, the last axis by its samples."""
        return self._table_names() if self.flatten else np.array(self._names_for([]), object)
