"""What all decoders share: finding the operator, lost blocks, chunks and threads."""

import math
from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from fractions import Fraction
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.parameters import NONE, Constraints, Instance, check_parameters
from .._base.signals import Signals, is_ragged, to_array
from .._base.transformer import Transformer
from .._engine import loop
from .._engine.loop import Samples, Work
from .._engine.plan import Chunk, abutting
from .._engine.stream import Stream
from .._engine.threads import one_blas_thread
from .._typing import Array
from ..solvers.sensing.operator import Data, Operator, rounding_noise
from ._encoder import CSEncoder, matrix_of
from ._measurements import Measurements, same_matrix

_CHUNK_SECONDS = 120.0
_MARGIN_SECONDS = 3.0
# Exact sums of an ADC's counts lie on a grid as well, but one finer than this share of the ECG.
_FINEST_ROUNDING = 2e-3
SENSING: Constraints = {
    "sensing": Instance("a matrix, a CSEncoder", np.ndarray, list, CSEncoder) | NONE
}


class _Unpacked(NamedTuple):
    measurements: Signals
    matrix: Array
    lengths: list[int]  # to restore, for each of the blocks of `measurements`


def _original_length(item: Any) -> int:
    return item.n_times if isinstance(item, Measurements) else 0


class Decoder(Transformer):
    """Turns a function of one chunk's measurements into a transformer."""

    sensing: Any
    noise_std: float | str

    _constraints: ClassVar[Constraints] = SENSING

    @abstractmethod
    def _decode(self, data: Data) -> Array:
        """Restore one chunk that is not flat, without its offset."""

    def __sklearn_clone__(self) -> Self:
        twin: Self = super().__sklearn_clone__()
        if isinstance(self.sensing, CSEncoder):
            twin.sensing = copy(self.sensing)  # a clone of it may draw another matrix
        return twin

    def _given_matrix(self) -> Array | None:
        if self.sensing is None or isinstance(self.sensing, CSEncoder):
            return None if self.sensing is None else matrix_of(self.sensing)
        matrix = to_array(self.sensing, "sensing").astype(float)
        if matrix.ndim != 2 or len(matrix) > matrix.shape[1] or not np.abs(matrix).max() > 0:
            raise ValueError(
                f"sensing has shape {matrix.shape}, but must be an (M, N) matrix with M <= N, "
                "not all zero and without NaN. If it is (N, M), pass sensing.T."
            )
        return matrix

    def _unpack(self, X: Any) -> _Unpacked:
        check_parameters(self)
        is_sequence = isinstance(X, list | tuple)
        is_list = is_ragged(X) or (is_sequence and len(set(map(_original_length, X))) > 1)
        items = list(X) if is_list or is_sequence else [X]
        matrix = self._given_matrix()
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
            lengths.append(_original_length(item) or whole)
        measurements = Signals(blocks, is_list)
        self._check_rate(measurements)
        return _Unpacked(measurements, matrix, lengths)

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
        self.n_features_in_ = measurements.blocks[0].shape[-1]
        self._n_times = lengths[0]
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
        self._check_ready()
        return self._as_configured(self._map(X, self._decode).unwrap(), X)

    def _find_noise(self, data: Data, measurements: Array) -> float:
        """Return the noise level of the measurements, as told or as their rounding shows it."""
        if self.noise_std != "auto":
            return float(self.noise_std)
        rounding = rounding_noise(measurements)
        is_coarse = rounding / np.median(data.operator.singular) > _FINEST_ROUNDING * data.size
        return rounding if is_coarse else 0.0

    def _on_chunk(
        self,
        decode: Callable[[Data], Array],
        operator: Operator,
        known_noise: dict[int, float],
        raw: Array,
        chunk: Chunk,
    ) -> Samples:
        measurements = raw.astype(float).reshape(-1, len(operator.whitener))
        blocks = np.full((len(measurements), operator.block_size), np.nan)
        if not np.isnan(measurements).any(axis=1).all():
            data = Data(measurements, operator)
            x = np.zeros(blocks.size)
            if not data.is_flat:
                noise = known_noise.get(chunk.origin)
                data.set_noise(noise or self._find_noise(data, measurements[data.received]))
                x = decode(data)
            blocks[data.received] = x.reshape(blocks.shape)[data.received] + data.offset
        return Samples(blocks.ravel())

    def _operator(self, matrix: Array) -> Operator:
        with one_blas_thread():
            return Operator(matrix, self.fs)

    def _chunks(self, matrix: Array, n_measurements: int, n_times: int) -> list[Chunk]:
        # Chunks meet at block boundaries without a fade, so that each still fits its data.
        n_rows, size = matrix.shape
        length, margin = (math.ceil(s * self.fs / size) for s in (_CHUNK_SECONDS, _MARGIN_SECONDS))
        return abutting(n_measurements, n_times, Fraction(size, n_rows), length, margin, n_rows)

    def _map(self, X: Any, decode: Callable[[Data], Array]) -> Signals:
        measurements, matrix, lengths = self._unpack(X)
        function = partial(self._on_chunk, decode, self._operator(matrix), {})
        works = []
        for block, n_times in zip(measurements.blocks, lengths, strict=True):
            stream = Stream.of(block.reshape(-1, block.shape[-1]))
            works += loop.row_by_row(
                stream, self._chunks(matrix, stream.n_times, n_times), function
            )
        output = measurements.empty_like(lengths)
        loop.fill(loop.run(works, self.n_jobs), output.rows)
        return output

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the samples of a signal of the fitted length."""
        return np.array([f"x{i}" for i in range(self._n_times)], dtype=object)


def plan_decoding(
    decoder: Decoder,
    stream: Stream,
    matrix: Array,
    n_times: int,
    noise_of: Callable[[int, slice], float],
) -> list[Work]:
    """Plan the work on stored measurements, whose noise is known for each lead and span."""
    check_parameters(decoder)
    check_is_fitted(decoder)
    operator = decoder._operator(matrix)
    chunks = decoder._chunks(matrix, stream.n_times, n_times)
    works = []
    for lead in range(stream.n_leads):
        noise = {chunk.origin: noise_of(lead, chunk.read) for chunk in chunks}
        function = partial(decoder._on_chunk, decoder._decode, operator, noise)
        works.append(Work(stream, slice(lead, lead + 1), chunks, function))
    return works
