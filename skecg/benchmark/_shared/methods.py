"""The methods that the suites compare: every denoiser of skecg, and the peers at hand."""

from collections.abc import Callable, Collection
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np
from scipy import signal

import skecg

from ..._base.denoiser import Denoiser
from ..._registry import subclasses_of
from ..._typing import Array
from .._suite import Options
from .protocol import FS, reference_highpass

Method: TypeAlias = Callable[[Array], Array]  # maps (..., n_times) to the same shape

BANDPASS = "band-pass 0.5 to 40 Hz"
CLEANER = "ECGCleaner"
CLASSICAL_CLEANER = "ECGCleaner, not learned"
PAPERS_DENOISERS = (
    "GMCDenoiser",
    "GroupSparseTVDenoiser",
    "GSNCDenoiser",
    "BasisPursuitDenoiser",
    "GMMDenoiser",
)


def denoisers(fs: float = FS) -> dict[str, Any]:
    """Return each denoiser with its defaults, but with the shipped prior where one is fitted."""
    found = {cls.__name__: cls(fs=fs) for cls in subclasses_of(Denoiser)}
    found["GMMDenoiser"].set_params(prior="pretrained")
    return found


def row_by_row(function: Callable[[Array], Array]) -> Method:
    """Apply a function of one signal to each."""
    return lambda X: np.apply_along_axis(function, -1, X)


def _bandpass(X: Array, fs: float) -> Array:
    """Apply the reference's high-pass, and a low-pass of order 4 at 40 Hz."""
    lowpass = signal.butter(4, 40, fs=fs, output="sos")
    return np.asarray(signal.sosfiltfilt(lowpass, reference_highpass(X, fs), padtype="even"))


def _shifted_wavelet(x: Array, fs: float) -> Array:
    """Average scikit-image's wavelet shrinkage over eight shifts, then high-pass."""
    from skimage.restoration import denoise_wavelet

    estimates = []
    for shift in range(8):
        shrunk = denoise_wavelet(np.roll(x, shift), wavelet="sym8", rescale_sigma=False)
        estimates.append(np.roll(shrunk, -shift))
    return reference_highpass(np.mean(estimates, axis=0), fs)


def peers(fs: float = FS) -> dict[str, Method]:
    """Return plain filters, and the cleaners of the ``bench`` extra if it is installed."""
    found: dict[str, Method] = {
        "high-pass 0.5 Hz": partial(reference_highpass, fs=fs),
        BANDPASS: partial(_bandpass, fs=fs),
    }
    if find_spec("neurokit2"):
        from neurokit2 import ecg_clean

        found["NeuroKit2"] = row_by_row(partial(ecg_clean, sampling_rate=int(fs)))
        found["NeuroKit2, biosppy"] = row_by_row(
            partial(ecg_clean, sampling_rate=int(fs), method="biosppy")
        )
    if find_spec("skimage"):
        found["scikit-image wavelet"] = row_by_row(partial(_shifted_wavelet, fs=fs))
    return found


def default_cleaner(fs: float = FS) -> Method:
    """Return `ECGCleaner` with its defaults, as a function."""
    return skecg.ECGCleaner(fs=fs).transform


def cleaners(
    options: Options, fs: float = FS, among: Collection[str] | None = None
) -> dict[str, Method]:
    """Return the wanted methods, of all or `among` some, each made to remove the baseline."""
    found = peers(fs)
    for name, denoiser in denoisers(fs).items():
        found[name] = denoiser.set_params(remove_baseline=True).fit_transform
    found[CLASSICAL_CLEANER] = skecg.ECGCleaner(fs=fs, learned=False).transform
    found[CLEANER] = default_cleaner(fs)
    if among is not None:
        found = {name: method for name, method in found.items() if name in among}
    return {name: method for name, method in found.items() if options.wants(name)}


def main_cleaners(options: Options, fs: float = FS) -> dict[str, Method]:
    """Return the wanted ones of the band-pass and the default cleaner."""
    return cleaners(options, fs, among=(BANDPASS, CLEANER))
