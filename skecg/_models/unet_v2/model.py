"""The second network with its windows and guards."""

import numpy as np
from scipy import ndimage

from ..._dsp.filters import odd_length
from ..._typing import Array
from ..network import AtModelRate, Insight, Leads, Network, Verdict
from ..unet_v1.network import input_bands
from .atrial import missing_atrial_waves
from .beats import HEAD_FS, pick_beats, refine_beats
from .design import weight_shapes
from .episodes import missing_st
from .guards import read_output
from .windows import in_windows

_STD_PER_ERROR = 1.25  # as for a normal distribution
_FADE_SECONDS = 0.07  # into what is passed through, outside the marked stretch


class UNetV2(Network):
    """Cleans leads together. What it cannot read, it passes through and marks."""

    architecture = "unet-v2"
    twin = f"{__package__}.network_torch"
    has_insight = True
    shapes = staticmethod(weight_shapes)

    def estimate(self, leads: Leads, fs: float) -> Array:
        """Return the network's own output, without its guards."""
        seen = AtModelRate(leads, fs)
        return seen.restore(in_windows(input_bands(seen.y), seen.dead, self.matrices).ecg)

    def denoise(self, leads: Leads, fs: float) -> Verdict:
        """Return the output with the guards that keep it from doing harm."""
        seen = AtModelRate(leads, fs)
        bands = input_bands(seen.y)
        output = in_windows(bands, seen.dead, self.matrices, twice=not leads.is_urgent)
        reading = read_output(output, bands[..., 0])
        estimate = seen.restore(output.ecg)
        beats = refine_beats(pick_beats(output.beat), estimate, fs)
        estimate += missing_atrial_waves(estimate, leads.waves, beats, fs)
        estimate += [
            missing_st(*lead, beats, fs) for lead in zip(estimate, leads.waves, strict=True)
        ]

        positions = np.arange(estimate.shape[1]) * (HEAD_FS / fs) - 0.5
        nearest = np.round(positions).astype(int).clip(0, output.error.shape[1] - 1)

        def at_samples(curves: Array) -> Array:
            return np.array(
                [np.interp(positions, np.arange(curve.size), curve) for curve in curves]
            )

        unreadable = reading.unreadable[:, nearest]
        ecg = estimate
        if unreadable.any():
            span = odd_length(_FADE_SECONDS, fs)
            passed = ndimage.uniform_filter1d(
                ndimage.maximum_filter1d(unreadable * 1.0, span), span
            )
            ecg = estimate + passed * (leads.waves - estimate)
        insight = Insight(
            estimate=estimate,
            std=_STD_PER_ERROR * at_samples(output.error),
            fibrillation=reading.fibrillation[:, nearest],
            beats=beats[~leads.dead[:, beats].all(axis=0)],
        )
        return Verdict(ecg, unreadable * 1.0, insight)
