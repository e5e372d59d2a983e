"""The priors, decoders and scores of compressed sensing that several suites use."""

import math
from typing import Any

import numpy as np
import pywt

import skecg

from ..._typing import Array
from .protocol import FS, minutes

_PACKET = 8  # measurements
_LOST_SHARE = 0.1  # of the packets


def with_lost_packets(measurements: Array, rng: np.random.Generator) -> Array:
    """Return what arrives over a radio link."""
    n_signals, n_sent = measurements.shape
    is_lost = rng.random((n_signals, math.ceil(n_sent / _PACKET))) < _LOST_SHARE
    received = measurements.copy()
    received[is_lost.repeat(_PACKET, axis=1)[:, :n_sent]] = np.nan
    return received


def paper_prior() -> Any:
    """Return the prior of Unni et al., fitted as they did on 30 s of record 104."""
    return skecg.GMMPatchPrior.from_paper(fs=FS).fit(minutes(["104"])[0, : round(30 * FS)])


def fitted_on(clean: Array, decoder: Any) -> Any:
    """Let a decoder learn from some clean signals."""
    return decoder.fit(skecg.CSEncoder().transform(clean), clean)


def polania_decoder(clean: Array) -> Any:
    """Weigh each level of db4 by the inverse of its size, on a line fitted to the levels.

    This is our reading of Polania and Barner 2014, which Unni et al. only cite.
    """
    details = pywt.wavedec(clean, "db4", "periodization", 6)[1:]
    log_sizes = np.log2([level.std() for level in details])
    slope, _ = np.polyfit(np.arange(len(details)), log_sizes, 1)
    return skecg.BasisPursuitDecoder(fs=FS, basis="wavelet", wavelet="db4", slope=-slope)


def decoded_snr(decoder: Any, clean: Array, ratio: float, remove_mean: bool = True) -> float:
    """Return the output SNR from exact measurements."""
    restored = decoder.transform(skecg.CSEncoder(compression_ratio=ratio).transform(clean))
    return float(skecg.metrics.snr(clean, restored, remove_mean=remove_mean))


def autoencoded_snr(
    known: Array, clean: Array, ratio: float, remove_mean: bool = True, **settings: Any
) -> float:
    """Return the output SNR through an autoencoder that has learnt from `known`."""
    codec = skecg.SDAECodec(compression_ratio=ratio, **settings).fit(known)
    restored = codec.inverse_transform(codec.transform(clean))
    return float(skecg.metrics.snr(clean, restored, remove_mean=remove_mean))
