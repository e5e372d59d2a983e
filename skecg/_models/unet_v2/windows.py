"""Running the second network over leads of any length, at its own rate."""

import numpy as np

from ..._typing import Array
from ..network import Weights
from .design import HOP, MULTIPLE, local_gain
from .network import Output, forward

_WINDOW = 11_264  # 31 s: attention gains from many beats
_OVERLAP = 1536  # 4 s; the first network's 11 s take a third longer
_FEWEST_ALIVE = 0.02  # of a window; a lead with less is left out of it


def _one_window(bands: Array, alive: Array, sign: int, weights: Weights) -> Output:
    n_leads, n_times = alive.shape
    output = Output(bands[..., 0].copy(), *np.zeros((3, n_leads, n_times // HOP)))
    rows = np.flatnonzero((alive.mean(axis=1) > _FEWEST_ALIVE) & bands[..., 0].any(axis=1))
    if rows.size:
        gains = np.array([local_gain(lead) for lead in bands[rows, :, 0] * alive[rows]])
        scaled = bands[rows] / gains[..., None]
        # Turning each lead by its skewness makes the result exactly odd: f(-y) = -f(y).
        waves = scaled[..., 0]
        signs = np.copysign(1, sign * np.einsum("ln,ln,ln->l", waves, waves, waves))[:, None]
        found = forward((scaled * signs[..., None]).astype(np.float32), alive[rows], weights)
        output.ecg[rows] = found.ecg * (signs * gains)
        output.error[rows] = found.error * gains[:, HOP // 2 :: HOP]
        output.beat[rows] = found.beat
        output.fibrillation[rows] = found.fibrillation
    return output


def in_windows(bands: Array, dead: Array, weights: Weights, twice: bool = True) -> Output:
    """Average overlapping windows. The head's curves may run a little past the end."""
    n_leads, n_times = dead.shape
    padding = [(0, 0), (0, -n_times % MULTIPLE)]
    # With zeros, as in training. Beside its mirror image, a beat at the end would be erased.
    bands = np.pad(bands, [*padding, (0, 0)])
    alive = np.pad(~dead, padding)
    n_padded = alive.shape[1]
    length = min(n_padded, _WINDOW)
    if n_padded > length:
        n_windows = int(np.ceil((n_padded - _OVERLAP) / (length - _OVERLAP)))
    else:  # one lead goes through twice; several make up for each other's errors instead
        n_windows = 2 if twice and n_leads == 1 else 1
    starts = np.linspace(0, (n_padded - length) // HOP, n_windows).astype(int) * HOP
    taper = np.hanning(length + 2)[1:-1] ** 0.5
    total = Output(np.zeros(alive.shape), *np.zeros((3, n_leads, n_padded // HOP)))
    weight = np.zeros(n_padded)
    for start in starts:
        weight[start : start + length] += taper
    for number, start in enumerate(starts):
        span = slice(start, start + length)
        # Neighbours see opposite polarities, so their errors partly cancel where they overlap.
        ecg, *curves = _one_window(bands[:, span], alive[:, span], (-1) ** number, weights)
        share = taper / weight[span]
        total.ecg[:, span] += share * ecg
        for whole, curve in zip(total[1:], curves, strict=True):
            whole[:, start // HOP : span.stop // HOP] += share[::HOP] * curve
    return total._replace(ecg=np.where(alive, total.ecg, bands[..., 0])[:, :n_times])
