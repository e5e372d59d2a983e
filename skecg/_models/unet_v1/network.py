"""The denoising network, evaluated with NumPy.

A residual U-Net with self-attention, through which a beat borrows from similar ones.
It has no biases, and its gates and attention see only normalised features. So it is
homogeneous, f(a*y) = a*f(y) for a > 0: units do not matter and a flat line stays flat.
"""

import numpy as np

from ..._dsp.filters import highpass
from ..._typing import Array
from ..network import FS, Weights

PATCH = 4  # samples in each position of the top level
WIDTHS = (32, 48, 64, 96, 96)  # channels at 1/4, 1/8 ... 1/64 of the rate
MULTIPLE = PATCH * 2 ** (len(WIDTHS) - 1)
KEY_WIDTH = 32
EPSILON = 1e-8
WINDOW = 7168  # of training and validation

# "b" is a gated convolution, "a" attention, "d" a step down and "u" a step up.
LAYERS = "bb d bb d bb a d bb d bbb u b a b u b a b u b a b u bb".replace(" ", "")


def input_bands(y: Array) -> Array:
    """Split into the band above 0.5 Hz and the octave below, on a new last axis.

    The second lets the network give back what a fixed high-pass takes from slow waves.
    """
    upper = highpass(y, FS)
    return np.stack([upper, highpass(y, FS, 0.25) - upper], axis=-1)


def _convolve(x: Array, matrix: Array) -> Array:
    """Convolve (positions, channels) with (taps * channels, outputs) as one matrix product."""
    half = len(matrix) // x.shape[1] // 2
    if half:
        padded = np.zeros((len(x) + 2 * half, x.shape[1]), np.float32)
        padded[half:-half] = x
        x = np.ndarray((len(x), len(matrix)), np.float32, padded, strides=padded.strides).copy()
    return np.asarray(x @ matrix)


def _inverse_rms(x: Array) -> Array:
    return np.asarray(1 / np.sqrt(np.einsum("ij,ij->i", x, x)[:, None] / x.shape[1] + EPSILON))


def _gated(x: Array, weights: Weights, name: str) -> Array:
    hidden = _convolve(x, weights[f"{name}.in"])
    width = x.shape[1]
    gate = np.tanh(hidden[:, width:] * _inverse_rms(x))
    gate += 1
    gate *= hidden[:, :width]
    return _convolve(gate, weights[f"{name}.out"])


def _attend(x: Array, weights: Weights, name: str) -> Array:
    keys = _convolve(x, weights[f"{name}.key"])
    keys *= _inverse_rms(keys) * (np.exp(weights[f"{name}.sharpness"]) / KEY_WIDTH) ** 0.5
    values, columns = _convolve(x, weights[f"{name}.value"]), np.ascontiguousarray(keys.T)
    mixed, ones = np.empty_like(values), np.ones((len(x), 1), np.float32)
    for start in range(0, len(x), 128):  # rows that stay in the processor's cache
        # Queries equal keys, so no score exceeds the sharpness and exp cannot overflow.
        affinity = keys[start : start + 128] @ columns
        np.exp(affinity, out=affinity)
        mixed[start : start + 128] = affinity @ values / (affinity @ ones)
    # The difference is zero for a beat that resembles only itself, which is thus left alone.
    return _convolve(mixed - values, weights[f"{name}.out"])


def forward(bands: Array, weights: Weights) -> Array:
    """Map bands of shape (k * MULTIPLE, 2) to the ECG, with `Network.matrices`."""
    x = _convolve(bands.reshape(-1, 2 * PATCH), weights["first"])
    skipped = []
    for index, layer in enumerate(LAYERS):
        name = f"{index}"
        if layer == "b":
            x += _gated(x, weights, name)
        elif layer == "a":
            x += _attend(x, weights, name)
        elif layer == "d":
            skipped.append(x)
            x = _convolve(x.reshape(len(x) // 2, -1), weights[name])
        else:
            x = _convolve(x, weights[name]).reshape(2 * len(x), -1) + skipped.pop()
    return np.asarray(bands[:, 0] + _convolve(x, weights["last"]).ravel())


def weight_shapes() -> dict[str, tuple[int, ...]]:
    """List the network's arrays; convolutions are (outputs, taps, channels)."""
    shapes: dict[str, tuple[int, ...]] = {"first": (WIDTHS[0], 5, 2 * PATCH)}
    level = 0
    for index, layer in enumerate(LAYERS):
        width = WIDTHS[level]
        if layer == "b":
            shapes[f"{index}.in"] = (2 * width, 5 if level in (0, 4) else 3, width)
            shapes[f"{index}.out"] = (width, 3 if level < 3 else 1, width)
        elif layer == "a":
            shapes[f"{index}.key"] = (KEY_WIDTH, 5, width)
            shapes[f"{index}.sharpness"] = (1,)
            shapes[f"{index}.value"] = (KEY_WIDTH, 1, width)
            shapes[f"{index}.out"] = (width, 3, KEY_WIDTH)
        elif layer == "d":
            level += 1
            shapes[f"{index}"] = (WIDTHS[level], 1, 2 * width)
        else:
            level -= 1
            shapes[f"{index}"] = (2 * WIDTHS[level], 1, width)
    shapes["last"] = (PATCH, 5, WIDTHS[0])
    return shapes
