"""From one chunk's measurements to a decoder's data: what arrived, and how noisy it is."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from .._engine.plan import Chunk
from .._engine.threads import one_blas_thread
from .._result import Result
from .._typing import Array
from ..priors._uses_prior import first_prior_at
from ..solvers.sensing.data import Data, Operator, has_arrived
from ..solvers.sensing.noise import excerpt_of, held_out_noise, white_share
from ..solvers.sensing.operator import rounding_noise

# Exact sums of an ADC's counts lie on a grid as well, but one finer than this share of the ECG.
_FINEST_ROUNDING = 2e-3
# Shares of white noise in the measurements' RMS. A wrong matrix gives about 1, and 10 dB 0.3.
_LEAST_NOISE_SHARE = 0.05  # below it, the slow test with held-out measurements is skipped
_WRONG_MATRIX_SHARE = 0.7
_FEWEST_MEASUREMENTS = 100  # from which the noise can be estimated


class Receiver:
    """Runs a decoder on chunks of leads that share a matrix, or that have one each.

    `decode` gives each lead's signal, above a row for each of the named `curves`.
    """

    def __init__(
        self,
        matrix: Array,
        fs: float,
        noise_std: float | str,
        decode: Callable[[list[Data]], Sequence[Array]],
        may_be_wrong: bool,
        curves: Sequence[str],
    ) -> None:
        self.matrix = matrix
        self.known_noise: dict[tuple[int, int], float] = {}  # by lead and chunk
        with one_blas_thread():
            self._operators = [Operator(own, fs) for own in matrix.reshape(-1, *matrix.shape[-2:])]
        self._noise_std = noise_std
        self._decode = decode
        self._may_be_wrong = may_be_wrong
        self._curves = curves

    def _unknown_noise(self, data: Data, measurements: Array, is_wanted: bool) -> float:
        """Warn of a wrong matrix, and return any noise that is clearly there."""
        if not (is_wanted or self._may_be_wrong):
            return 0.0
        some = Data(excerpt_of(measurements), data.operator)
        if some.is_flat or np.count_nonzero(some.singular) < _FEWEST_MEASUREMENTS:
            return 0.0
        share = white_share(some)
        if share > _WRONG_MATRIX_SHARE and self._may_be_wrong:
            warnings.warn(
                "These measurements do not fit the matrix: through it they look like noise, not "
                "like an ECG, and so will the output. Check the seed, the block size and the "
                "order of the measurements against the device's.",
                stacklevel=2,
            )
        if not is_wanted or share < _LEAST_NOISE_SHARE:
            return 0.0
        return held_out_noise(some, *first_prior_at(data.fs))

    def _noise(self, data: Data, measurements: Array, known: float | None) -> float:
        """Return the measurements' noise level: as stored, as given, or else as estimated."""
        if known:
            return known
        is_given = self._noise_std != "auto"
        found = self._unknown_noise(data, measurements, is_wanted=not is_given)
        if is_given:
            return float(self._noise_std)
        rounding = rounding_noise(measurements[~np.isnan(measurements)])
        is_coarse = rounding / np.median(data.operator.singular) > _FINEST_ROUNDING * data.size
        return max(rounding, found) if is_coarse else found

    def restore(self, rows: slice, raw: Array, chunk: Chunk) -> Result:
        """Restore some leads, given the measurements of one chunk."""
        n_rows, size = self.matrix.shape[-2:]
        leads = raw.astype(float).reshape(len(raw), -1, n_rows)
        blocks = np.full((1 + len(self._curves), *leads.shape[:2], size), np.nan)
        alive = {}
        for place, (lead, measurements) in enumerate(enumerate(leads, rows.start)):
            if has_arrived(measurements).any():
                data = Data(measurements, self._operators[lead % len(self._operators)])
                blocks[:, place, data.received] = 0
                blocks[0, place] += data.offset
                if not data.is_flat:
                    known = self.known_noise.get((lead, chunk.origin))
                    data.set_noise(self._noise(data, measurements, known))
                    alive[place] = data
        for place, x in zip(alive, self._decode(list(alive.values())), strict=True):
            blocks[:, place] += x.reshape(len(blocks), -1, size)
        signal, *curves = blocks.reshape(len(blocks), len(raw), -1)
        return Result(signal, dict(zip(self._curves, curves, strict=True)))
