"""The base of the steps that sum up each record."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._base.estimator import SignalEstimator
from .._base.inputs import Record, records_of
from .._base.networks import WEIGHTS, UsesNetwork
from .._base.parameters import OPTIONAL_RATE, Constraints, Real, Span
from .._base.signals import Signals
from .._base.steps import Traits
from .._base.tables import TableOutput
from .._measure.dominant import WINDOW
from .._measure.find import MODELS, Models
from .._measure.measure import in_units
from .._typing import Array
from ._measured import Measured, Method, measure_all


class RecordStep(UsesNetwork, TableOutput, SignalEstimator):
    """Gives one result for each record, from a measurement that all such steps share."""

    fs: float | None
    strength: float
    delineator: str
    labeller: str
    n_jobs: int | None

    _constraints: ClassVar[Constraints] = {
        "fs": OPTIONAL_RATE,
        "strength": Real(at_least=0, at_most=1),
        "weights": WEIGHTS,
        **MODELS,
    }
    _space = {"strength": Span(0.0, 1.0, log=False)}

    def _traits(self) -> Traits:
        return Traits(self.fs, needs_rate=True)

    def _learn(self, signals: Signals, y: Any) -> None:
        self._keep_network()

    def _results(
        self,
        signals: Signals,
        view: Callable[[Record, Measured], Array],
        beat_window: tuple[float, float] = WINDOW,
        units: str | None = None,
    ) -> Array:
        """Return what `view` selects of each record's measurement, as one array."""
        records = [in_units(record, units) for record in records_of(signals, self.fs)]
        models = Models(self.delineator, self.labeller)
        method = Method(self.strength, self._current_weights(), models, beat_window)
        measured = measure_all(records, method, self.n_jobs)
        results = {index: view(records[index], own) for index, own in measured}
        return np.array([results[index] for index in range(len(records))], signals.output_dtype)

    def _column_names(self, X: Any, n_columns: int) -> Any:
        return self.get_feature_names_out()
