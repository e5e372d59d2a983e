"""The network as a model of the cleaning chain."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._dsp.beats import pick_beats
from ..._result import Result
from ..._typing import Array
from ..backend import NumpyBackend, Weights, as_matrices
from ..model import Leads, Model, with_beats
from .architecture import FS, HOP
from .atrial_waves import missing_atrial_waves
from .forward import Output, forward
from .inputs import head_to_samples, input_bands
from .rates import to_network_rate, to_signal_rate
from .st_shifts import missing_st
from .windows import Estimate, in_windows

STD_PER_ERROR = 1.25  # over the mean absolute error, as for a normal distribution


class UNet(Model):
    """Weights that are ready to run."""

    def __init__(self, weights: Weights) -> None:
        self.weights = {name: values.astype(np.float32) for name, values in weights.items()}
        self._matrices = as_matrices(weights)

    def __reduce__(self) -> tuple[Any, ...]:
        return UNet, (self.weights,)

    @property
    def has_head(self) -> bool:
        """Tell whether the head was trained; weights from ``unet-v1`` have zeros in its place."""
        return bool(self.weights["head.last"].any())

    def _forward(self, bands: Array, alive: Array) -> Output:
        return forward(NumpyBackend(self.weights, self._matrices, alive), bands[None])

    def estimate(self, leads: Leads) -> Estimate:
        """Return the network's own output, with the ECG at the leads' rate."""
        seen, dead = to_network_rate(leads)
        estimate = in_windows(input_bands(seen), dead, self._forward, is_quick=leads.is_live)
        return Estimate(to_signal_rate(estimate.ecg, seen, leads), estimate.head)

    def predict(self, leads: Leads) -> Result:
        """Return the ECG with its expected error, its beats and the chance of fibrillation."""
        fs = leads.fs
        ecg, head = self.estimate(leads)
        found = pick_beats(head[1], FS / HOP, ecg, leads.highpassed, fs)
        beats = np.round(found.samples).astype(int)
        ecg += missing_atrial_waves(ecg, leads.highpassed, beats, fs)
        ecg += [missing_st(*lead, beats, fs) for lead in zip(ecg, leads.highpassed, strict=True)]
        error, beat, fibrillation = head_to_samples(head, ecg.shape[1], fs)
        curves = {
            "error": STD_PER_ERROR * error,
            "beat_probability": beat,
            "fibrillation_probability": fibrillation,
        }
        return with_beats(ecg, curves, found)


class WithBorrowedHead(Model):
    """Takes the ECG from a network without a head, and all else from another."""

    def __init__(self, network: UNet, lender: UNet) -> None:
        self._network = network
        self._lender = lender

    def predict(self, leads: Leads) -> Result:
        """Return one network's ECG with the other's curves and events."""
        return replace(self._lender.predict(leads), signal=self._network.estimate(leads).ecg)
