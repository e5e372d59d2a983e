"""Sensing matrices that are the same on every machine, and the data term of decoding."""

import hashlib
from functools import lru_cache

import numpy as np
from scipy import fft, linalg, special

from ..._dsp.gaps import fill_gaps
from ..._typing import Array

KINDS = ("gaussian", "bernoulli", "sparse_binary")


def _random_words(kind: str, seed: int, shape: tuple[int, int]) -> Array:
    """Draw 32-bit words from SHAKE-256, which unlike NumPy's streams is fixed by a standard."""
    label = f"skecg-1 {kind} {shape[0]} {shape[1]} {seed}".encode()
    return np.frombuffer(hashlib.shake_256(label).digest(4 * shape[0] * shape[1]), "<u4").reshape(
        shape
    )


@lru_cache(maxsize=8)
def sensing_matrix(kind: str, n_rows: int, n_columns: int, seed: int, n_ones: int) -> Array:
    """Return a read-only matrix. Stored files depend on this function: it must never change."""
    words = _random_words(kind, seed, (n_rows, n_columns))
    if kind == "gaussian":
        q, r = np.linalg.qr(special.ndtri((words.T + 0.5) / 2**32))
        matrix = np.ascontiguousarray((q * np.sign(np.diag(r))).T)  # the signs make QR unique
    elif kind == "bernoulli":
        matrix = np.where(words >> 31, 1.0, -1.0)
    else:
        matrix = np.zeros(words.shape)
        np.put_along_axis(matrix, np.argsort(words, axis=0, kind="stable")[:n_ones], 1, axis=0)
    matrix.flags.writeable = False
    return matrix


def measure(x: Array, matrix: Array) -> Array:
    """Return (n_blocks, n_rows) measurements; a block with a gap gives only NaN."""
    blocks = np.pad(x, (0, -x.size % matrix.shape[1]), mode="reflect").reshape(-1, matrix.shape[1])
    values = np.nan_to_num(blocks) @ matrix.T
    values[np.isnan(blocks).any(axis=1)] = np.nan
    return np.asarray(values)


def quantizer(values: Array, n_bits: int) -> tuple[float, float]:
    """Return the lowest level and the step of 2**n_bits levels that span the values."""
    if np.isnan(values).all():
        return 0.0, 1.0
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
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


class Operator:
    """A sensing matrix as U·S·V, where V has orthonormal rows."""

    def __init__(self, matrix: Array, fs: float) -> None:
        left, singular, rows = linalg.svd(matrix, full_matrices=False)
        kept = singular > 1e-9 * singular[0]
        self.singular, self.rows = singular[kept], rows[kept]
        self.whitener = left[:, kept] / self.singular
        self.fs, self.block_size = fs, matrix.shape[1]
        # A typical ECG's spectrum: flat up to 10 Hz, then falling, over a large baseline.
        frequencies = np.arange(self.block_size) * fs / (2 * self.block_size)
        self.spectrum = (
            1 / (1 + (frequencies / 10) ** 3.5) + 1e-5 + 20 / (1 + (frequencies / 0.3) ** 4)
        )
        self.spectrum /= self.spectrum[1:].sum() / self.block_size
        self.cosine_rows = fft.dct(self.rows, norm="ortho")


class Data:
    """One signal's measurements through orthonormal rows, with their offset taken out."""

    def __init__(self, measurements: Array, operator: Operator) -> None:
        self.operator, self.rows, self.fs = operator, operator.rows, operator.fs
        self.received = ~np.isnan(measurements).any(axis=1)
        values = measurements[self.received] @ operator.whitener
        ones = self.rows.sum(axis=1)
        levels = values @ ones / max(ones @ ones, 1e-12)
        self.offset = float(np.median(levels))
        self.values = values - self.offset * ones
        # The signal's RMS within a block, which the measurements show without any decoding.
        self.size = float(np.sqrt(np.mean((values - np.outer(levels, ones)) ** 2)))
        self.is_flat = self.size <= 1e-7 * np.abs(levels).max()
        self.noise = np.zeros(len(self.rows))

    def set_noise(self, noise_std: float) -> None:
        """Declare white noise on the original measurements."""
        self.noise = noise_std / self.operator.singular

    def residual(self, x: Array) -> Array:
        """Return what the received blocks' measurements differ by from those of x."""
        blocks = x.reshape(-1, self.operator.block_size)[self.received]
        return np.asarray(self.values - blocks @ self.rows.T)

    def fit(self, x: Array, sigma: float) -> Array:
        """Take the proximal step for an x with errors of size sigma; without noise, project."""
        blocks = x.reshape(-1, self.operator.block_size).copy()
        trust = sigma**2 / (sigma**2 + self.noise**2)
        blocks[self.received] += (self.residual(x) * trust) @ self.rows
        return blocks.ravel()

    def misfit(self, x: Array) -> float:
        """Return half the squared residual."""
        return float(np.sum(self.residual(x) ** 2) / 2)

    def linear_estimate(self) -> Array:
        """Return the best linear estimate under a smooth spectrum, bridging lost blocks."""
        weighted = self.operator.cosine_rows * self.operator.spectrum
        covariance = weighted @ self.operator.cosine_rows.T + np.diag((self.noise / self.size) ** 2)
        blocks = np.full((self.received.size, self.operator.block_size), np.nan)
        dual = linalg.cho_solve(linalg.cho_factor(covariance), self.values.T)
        blocks[self.received] = fft.idct(dual.T @ weighted, norm="ortho")
        x = blocks.ravel()
        return x if self.received.all() else fill_gaps(x, np.isnan(x), self.fs)
