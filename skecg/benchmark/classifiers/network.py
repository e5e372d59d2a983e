"""A small residual network on the raw waveform, of the kind that users put behind a denoiser."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from torch.nn import functional

from ..._models.labeller import block_shapes, residual_block
from ..._torch.backend import TorchBackend
from ..._torch.loop import train
from ..._torch.optimizer import Optimizer, scheduled_rate
from ..._torch.weights import random_weights
from ..._typing import Array

_PATCH = 4  # samples in each position of the top level
_WIDTHS = (48, 64, 64, 64)  # each level has half the positions of the one above
_MULTIPLE = _PATCH * 2 ** (len(_WIDTHS) - 1)  # of the input's length
_CROP = 24 * _MULTIPLE  # samples of a strip that one step of training sees
_BATCH = 64
_PEAK_RATE = 6e-3
_MAX_GRADIENT = 1.0
_AVERAGED_STEPS = 50


def _weight_shapes(n_leads: int, n_classes: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {"first": (_WIDTHS[0], 3, n_leads * _PATCH)}
    for level, width in enumerate(_WIDTHS):
        shapes |= block_shapes(f"level{level}", width, 3 * width // 2, 5)
    for level, (width, deeper) in enumerate(pairwise(_WIDTHS)):
        shapes[f"down{level}"] = (deeper, 1, 2 * width)
    return shapes | {"last": (n_classes, 1, 2 * _WIDTHS[-1]), "bias": (n_classes,)}


def _logits(backend: TorchBackend, strips: Array) -> torch.Tensor:
    """Return each class's logit for strips of shape (n_strips, n_leads, n_times), in mV."""
    whole = np.ascontiguousarray(strips[..., : strips.shape[-1] // _MULTIPLE * _MULTIPLE])
    x = backend.from_numpy(whole).mT.reshape(len(strips), -1, strips.shape[1] * _PATCH)
    x = residual_block(backend, "level0", backend.convolve(x, "first"))
    for level in range(1, len(_WIDTHS)):
        x = backend.convolve(x.reshape(len(x), x.shape[1] // 2, -1), f"down{level - 1}")
        x = residual_block(backend, f"level{level}", x)
    x = backend.normalize(x)
    # The mean shows what all beats have, and the maximum what only one has.
    pooled = torch.cat([x.mean(dim=1), x.amax(dim=1)], dim=-1)
    return backend.convolve(pooled, "last") + backend.weight("bias")


def fit_network(strips: Array, y: Array, steps: int) -> Callable[[Array], Array]:
    """Learn a table of 0 and 1 from strips, and return the function that scores other strips."""
    rng = np.random.default_rng(0)

    def loss(backend: TorchBackend, _: int, rng: np.random.Generator) -> torch.Tensor:
        rows = rng.integers(len(strips), size=_BATCH)
        first = rng.integers(strips.shape[-1] - _CROP)
        logits = _logits(backend, strips[rows, :, first : first + _CROP])
        return functional.binary_cross_entropy_with_logits(logits, backend.from_numpy(y[rows]))

    start = random_weights(_weight_shapes(strips.shape[1], y.shape[1]), rng)
    weights = train(
        Optimizer(start, max_gradient=_MAX_GRADIENT),
        loss,
        range(steps),
        lambda step: scheduled_rate(step / steps, _PEAK_RATE),
        rng,
        averaged_steps=_AVERAGED_STEPS,
    )
    backend = TorchBackend({name: torch.tensor(values) for name, values in weights.items()})

    def scores(others: Array) -> Array:
        batches = np.split(others, range(_BATCH, len(others), _BATCH))
        return np.vstack([backend.to_numpy(_logits(backend, batch)) for batch in batches])

    return scores
