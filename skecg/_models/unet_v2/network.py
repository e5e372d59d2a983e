"""The second network, evaluated with NumPy on features of shape (n_leads, positions, channels)."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..._dsp.jit import kernel
from ..._typing import Array
from ..network import Weights
from . import design
from .design import EPSILON, GROUP, HOP, KEY_WIDTH, PATCH, SHARED, SIGNED

_ROWS_IN_CACHE = 128  # of the attention's scores


class Output(NamedTuple):
    """The ECG at 360 Hz and the head's curves at 45 Hz, one row for each lead."""

    ecg: Array
    error: Array  # the expected absolute error
    beat: Array  # probabilities
    fibrillation: Array


def _convolve(x: Array, matrix: Array) -> Array:
    """Convolve with a matrix of shape (taps * channels, outputs)."""
    n_leads, n, width = x.shape
    n_taps = len(matrix) // width
    if n_taps == 1:
        return np.asarray(x @ matrix)
    # Every n_taps-th window follows the last without a gap, so no window needs to be copied out.
    n_rows = -(-n // n_taps)
    padded = np.empty((n_leads, (n_rows + 1) * n_taps, width), np.float32)
    half = n_taps // 2
    padded[:, :half] = padded[:, half + n :] = 0
    padded[:, half : half + n] = x
    lead, position, channel = padded.strides
    strides = (lead, position, n_taps * position, channel)
    windows = np.ndarray((n_leads, n_taps, n_rows, len(matrix)), np.float32, padded, 0, strides)
    out = np.empty((n_leads, n_rows, n_taps, matrix.shape[1]), np.float32)
    np.matmul(windows, matrix, out=out.swapaxes(1, 2))
    return out.reshape(n_leads, -1, matrix.shape[1])[:, :n]


def _normalized(x: Array) -> Array:
    return np.asarray(
        x / np.sqrt(np.einsum("lnc,lnc->ln", x, x)[..., None] / x.shape[-1] + EPSILON)
    )


@kernel
def _gate(hidden: Array, x: Array) -> Array:
    """Return value·(1 + tanh(opening / RMS of x)), for the two halves of the channels."""
    width = hidden.shape[2] // 2
    out = np.empty((x.shape[0], x.shape[1], width), np.float32)
    one, limit = np.float32(1), np.float32(4.97)
    for lead in range(x.shape[0]):
        for i in range(x.shape[1]):
            row, power = x[lead, i], np.float32(0)
            for channel in range(row.size):
                power += row[channel] * row[channel]
            inverse = one / np.sqrt(power / np.float32(row.size) + np.float32(EPSILON))
            value, opening, target = hidden[lead, i], hidden[lead, i, width:], out[lead, i]
            for channel in range(width):
                # Lambert's continued fraction, good to 1e-4. Unlike tanh itself, it vectorises.
                t = min(max(opening[channel] * inverse, -limit), limit)
                s = t * t
                above = np.float32(135135) + s * (np.float32(17325) + s * (np.float32(378) + s))
                below = np.float32(62370) + s * (np.float32(3150) + s * np.float32(28))
                target[channel] = value[channel] * (
                    one + t * above / (np.float32(135135) + s * below)
                )
    return out


def _attend(x: Array, weights: Weights, layer: design.Layer, alive: Array) -> Array:
    sharpness = np.exp(weights[f"{layer.name}.sharpness"])
    keys = _normalized(_convolve(x, weights[f"{layer.name}.key"])) * (sharpness / KEY_WIDTH) ** 0.5
    values = _convolve(x, weights[f"{layer.name}.value"])
    near = design.nearness(x.shape[1], layer.level) if layer.kind == "n" else None
    # From a flat or bridged stretch, attention would conclude that all is quiet.
    votes = np.maximum(alive[:, :: alive.shape[1] // x.shape[1], None], np.float32(1e-6))
    offered = values * votes
    mixed = np.zeros_like(values)
    totals = np.zeros_like(votes)
    for lead, rows in enumerate(keys):
        for start in range(0, len(rows), _ROWS_IN_CACHE):
            stop = start + _ROWS_IN_CACHE
            # Queries equal keys. So half of the scores give all, and none exceeds the sharpness.
            affinity = rows[start:] @ rows[start:stop].T
            if near is not None:
                affinity += near[start:, start:stop]
            np.exp(affinity, out=affinity)
            for sums, terms in ((mixed[lead], offered[lead]), (totals[lead], votes[lead])):
                sums[start:stop] += affinity.T @ terms[start:]
                sums[stop:] += affinity[_ROWS_IN_CACHE:] @ terms[start:stop]
    # The difference is zero for a beat that resembles only itself, which is thus left alone.
    return np.asarray(mixed / totals - values)


def _across(x: Array, weights: Weights, name: str) -> Array:
    """Split each lead's features into what a regression on the others explains, and the rest."""
    own = _convolve(x, weights[f"{name}.share"])
    magnitudes = np.abs(own[..., SIGNED:])
    own[..., SIGNED:] = magnitudes - magnitudes.mean(axis=1, keepdims=True)
    grouped = own.reshape(*x.shape[:2], -1, GROUP).transpose(2, 0, 1, 3)
    rows = grouped.reshape(*grouped.shape[:2], -1)
    gram = rows @ rows.mT / rows.shape[-1]
    # One inverse gives the regressions of all leads.
    precision = np.linalg.inv(gram + np.eye(len(x)) * (design.RIDGE * gram + EPSILON))
    residuals = precision / np.diagonal(precision, axis1=1, axis2=2)[..., None]
    unexplained = (residuals.astype(np.float32) @ rows).reshape(grouped.shape)
    both = np.empty((*x.shape[:2], 2 * SHARED), np.float32)
    both[..., SHARED:] = unexplained.transpose(1, 2, 0, 3).reshape(own.shape)
    both[..., :SHARED] = own - both[..., SHARED:]
    return _gate(_convolve(both, weights[f"{name}.in"]), x)


def _head(features: dict[int, Array], ecg: Array, removed: Array, weights: Weights) -> Array:
    fine = _normalized(features[1])
    deep = _convolve(_normalized(features[design.DEEP_LEVEL]), weights["head.deep"])
    blocks = np.stack([ecg, removed]).reshape(2, len(ecg), -1, HOP)
    powers = np.einsum("klnh,klnh->lnk", blocks, blocks) / HOP
    lasting = ndimage.uniform_filter1d(powers, design.SIZE_SPAN, axis=1, mode="nearest").clip(0)
    sizes = np.log10(np.concatenate([powers, lasting], axis=-1) + design.QUIETEST) + 1
    x = np.concatenate([fine, deep.repeat(fine.shape[1] // deep.shape[1], 1), sizes], axis=-1)
    for name in ("head.in", "head.middle"):
        x = np.maximum(_convolve(x, weights[name]) + weights[f"{name}.bias"], 0)
    return np.asarray(_convolve(x, weights["head.last"]) + weights["head.last.bias"])


def forward(bands: Array, alive: Array, weights: Weights) -> Output:
    """Run on float32 bands of shape (n_leads, k * MULTIPLE, 2); `alive` marks their samples."""
    n_leads = len(bands)
    x = np.ascontiguousarray(_convolve(bands.reshape(n_leads, -1, 2 * PATCH), weights["first"]))
    skipped, features = [], {}
    for layer in design.layers():
        name, kind, level = layer
        if kind in "bB":
            for lead in x[:, None]:  # one lead's features stay in the processor's cache
                hidden = _convolve(lead, weights[f"{name}.in"])
                lead += _convolve(_gate(hidden, lead), weights[f"{name}.out"])
        elif kind in "an":
            x += _convolve(_attend(x, weights, layer, alive), weights[f"{name}.out"])
        elif kind == "x" and n_leads > 1:
            x += _convolve(_across(x, weights, name), weights[f"{name}.out"])
        elif kind == "d":
            skipped.append(x)
            x = _convolve(x.reshape(n_leads, x.shape[1] // 2, -1), weights[name])
        elif kind == "u":
            features[level] = x
            x = _convolve(x, weights[name]).reshape(skipped[-1].shape) + skipped.pop()
    change = _convolve(x, weights["last"]).reshape(n_leads, -1)
    ecg = bands[..., 0] + change
    log_error, *logits = _head(features, ecg, change, weights).astype(float).transpose(2, 0, 1)
    return Output(ecg, np.exp(log_error.clip(max=5)), *special.expit(logits))
