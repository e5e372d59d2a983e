"""The bases of the transformers that give signals. They plan work, and the engine runs it."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._dsp.filters import highpass
from .._dsp.gaps import centered
from .._engine import loop
from .._engine.loop import Work
from .._engine.plan import Chunk, overlapping
from .._engine.stream import Stream
from .._result import Result
from .._typing import Array
from .estimator import SignalEstimator
from .history import describe, history_entry
from .inputs import like_input
from .masks import is_recording, samples_of
from .predictor import Predictor
from .scoring import rmse_of_each, score_transformer
from .signals import SHORTEST, Signals, is_ragged
from .steps import Traits
from .tables import SameColumns, TableOutput

_CHUNK_SECONDS = 240.0
_CHUNK_SAMPLES = 2**19  # of one lead; this shortens the chunks above 2184 Hz
_CHUNK_VALUES = 2**21  # of leads that one task takes together
MARGIN_SECONDS = 8.0  # the reach of the noise estimate, and of a 0.5 Hz high-pass
_RINGING_PERIODS = 4.0  # of a filter's cut-off


def margin_for(cutoff: float) -> float:
    """Return the seconds of context that a method with this filter needs."""
    return max(MARGIN_SECONDS, _RINGING_PERIODS / cutoff)


def plan_chunks(n_times: int, fs: float, margin_seconds: float, n_leads: int = 1) -> list[Chunk]:
    """Cut so that the margins cost little and the memory is bounded at any rate."""
    margin = round(margin_seconds * fs)
    length = round(max(_CHUNK_SECONDS, 8 * margin_seconds) * fs)
    most = min(_CHUNK_SAMPLES, _CHUNK_VALUES // n_leads)
    return overlapping(n_times, max(min(length, most), 2 * margin), margin)


def negative_rmse(step: Any, X: Any, y: Any, sample_weight: Any) -> float:
    """Return the ``score`` of a step whose output is a signal."""
    samples = samples_of(X)
    if not is_ragged(samples) and np.shape(samples)[-1] < SHORTEST and np.ndim(y) == 1:
        step.transform(X)
        return np.nan  # scikit-learn's checks pass labels with their tiny tables
    return -score_transformer(partial(rmse_of_each, weights=sample_weight), step, X, y)


class Transformer(Predictor, TableOutput, SignalEstimator):
    """A transformer whose output is a signal, and so can be scored against a clean one."""

    fs: float
    n_jobs: int | None

    def _traits(self) -> Traits:
        return Traits(self.fs, self.fs)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the negative RMSE of ``transform(X)`` against the clean signals.

        If this step or one before it removes the baseline, that of `y` is removed too.

        Parameters
        ----------
        X : array-like of shape (..., n_times), Recording, or list of such
            The input.
        y : array-like of the output's shape
            Clean signals.
        sample_weight : array-like of shape (n_signals,), optional
            How much each item of `X` counts.

        Returns
        -------
        float
            Higher is better.
        """
        return negative_rmse(self, X, y, sample_weight)


class Streaming(Transformer):
    """A transformer that takes signals a chunk at a time, from an array or from a file."""

    @abstractmethod
    def _works(self, stream: Stream, are_leads: bool) -> list[Work]:
        """Plan the work on some rows; `are_leads` says that they show one heart."""

    def _output_length(self, n_times: int) -> int:
        """Return the samples that come out for an input of this length."""
        return n_times

    def _map(self, signals: Signals, plan: Callable[[Stream, bool], list[Work]]) -> Signals:
        """Run the planned work on all signals, and collect the output in their form."""
        output = signals.empty_like([self._output_length(b.shape[-1]) for b in signals.blocks])
        loop.fill(loop.run(signals.planned(plan), self.n_jobs), output.rows)
        return output

    def transform(self, X: Any) -> Any:
        """Process each signal.

        Parameters
        ----------
        X : array-like of shape (..., n_times), Recording, or list of such
            Signals of any length, with time last. NaN marks a gap.

        Returns
        -------
        ndarray, Recording, or list of such
            The form of `X`, with NaN in its gaps; float32 for float32, else float64.
        """
        return self._as_configured(self._estimate(X), X)

    def _estimate(self, X: Any) -> Any:
        signals = self._read(X)
        return like_input(
            self._map(signals, self._works),
            signals,
            X,
            removes_baseline=self._traits().removes_baseline,
            history=self._history(signals),
        )

    def _history(self, signals: Signals) -> tuple[str, ...]:
        """Return what this step adds to the history of Recordings."""
        return (history_entry(f"processed by {describe(self)}"),) if signals.recordings else ()


def works_of(step: Streaming, stream: Stream) -> list[Work]:
    """Plan a step's work on the leads of one recording."""
    step._check_ready()
    return step._works(stream, are_leads=True)


class SignalTransformer(SameColumns, Streaming):
    """Turns a function of one well-behaved chunk of one signal into a transformer of any input."""

    _edge_seconds: ClassVar[float] = 0.25  # mirrored onto both ends of each chunk

    @abstractmethod
    def _process(self, y: Array) -> Array:
        """Transform one finite, centred float64 chunk that is not flat."""

    def _baseline(self, y: Array) -> Array:
        """Return the baseline of such a chunk."""
        processed = self._process(y)
        return np.asarray(processed - highpass(processed, self.fs))

    def _margin_seconds(self) -> float:
        """Return how far one sample's result reaches."""
        return MARGIN_SECONDS

    def _chunks(self, n_times: int) -> list[Chunk]:
        """Cut a signal of this length into overlapping chunks."""
        return plan_chunks(n_times, self.fs, self._margin_seconds())

    def _mirror(self, x: Array) -> tuple[Array, slice]:
        """Return a chunk with mirrored ends, and where the chunk lies in it."""
        edge = max(round(self._edge_seconds * self.fs), SHORTEST) if self._edge_seconds else 0
        return np.pad(x, edge, mode="reflect"), slice(edge, edge + x.size)

    def _on_chunk(
        self, process: Callable[[Array], Array], keep_offset: bool, raw: Array, _: Chunk
    ) -> Result:
        """Run `process` on a centred chunk with its gaps bridged, and put the gaps back."""
        x, offset, missing = centered(raw, self.fs)
        if x.any():
            padded, inner = self._mirror(x)
            x = process(padded)[inner]
        x = x + (offset if keep_offset else 0.0)
        x[missing] = np.nan
        return Result(x)

    def _apply(
        self, process: Callable[[Array], Array], keep_offset: bool, stream: Stream
    ) -> list[Work]:
        """Plan `process` on every chunk of every row."""
        function = partial(self._on_chunk, process, keep_offset)
        return loop.row_by_row(stream, self._chunks(stream.n_times), function)

    def _works(self, stream: Stream, are_leads: bool) -> list[Work]:
        return self._apply(self._process, not self._traits().removes_baseline, stream)

    def _inspect(self, X: Any, process: Callable[[Array], Array], keep_offset: bool) -> Any:
        """Return another function's output in the form of `transform`'s."""
        signals = self._read(X)
        output = self._map(signals, lambda stream, _: self._apply(process, keep_offset, stream))
        return output.blocks[0] if is_recording(X) else output.unwrap()

    def _read_one(self, x: Any) -> Array:
        """Return one signal, centred and finite, for the methods that inspect a result."""
        return centered(self._read(x).only_row(), self.fs).signal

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
        return self._inspect(X, self._baseline, keep_offset=True)
