"""Decoding by a network that was learnt together with its matrix."""

from typing import Any

import numpy as np
from scipy import ndimage

from .._base.docstrings import shared_parameters
from .._dsp.filters import TINY, highpass, odd_length, running_power
from .._models.decoder.model import DecodingNetwork
from .._typing import Array
from ..solvers.sensing.data import Data
from ._decoder import Decoder
from ._pnp import PnPDecoder
from ._pretrained import network_for

ERROR = "error"
DOUBT = "doubt"  # the error over a moment, in units of the most that a readable ECG may have

_BEAT_SECONDS = 2.5  # a stretch this long holds a beat at any usual heart rate
_MOMENT_SECONDS = 0.5
# Of the usual range of a beat. In the validation patients, this marks 0.4% of the time, and five
# sixths of the time in which the true error is twice as large.
_MOST_ERROR = 0.04


def doubt_of(signal: Array, error: Array, fs: float) -> Array:
    """Return a curve that exceeds one where a restored beat may be wrong."""
    waves = highpass(signal, fs)
    length = odd_length(_BEAT_SECONDS, fs)
    ranges = ndimage.maximum_filter1d(waves, length) - ndimage.minimum_filter1d(waves, length)
    lasting = np.sqrt(running_power(error, _MOMENT_SECONDS, fs))
    return np.asarray(lasting / (_MOST_ERROR * np.median(ranges) + TINY))


@shared_parameters
class NeuralDecoder(Decoder):
    """Restore an ECG from a twentieth of its samples, with a network and the matrix learnt for it.

    It takes only the measurements of ``CSEncoder(matrix="pretrained")``, whose compression ratio
    lies from 0.92 to 0.96 at 360 Hz. For all others, use `PnPDecoder`. From so few numbers a beat
    can come out wrong, and `expected_error` says where that is likely.

    Parameters
    ----------
    {fs}
    {sensing}
    noise_std : float or "auto", default="auto"
        Standard deviation of the noise on the measurements. "auto" estimates it.
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(20, fs=360)
    >>> encoder = skecg.CSEncoder(compression_ratio=0.95, matrix="pretrained", fs=360)
    >>> measurements = encoder.transform(x)
    >>> decoder = skecg.NeuralDecoder(fs=360)
    >>> skecg.metrics.snr(x, decoder.transform(measurements)) > 15
    True
    >>> measurements.shape, decoder.expected_error(measurements).shape
    ((390,), (7200,))
    """

    _curves = (ERROR, DOUBT)

    def __init__(
        self,
        *,
        fs: float,
        sensing: Any = None,
        noise_std: float | str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.sensing = sensing
        self.noise_std = noise_std
        self.n_jobs = n_jobs

    def _network(self, matrix: Array) -> DecodingNetwork:
        network = network_for(matrix, self.fs)
        if network is None:
            raise ValueError(
                f"These measurements come from a {matrix.shape} matrix that is not NeuralDecoder's "
                f"own at {self.fs:g} Hz. Restore them with PnPDecoder, or encode with "
                f"CSEncoder(matrix='pretrained', fs={self.fs:g})."
            )
        return network

    def _check_matrix(self, matrix: Array) -> None:
        self._network(matrix)

    def _decode(self, data: Data) -> Array:
        matrix = data.operator.matrix
        signal, error = self._network(matrix).restore(data.measurements, matrix, data.noise_std)
        return np.array([signal, error, doubt_of(signal, error, self.fs)])

    def expected_error(self, X: Any) -> Any:
        """Return the standard deviation of each restored sample's error, as the network expects it.

        Parameters
        ----------
        X : array of shape (..., n_blocks * M), or list of such
            Measurements. NaN marks a lost one.

        Returns
        -------
        ndarray of shape (..., n_times), or list of such
            In the signals' unit, and NaN wherever `transform` gives NaN.
        """
        self._check_ready()
        return self._map(X, self._decode_together, ERROR).unwrap()


def default_decoder(matrix: Array, fs: float) -> Decoder:
    """Return the best decoder for a matrix."""
    return NeuralDecoder(fs=fs) if network_for(matrix, fs) else PnPDecoder(fs=fs)
