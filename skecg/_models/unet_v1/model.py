"""Running the first network on a signal of any length and rate, one lead at a time."""

import numpy as np

from ..._dsp.gaps import runs
from ..._typing import Array
from ..network import AtModelRate, Leads, Network, Verdict
from .guards import silence_ghosts, spare_fibrillation
from .network import MULTIPLE, forward, input_bands, weight_shapes

_WINDOW = 11_264  # 31 s: attention gains from many beats
_OVERLAP = 4096


class UNetV1(Network):
    """Fades out what holds no ECG, and gives back what looks like fibrillation."""

    architecture = "unet-v1"
    twin = f"{__package__}.network_torch"
    shapes = staticmethod(weight_shapes)

    def estimate(self, leads: Leads, fs: float) -> Array:
        """Return the network's own output, without its guards."""
        seen = AtModelRate(leads, fs)
        return seen.restore(np.array(list(map(self._without_dead_stretches, seen.y, seen.dead))))

    def denoise(self, leads: Leads, fs: float) -> Verdict:
        """Return the output with the guards that keep it from doing harm."""
        ecg = silence_ghosts(leads.waves, self.estimate(leads, fs), fs)
        return spare_fibrillation(leads.waves, ecg, fs)

    def _without_dead_stretches(self, y: Array, dead: Array) -> Array:
        """Hide flat and bridged stretches, from which attention concludes that all is quiet."""
        bands = input_bands(y)
        shown = np.ones(y.size, bool)
        for start, stop in runs(dead):
            # Whole multiples, so that the rest keeps its place on the network's grid.
            hidden = max(stop - start - MULTIPLE, 0) // MULTIPLE * MULTIPLE
            shown[(start + stop - hidden) // 2 :][:hidden] = False
        ecg = bands[:, 0].copy()
        ecg[shown] = self._in_windows(bands[shown])
        return np.where(dead, bands[:, 0], ecg)

    def _in_windows(self, bands: Array) -> Array:
        n_times = len(bands)
        upper = bands[:, 0]
        # Dividing by a signed size makes the result exactly odd: f(-y) = -f(y).
        scale = np.copysign(upper.std() or 1.0, upper**2 @ upper)
        bands = (bands / scale).astype(np.float32)
        if n_times <= _WINDOW:
            bands = np.pad(bands, ((0, -n_times % MULTIPLE), (0, 0)), mode="reflect")
            both = forward(bands, self.matrices) - forward(-bands, self.matrices)
            return np.asarray(scale / 2 * both[:n_times].astype(float))
        n_windows = int(np.ceil((n_times - _OVERLAP) / (_WINDOW - _OVERLAP)))
        taper = np.hanning(_WINDOW + 2)[1:-1] ** 0.5
        total, weight = np.zeros((2, n_times))
        for number, start in enumerate(np.linspace(0, n_times - _WINDOW, n_windows).astype(int)):
            span = slice(start, start + _WINDOW)
            # Neighbours see opposite polarities, so their errors partly cancel where they overlap.
            sign = (-1) ** number
            total[span] += taper * sign * forward(sign * bands[span], self.matrices)
            weight[span] += taper
        return np.asarray(scale * total / weight)
