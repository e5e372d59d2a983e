"""The default chain."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._base.estimator import EstimatesBaseline
from .._base.history import describe, history_entry
from .._base.parameters import BOOLEAN
from .._base.recording import Recording
from .._base.signals import Signals
from .._dsp.artifacts import find_spikes, find_steps
from .._dsp.filters import highpass
from .._dsp.gaps import straight_stretches
from .._dsp.limb_leads import find_limb_leads, restore_identities
from .._dsp.mains import find_hum
from .._models.unet_v1.guards import spare_fibrillation
from .._models.unet_v1.inference import DEAD_SECONDS, find_ecg, silence_ghosts
from .._typing import Array
from ..denoise._neural import WEIGHTS, load_network
from ..denoise._nonlocal_bayes import NonLocalBayesDenoiser

_FAINTEST_HUM = 0.04  # of the signal's RMS; fainter hum is left to the denoiser


@shared_parameters
class ECGCleaner(EstimatesBaseline):
    """Remove baseline wander, electrode steps, mains hum and noise, told only the rate.

    Pacemaker spikes are kept, and what may be ventricular fibrillation is passed through. Where
    the rows of a recording include the six limb leads, the output obeys their identities.

    Parameters
    ----------
    {fs}
    learned : bool, default=True
        Use the network of `NeuralDenoiser`. Without it, `NonLocalBayesDenoiser` takes its place,
        which is as good on white noise and does little against electrode motion.
    weights : str or path, default="pretrained"
        The network. Pin "unet-v1" if a classifier was trained on the output.
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> x = skecg.BaselineRemover(fs=250).transform(skecg.datasets.make_ecg(fs=250))
    >>> noisy = skecg.datasets.add_noise(x, fs=250, kind="mains", snr_db=0) + 300
    >>> skecg.metrics.snr(x, skecg.ECGCleaner(fs=250).fit_transform(noisy)) > 20
    True
    """

    _constraints = {"learned": BOOLEAN, "weights": WEIGHTS}
    _space = {"learned": (True, False)}
    _edge_seconds = 0.0
    _removes_baseline = True

    def __init__(
        self,
        *,
        fs: float,
        learned: bool = True,
        weights: Any = "pretrained",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.learned = learned
        self.weights = weights
        self.n_jobs = n_jobs

    def _learn(self, signals: Signals, y: Any) -> None:
        if self.learned:
            load_network(self.weights)  # a wrong name fails here rather than later

    def _clean_and_doubt(self, y: Array) -> Array:
        """Return the cleaned chunk, and how far each sample was passed through in doubt."""
        fs, spikes = self.fs, find_spikes(y, self.fs)
        dead = straight_stretches(y, fs, DEAD_SECONDS)
        y = y - spikes
        y = y - find_steps(y, fs)
        waves = highpass(y, fs)
        hum = find_hum(y, fs, (50.0, 60.0), 5, 0.5, _FAINTEST_HUM * waves.std())[0]
        y, waves = y - hum, waves - hum
        if not waves.any():
            ecg = waves
        elif self.learned:
            ecg = silence_ghosts(waves, find_ecg(y, fs, load_network(self.weights), dead), fs)
        else:
            ecg = NonLocalBayesDenoiser(fs=fs)._process(waves)
        ecg, doubt = spare_fibrillation(waves, ecg, fs)
        # Nothing may be drawn into a flat line; it keeps only the high-pass's fading tail.
        return np.array([np.where(dead, waves, ecg) + spikes, doubt])

    def _process(self, y: Array) -> Array:
        return np.asarray(self._clean_and_doubt(y)[0])

    def _baseline(self, y: Array) -> Array:
        steps = find_steps(y - find_spikes(y, self.fs), self.fs)
        rest = y - steps - self._process(y)
        return np.asarray(steps + rest - highpass(rest, self.fs))

    def transform(self, X: Any) -> Any:
        """Clean each signal.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals of any length and unit, with time last. NaN marks a gap.

        Returns
        -------
        ndarray or list of ndarray
            The shape of `X`, with NaN in its gaps; float32 for float32, else float64.
        """
        signals = self._read(X)
        output = self._map(signals, self._process, keep_offset=False)
        for before, after in zip(signals.blocks, output.blocks, strict=True):
            for index in np.ndindex(before.shape[:-2]) if before.ndim > 1 else ():
                if rows := find_limb_leads(before[index]):
                    restore_identities(after[index], rows)
        return output.unwrap()


def clean(
    X: Any,
    fs: float | None = None,
    *,
    learned: bool = True,
    weights: Any = "pretrained",
    n_jobs: int | None = None,
) -> Any:
    """Clean ECG signals with `ECGCleaner`.

    Parameters
    ----------
    X : array-like of shape (..., n_times), list of such, or Recording
        Signals of any length and unit, with time last. NaN marks a gap.
    fs : float
        Sampling rate in Hz. A `Recording` has its own.
    learned, weights, n_jobs
        As in `ECGCleaner`.

    Returns
    -------
    ndarray, list of ndarray, or Recording
        The form of `X`.

    Examples
    --------
    >>> import skecg
    >>> noisy = skecg.datasets.add_noise(skecg.datasets.make_ecg(fs=360), fs=360)
    >>> skecg.clean(noisy, fs=360).shape
    (3600,)
    """
    if isinstance(X, Recording):
        if fs not in (None, X.fs):
            raise ValueError(f"fs={fs} was given for a recording at {X.fs:g} Hz. Leave it out.")
        cleaner = ECGCleaner(fs=X.fs, learned=learned, weights=weights, n_jobs=n_jobs)
        history = [*X.history, history_entry(f"cleaned by {describe(cleaner)}")]
        return replace(X, signal=cleaner.transform(X.signal), history=history)
    if fs is None:
        raise TypeError("clean() needs the sampling rate of an array: pass fs=, in Hz.")
    return ECGCleaner(fs=fs, learned=learned, weights=weights, n_jobs=n_jobs).transform(X)
