"""The few operations that NumPy and torch do differently, so that layers are written only once.

Features have the shape (rows, positions, channels). All other arithmetic in a layer uses what
NumPy's arrays and torch's tensors have in common.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._dsp.jit import kernel
from .._typing import Array
from . import winograd

Weights: TypeAlias = Mapping[str, Array]  # a convolution's have the shape (outputs, taps, channels)
Features: TypeAlias = Any  # an array or a tensor

EPSILON = 1e-8  # of a mean square, in a network whose input has unit size
_QUERIES_AT_ONCE = 128  # whose attention scores stay in the processor's cache
_POSITIONS_AT_ONCE = 1024  # likewise; for fewer, loading the weights takes most of the time


class Backend(ABC):
    """A network's weights, and the means to compute with them."""

    xp: Any  # the module: numpy or torch

    @abstractmethod
    def weight(self, name: str) -> Features:
        """Return an array of weights in its stored shape."""

    @abstractmethod
    def convolve(self, x: Features, name: str) -> Features:
        """Convolve along the positions, with zeros beyond the ends."""

    @abstractmethod
    def gate(self, hidden: Features, x: Features) -> Features:
        """Return value * (1 + tanh(opening / RMS of x)); those are the two halves of `hidden`."""

    @abstractmethod
    def attend(self, keys: Features, values: Features, bias: Array | None) -> Features:
        """Return softmax(keys @ keys.T + bias) @ values for each row, where bias is symmetric."""

    @abstractmethod
    def to_numpy(self, x: Features) -> Array:
        """Return the values, without their gradient."""

    @abstractmethod
    def from_numpy(self, values: Array) -> Features:
        """Return float32 values as a constant."""

    def normalize(self, x: Features) -> Features:
        """Scale each position's channels to a mean square of one."""
        return normalized(x)

    def rectify(self, x: Features, bias: str) -> Features:
        """Add a bias, and set what is negative to zero."""
        return (x + self.weight(bias)).clip(min=0)

    def in_groups_of_rows(
        self, layer: Callable[..., Features], x: Features, *more: Features
    ) -> Features:
        """Apply a layer that keeps the shape, and in which the rows do not affect each other.

        It may overwrite `x`.
        """
        return layer(x, *more)


def normalized(x: Features) -> Features:
    """Scale each position's channels to a mean square of one."""
    power = (x[..., None, :] @ x[..., None])[..., 0] / x.shape[-1]
    return x * (power + EPSILON) ** -0.5


def _as_matrix(weights: Array) -> Array:
    """Return a convolution's weights as `NumpyBackend` multiplies with them, in float32."""
    if weights.shape[1] > 1:
        return winograd.taps_at_points(weights)
    return np.ascontiguousarray(weights[:, 0].T, np.float32)


def as_matrices(weights: Weights) -> dict[str, Array]:
    """Prepare the convolutions among a network's weights for `NumpyBackend`."""
    return {name: _as_matrix(values) for name, values in weights.items() if values.ndim == 3}


@kernel
def _gate(hidden: Array, x: Array) -> Array:
    """Compute `Backend.gate` in one pass."""
    n_rows, n_positions, n_channels = x.shape
    width = hidden.shape[2] // 2
    out = np.empty((n_rows, n_positions, width), np.float32)
    one = np.float32(1)
    limit = np.float32(4.97)  # where the fraction below reaches 1
    for row in range(n_rows):
        for position in range(n_positions):
            channels = x[row, position]
            power = np.float32(0)
            for channel in range(n_channels):
                power += channels[channel] * channels[channel]
            inverse_rms = one / np.sqrt(power / np.float32(n_channels) + np.float32(EPSILON))
            value = hidden[row, position]
            opening = hidden[row, position, width:]
            target = out[row, position]
            for channel in range(width):
                # Lambert's continued fraction, good to 1e-4. Unlike tanh itself, it vectorises.
                t = min(max(opening[channel] * inverse_rms, -limit), limit)
                s = t * t
                above = np.float32(135135) + s * (np.float32(17325) + s * (np.float32(378) + s))
                below = np.float32(62370) + s * (np.float32(3150) + s * np.float32(28))
                tanh = t * above / (np.float32(135135) + s * below)
                target[channel] = value[channel] * (one + tanh)
    return out


@kernel
def _rectify(x: Array, bias: Array) -> Array:
    """Do `Backend.rectify` in one pass."""
    out = np.empty(x.shape, np.float32)
    for row in range(x.shape[0]):
        for position in range(x.shape[1]):
            for channel in range(x.shape[2]):
                out[row, position, channel] = max(x[row, position, channel] + bias[channel], 0)
    return out


def _groups_of_rows(x: Array) -> list[slice]:
    """Return as many rows at a time as fit into the processor's cache."""
    n_rows = max(_POSITIONS_AT_ONCE // x.shape[1], 1)
    return [slice(first, first + n_rows) for first in range(0, len(x), n_rows)]


class NumpyBackend(Backend):
    """Computes in float32, with each convolution as matrix products.

    `alive`, of shape (rows, n_times), keeps attention away from flat and bridged stretches, from
    which it would conclude that all is quiet.
    """

    xp = np

    def __init__(self, weights: Weights, matrices: Weights, alive: Array | None = None) -> None:
        self._weights = weights
        self._matrices = matrices
        self._alive = alive

    def weight(self, name: str) -> Array:
        """Return an array of weights in its stored shape."""
        return self._weights[name]

    def convolve(self, x: Array, name: str) -> Array:
        """Convolve along the positions, with zeros beyond the ends."""
        matrix = self._matrices[name]
        n_taps = self._weights[name].shape[1]
        if n_taps == 1:
            return np.asarray(x @ matrix)
        out = np.empty((*x.shape[:2], matrix.shape[-1]), np.float32)
        for rows in _groups_of_rows(x):
            winograd.convolve(x[rows], matrix, n_taps, out[rows])
        return out

    def rectify(self, x: Array, bias: str) -> Array:
        """Add a bias, and set what is negative to zero."""
        return _rectify(x, self._weights[bias])

    def gate(self, hidden: Array, x: Array) -> Array:
        """Return value * (1 + tanh(opening / RMS of x)); those are the two halves of `hidden`."""
        return _gate(hidden, x)

    def attend(self, keys: Array, values: Array, bias: Array | None) -> Array:
        """Return softmax(keys @ keys.T + bias) @ values for each row, where bias is symmetric."""
        n_positions = keys.shape[1]
        # One more channel sums the softmax's denominator in the same product.
        terms = np.concatenate([values, np.ones_like(values[..., :1])], axis=-1)
        if self._alive is not None:
            alive = self._alive[:, :: self._alive.shape[1] // n_positions, None]
            terms *= np.maximum(alive, np.float32(1e-6))  # above zero, in case nothing is alive
        sums = np.zeros_like(terms)
        for row_keys, row_terms, row_sums in zip(keys, terms, sums, strict=True):
            for start in range(0, n_positions, _QUERIES_AT_ONCE):
                stop = start + _QUERIES_AT_ONCE
                # Queries equal keys. So half of the scores give all, and none can overflow.
                scores = row_keys[start:] @ row_keys[start:stop].T
                if bias is not None:
                    scores += bias[start:, start:stop]
                np.exp(scores, out=scores)
                row_sums[start:stop] += scores.T @ row_terms[start:]
                row_sums[stop:] += scores[_QUERIES_AT_ONCE:] @ row_terms[start:stop]
        return np.asarray(sums[..., :-1] / sums[..., -1:])

    def to_numpy(self, x: Array) -> Array:
        """Return the values."""
        return x

    def from_numpy(self, values: Array) -> Array:
        """Return the values in float32."""
        return values.astype(np.float32, copy=False)

    def in_groups_of_rows(self, layer: Callable[..., Array], x: Array, *more: Array) -> Array:
        """Apply a layer to a few rows at a time, whose features stay in the processor's cache."""
        for rows in _groups_of_rows(x):
            x[rows] = layer(*(values[rows] for values in (x, *more)))
        return x
