"""The network's layers, for NumPy and torch alike.

Features have the shape (windows * leads, positions, channels).
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._typing import Array
from ..backend import EPSILON, Backend, Features, normalized
from .architecture import (
    FS,
    GROUP,
    HOP,
    KEY_WIDTH,
    LAYERS,
    PATCH,
    RHYTHM_LEVEL,
    SHARED,
    SIGNED,
    Kind,
    Layer,
)

_NEARBY_SECONDS = 2.5  # the spread of the near attention: about a run of ten beats
_LOWEST_SCORE = -40.0  # lower still, exp would give slow subnormal numbers
_RIDGE = 0.01  # on correlations, so that equal leads do not make the regression singular
_SIZE_POSITIONS = 45  # a second
_QUIETEST = 1e-6  # the power, in units of the input's, below which the head sees no difference


class Output(NamedTuple):
    """The ECG at 360 Hz and the head's curves at 45 Hz, of shape (windows, leads, n)."""

    ecg: Features
    log_error: Features  # of the expected absolute error
    beat_logit: Features
    fibrillation_logit: Features


def _convolution(backend: Backend, name: str, x: Features) -> Features:
    """Add a gated convolution."""
    hidden = backend.convolve(x, f"{name}.in")
    return x + backend.convolve(backend.gate(hidden, x), f"{name}.out")


@lru_cache(maxsize=8)
def _nearness(n_positions: int, level: int) -> Array:
    """Return what the near attention adds to the score of each pair of positions."""
    seconds = np.arange(n_positions, dtype=np.float32) * (PATCH * 2**level / FS)
    scores = -0.5 * (np.subtract.outer(seconds, seconds) / _NEARBY_SECONDS) ** 2
    return np.asarray(np.maximum(scores, _LOWEST_SCORE))


def _attention(backend: Backend, layer: Layer, x: Features) -> Features:
    """Let each position borrow from those that resemble it."""
    name = layer.name
    sharpness = backend.xp.exp(backend.weight(f"{name}.sharpness"))
    keys = normalized(backend.convolve(x, f"{name}.key")) * (sharpness / KEY_WIDTH) ** 0.5
    values = backend.convolve(x, f"{name}.value")
    bias = _nearness(x.shape[1], layer.level) if layer.kind is Kind.NEAR_ATTENTION else None
    # The difference is zero for a beat that resembles only itself, which is thus left alone.
    borrowed = backend.attend(keys, values, bias) - values
    return x + backend.convolve(borrowed, f"{name}.out")


def _shared_features(backend: Backend, name: str, x: Features) -> Features:
    """Return what the leads compare: some signed features, and the centred sizes of others."""
    # With the channels before the positions, each group of channels is one row of a regression.
    shared = backend.weight(f"{name}.share")[:, 0] @ x.mT
    magnitudes = abs(shared[:, SIGNED:])
    magnitudes = magnitudes - magnitudes.mean(axis=-1, keepdims=True)
    return backend.xp.concatenate([shared[:, :SIGNED], magnitudes], axis=1)


def _across_leads(backend: Backend, name: str, x: Features, n_leads: int) -> Features:
    """Split each lead's features into what a regression on the others explains, and the rest."""
    xp = backend.xp
    own = _shared_features(backend, name, x)
    groups = own.reshape(-1, n_leads, SHARED // GROUP, GROUP * x.shape[1]).swapaxes(1, 2)

    gram = groups @ groups.mT / groups.shape[-1]
    identity = backend.from_numpy(np.eye(n_leads))
    precision = xp.linalg.inv(gram + identity * (_RIDGE * gram + EPSILON))
    # One inverse gives the residuals of all leads' regressions.
    unexplained = (precision / xp.linalg.diagonal(precision)[..., None]) @ groups
    unexplained = unexplained.swapaxes(1, 2).reshape(own.shape)

    def add_mixed(lead: Features, its_own: Features, its_unexplained: Features) -> Features:
        both = xp.concatenate([its_own - its_unexplained, its_unexplained], axis=1)
        hidden = backend.convolve(both.mT, f"{name}.in")
        return lead + backend.convolve(backend.gate(hidden, lead), f"{name}.out")

    return backend.in_groups_of_rows(add_mixed, x, own, unexplained)


def through_layers(
    backend: Backend, x: Features, n_leads: int
) -> tuple[Features, dict[int, Features]]:
    """Return the top level's last features, and each other level's on the way up."""
    n_rows = len(x)
    skipped = []
    features = {}
    for layer in LAYERS:
        if layer.kind is Kind.CONVOLUTION:
            x = backend.in_groups_of_rows(partial(_convolution, backend, layer.name), x)
        elif layer.kind in (Kind.ATTENTION, Kind.NEAR_ATTENTION):
            x = _attention(backend, layer, x)
        elif layer.kind is Kind.ACROSS_LEADS and n_leads > 1:
            x = _across_leads(backend, layer.name, x, n_leads)
        elif layer.kind is Kind.DOWN:
            skipped.append(x)
            x = backend.convolve(x.reshape(n_rows, x.shape[1] // 2, -1), layer.name)
        elif layer.kind is Kind.UP:
            features[layer.level] = x
            above = skipped.pop()
            x = above + backend.convolve(x, layer.name).reshape(above.shape)
    return x, features


def body(backend: Backend, bands: Features) -> tuple[Features, dict[int, Features]]:
    """Return what to add to each row's upper band, and each level's features on the way up."""
    n_windows, n_leads = bands.shape[:2]
    x = backend.convolve(bands.reshape(n_windows * n_leads, -1, 2 * PATCH), "first")
    x, features = through_layers(backend, x, n_leads)
    return backend.convolve(x, "last").reshape(len(x), -1), features


def _log_sizes(ecg: Array, removed: Array) -> Array:
    """Return the powers that the head sees, since its other features are normalised."""
    blocks = np.stack([ecg, removed]).reshape(2, len(ecg), -1, HOP)
    powers = np.einsum("krph,krph->rpk", blocks, blocks) / HOP
    lasting = ndimage.uniform_filter1d(powers, _SIZE_POSITIONS, axis=1, mode="nearest").clip(0)
    return np.asarray(np.log10(np.concatenate([powers, lasting], axis=-1) + _QUIETEST) + 1)


def judge(
    backend: Backend, features: dict[int, Features], ecg: Features, removed: Features
) -> Features:
    """Judge the result; the three channels are those of `Output`."""
    detail = normalized(features[1])
    rhythm = backend.convolve(normalized(features[RHYTHM_LEVEL]), "head.deep")
    rhythm = rhythm[:, np.arange(detail.shape[1]) // 2 ** (RHYTHM_LEVEL - 1)]
    sizes = backend.from_numpy(_log_sizes(backend.to_numpy(ecg), backend.to_numpy(removed)))
    x = backend.xp.concatenate([detail, rhythm, sizes], axis=-1)
    for name in ("head.in", "head.middle"):
        x = (backend.convolve(x, name) + backend.weight(f"{name}.bias")).clip(min=0)
    return backend.convolve(x, "head.last") + backend.weight("head.last.bias")


def forward(backend: Backend, bands: Features) -> Output:
    """Run on float32 bands of shape (windows, leads, n_times, 2), scaled by `local_gain`."""
    change, features = body(backend, bands)
    ecg = bands[..., 0].reshape(change.shape) + change
    head = judge(backend, features, ecg, change)
    curves = (ecg, head[..., 0], head[..., 1], head[..., 2])
    return Output(*(curve.reshape(*bands.shape[:2], -1) for curve in curves))
