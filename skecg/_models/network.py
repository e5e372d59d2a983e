"""What every network offers. A model is its weights, and the windows and guards around them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from .._dsp.filters import odd_length, running_median, running_power
from .._dsp.resampling import interpolate, resample
from .._typing import Array

Weights: TypeAlias = Mapping[str, Array]

FS = 360.0  # of every network
DEAD_SECONDS = 1.5  # a straight line this long is no part of an ECG

_TRANSIENT_SECONDS = 0.012
_TRANSIENT_ABOVE = 8.0  # times the band's usual power
_LEVEL_FS = 100.0  # enough for a running median over a second


class Leads(NamedTuple):
    """What a network is given, each of shape (n_leads, n_times)."""

    y: Array  # finite and centred
    waves: Array  # the same above 0.5 Hz
    dead: Array  # flat or bridged
    is_urgent: bool = False  # no time for a second opinion


class Insight(NamedTuple):
    """What a network knows beside its output."""

    estimate: Array  # of the ECG, also where the output is passed through
    std: Array  # of the estimate's error
    fibrillation: Array  # boolean
    beats: Array  # their samples, for all leads


class Verdict(NamedTuple):
    """What a network makes of `Leads`, in their shape."""

    ecg: Array  # without its baseline
    doubt: Array  # from 0 to 1: how far a sample cannot be read
    insight: Insight | None = None


class Network(ABC):
    """Weights that are ready to run."""

    architecture: ClassVar[str]  # as model files name it
    twin: ClassVar[str]  # the module that trains it, which imports torch
    has_insight: ClassVar[bool] = False  # it takes leads together, and gives an `Insight`
    recipe: tuple[Any, ...] | None = None  # a shipped one goes to a worker as its name

    def __init__(self, weights: Weights) -> None:
        # In float32 and with the outputs varying fastest, a convolution is one matrix product.
        self.matrices = {
            name: np.asfortranarray(values.reshape(len(values), -1), np.float32).T
            for name, values in weights.items()
        }

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.recipe or super().__reduce_ex__(protocol)

    @staticmethod
    @abstractmethod
    def shapes() -> dict[str, tuple[int, ...]]:
        """List the arrays; convolutions are (outputs, taps, channels)."""

    @property
    def weights(self) -> dict[str, Array]:
        """Return the arrays as they are stored and trained."""
        return {name: self.matrices[name].T.reshape(shape) for name, shape in self.shapes().items()}

    @abstractmethod
    def estimate(self, leads: Leads, fs: float) -> Array:
        """Return the network's own output, without its guards."""

    @abstractmethod
    def denoise(self, leads: Leads, fs: float) -> Verdict:
        """Return the output with the guards that keep it from doing harm."""


class AtModelRate:
    """Takes leads to the networks' rate, and results back."""

    def __init__(self, leads: Leads, fs: float) -> None:
        self._given, self._fs = leads.y, fs
        self.y = np.array([resample(lead, fs, FS) for lead in leads.y])
        nearest = (np.arange(self.y.shape[1]) * fs / FS).astype(int)
        self.dead = leads.dead[:, nearest.clip(max=leads.y.shape[1] - 1)]

    def _back(self, rows: Array) -> Array:
        return np.array([interpolate(x, 0, FS / self._fs, self._given.shape[1]) for x in rows])

    def restore(self, ecg: Array) -> Array:
        """Return the ECG at the signal's rate, with the transients that the network did not see."""
        if self._fs == FS:
            return ecg
        unseen = self._given - self._back(self.y)  # above 180 Hz, or just below half a low rate
        return np.asarray(self._back(ecg) + [_transients(band, self._fs) for band in unseen])


def _transients(band: Array, fs: float) -> Array:
    """Keep only what stands well above a band's running level, such as pacemaker spikes."""
    power = running_power(band, max(_TRANSIENT_SECONDS, 3 / fs), fs)
    step = max(1, round(fs / _LEVEL_FS))
    level = running_median(power[::step], odd_length(1.0, fs / step))
    usual = np.repeat(level, step)[: band.size]
    return np.asarray(band * np.maximum(1 - _TRANSIENT_ABOVE * usual / power, 0))
