"""The matrices that were learnt together with a network: where they hold, and how to know one."""

import numpy as np

from .._models.decoder.forward import FEWEST_ROWS, MOST_ROWS
from .._models.decoder.matrix import LARGEST_ENTRY, block_size_at
from .._models.decoder.model import DecodingNetwork, shipped_network
from .._models.registry import DECODERS
from .._typing import Array

# Below, the rows' cosines would be lost. Above, a block would be longer than any other matrix's.
_RATES = (100, 2000)


def pretrained_matrix(name: str, ratio: float, fs: float | None) -> Array:
    """Return a shipped matrix for a compression ratio at a sampling rate."""
    if fs is None or not _RATES[0] <= fs <= _RATES[1]:
        raise ValueError(
            f"The pretrained matrix needs the sampling rate, from {_RATES[0]} to {_RATES[1]} Hz; "
            f"got fs={fs}. Give CSEncoder fs=, or use matrix='fitted' with PnPDecoder."
        )
    size = block_size_at(fs)
    n_rows = round(size * (1 - ratio))
    if not FEWEST_ROWS <= n_rows <= MOST_ROWS:
        raise ValueError(
            f"At {fs:g} Hz, the pretrained matrix and NeuralDecoder take a compression ratio from "
            f"{1 - MOST_ROWS / size:.4g} to {1 - FEWEST_ROWS / size:.4g}; got {ratio}. For another "
            "ratio, use matrix='fitted' with PnPDecoder."
        )
    return shipped_network(name).matrix(n_rows, size)


def network_for(matrix: Array, fs: float) -> DecodingNetwork | None:
    """Return the network that a matrix in any unit belongs to, if there is one."""
    n_rows, size = matrix.shape[-2:]
    if matrix.ndim == 2 and FEWEST_ROWS <= n_rows <= MOST_ROWS and size == block_size_at(fs):
        entries = LARGEST_ENTRY * matrix / np.abs(matrix).max()
        for network in map(shipped_network, DECODERS):
            if np.allclose(entries, network.matrix(n_rows, size), atol=1e-3):
                return network
    return None
