"""Moving an estimate onto its measurements, along the errors that it is expected to have.

Each block's error is taken to be Gaussian, with two parts. The spread part is stationary, and has a
power in each of some bands. The local part is a sum of given shapes under short windows, each with
a free factor. The slope of a QRS lets that beat move in time, and the QRS itself lets it grow.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._typing import Array
from ..backend import Backend, Features
from ..unet.architecture import FS

BLOCK = 512  # samples at the network's rate
BAND_HZ = (0.0, 0.7, 2.0, 5.0, 12.0, 30.0, 70.0)  # the centres
_WINDOW_HOP = 32  # samples, or about the length of a QRS
_RIDGE = 1e-4  # on the variance of a row of unit norm, for a signal of unit size


def _band_spectra() -> Array:
    """Return each band's variance for each cosine of a block; a band's total is one a sample."""
    hertz = np.arange(BLOCK) * FS / (2 * BLOCK)
    shares = np.array([np.interp(hertz, BAND_HZ, peak) for peak in np.eye(len(BAND_HZ))])
    spectra = shares / (1 + hertz**2)  # as an ECG's spectrum falls within each band
    return np.asarray(BLOCK * spectra / spectra.sum(axis=1, keepdims=True))


def _windows() -> Array:
    """Return half cosines of shape (BLOCK, n), whose squares add up to one."""
    distances = np.subtract.outer(np.arange(BLOCK) + 0.5, np.arange(0, BLOCK + 1, _WINDOW_HOP))
    return np.cos(np.pi / 2 * (distances / _WINDOW_HOP).clip(-1, 1))


COSINES = fft.dct(np.eye(BLOCK), axis=0, norm="ortho")  # one in each row
_SPECTRA = _band_spectra()
_WINDOWS = _windows()


class Errors(NamedTuple):
    """What each block's error is expected to be made of."""

    powers: Features  # (n_blocks, n_bands)
    shapes: Features  # (n_blocks, n_shapes, BLOCK)


class Sensing:
    """A matrix with rows of unit norm, and its products that all blocks share."""

    def __init__(self, backend: Backend, matrix: Features) -> None:
        self.matrix = matrix
        self._backend = backend
        self._identity = backend.from_numpy(np.eye(len(matrix)))
        self._windows = backend.from_numpy(_WINDOWS)
        self._windowed = (matrix.T[:, :, None] * self._windows[:, None]).reshape(BLOCK, -1)
        cosines = backend.from_numpy(COSINES)
        in_bands = (matrix @ cosines.T * backend.from_numpy(_SPECTRA[:, None])) @ cosines
        self._band_rows = in_bands.reshape(-1, BLOCK)
        self._band_covariances = (in_bands @ matrix.T).reshape(len(BAND_HZ), -1)

    def correction(
        self, residual: Features, noise: Features, arrived: Features, errors: Errors
    ) -> tuple[Features, Features]:
        """Return the expected spread and local error of each block, given what it fails to fit.

        The arguments have shape (n_blocks, n_rows). `noise` is a variance, and `arrived` is 0 or 1.
        """
        n_blocks, n_rows = residual.shape
        n_shapes = errors.shapes.shape[1]
        responses = (errors.shapes @ self._windowed).reshape(n_blocks, n_shapes, n_rows, -1)
        responses = responses.swapaxes(1, 2).reshape(n_blocks, n_rows, -1)
        covariance = (errors.powers @ self._band_covariances).reshape(n_blocks, n_rows, n_rows)
        covariance = (covariance + responses @ responses.mT) * arrived[:, None] * arrived[..., None]
        covariance = covariance + self._identity * (noise + _RIDGE)[:, None]
        dual = self._backend.xp.linalg.solve(covariance, (residual * arrived)[..., None])

        spread = (errors.powers[..., None] * dual.mT).reshape(n_blocks, -1) @ self._band_rows
        factors = (dual.mT @ responses).reshape(n_blocks, n_shapes, -1)
        return spread, (errors.shapes * (factors @ self._windows.T)).sum(1)
