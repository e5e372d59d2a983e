"""The network that gives each sample of each cleaned lead a class: no wave, P, QRS or T.

It is a small U-Net at 250 Hz. After each step up, the mean over the leads is added back, so that
any number of leads, in any order, help each other.
"""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from .._dsp.filters import TINY, odd_length, running_median
from .._dsp.resampling import interpolate_linearly
from .._typing import Array
from .backend import Backend, Features, NumpyBackend, Weights, as_matrices

FS = 250.0
WAVES = ("P", "QRS", "T")
NONE, P, QRS, T = range(4)  # the classes
N_CLASSES = 4

_N_INPUTS = 3  # the lead, its slope, and a bump at each beat
_PATCH = 2  # samples in each position of the top level
_WIDTHS = (16, 24, 32, 48, 64, 64)  # channels at 1/2, 1/4 ... 1/64 of the rate
_BOTTOM_BLOCKS = 2  # beside the one that each level has on the way down
MULTIPLE = _PATCH * 2 ** (len(_WIDTHS) - 1)  # of the input's length

_BEAT_SECONDS = 2.5  # a stretch this long holds a beat at any usual heart rate
_USUAL_SECONDS = 9  # over which a lead's size is the median
_LEAST_SIZE = 0.25  # of the lead's overall size, or the noise of a pause would be blown up
# Through asinh, which is linear below the inverse of these, a small P wave is not lost beside R.
_LEVEL_GAIN = 8.0
_SLOPE_GAIN = 60.0
_BUMP_SECONDS = 0.025


def _block_shapes(name: str, width: int) -> dict[str, tuple[int, ...]]:
    return {
        f"{name}.in": (width, 5, width),
        f"{name}.bias": (width,),
        f"{name}.out": (width, 3, width),
    }


def weight_shapes() -> dict[str, tuple[int, ...]]:
    """List the network's arrays; convolutions are (outputs, taps, channels)."""
    shapes: dict[str, tuple[int, ...]] = {"first": (_WIDTHS[0], 5, _N_INPUTS * _PATCH)}
    for level, width in enumerate(_WIDTHS):
        shapes |= _block_shapes(f"encoder{level}", width)
    for number in range(_BOTTOM_BLOCKS):
        shapes |= _block_shapes(f"bottom{number}", _WIDTHS[-1])
    for level, (width, deeper) in enumerate(pairwise(_WIDTHS)):
        shapes[f"down{level}"] = (deeper, 1, 2 * width)
        shapes[f"up{level}"] = (2 * width, 1, deeper)
        shapes[f"leads{level}"] = (width, 1, width)
        shapes |= _block_shapes(f"decoder{level}", width)
    shapes["last"] = (N_CLASSES * _PATCH, 3, _WIDTHS[0])
    shapes["last.bias"] = (N_CLASSES * _PATCH,)
    return shapes


def lead_sizes(ecg: Array, fs: float) -> Array:
    """Return the usual height of the nearby beats, at each sample of some finite leads."""
    second = round(fs)
    tallest = ndimage.maximum_filter1d(np.abs(ecg), odd_length(_BEAT_SECONDS, fs))[:, ::second]
    sizes = running_median(tallest, _USUAL_SECONDS)
    sizes = np.maximum(sizes, _LEAST_SIZE * np.quantile(sizes, 0.75, axis=1, keepdims=True))
    return interpolate_linearly(sizes, 0, 1 / second, ecg.shape[1])


def network_input(ecg: Array, beats: Array) -> Array:
    """Return float32 of shape (n_leads, n_times, 3), from finite leads at 250 Hz and the beats."""
    scaled = ecg / (lead_sizes(ecg, FS) + TINY)
    scaled = scaled.clip(-10, 10).astype(np.float32)

    impulses = np.zeros(ecg.shape[1], np.float32)
    impulses[beats] = 1
    bumps = ndimage.gaussian_filter1d(impulses, _BUMP_SECONDS * FS, mode="constant")
    slopes = ndimage.correlate1d(scaled, [-0.5, 0, 0.5], mode="nearest")
    inputs = np.empty((*ecg.shape, _N_INPUTS), np.float32)
    inputs[..., 0] = np.arcsinh(_LEVEL_GAIN * scaled)
    inputs[..., 1] = np.arcsinh(_SLOPE_GAIN * slopes)
    inputs[..., 2] = bumps * (np.sqrt(2 * np.pi) * _BUMP_SECONDS * FS)  # so that their peaks are 1
    return inputs


def _block(backend: Backend, name: str, x: Features) -> Features:
    """Add two convolutions with a rectifier between them."""

    def with_change(rows: Features) -> Features:
        hidden = backend.rectify(backend.convolve(rows, f"{name}.in"), f"{name}.bias")
        return rows + backend.convolve(hidden, f"{name}.out")

    return backend.in_groups_of_rows(with_change, x)


def _with_other_leads(backend: Backend, name: str, x: Features, shares: Features) -> Features:
    """Add what the usable leads show on average."""
    leads = x.reshape(*shares.shape[:2], *x.shape[1:])
    shares = shares[:, :, :: shares.shape[2] // x.shape[1], None]
    mean = backend.convolve((leads * shares).sum(axis=1), name)
    return (leads + mean[:, None]).reshape(x.shape)


def forward(backend: Backend, inputs: Features, usable: Array) -> Features:
    """Return the logits, of shape (windows, leads, n_times, 4), for `network_input`s.

    `usable` has the shape (windows, leads, n_times).
    """
    n_rows = inputs.shape[0] * inputs.shape[1]
    usable = usable[..., ::_PATCH]
    shares = backend.from_numpy(usable / usable.sum(axis=1, keepdims=True).clip(1))
    x = backend.convolve(inputs.reshape(n_rows, -1, _N_INPUTS * _PATCH), "first")
    skipped = []
    for level in range(len(_WIDTHS) - 1):
        x = _block(backend, f"encoder{level}", x)
        skipped.append(x)
        x = backend.convolve(x.reshape(n_rows, x.shape[1] // 2, -1), f"down{level}")
    x = _block(backend, f"encoder{len(_WIDTHS) - 1}", x)
    for number in range(_BOTTOM_BLOCKS):
        x = _block(backend, f"bottom{number}", x)
    for level in reversed(range(len(_WIDTHS) - 1)):
        above = skipped.pop()
        x = above + backend.convolve(x, f"up{level}").reshape(above.shape)
        x = _with_other_leads(backend, f"leads{level}", x, shares)
        x = _block(backend, f"decoder{level}", x)
    logits = backend.convolve(x, "last") + backend.weight("last.bias")
    return logits.reshape(*inputs.shape[:3], N_CLASSES)


class Delineator:
    """Weights that are ready to run."""

    def __init__(self, weights: Weights) -> None:
        self._backend = NumpyBackend(
            {name: values.astype(np.float32) for name, values in weights.items()},
            as_matrices(weights),
        )

    def logits(self, ecg: Array, beats: Array, usable: Array) -> Array:
        """Return the classes' logits, of shape (n_leads, n_times, 4), for leads at 250 Hz."""
        n_times = ecg.shape[1]
        padding = [(0, 0), (0, -n_times % MULTIPLE)]
        inputs = np.pad(network_input(ecg, beats), [*padding, (0, 0)])
        logits = forward(self._backend, inputs[None], np.pad(usable, padding, "edge")[None])
        return np.asarray(logits[0, :, :n_times])
