"""The data term of decoding: whichever measurements arrived, seen through orthonormal rows."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, linalg

from ..._dsp.gaps import fill_gaps
from ..._typing import Array

_FEWEST_ARRIVED = 0.25  # of a block's measurements; from fewer, a decoder would invent the beats


class Operator:
    """A sensing matrix as U·S·V, where V has orthonormal rows."""

    def __init__(self, matrix: Array, fs: float) -> None:
        left, singular, rows = linalg.svd(matrix, full_matrices=False)
        self.matrix = matrix
        kept = singular > 1e-9 * singular[0]
        self.singular = singular[kept]
        self.rows = rows[kept]
        self.whitener = left[:, kept] / self.singular
        self.fs = fs
        self.block_size = matrix.shape[1]
        # A typical ECG's spectrum: flat up to 10 Hz, then falling, over a large baseline.
        frequencies = np.arange(self.block_size) * fs / (2 * self.block_size)
        self.spectrum = (
            1 / (1 + (frequencies / 10) ** 3.5) + 1e-5 + 20 / (1 + (frequencies / 0.3) ** 4)
        )
        self.spectrum /= self.spectrum[1:].sum() / self.block_size
        self.cosine_rows = fft.dct(self.rows, norm="ortho")
        self.covariance = (self.cosine_rows * self.spectrum) @ self.cosine_rows.T


def has_arrived(measurements: Array) -> Array:
    """Tell which blocks have enough of their measurements to be restored."""
    return np.asarray(np.mean(~np.isnan(measurements), axis=-1) >= _FEWEST_ARRIVED)


class Block(NamedTuple):
    """One block's own orthonormal rows are ``turn @ operator.rows``."""

    number: int
    turn: Array | None  # None if all its measurements arrived
    values: Array
    noise: Array

    def turned(self, rows: Array) -> Array:
        """Return this block's version of something that has a row for each of the operator's."""
        return rows if self.turn is None else np.asarray(self.turn @ rows)


class Data:
    """One signal's measurements, with their offset taken out.

    `values` has a row for each received block. A block that lost some measurements has its own
    rows, and zeros in place of the missing ones, in `values` and `singular`.
    """

    def __init__(self, measurements: Array, operator: Operator) -> None:
        self.operator = operator
        self.rows = operator.rows
        self.fs = operator.fs
        self.received = has_arrived(measurements)
        self._given = measurements
        measurements = measurements[self.received]
        self.values = np.nan_to_num(measurements) @ operator.whitener
        self.singular = np.tile(operator.singular, (len(measurements), 1))
        self._partial = np.flatnonzero(np.isnan(measurements).any(axis=1))
        self._turns = np.zeros((self._partial.size, len(self.rows), len(self.rows)))
        for block, turn in zip(self._partial.tolist(), self._turns, strict=True):
            self._take_partial(block, measurements[block], turn)
        ones = self._turned(np.tile(self.rows.sum(axis=1), (len(measurements), 1)))
        levels = np.sum(self.values * ones, axis=1) / np.sum(ones**2, axis=1).clip(1e-12)
        self.offset = float(np.median(levels))
        self.n_rows = np.count_nonzero(self.singular) / len(measurements)  # in the mean block
        # The signal's RMS within a block, which the measurements show without any decoding.
        power = np.sum((self.values - levels[:, None] * ones) ** 2, axis=1).mean() / self.n_rows
        self.size = float(np.sqrt(power))
        self.is_flat = self.size <= 1e-7 * np.abs(levels).max()
        self.values -= self.offset * ones
        self.set_noise(0.0)

    @property
    def measurements(self) -> Array:
        """Return every block's measurements by the matrix's own rows, with NaN for the lost."""
        return np.asarray(self._given - self.offset * self.operator.matrix.sum(axis=1))

    def _take_partial(self, block: int, measurements: Array, turn: Array) -> None:
        """Set a block's values and its `turn` from those of its measurements that arrived."""
        arrived = ~np.isnan(measurements)
        mixing = self.operator.whitener[arrived] * self.operator.singular**2
        powers, left = linalg.eigh(mixing @ mixing.T, driver="evd")
        is_kept = powers > 1e-10 * powers[-1]
        singular = np.sqrt(powers[is_kept])
        count = is_kept.sum()
        whitener = left[:, is_kept] / singular
        turn[:count] = whitener.T @ mixing
        self.values[block] = 0
        self.singular[block] = 0
        self.values[block, :count] = measurements[arrived] @ whitener
        self.singular[block, :count] = singular

    def _turned(self, values: Array, back: bool = False) -> Array:
        """Go in place from the operator's rows to each block's own, or back."""
        if self._partial.size:
            turns = self._turns.mT if back else self._turns
            values[self._partial] = (turns @ values[self._partial, :, None])[..., 0]
        return values

    def set_noise(self, noise_std: float) -> None:
        """Declare white noise on the original measurements."""
        self.noise_std = noise_std
        self.noise = noise_std / np.where(self.singular > 0, self.singular, np.inf)
        self.usual_noise = noise_std / float(np.median(self.singular[self.singular > 0]))

    def blocks(self) -> Iterator[Block]:
        """Yield the received blocks, each with as many rows as it has."""
        turns = dict(zip(self._partial.tolist(), self._turns, strict=True))
        for place, number in enumerate(np.flatnonzero(self.received).tolist()):
            count = np.count_nonzero(self.singular[place])
            turn = turns[place][:count] if place in turns else None
            yield Block(number, turn, self.values[place, :count], self.noise[place, :count])

    def holding_out(self, is_held: Array) -> Self:
        """Return a copy in which some of the `values` have no weight."""
        twin = copy(self)
        twin.noise = np.where(is_held, 1e6 * self.size, self.noise)
        return twin

    def residual(self, x: Array) -> Array:
        """Return what the received blocks' measurements differ by from those of x."""
        blocks = x.reshape(-1, self.operator.block_size)[self.received]
        return np.asarray(self.values - self._turned(blocks @ self.rows.T))

    def fit(self, x: Array, sigma: float) -> Array:
        """Take the proximal step for an x with errors of size sigma; without noise, project."""
        blocks = x.reshape(-1, self.operator.block_size).copy()
        trust = sigma**2 / (sigma**2 + self.noise**2)
        blocks[self.received] += self._turned(self.residual(x) * trust, back=True) @ self.rows
        return blocks.ravel()

    def misfit(self, x: Array) -> float:
        """Return half the squared residual."""
        return float(np.sum(self.residual(x) ** 2) / 2)

    def linear_estimate(self) -> Array:
        """Return the best linear estimate under a smooth spectrum, bridging lost blocks."""
        operator = self.operator
        duals = []
        last = None
        for block in self.blocks():
            if last is None or block.turn is not last.turn or np.any(block.noise != last.noise):
                covariance = block.turned(block.turned(operator.covariance).T)
                factor = linalg.cho_factor(covariance + np.diag((block.noise / self.size) ** 2))
            dual = linalg.cho_solve(factor, block.values, check_finite=False)
            last = block
            duals.append(dual if block.turn is None else dual @ block.turn)
        blocks = np.full((self.received.size, operator.block_size), np.nan)
        coefficients = np.array(duals) @ operator.cosine_rows * operator.spectrum
        blocks[self.received] = fft.idct(coefficients, norm="ortho")
        x = blocks.ravel()
        return x if self.received.all() else fill_gaps(x, np.isnan(x), self.fs)
