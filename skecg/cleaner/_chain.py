"""The default cleaner."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._base.history import describe, history_entry
from .._base.parameters import BOOLEAN, WEIGHTS
from .._base.recording import Recording, signal_and_rate
from .._base.signals import Signals
from .._base.steps import Traits
from .._base.transformer import SignalTransformer
from .._dsp.artifacts import find_spikes, find_steps
from .._dsp.filters import highpass
from .._engine.loop import Work
from .._engine.stream import Stream
from .._models.loading import load_network
from .._typing import Array
from ._plan import plan_chain
from ._steps import Settings, run_chain


@shared_parameters
class ECGCleaner(SignalTransformer):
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

    def _traits(self) -> Traits:
        return Traits(self.fs, self.fs, removes_baseline=True)

    def _settings(self) -> Settings:
        return Settings(self.fs, load_network(self.weights) if self.learned else None)

    def _learn(self, signals: Signals, y: Any) -> None:
        self._settings()  # a wrong name fails here rather than later

    def _works(self, stream: Stream, are_leads: bool) -> list[Work]:
        return plan_chain(stream, self._settings())

    def _process(self, y: Array) -> Array:
        return np.asarray(run_chain(y[None], self._settings()).ecg[0])

    def _baseline(self, y: Array) -> Array:
        steps = find_steps(y - find_spikes(y, self.fs), self.fs)
        rest = y - steps - self._process(y)
        return np.asarray(steps + rest - highpass(rest, self.fs))


def plan_judging(cleaner: ECGCleaner, stream: Stream, are_leads: bool = True) -> list[Work]:
    """Plan the cleaner's work so that it gives `Evidence` beside its output."""
    cleaner._check_ready()
    return plan_chain(stream, cleaner._settings(), judge=True)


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
    signal, fs = signal_and_rate(X, fs, "clean")
    cleaner = ECGCleaner(fs=fs, learned=learned, weights=weights, n_jobs=n_jobs)
    cleaned = cleaner.set_output(transform="default").transform(signal)
    if not isinstance(X, Recording):
        return cleaned
    history = [*X.history, history_entry(f"cleaned by {describe(cleaner)}")]
    return replace(X, signal=cleaned, history=history)
