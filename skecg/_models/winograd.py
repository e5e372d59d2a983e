"""Short convolutions with half of the multiplications, by Winograd's method (Lavin and Gray 2016).

A tile of eight positions and the taps are each carried to eight points. There the convolution is
one matrix product for each point, and those give six outputs for three taps, or four for five.
The result is good to about 1e-5 of its size.
"""

import numpy as np

from .._dsp.jit import kernel
from .._typing import Array

# Small numbers and their inverses keep the rounding errors small. The last point is infinity.
_POINTS = np.array([0, 1, -1, 2, -2, 0.5, -0.5])
_N_POINTS = _POINTS.size + 1


def _evaluation(n_coefficients: int) -> Array:
    """Return the matrix that gives a polynomial's values at the points."""
    finite = np.vander(_POINTS, n_coefficients, increasing=True)
    return np.vstack([finite, np.eye(n_coefficients)[-1]])


_TO_POINTS = np.ascontiguousarray(np.linalg.inv(_evaluation(_N_POINTS)).T, np.float32)
_FROM_POINTS = {
    n_taps: np.ascontiguousarray(_evaluation(_N_POINTS + 1 - n_taps).T, np.float32)
    for n_taps in (3, 5, 7)
}


def taps_at_points(weights: Array) -> Array:
    """Turn weights of shape (outputs, taps, channels) into (points, channels, outputs)."""
    at_points = np.tensordot(_evaluation(weights.shape[1]), weights.T, (1, 1))
    return np.ascontiguousarray(at_points, np.float32)


@kernel
def _tiles_at_points(x: Array, n_taps: int) -> Array:
    """Turn (rows, positions, channels) into (points, rows * tiles, channels)."""
    n_rows, n_positions, n_channels = x.shape
    hop = _N_POINTS + 1 - n_taps
    n_tiles = -(-n_positions // hop)
    out = np.empty((_N_POINTS, n_rows * n_tiles, n_channels), np.float32)
    padded = np.zeros((n_tiles * hop + n_taps - 1, n_channels), np.float32)
    inside = padded[n_taps // 2 :].ravel()
    for row in range(n_rows):
        values = x[row].ravel()
        for index in range(values.size):
            inside[index] = values[index]
        for tile in range(n_tiles):
            source = padded[tile * hop :]
            for point in range(_N_POINTS):
                target = out[point, row * n_tiles + tile]
                for channel in range(n_channels):
                    total = np.float32(0)
                    for lag in range(_N_POINTS):
                        total += _TO_POINTS[point, lag] * source[lag, channel]
                    target[channel] = total
    return out


@kernel
def _write_outputs(products: Array, from_points: Array, out: Array) -> None:
    """Turn (points, rows * tiles, channels) into (rows, positions, channels)."""
    n_rows, n_positions, n_channels = out.shape
    hop = len(from_points)
    n_tiles = -(-n_positions // hop)
    for row in range(n_rows):
        for position in range(n_positions):
            tile = row * n_tiles + position // hop
            factors = from_points[position % hop]
            target = out[row, position]
            for channel in range(n_channels):
                total = np.float32(0)
                for point in range(_N_POINTS):
                    total += factors[point] * products[point, tile, channel]
                target[channel] = total


def convolve(x: Array, taps: Array, n_taps: int, out: Array) -> None:
    """Convolve (rows, positions, channels) with `taps_at_points`, with zeros beyond the ends."""
    products = _tiles_at_points(np.ascontiguousarray(x, np.float32), n_taps) @ taps
    _write_outputs(products, _FROM_POINTS[n_taps], out)
