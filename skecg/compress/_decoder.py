"""What all decoders share: finding the operator, lost blocks, chunks and threads."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import ScoredByError, SignalEstimator
from .._base.parameters import NONE, Constraints, Instance, check_parameters
from .._base.signals import Signals, is_ragged, to_array
from .._engine.threads import fill_from, one_blas_thread, run_tasks
from .._typing import Array
from ..solvers.sensing.operator import Data, Operator, rounding_noise
from ._encoder import CSEncoder
from ._measurements import Measurements, same_matrix

_CHUNK_SECONDS = 120.0
_MARGIN_SECONDS = 3.0
SENSING: Constraints = {
    "sensing": Instance("a matrix, a CSEncoder", np.ndarray, list, CSEncoder) | NONE
}


class Decoder(ScoredByError, TransformerMixin, SignalEstimator, ABC):
    """Turns a function of one chunk's measurements into a transformer."""

    fs: float
    sensing: Any
    noise_std: float | str
    n_jobs: int | None

    _constraints: ClassVar[Constraints] = SENSING

    @abstractmethod
    def _decode(self, data: Data) -> Array:
        """Restore one chunk that is not flat, without its offset."""

    def __sklearn_clone__(self) -> Self:
        copy: Self = super().__sklearn_clone__()
        copy.sensing = self.sensing  # a clone of an encoder may draw another matrix
        return copy

    def _given_matrix(self) -> Array | None:
        if self.sensing is None or isinstance(self.sensing, CSEncoder):
            return None if self.sensing is None else self.sensing._matrix()
        matrix = to_array(self.sensing, "sensing").astype(float)
        if matrix.ndim != 2 or len(matrix) > matrix.shape[1] or not np.abs(matrix).max() > 0:
            raise ValueError(
                f"sensing has shape {matrix.shape}, but must be an (M, N) matrix with M <= N, "
                "not all zero and without NaN. If it is (N, M), pass sensing.T."
            )
        return matrix

    def _unpack(self, X: Any) -> tuple[Signals, Array, list[int]]:
        """Return the measurements, their one matrix, and the length to restore for each block."""
        check_parameters(self)
        tagged_list = isinstance(X, list | tuple) and len({getattr(x, "n_times", 0) for x in X}) > 1
        is_list = is_ragged(X) or tagged_list
        items, matrix = (
            list(X) if is_list or isinstance(X, list | tuple) else [X],
            self._given_matrix(),
        )
        known = [
            item for item in items if isinstance(item, Measurements) and item.matrix is not None
        ]
        for item in known:
            assert item.matrix is not None
            matrix = item.matrix if matrix is None else matrix
            if not same_matrix(matrix, item.matrix):
                raise ValueError(
                    f"These measurements come from another {item.matrix.shape} matrix than "
                    f"the {matrix.shape} one of sensing= or of the other signals. Leave out "
                    "sensing=, and decode each encoder's output by itself."
                )
        if matrix is None or (self.sensing is None and len(known) < len(items)):
            raise ValueError(
                "These measurements do not know their operator: they are a plain array, or were "
                "cut along time. Pass the output of CSEncoder.transform, or give the decoder "
                "sensing=, an (M, N) matrix or the encoder."
            )
        blocks = [to_array(item) for item in (X if is_list else [X])]
        lengths = []
        for block, item in zip(blocks, items, strict=False):
            if block.ndim == 0 or block.shape[-1] % len(matrix):
                raise ValueError(
                    f"The measurements have shape {block.shape}, but the matrix gives "
                    f"{len(matrix)} for each block. Pass whole blocks, and the right sensing=."
                )
            whole = block.shape[-1] // len(matrix) * matrix.shape[1]
            lengths.append(getattr(item, "n_times", 0) or whole)
        return Signals(blocks, is_list), matrix, lengths

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the operator, and fit a prior if there is one to fit.

        Parameters
        ----------
        X : array of shape (..., n_blocks * M), or list of such
            Measurements.
        y : array-like of shape (..., n_times), optional
            The original signals. Labels are ignored.

        Returns
        -------
        self
            The decoder.
        """
        measurements, _, lengths = self._unpack(X)
        self.n_features_in_, self._n_times = measurements.blocks[0].shape[-1], lengths[0]
        with one_blas_thread():
            self._learn_from_measurements(X, y)
        return self

    def _learn_from_measurements(self, X: Any, y: Any) -> None:
        """Set the fitted attributes."""

    def transform(self, X: Any) -> Any:
        """Restore each signal.

        Parameters
        ----------
        X : array of shape (..., n_blocks * M), or list of such
            Measurements. NaN marks a lost block.

        Returns
        -------
        ndarray of shape (..., n_times), or list of such
            NaN in the lost blocks. Plain arrays give ``n_blocks * N`` samples.
        """
        if self._needs_fit():
            check_is_fitted(self)
        return self._map(X, self._decode).unwrap()

    def _find_noise(self, data: Data, measurements: Array) -> float:
        """Return the noise level of the measurements for ``noise_std="auto"``."""
        rounding = rounding_noise(measurements)
        # Exact sums of an ADC's counts lie on a grid as well, but on a very fine one.
        return rounding if rounding / np.median(data.operator.singular) > 2e-3 * data.size else 0.0

    def _run(
        self, decode: Callable[[Data], Array], raw: Array, operator: Operator, core: slice
    ) -> Array:
        blocks, measurements = np.full((len(raw), operator.block_size), np.nan), raw.astype(float)
        if not np.isnan(measurements).any(axis=1).all():
            data = Data(measurements, operator)
            x = np.zeros(blocks.size)
            if not data.is_flat:
                auto = self.noise_std == "auto"
                data.set_noise(
                    self._find_noise(data, measurements[data.received])
                    if auto
                    else float(self.noise_std)
                )
                x = decode(data)
            blocks[data.received] = x.reshape(blocks.shape)[data.received] + data.offset
        return blocks[core].ravel()

    def _map(self, X: Any, decode: Callable[[Data], Array]) -> Signals:
        measurements, matrix, lengths = self._unpack(X)
        with one_blas_thread():
            operator = Operator(matrix, self.fs)
        length, margin = (
            int(np.ceil(seconds * self.fs / operator.block_size))
            for seconds in (_CHUNK_SECONDS, _MARGIN_SECONDS)
        )
        rows = [row.reshape(-1, len(matrix)) for row in measurements.rows]
        # Chunks meet at block boundaries without a fade, so that each still fits its data.
        edges = [np.linspace(0, len(row), -(-len(row) // length) + 1).astype(int) for row in rows]
        tasks = (
            (decode, row[low : stop + margin], operator, slice(start - low, stop - low))
            for row, cuts in zip(rows, edges, strict=True)
            for start, stop, low in zip(cuts, cuts[1:], np.maximum(cuts - margin, 0), strict=False)
        )
        results, output = run_tasks(self._run, tasks, self.n_jobs), measurements.empty_like(lengths)
        for cuts, out in zip(edges, output.rows, strict=True):
            starts = cuts[:-1] * operator.block_size
            fill_from((next(results)[: out.size - start] for start in starts), out)
        next(results, None)
        return output

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the samples of a signal of the fitted length."""
        return np.array([f"x{i}" for i in range(self._n_times)], dtype=object)
