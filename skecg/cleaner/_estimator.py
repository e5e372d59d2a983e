"""The default cleaner."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.docstrings import shared_parameters
from .._base.history import describe, history_entry
from .._base.networks import WEIGHTS, UsesNetwork, as_model, load_network
from .._base.parameters import (
    BASELINE_CUTOFFS,
    BOOLEAN,
    JOINT,
    Choice,
    Frequency,
    Real,
    Span,
)
from .._base.recording import Recording, signal_and_rate
from .._base.signals import Signals
from .._base.steps import Traits
from .._base.transformer import SignalTransformer
from .._dsp.artifacts import find_spikes, find_steps
from .._dsp.filters import highpass
from .._engine.loop import Work
from .._engine.stream import Stream
from .._typing import Array
from ._classical import ClassicalModel
from ._output import Settings
from ._steps import plan_chain, run_chain


@shared_parameters
class ECGCleaner(UsesNetwork, SignalTransformer):
    """Remove baseline wander, electrode steps, powerline interference and noise.

    What cannot be read, fibrillation included, is passed through and not flattened; `analyze`
    says where. A pacemaker's spikes are kept. Where leads that are cleaned together include the six
    limb leads, the output obeys their identities.

    Parameters
    ----------
    {fs}
    strength : float, default=1.0
        From 0, the linear filters alone, to 1: the share of the remaining noise to remove.
    cutoff : float, default=0.5
        The output's high-pass in Hz. A lower one suits ST measurements, and leaves more
        baseline wander.
    joint : bool or "auto", default="auto"
        Clean rows together, as leads of one heart. "auto" does so for the middle axis of 3-D
        input and the 2-D items of a list, but not for the rows of 2-D input.
    unusable : {"pass", "nan"}, default="pass"
        What cannot be read comes out as the filtered input, or as NaN.
    learned : bool, default=True
        Use the network of `NeuralDenoiser`. Without it, `NonLocalBayesDenoiser` takes its place,
        which is as good on white noise and does little against electrode motion.
    weights : str or path, default="pretrained"
        The network. Pin "unet-v3" if a classifier is trained on the output.
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> x = skecg.BaselineRemover(fs=250).transform(skecg.datasets.make_ecg(fs=250))
    >>> noisy = skecg.datasets.add_noise(x, fs=250, kind="mains", snr_db=0) + 300
    >>> skecg.metrics.snr(x, skecg.ECGCleaner(fs=250).fit_transform(noisy)) > 20
    True
    """

    _constraints = {
        "strength": Real(at_least=0, at_most=1),
        "cutoff": Frequency(at_least=0.01),
        "joint": JOINT,
        "unusable": Choice("pass", "nan"),
        "learned": BOOLEAN,
        "weights": WEIGHTS,
    }
    # `unusable` is left out: NaN would hide the hard samples from a score, and stop a classifier.
    _space = {
        "strength": Span(0.0, 1.0, log=False),
        "cutoff": BASELINE_CUTOFFS,
        "joint": ("auto", False),
        "learned": (True, False),
    }
    _edge_seconds = 0.0

    def __init__(
        self,
        *,
        fs: float,
        strength: float = 1.0,
        cutoff: float = 0.5,
        joint: bool | str = "auto",
        unusable: str = "pass",
        learned: bool = True,
        weights: Any = "pretrained",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.strength = strength
        self.cutoff = cutoff
        self.joint = joint
        self.unusable = unusable
        self.learned = learned
        self.weights = weights
        self.n_jobs = n_jobs

    def _traits(self) -> Traits:
        return Traits(self.fs, self.fs, removes_baseline=True)

    def _settings(self) -> Settings:
        network = self._current_weights()
        model = as_model(load_network(network)) if self.learned else ClassicalModel()
        return Settings(self.fs, model, self.strength, self.cutoff, self.unusable == "nan")

    def _is_joint(self, are_leads: bool) -> bool:
        return are_leads if self.joint == "auto" else bool(self.joint)

    def _learn(self, signals: Signals, y: Any) -> None:
        if self.learned:
            self._keep_network()

    def _works(self, stream: Stream, are_leads: bool) -> list[Work]:
        return plan_chain(stream, self._settings(), self._is_joint(are_leads))

    def _process(self, y: Array) -> Array:
        settings = self._settings()._replace(blanks_unusable=False)
        return np.asarray(run_chain(y[None], settings).signal[0])

    def _baseline(self, y: Array) -> Array:
        (steps,) = find_steps(y - find_spikes(y[None], self.fs), self.fs)
        rest = y - steps - self._process(y)
        return np.asarray(steps + rest - highpass(rest, self.fs, self.cutoff))


def clean(
    X: Any,
    fs: float | None = None,
    *,
    strength: float = 1.0,
    cutoff: float = 0.5,
    joint: bool | str = "auto",
    unusable: str = "pass",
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
    strength, cutoff, joint, unusable, learned, weights, n_jobs
        As in `ECGCleaner`. The rows of a `Recording` are leads of one heart.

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
    cleaner = ECGCleaner(
        fs=fs,
        strength=strength,
        cutoff=cutoff,
        joint=joint,
        unusable=unusable,
        learned=learned,
        weights=weights,
        n_jobs=n_jobs,
    ).set_output(transform="default")
    if not isinstance(X, Recording):
        return cleaner.transform(signal)
    (cleaned,) = cleaner.transform(signal[None])
    history = [*X.history, history_entry(f"cleaned by {describe(cleaner)}")]
    return replace(X, signal=cleaned, history=history)
