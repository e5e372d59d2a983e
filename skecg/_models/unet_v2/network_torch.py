"""The second network in torch, and the losses that train it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..._typing import Array
from ..loading import load_network
from ..training_torch import Trainer, convolve
from ..unet_v1.network import input_bands
from . import design
from .design import EPSILON, GROUP, HOP, KEY_WIDTH, PATCH, SHARED, SIGNED
from .windows import in_windows

_SMALLEST_ERROR = 2e-3  # of the input's size: a head that is surer than this gains nothing
# Beside a loss in dB. They matter only for how far the head's tasks shape the shared layers.
_ERROR_WEIGHT, _BEAT_WEIGHT, _FIBRILLATION_WEIGHT = 0.5, 12.0, 1.5


class Output(NamedTuple):
    """The ECG at 360 Hz and the head's curves at 45 Hz, all of shape (batch, n_leads, n)."""

    ecg: Tensor
    log_error: Tensor
    beat: Tensor  # logits
    fibrillation: Tensor  # logits


class Batch(NamedTuple):
    """Inputs and targets in units of `design.local_gain`, with the shapes of `Output`."""

    bands: Tensor
    gain: Tensor
    ecg: Tensor
    emphasis: Tensor  # the weight of each sample's error
    beat: Tensor  # NaN where unknown
    fibrillation: Tensor  # NaN where unknown

    @classmethod
    def of(
        cls, noisy: Array, ecg: Array, emphasis: Array, beat: Array, fibrillation: Array
    ) -> "Batch":
        """Scale signals of shape (batch, n_leads, n_times) as inference does."""
        bands = input_bands(noisy)
        gain = np.apply_along_axis(design.local_gain, -1, bands[..., 0])
        arrays = (bands / gain[..., None], gain, ecg / gain, emphasis, beat, fibrillation)
        return cls(*(torch.tensor(array, dtype=torch.float32) for array in arrays))


def initial_weights(rng: np.random.Generator) -> dict[str, Array]:
    """Draw weights with which the network starts as a plain high-pass."""
    weights = {}
    for name, shape in design.weight_shapes().items():
        if name.endswith("sharpness"):
            values = np.full(shape, math.log(10.0))
        elif name.endswith(("out", "last", "bias")):
            values = np.zeros(shape)
        else:
            values = 0.8 * rng.standard_normal(shape) / math.sqrt(shape[1] * shape[2])
        weights[name] = values.astype(np.float32)
    weights["head.last.bias"] -= 2  # errors are small, and beats and fibrillation are rare
    return weights


def _inverse_rms(x: Tensor) -> Tensor:
    return torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)


def gate(hidden: Tensor, x: Tensor) -> Tensor:
    """Let the second half of the channels, relative to the size of x, scale the first."""
    value, opening = hidden.chunk(2, dim=-1)
    return value * (1 + torch.tanh(opening * _inverse_rms(x)))


def _attend(x: Tensor, weights: Mapping[str, Tensor], layer: design.Layer) -> Tensor:
    keys = convolve(x, weights[f"{layer.name}.key"]).float()
    sharpness = torch.exp(weights[f"{layer.name}.sharpness"])
    keys = (keys * _inverse_rms(keys) * (sharpness / KEY_WIDTH) ** 0.5)[:, None]
    values = convolve(x, weights[f"{layer.name}.value"]).float()[:, None]
    near = keys.new_tensor(design.nearness(x.shape[1], layer.level)) if layer.kind == "n" else None
    mixed = functional.scaled_dot_product_attention(keys, keys, values, near, scale=1.0)
    return (mixed - values)[:, 0].to(x.dtype)


def _across(x: Tensor, weights: Mapping[str, Tensor], name: str, n_leads: int) -> Tensor:
    signed, rest = convolve(x, weights[f"{name}.share"]).split([SIGNED, SHARED - SIGNED], -1)
    magnitudes = rest.abs()
    own = torch.cat([signed, magnitudes - magnitudes.mean(1, keepdim=True)], -1)
    grouped = own.view(-1, n_leads, x.shape[1], SHARED // GROUP, GROUP).permute(0, 3, 1, 2, 4)
    rows = grouped.flatten(-2).float()
    gram = rows @ rows.mT / rows.shape[-1]
    ridge = design.RIDGE * gram.diagonal(dim1=-2, dim2=-1) + EPSILON
    precision = torch.linalg.inv(gram + torch.diag_embed(ridge))
    unexplained = (precision / precision.diagonal(dim1=-2, dim2=-1)[..., None]) @ rows
    unexplained = unexplained.to(x.dtype).view(grouped.shape).permute(0, 2, 3, 1, 4)
    unexplained = unexplained.reshape(own.shape)
    both = torch.cat([own - unexplained, unexplained], -1)
    return gate(convolve(both, weights[f"{name}.in"]), x)


def _head(
    features: Mapping[int, Tensor], ecg: Tensor, removed: Tensor, weights: Mapping[str, Tensor]
) -> Tensor:
    fine, deep = features[1], features[design.DEEP_LEVEL]
    deep = convolve(deep * _inverse_rms(deep), weights["head.deep"])
    powers = torch.stack([ecg, removed], 1).detach().square().unflatten(-1, (-1, HOP)).mean(-1)
    half = design.SIZE_SPAN // 2
    lasting = functional.avg_pool1d(
        functional.pad(powers, (half, half), "replicate"), design.SIZE_SPAN, 1
    )
    sizes = torch.log10(torch.cat([powers, lasting], 1) + design.QUIETEST).mT + 1
    x = torch.cat(
        [
            fine * _inverse_rms(fine),
            deep.repeat_interleave(fine.shape[1] // deep.shape[1], 1),
            sizes.to(fine.dtype),
        ],
        -1,
    )
    for name in ("head.in", "head.middle"):
        x = torch.relu(convolve(x, weights[name]) + weights[f"{name}.bias"].to(x.dtype))
    return convolve(x, weights["head.last"]).float() + weights["head.last.bias"]


def _body(
    bands: Tensor, weights: Mapping[str, Tensor], dtype: torch.dtype
) -> tuple[Tensor, dict[int, Tensor]]:
    """Return what to add to each row's upper band, and the features that the head reads."""
    n_batch, n_leads = bands.shape[:2]
    n_rows = n_batch * n_leads
    x = convolve(bands.reshape(n_rows, -1, 2 * PATCH).to(dtype), weights["first"])
    skipped, features = [], {}
    for layer in design.layers():
        name, kind, level = layer
        if kind in "bB":
            x = x + convolve(gate(convolve(x, weights[f"{name}.in"]), x), weights[f"{name}.out"])
        elif kind in "an":
            x = x + convolve(_attend(x, weights, layer), weights[f"{name}.out"])
        elif kind == "x" and n_leads > 1:
            x = x + convolve(_across(x, weights, name, n_leads), weights[f"{name}.out"])
        elif kind == "d":
            skipped.append(x)
            x = convolve(x.reshape(n_rows, x.shape[1] // 2, -1), weights[name])
        elif kind == "u":
            features[level] = x
            x = convolve(x, weights[name]).reshape(skipped[-1].shape) + skipped.pop()
    return convolve(x, weights["last"]).reshape(n_rows, -1).float(), features


def forward(bands: Tensor, weights: Mapping[str, Tensor], dtype: torch.dtype) -> Output:
    """Run on bands of shape (batch, n_leads, n_times, 2), computing in `dtype`."""
    change, features = _body(bands, weights, dtype)
    ecg = bands[..., 0].reshape(change.shape) + change
    curves = _head(features, ecg, change, weights).unbind(-1)
    return Output(*(values.reshape(*bands.shape[:2], -1) for values in (ecg, *curves)))


def denoise(bands: Tensor, weights: Mapping[str, Tensor]) -> Tensor:
    """Return the ECG in unscaled bands of shape (batch, n_leads, n_times, 2)."""
    waves = bands[..., 0]
    gain = waves.new_tensor(np.apply_along_axis(design.local_gain, -1, waves.numpy(force=True)))
    change, _ = _body(bands / gain[..., None], weights, torch.float32)
    return waves + change.reshape(waves.shape) * gain


def _surprise(logits: Tensor, labels: Tensor) -> Tensor:
    return functional.binary_cross_entropy_with_logits(
        logits, labels.nan_to_num(), weight=labels.isfinite().float()
    )


def head_loss(output: Output, batch: Batch) -> Tensor:
    """Return the negative log-likelihood of the errors, the beats and the fibrillation."""
    error = (output.ecg.detach() - batch.ecg).abs().unflatten(-1, (-1, HOP)).mean(-1)
    laplace = (error + _SMALLEST_ERROR) * torch.exp(-output.log_error) + output.log_error
    return (
        _ERROR_WEIGHT * laplace.mean()
        + _BEAT_WEIGHT * _surprise(output.beat, batch.beat)
        + _FIBRILLATION_WEIGHT * _surprise(output.fibrillation, batch.fibrillation)
    )


def decibel_loss(output: Output, batch: Batch, floor: float) -> Tensor:
    """Return the mean error in dB, which weighs quiet and loud leads alike down to a floor."""
    error = (batch.emphasis * (output.ecg - batch.ecg) ** 2).mean(-1)
    return 10 * torch.log10(error + floor).mean()


def pair_loss(trainer: Trainer, noisy: Array, target: Array) -> tuple[Tensor, Tensor]:
    """Return the RMSE on a batch of shape (batch, n_times), and the head's loss.

    A user's pairs have no annotations, so the shipped network labels the clean signals.
    """
    noisy, target = noisy[:, None], target[:, None]
    teacher = load_network("unet-v2").matrices
    labels = [
        in_windows(input_bands(lead), np.zeros(lead.shape, bool), teacher, twice=False)
        for lead in target
    ]
    beat, fibrillation = np.array([[label.beat, label.fibrillation] for label in labels]).swapaxes(
        0, 1
    )
    batch = Batch.of(noisy, target, np.ones(1), beat, fibrillation)
    output = forward(batch.bands, trainer.tensors(), trainer.dtype)
    # Divided by their size first, so that the floor under the root does not depend on the unit.
    sizes = batch.gain.mean(-1, keepdim=True)
    squares = ((output.ecg - batch.ecg) * (batch.gain / sizes)) ** 2
    return (torch.sqrt(squares.mean(-1) + 1e-6) * sizes[..., 0]).mean(), head_loss(output, batch)
