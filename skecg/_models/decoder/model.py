"""Running the decoder over measurements of any number of blocks, at any rate."""

import math
from functools import cache

import numpy as np

from ..._files import load_model
from ..._typing import Array
from ..backend import NumpyBackend, Weights, as_matrices
from ..registry import shipped_path
from ..unet.inputs import head_to_samples
from ..unet.model import STD_PER_ERROR
from .forward import FEWEST_ROWS, Received, forward
from .matrix import resized, whole_rows
from .posterior import BLOCK, Sensing

_MOST_BLOCKS = 30  # in a window. Attention gains from many beats, but its time is their square.
_OVERLAP_BLOCKS = 2
_SILENT = 0.05  # of the ECG's size, for what a parabola leaves of a block's measurements
_PARABOLAS = np.polynomial.legendre.legvander(np.linspace(-1, 1, BLOCK), 2)


def _smooth_silences(blocks: Array, matrix: Array, values: Array, size: float) -> None:
    """Give each block in which nothing was measured the plainest signal that fits, in place.

    The network leaves a faint ripple there, the same in each block, which can pass for small beats.
    """
    for block, measured in zip(blocks, values, strict=True):
        arrived = ~np.isnan(measured)
        rows = matrix[arrived]
        if len(rows) < FEWEST_ROWS / 2:
            continue
        parabola = _PARABOLAS @ np.linalg.lstsq(rows @ _PARABOLAS, measured[arrived])[0]
        misfit = measured[arrived] - rows @ parabola
        if np.sqrt(np.mean(misfit**2)) < _SILENT * size:
            block[:] = parabola + np.linalg.lstsq(rows, misfit)[0]


class DecodingNetwork:
    """Weights that are ready to run, and the matrix that was learnt with them."""

    def __init__(self, arrays: Weights) -> None:
        weights = {name: values.astype(np.float32) for name, values in arrays.items()}
        self._backend = NumpyBackend(weights, as_matrices(weights))

    def matrix(self, n_rows: int, block_size: int) -> Array:
        """Return the first rows, as small integers."""
        return whole_rows(self._backend.weight("matrix.first")[:n_rows], block_size)

    def _window(self, sensing: Sensing, values: Array, noise: Array) -> Array:
        """Return the blocks of a window's signal above those of its error's standard deviation."""
        arrived = ~np.isnan(values)
        result = np.zeros((2, len(values), BLOCK))
        if size := np.sqrt(np.sum(values[arrived] ** 2) / max(arrived.sum(), 1)):
            parts = (np.nan_to_num(values) / size, arrived * (noise / size) ** 2, arrived)
            received = Received(*(self._backend.from_numpy(part[None]) for part in parts))
            signals, log_error, ecg_size = forward(self._backend, sensing, received)
            error = STD_PER_ERROR * head_to_samples(np.exp(log_error), signals[-1].size)
            result[:] = size * np.vstack([signals[-1], error]).reshape(result.shape)
            _smooth_silences(result[0], sensing.matrix, values, size * ecg_size.item())
        return result

    def restore(self, measurements: Array, matrix: Array, noise_std: float) -> tuple[Array, Array]:
        """Return a signal, and the standard deviation of its error.

        `measurements` has a row for each block, with NaN for what was lost.
        """
        block_size = matrix.shape[1]
        rows = resized(matrix, BLOCK) * block_size / BLOCK  # as they act at the network's rate
        norms = np.linalg.norm(rows, axis=1)
        sensing = Sensing(self._backend, self._backend.from_numpy(rows / norms[:, None]))

        n_blocks = len(measurements)
        n_advanced = n_blocks - _OVERLAP_BLOCKS
        n_windows = max(math.ceil(n_advanced / (_MOST_BLOCKS - _OVERLAP_BLOCKS)), 1)
        length = math.ceil(n_advanced / n_windows) + _OVERLAP_BLOCKS
        # One weight for a whole block, so that the mean of two windows still fits its measurements.
        taper = np.hanning(length + 2)[1:-1, None]
        sums = np.zeros((2, n_blocks, BLOCK))
        total_taper = np.zeros((n_blocks, 1))
        for start in np.linspace(0, n_blocks - length, n_windows).round().astype(int):
            span = slice(start, start + length)
            sums[:, span] += taper * self._window(
                sensing, measurements[span] / norms, noise_std / norms
            )
            total_taper[span] += taper
        signal, error = resized(sums / total_taper, block_size)
        return signal.ravel(), error.ravel().clip(0)


@cache
def shipped_network(name: str) -> DecodingNetwork:
    """Return a network that comes with the package."""
    return DecodingNetwork(load_model(shipped_path(name), "NeuralDecoder")[1])
