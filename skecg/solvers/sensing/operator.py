"""Sensing matrices that are the same on every machine, and rounding."""

import hashlib
from functools import lru_cache

import numpy as np
from scipy import special

from ..._typing import Array

KINDS = ("gaussian", "bernoulli", "sparse_binary")


def random_words(kind: str, seed: int, shape: tuple[int, int], lead: int) -> Array:
    """Draw 32-bit words from SHAKE-256, which unlike NumPy's streams is fixed by a standard."""
    label = f"skecg-1 {kind} {shape[0]} {shape[1]} {seed}"
    if lead > 0:  # the first lead has the matrix that all leads would share
        label += f" {lead}"
    stream = hashlib.shake_256(label.encode()).digest(4 * shape[0] * shape[1])
    return np.frombuffer(stream, "<u4").reshape(shape)


def normal_quantiles(words: Array) -> Array:
    """Turn uniform 32-bit words into draws from the standard normal distribution."""
    return np.asarray(special.ndtri((words + 0.5) / 2**32))


@lru_cache(maxsize=24)
def sensing_matrix(
    kind: str, n_rows: int, n_columns: int, seed: int, n_ones: int, lead: int = 0
) -> Array:
    """Return a read-only matrix. Stored files depend on this function: it must never change."""
    words = random_words(kind, seed, (n_rows, n_columns), lead)
    if kind == "gaussian":
        q, r = np.linalg.qr(normal_quantiles(words.T))
        matrix = np.ascontiguousarray((q * np.sign(np.diag(r))).T)  # the signs make QR unique
    elif kind == "bernoulli":
        matrix = np.where(words >> 31, 1.0, -1.0)
    else:
        matrix = np.zeros(words.shape)
        np.put_along_axis(matrix, np.argsort(words, axis=0, kind="stable")[:n_ones], 1, axis=0)
    matrix.flags.writeable = False
    return matrix


def in_blocks(x: Array, size: int) -> Array:
    """Return a row for each block, the last filled by reflection."""
    return np.pad(x, (0, -x.size % size), mode="reflect").reshape(-1, size)


def measure(x: Array, matrix: Array) -> Array:
    """Return (n_blocks, n_rows) measurements; a block with a gap gives only NaN."""
    blocks = in_blocks(x, matrix.shape[1])
    values = np.nan_to_num(blocks) @ matrix.T
    values[np.isnan(blocks).any(axis=1)] = np.nan
    return np.asarray(values)


def quantizer(values: Array, n_bits: int) -> tuple[float, float]:
    """Return the lowest level and the step of 2**n_bits levels that span the values."""
    if np.isnan(values).all():
        return 0.0, 1.0
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    return low, (high - low) / (2**n_bits - 1) or 1.0


def rounding_noise(values: Array) -> float:
    """Return the standard deviation of rounding, if the values lie on an even grid."""
    levels = np.unique(values)
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-6 * np.ptp(levels)]
    if gaps.size < 3:
        return 0.0
    step = np.median(gaps[gaps < 1.5 * gaps.min()])
    small = gaps[gaps < 20 * step] / step
    on_grid = np.abs(small - np.round(small)).max() < 0.02 and np.sum(small < 1.5) >= 3
    return float(step / np.sqrt(12)) if on_grid else 0.0
