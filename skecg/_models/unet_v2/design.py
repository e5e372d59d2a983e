"""The second network's layers, their shapes, and the form of its input.

It is the first network with three additions: layers across leads, attention to nearby beats, and
a small head that judges the result. All but the head is free of biases, so a flat line stays flat.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._dsp.filters import odd_length
from ..._typing import Array
from ..network import FS

PATCH = 4  # samples in each position of the top level
WIDTHS = (32, 48, 64, 96, 96)  # channels at 1/4, 1/8 ... 1/64 of the rate
MULTIPLE = PATCH * 2 ** (len(WIDTHS) - 1)
KEY_WIDTH = 32
EPSILON = 1e-8

# "b" is a gated convolution, "a" attention, "d" a step down and "u" a step up, as in the first
# network. "B" is a further convolution, "n" attention to nearby beats, and "x" goes across leads.
LAYERS = "bb d bbx d bbax d bbx d bbbBx u banbx u banbx u babx u bxb".replace(" ", "")
INHERITED = "badu"
NEARBY_SECONDS = 2.5  # the spread of the weights in "n": about a run of ten beats

# Across leads, each group of channels has its own regression. Two more groups regress
# magnitudes, which agree between leads even where the waves' signs and shapes do not.
GROUP = 8
SIGNED = 4 * GROUP
SHARED = SIGNED + 2 * GROUP
RIDGE = 0.01  # on correlations, so that equal leads do not make the regression singular

HOP = 2 * PATCH  # samples in each position of the head, which runs at 45 Hz
HEAD_WIDTH = 32
DEEP_LEVEL, DEEP_WIDTH = 3, 16  # the head's view of the rhythm
N_SIZES = 4  # of the output and of what was removed, each at the instant and over a second
SIZE_SPAN = 45
QUIETEST = 1e-6  # the power, in units of the input's, below which sizes are alike

_BURST_SECONDS = 0.7  # of the running RMS
_BEAT_SECONDS = 2.5  # a stretch this long holds a beat at any usual heart rate
_BURST_ABOVE = 2.5  # times the usual RMS around a beat; few ectopic beats are taller
_DEEPEST_GAIN = 1e-3


class Layer(NamedTuple):
    """One step of the network; `level` is that of its input."""

    name: str
    kind: str
    level: int


def layers() -> Iterator[Layer]:
    """Yield the layers in order."""
    level = 0
    for index, kind in enumerate(LAYERS):
        yield Layer(str(index), kind, level)
        level += (kind == "d") - (kind == "u")


def weight_shapes() -> dict[str, tuple[int, ...]]:
    """List the network's arrays; convolutions are (outputs, taps, channels)."""
    shapes: dict[str, tuple[int, ...]] = {"first": (WIDTHS[0], 5, 2 * PATCH)}
    for name, kind, level in layers():
        width = WIDTHS[level]
        if kind in "bB":
            shapes[f"{name}.in"] = (2 * width, 5 if level in (0, 4) else 3, width)
            shapes[f"{name}.out"] = (width, 3 if level < 3 else 1, width)
        elif kind in "an":
            shapes[f"{name}.key"] = (KEY_WIDTH, 5, width)
            shapes[f"{name}.sharpness"] = (1,)
            shapes[f"{name}.value"] = (KEY_WIDTH, 1, width)
            shapes[f"{name}.out"] = (width, 3, KEY_WIDTH)
        elif kind == "x":
            shapes[f"{name}.share"] = (SHARED, 1, width)
            shapes[f"{name}.in"] = (2 * SHARED, 1, 2 * SHARED)
            shapes[f"{name}.out"] = (width, 1, SHARED)
        elif kind == "d":
            shapes[name] = (WIDTHS[level + 1], 1, 2 * width)
        else:
            shapes[name] = (2 * WIDTHS[level - 1], 1, width)
    return shapes | {
        "last": (PATCH, 5, WIDTHS[0]),
        "head.deep": (DEEP_WIDTH, 5, WIDTHS[DEEP_LEVEL]),
        "head.in": (HEAD_WIDTH, 3, WIDTHS[1] + DEEP_WIDTH + N_SIZES),
        "head.in.bias": (HEAD_WIDTH,),
        "head.middle": (HEAD_WIDTH, 7, HEAD_WIDTH),
        "head.middle.bias": (HEAD_WIDTH,),
        "head.last": (3, 5, HEAD_WIDTH),
        "head.last.bias": (3,),
    }


@lru_cache(maxsize=8)
def nearness(n_positions: int, level: int) -> Array:
    """Return what "n" adds to the score of each pair of positions."""
    seconds = np.arange(n_positions, dtype=np.float32) * (PATCH * 2**level / FS)
    scores = -0.5 * (np.subtract.outer(seconds, seconds) / NEARBY_SECONDS) ** 2
    return np.asarray(np.maximum(scores, -40.0))  # lower still, exp would give slow subnormals


def local_gain(waves: Array) -> Array:
    """Return what to divide one lead by, at each sample, for unit size and tame bursts.

    Inside the network, a burst of many times the ECG's size would erase the beats around it.
    """
    rate = FS / HOP
    power = np.mean(waves.reshape(-1, HOP) ** 2, axis=1)
    rms = np.sqrt(ndimage.uniform_filter1d(power, odd_length(_BURST_SECONDS, rate)).clip(0))
    around_beats = ndimage.maximum_filter1d(rms, odd_length(_BEAT_SECONDS, rate))
    alive = around_beats[around_beats >= _DEEPEST_GAIN * around_beats.max()]
    excess = np.maximum(rms / (_BURST_ABOVE * np.quantile(alive, 0.25) or 1.0), 1)
    excess = np.exp(ndimage.uniform_filter1d(np.log(excess), odd_length(_BURST_SECONDS / 2, rate)))
    size = np.sqrt(np.mean(power / excess**2)) or 1.0
    return np.asarray(size * to_samples(excess))


def to_samples(positions: Array) -> Array:
    """Interpolate one of the head's curves to the network's rate."""
    centers = np.arange(positions.size) * HOP + (HOP - 1) / 2
    return np.asarray(np.interp(np.arange(positions.size * HOP), centers, positions))
