"""What all decoders share: finding the matrix, chunks and threads."""

import math
import os
from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from fractions import Fraction
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._base.history import describe
from .._base.parameters import NONE, Constraints, Instance, check_parameters
from .._base.signals import Signals, to_array
from .._base.transformer import Transformer
from .._dsp.limb_leads import MOST_LEADS
from .._engine import loop
from .._engine.loop import Work
from .._engine.plan import abutting
from .._engine.stream import Stream
from .._engine.threads import one_blas_thread
from .._typing import Array
from ..solvers.sensing.data import Data
from ._encoder import CSEncoder, matrix_of
from ._matrix_files import read_matrix
from ._measurements import Measurements, as_encoded, same_matrix, take_apart
from ._receiver import Receiver

_CHUNK_SECONDS = 120.0
_MARGIN_SECONDS = 3.0
_MATRICES = (np.ndarray, list, sparse.sparray, sparse.spmatrix)
SENSING: Constraints = {
    "sensing": Instance("a matrix, its file, a CSEncoder", *_MATRICES, str, os.PathLike, CSEncoder)
    | NONE
}


class _Unpacked(NamedTuple):
    """Validated measurements, with the matrix that they all share."""

    measurements: Signals
    matrix: Array
    lengths: list[int]  # to restore, for each of the blocks of `measurements`


class Decoder(Transformer):
    """Turns a function of one chunk's measurements into a transformer."""

    sensing: Any
    noise_std: float | str

    _constraints: ClassVar[Constraints] = SENSING
    _curves: ClassVar[tuple[str, ...]] = ()  # that `_decode` gives in rows below the signal

    @abstractmethod
    def _decode(self, data: Data) -> Array:
        """Restore one chunk that is not flat, without its offset."""

    def _check_matrix(self, matrix: Array) -> None:
        """Raise if the decoder cannot work with this matrix."""

    def __sklearn_clone__(self) -> Self:
        twin: Self = super().__sklearn_clone__()
        if isinstance(self.sensing, CSEncoder):
            twin.sensing = copy(self.sensing)  # a clone of it may draw another matrix
        return twin

    def _given_matrix(self) -> Array | None:
        """Return the matrix that ``sensing`` stands for, if it is given."""
        given = self.sensing
        if given is None:
            return None
        if isinstance(given, CSEncoder):
            return matrix_of(given)
        if isinstance(given, str | os.PathLike):
            given = read_matrix(given)
        elif sparse.issparse(given):
            given = given.toarray()
        return checked_matrix(given)

    def _unpack(self, X: Any) -> _Unpacked:
        """Validate the measurements, and find their matrix and their signals' lengths."""
        check_parameters(self)
        measurements, known_lengths, matrices = take_apart(X)
        matrix = self._given_matrix()
        known = [own for own in matrices if own is not None]
        for own in known:
            matrix = own if matrix is None else matrix
            if not same_matrix(matrix, own):
                raise ValueError(
                    f"These measurements come from another {own.shape} matrix than "
                    f"the {matrix.shape} one of sensing= or of the other signals. Leave out "
                    "sensing=, and decode each encoder's output by itself."
                )
        if matrix is None or (self.sensing is None and len(known) < len(matrices)):
            raise ValueError(
                "The sensing matrix of these measurements is unknown: they are a plain array, or "
                "were cut along time. Pass the output of CSEncoder.transform, or give the decoder "
                "the (M, N) matrix or the encoder as sensing=."
            )
        self._check_matrix(matrix)
        n_rows, size = matrix.shape[-2:]
        lengths = []
        for block, length in zip(measurements.blocks, known_lengths, strict=True):
            if matrix.ndim == 3 and np.atleast_2d(block).shape[-2] != len(matrix):
                raise ValueError(
                    f"The measurements have shape {block.shape}, but there is a matrix for each of "
                    f"{len(matrix)} leads. Pass them all, on the axis before the last."
                )
            if block.ndim == 0 or block.shape[-1] % n_rows:
                raise ValueError(
                    f"The measurements have shape {block.shape}, but the matrix gives "
                    f"{n_rows} for each block. Pass whole blocks, and the right sensing=."
                )
            whole = block.shape[-1] // n_rows * size
            lengths.append(length or whole)
        self._check_rate(measurements)
        return _Unpacked(measurements, matrix, lengths)

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the sensing matrix, and learn if the method learns.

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
        self._note_columns(X, measurements)
        self.n_features_in_ = measurements.blocks[0].shape[-1]
        self._n_times = lengths[0]
        self._note_reference(X, y)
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
            Measurements. NaN marks a lost one.

        Returns
        -------
        ndarray of shape (..., n_times), Recording, or list of such
            The signals, with NaN in any block that lost over three quarters of its measurements.
            A plain array does not carry the original length, and gives ``n_blocks * N`` samples.
        """
        return self._as_configured(self._estimate(X), X)

    def _estimate(self, X: Any) -> Any:
        self._check_ready()
        self._check_columns(X)
        return as_encoded(self._map(X, self._decode_together), X, describe(self))

    def _is_joint(self, matrix: Array) -> bool:
        """Tell whether the leads of a recording are decoded together."""
        return False

    def _decode_together(self, leads: list[Data]) -> Sequence[Array]:
        """Restore one chunk of some leads; by default each lead by itself."""
        return [self._decode(data) for data in leads]

    def _plan(self, stream: Stream, receiver: Receiver, n_times: int) -> list[Work]:
        """Plan the decoding of one recording, in chunks of whole blocks."""
        # Chunks meet at block boundaries without a fade, so that each still fits its data.
        n_rows, size = receiver.matrix.shape[-2:]
        length = math.ceil(_CHUNK_SECONDS * self.fs / size)
        margin = math.ceil(_MARGIN_SECONDS * self.fs / size)
        chunks = abutting(stream.n_times, n_times, Fraction(size, n_rows), length, margin, n_rows)
        is_joint = self._is_joint(receiver.matrix)
        return [
            Work(stream, rows, chunks, partial(receiver.restore, rows), together=True)
            for rows in stream.bundles(MOST_LEADS if is_joint else 1)
        ]

    def _map(
        self, X: Any, decode: Callable[[list[Data]], Sequence[Array]], curve: str | None = None
    ) -> Signals:
        """Run `decode` on every chunk of the measurements, and collect the signals or a curve."""
        measurements, matrix, lengths = self._unpack(X)
        may_be_wrong = self.sensing is not None
        receiver = Receiver(matrix, self.fs, self.noise_std, decode, may_be_wrong, self._curves)
        works = []
        for block, n_times in zip(measurements.blocks, lengths, strict=True):
            for leads in block.reshape(-1, *np.atleast_2d(block).shape[-2:]):
                works += self._plan(Stream.of(leads), receiver, n_times)
        output = measurements.empty_like(lengths)
        rows = output.rows
        for piece in loop.run(works, self.n_jobs):
            loop.place(piece, piece.result.curves[curve] if curve else piece.result.signal, rows)
        return output

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the samples of a signal of the fitted length."""
        return np.array([f"x{i}" for i in range(self._n_times)], dtype=object)


def checked_matrix(given: Any) -> Array:
    """Return a user's sensing matrix as floats, or raise if it is not a valid one."""
    matrix = to_array(given, "sensing").astype(float)
    is_wide = matrix.ndim in (2, 3) and matrix.shape[-2] <= matrix.shape[-1]
    if not (is_wide and np.abs(matrix).max(axis=(-2, -1)).min() > 0):
        raise ValueError(
            f"sensing has shape {matrix.shape}, but must be an (M, N) matrix with M <= N, or one "
            "for each lead, not all zero and without NaN. If it is (N, M), pass sensing.T."
        )
    return matrix


def fit_on_stored(decoder: Decoder, stream: Stream, matrix: Array) -> None:
    """Let a decoder that must learn do so from the first minutes of stored measurements."""
    if decoder._needs_fit():
        n_rows, size = matrix.shape[-2:]
        n_blocks = min(math.ceil(_CHUNK_SECONDS * decoder.fs / size), stream.n_times // n_rows)
        values = stream.read_all(0, n_blocks * n_rows)
        decoder.fit(Measurements.of(values, matrix, n_blocks * size))


def plan_decoding(
    decoder: Decoder,
    stream: Stream,
    matrix: Array,
    n_times: int,
    noise_of: Callable[[int, slice], float] | None = None,
) -> list[Work]:
    """Plan the work on stored measurements.

    `noise_of` gives the rounding noise of a lead and a span. Only a ``.skz`` file states that, and
    its matrix cannot be the wrong one, so the matrix is then not checked.
    """
    check_parameters(decoder)
    check_is_fitted(decoder)
    decoder._check_matrix(matrix)
    decode = decoder._decode_together
    receiver = Receiver(
        matrix, decoder.fs, decoder.noise_std, decode, noise_of is None, decoder._curves
    )
    works = decoder._plan(stream, receiver, n_times)
    if noise_of:
        for lead, chunk in product(range(stream.n_leads), works[0].chunks):
            receiver.known_noise[lead, chunk.origin] = noise_of(lead, chunk.read)
    return works
