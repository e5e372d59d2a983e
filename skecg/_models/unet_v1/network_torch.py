"""The first network in torch, and the losses that train it."""

import math
from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._typing import Array
from ..training_torch import Trainer, convolve
from .network import (
    EPSILON,
    KEY_WIDTH,
    LAYERS,
    PATCH,
    input_bands,
    weight_shapes,
)

_ERROR_FLOOR = 8e-4  # -31 dB: the references hold noise of their own


def initial_weights(rng: np.random.Generator) -> dict[str, Array]:
    """Draw weights with which the network starts as a plain high-pass."""
    weights = {}
    for name, shape in weight_shapes().items():
        if name.endswith("sharpness"):
            values = np.full(shape, math.log(10.0))
        else:
            size = 0.0 if name.endswith(("out", "last")) else 0.8 / math.sqrt(shape[1] * shape[2])
            values = size * rng.standard_normal(shape)
        weights[name] = values.astype(np.float32)
    return weights


def _inverse_rms(x: Tensor) -> Tensor:
    return torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)


def forward(bands: Tensor, weights: Mapping[str, Tensor], dtype: torch.dtype) -> Tensor:
    """Map bands of shape (batch, n_times, 2) to the ECG, computing in `dtype`."""
    n_batch = len(bands)
    x = convolve(bands.reshape(n_batch, -1, 2 * PATCH).to(dtype), weights["first"])
    skipped = []
    for index, layer in enumerate(LAYERS):
        if layer == "b":
            value, gate = convolve(x, weights[f"{index}.in"]).chunk(2, dim=-1)
            gated = value * (1 + torch.tanh(gate * _inverse_rms(x)))
            x = x + convolve(gated, weights[f"{index}.out"])
        elif layer == "a":
            keys = convolve(x, weights[f"{index}.key"]).float()
            sharpness = torch.exp(weights[f"{index}.sharpness"])
            keys = (keys * _inverse_rms(keys) * (sharpness / KEY_WIDTH) ** 0.5)[:, None]
            values = convolve(x, weights[f"{index}.value"]).float()[:, None]
            mixed = functional.scaled_dot_product_attention(keys, keys, values, scale=1.0)
            x = x + convolve((mixed - values)[:, 0].to(dtype), weights[f"{index}.out"])
        elif layer == "d":
            skipped.append(x)
            x = convolve(x.reshape(n_batch, x.shape[1] // 2, -1), weights[f"{index}"])
        else:
            x = convolve(x, weights[f"{index}"]).reshape(skipped[-1].shape) + skipped.pop()
    return bands[..., 0] + convolve(x, weights["last"]).reshape(n_batch, -1).float()


def denoise(bands: Tensor, weights: Mapping[str, Tensor]) -> Tensor:
    """Return the ECG in unscaled bands of shape (batch, n_leads, n_times, 2)."""
    rows = bands.flatten(0, 1)
    scale = rows[..., 0].detach().std(dim=1, keepdim=True) + 1e-30
    return (forward(rows / scale[..., None], weights, torch.float32) * scale).view(bands.shape[:3])


def _errors(trainer: Trainer, noisy: Array, target: Array) -> tuple[Tensor, Tensor]:
    """Return the errors in units of each signal's size, and those sizes."""
    bands = input_bands(noisy)
    scale = bands[..., 0].std(axis=1, keepdims=True) + 1e-30
    inputs, wanted, sizes = (
        torch.tensor(x, dtype=torch.float32)
        for x in (bands / scale[..., None], target / scale, scale)
    )
    return forward(inputs, trainer.tensors(), trainer.dtype) - wanted, sizes[:, 0]


def decibel_loss(trainer: Trainer, noisy: Array, target: Array, emphasis: Array) -> Tensor:
    """Return the mean error in dB, which weighs quiet and loud windows alike."""
    errors, _ = _errors(trainer, noisy, target)
    power = (errors**2 * torch.as_tensor(emphasis, dtype=torch.float32)).mean(dim=1)
    return 10 * torch.log10(power + _ERROR_FLOOR).mean()


def pair_loss(trainer: Trainer, noisy: Array, target: Array) -> tuple[Tensor, float]:
    """Return the RMSE on a batch of shape (batch, n_times), and no further loss."""
    errors, sizes = _errors(trainer, noisy, target)
    return (torch.sqrt((errors**2).mean(dim=1) + 1e-6) * sizes).mean(), 0.0
