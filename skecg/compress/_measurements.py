"""Arrays of measurements that carry their sensing matrix."""

import inspect
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from .._base.history import history_entry
from .._base.inputs import like_input, notes_by_block
from .._base.masks import is_recording
from .._base.notes import Notes
from .._base.recording import Recording
from .._base.signals import Signals, is_ragged, to_array
from .._typing import Array

# These keep an array's shape and type, but may change its order along `axis`.
_REARRANGING = (np.take, np.take_along_axis, np.roll, np.sort, np.partition)


class Measurements(np.ndarray[Any, Any]):
    """An array of shape (..., n_blocks * M) that carries its matrix and the signals' length.

    If the encoder and the decoder each had a seed, the two could differ without any error, so the
    matrix travels with the numbers. Whatever rearranges the last axis gives a plain array. The code
    of an autoencoder has a length, but no matrix.
    """

    matrix: Array | None
    n_times: int
    notes: Notes  # of the signals that were measured
    row_index: Any = None  # of the table that they were in; no array made from this one has it
    header: Recording | None = None  # the Recording that was measured, without its samples

    @classmethod
    def of(
        cls,
        values: Array,
        matrix: Array | None,
        n_times: int,
        notes: tuple[Any, ...] = (),
        row_index: Any = None,
        header: Recording | None = None,
    ) -> "Measurements":
        """Attach a sensing matrix to some values, without copying them."""
        _register_with_dask()
        measurements = np.asarray(values).view(cls)
        measurements.matrix = matrix
        measurements.n_times = n_times
        measurements.notes = Notes(*notes)
        measurements.row_index = row_index
        measurements.header = header
        return measurements

    @property
    def _n_bound_axes(self) -> int:
        """Return how many last axes the matrix belongs to: with one for each lead, theirs too."""
        return 1 if self.matrix is None else self.matrix.ndim - 1

    def _is_like(self, other: Array) -> bool:
        """Tell whether another array has the same shape in the axes that the matrix fixes."""
        return self.shape[-self._n_bound_axes :] == other.shape[-self._n_bound_axes :]

    def _matrix_at(self, key: Any) -> Array | None:
        """Return the matrices of the leads that an index picks, if all signals get the same."""
        if self.matrix is None or self.matrix.ndim == 2:
            return self.matrix
        numbers = np.arange(len(self.matrix))
        if self.ndim > 1:
            numbers = numbers[:, None]  # leads are the axis before the last
        leads = np.broadcast_to(numbers, self.shape)[key]
        first = np.atleast_2d(leads)[(0,) * (leads.ndim - 2)][:, :1]
        if np.all(leads == first[0]):
            return np.asarray(self.matrix[first[0, 0]])
        return self.matrix[first[:, 0]] if np.all(leads == first) else None

    def __array_finalize__(self, parent: Any) -> None:
        intact = isinstance(parent, Measurements) and parent._is_like(self)
        self.matrix = parent.matrix if intact else None
        self.n_times = parent.n_times if intact else 0
        self.notes = parent.notes if intact else Notes()
        self.header = parent.header if intact and parent.shape == self.shape else None

    def __getitem__(self, key: Any) -> Any:
        values = np.asarray(self)[key]
        if np.shape(values)[-1:] != self.shape[-1:]:
            return values
        order = np.arange(self.shape[-1], dtype=np.int32)
        in_order = np.all(np.broadcast_to(order, self.shape)[key] == order)
        if not (in_order and values.size):
            return values
        matrix = self._matrix_at(key)
        is_mixed = matrix is None and self.matrix is not None
        return values if is_mixed else Measurements.of(values, matrix, self.n_times, self.notes)

    def _along(self, axis: int | None, result: Any) -> Any:
        """Return a rearranged result, without the matrix if the axis is one that it fixes."""
        is_free = axis is not None and axis % self.ndim < self.ndim - self._n_bound_axes
        if not is_free or not isinstance(result, Measurements):
            return _plain(result)
        result.header = None  # whose leads are in the former order
        return result

    def take(self, indices: Any, axis: Any = None, *more: Any, **options: Any) -> Any:
        """Take signals with their matrix, or measurements without."""
        return self._along(axis, super().take(indices, axis, *more, **options))

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        if function not in _REARRANGING:
            return result
        call = inspect.signature(function).bind(*arguments, **options)
        call.apply_defaults()
        return self._along(call.arguments["axis"], result)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        for other in inputs:
            if isinstance(other, Measurements) and not _compatible(self.matrix, other.matrix):
                raise ValueError(
                    "These measurements were taken with different matrices and cannot be "
                    "combined. Encode both signals with one encoder."
                )
        given_out = options.get("out")
        if given_out:
            options["out"] = tuple(map(_plain, given_out))
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        if given_out:
            return given_out[0] if len(given_out) == 1 else given_out
        is_arithmetic = method == "__call__" and ufunc.signature is None and ufunc.nout == 1
        if is_arithmetic and result.dtype.kind == "f" and self._is_like(result):
            header = self.header if result.shape == self.shape else None
            return Measurements.of(result, self.matrix, self.n_times, self.notes, header=header)
        return result

    def __reduce_ex__(self, protocol: Any) -> Any:
        known = (self.matrix, self.n_times, tuple(self.notes), self.row_index, self.header)
        return Measurements.of, (np.asarray(self), *known)


@cache
def _register_with_dask() -> None:
    """Make Dask pickle measurements. It would send them as a bare array, without their matrix."""
    if find_spec("distributed"):
        from distributed.protocol import dask_serialize

        @dask_serialize.register(Measurements)
        def decline(measurements: Measurements) -> None:
            raise NotImplementedError  # so that it tries its next way, which is pickle


def _plain(value: Any) -> Any:
    """Strip the matrix from measurements, and pass anything else through."""
    return np.asarray(value) if isinstance(value, Measurements) else value


def _compatible(first: Array | None, second: Array | None) -> bool:
    """Tell whether two matrices are the same, or one is unknown."""
    return first is None or second is None or same_matrix(first, second)


def same_matrix(first: Array, second: Array) -> bool:
    """Tell whether two matrices are equal but for the rounding of an export."""
    return first is second or (
        first.shape == second.shape and np.allclose(first, second, atol=1e-6)
    )


def tag(values: Signals, matrix: Array | None, lengths: list[int], notes: list[Notes]) -> Any:
    """Return the array or the list, each knowing its matrix, and its signals' length and notes."""
    tagged = [
        Measurements.of(block, matrix, length, own)
        for block, length, own in zip(values.blocks, lengths, notes, strict=True)
    ]
    return tagged if values.is_list else tagged[0]


def with_headers(measurements: Any, signals: Signals, X: Any) -> Any:
    """Let the measurements of Recordings carry all but their samples, in the form of `X`."""
    if not signals.recordings:
        return measurements
    for own, recording in zip(measurements, signals.recordings, strict=True):
        own.header = replace(recording, signal=np.empty((len(recording.signal), 0)))
    return measurements[0] if is_recording(X) else measurements


class Received(NamedTuple):
    """What a user passed for measurements, taken apart."""

    values: Signals
    lengths: list[int]  # of the original signals of each block of `values`, or 0 if unknown
    matrices: list[Array | None]  # of each item


def take_apart(X: Any) -> Received:
    """Read an array or a sequence of them, keeping what each knows of itself."""
    is_sequence = isinstance(X, list | tuple) or is_ragged(X)
    items = [x if isinstance(x, Measurements) else None for x in (X if is_sequence else [X])]
    lengths = [0 if item is None else item.n_times for item in items]
    headers = [item.header for item in items if item is not None and item.header]
    headers = headers if len(headers) == len(items) else []
    is_list = is_ragged(X) or len(set(lengths)) > 1 or bool(is_sequence and headers)
    blocks = [to_array(item) for item in (X if is_list else [X])]
    matrices = [None if item is None else item.matrix for item in items]
    notes = notes_by_block(X, is_list)
    values = Signals(blocks, is_list, notes=notes, recordings=headers)
    return Received(values, lengths[: len(blocks)], matrices)


def as_encoded(restored: Signals, X: Any, method: str) -> Any:
    """Return the signals of the measurements `X` in the form that the encoder was given."""
    values = take_apart(X).values
    is_one_recording = values.recordings and not values.is_list
    given = values.recordings[0] if is_one_recording else X
    return like_input(restored, values, given, history=(history_entry(f"restored by {method}"),))
