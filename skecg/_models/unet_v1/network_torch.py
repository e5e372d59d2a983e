"""The network of `_unet` in torch, and the step that trains it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor
from torch.nn import functional

from ..._typing import Array
from .network import (
    EPSILON,
    KEY_WIDTH,
    LAYERS,
    MULTIPLE,
    PATCH,
    Weights,
    input_bands,
    weight_shapes,
)

_CROP = 3584
_BATCH_SAMPLES = 40_000
_MAX_LOG_SHARPNESS = 4.0  # keeps exp(score) within float32 in the NumPy version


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


def _convolve(x: Tensor, weight: Tensor) -> Tensor:
    # As a channels-last 2-D convolution, which the CPU backend runs without copies.
    image = x.unsqueeze(1).permute(0, 3, 1, 2)
    taps = weight.to(x.dtype).unsqueeze(1).permute(0, 3, 1, 2)
    result = functional.conv2d(image, taps, padding=(0, weight.shape[1] // 2))
    return result.permute(0, 2, 3, 1).squeeze(1)


def _inverse_rms(x: Tensor) -> Tensor:
    return torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)


def forward(bands: Tensor, weights: Mapping[str, Tensor], dtype: torch.dtype) -> Tensor:
    """Map bands of shape (batch, n_times, 2) to the ECG, computing in `dtype`."""
    n_batch = len(bands)
    x = _convolve(bands.reshape(n_batch, -1, 2 * PATCH).to(dtype), weights["first"])
    skipped = []
    for index, layer in enumerate(LAYERS):
        if layer == "b":
            value, gate = _convolve(x, weights[f"{index}.in"]).chunk(2, dim=-1)
            gated = value * (1 + torch.tanh(gate * _inverse_rms(x)))
            x = x + _convolve(gated, weights[f"{index}.out"])
        elif layer == "a":
            keys = _convolve(x, weights[f"{index}.key"]).float()
            sharpness = torch.exp(weights[f"{index}.sharpness"])
            keys = (keys * _inverse_rms(keys) * (sharpness / KEY_WIDTH) ** 0.5)[:, None]
            values = _convolve(x, weights[f"{index}.value"]).float()[:, None]
            mixed = functional.scaled_dot_product_attention(keys, keys, values, scale=1.0)
            x = x + _convolve((mixed - values)[:, 0].to(dtype), weights[f"{index}.out"])
        elif layer == "d":
            skipped.append(x)
            x = _convolve(x.reshape(n_batch, x.shape[1] // 2, -1), weights[f"{index}"])
        else:
            x = _convolve(x, weights[f"{index}"]).reshape(skipped[-1].shape) + skipped.pop()
    return bands[..., 0] + _convolve(x, weights["last"]).reshape(n_batch, -1).float()


class Muon(torch.optim.Optimizer):
    """Momentum steps with their singular values evened out (Jordan et al. 2024), in `dtype`.

    torch's own always computes in bfloat16, which takes a third of each training step on
    processors without it.
    """

    def __init__(self, matrices: list[Tensor], dtype: torch.dtype) -> None:
        super().__init__(matrices, {"lr": 0.0})
        self._dtype = dtype

    def step(self, closure: Any = None) -> Any:
        """Update every matrix from its gradient."""
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95).to(self._dtype)
            tall = len(step) > step.shape[1]
            step = (step.T if tall else step) / step.norm().clamp(min=1e-7)
            for _ in range(4):  # Newton-Schulz
                gram = step @ step.T
                polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                step = torch.addmm(step, polynomial, step, beta=3.4445)
            size = 0.2 * rate * math.sqrt(max(matrix.shape))  # that of an AdamW step
            matrix.data.mul_(1 - 0.05 * rate).sub_(step.T if tall else step, alpha=size)


class Trainer:
    """Weights and their optimisers: Muon for the inner matrices, AdamW for the rest."""

    def __init__(self, weights: Weights) -> None:
        self._shapes = weight_shapes()
        self._flat = {
            name: torch.tensor(values.reshape(len(values), -1), requires_grad=True)
            for name, values in weights.items()
        }
        outer = [name for name in weights if name.endswith(("first", "last", "sharpness"))]
        # bfloat16 doubles the speed where the processor has it, and is far slower elsewhere.
        native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
        self._dtype = torch.bfloat16 if native else torch.float32
        inner = [matrix for name, matrix in self._flat.items() if name not in outer]
        self._optimizers = [
            Muon(inner, self._dtype),
            torch.optim.AdamW([self._flat[name] for name in outer], weight_decay=0.0),
        ]

    def step(
        self,
        noisy: Array,
        target: Array,
        learning_rate: float,
        emphasis: Array | float = 1.0,
        in_decibels: bool = True,
    ) -> float:
        """Learn from one batch of shape (batch, n_times); return its error in dB, or its RMSE."""
        bands = input_bands(noisy)
        scale = bands[..., 0].std(axis=1, keepdims=True) + 1e-30
        inputs = torch.tensor(bands / scale[..., None], dtype=torch.float32)
        wanted = torch.tensor(target / scale, dtype=torch.float32)
        weights = {name: flat.view(self._shapes[name]) for name, flat in self._flat.items()}
        squares = (forward(inputs, weights, self._dtype) - wanted) ** 2
        # The logarithm weighs quiet and loud windows alike, down to a floor of -31 dB.
        error = (squares * torch.as_tensor(emphasis, dtype=torch.float32)).mean(dim=1)
        loss = 10 * torch.log10(error + 8e-4).mean()
        if not in_decibels:
            loss = (
                torch.sqrt(error + 1e-6) * torch.tensor(scale[:, 0], dtype=torch.float32)
            ).mean()
        # At about the size of the other loss's gradient, which the clipping assumes.
        (loss if in_decibels else loss * (30 / float(scale.mean()))).backward()
        torch.nn.utils.clip_grad_norm_(self._flat.values(), 20.0)
        for optimizer in self._optimizers:
            optimizer.param_groups[0]["lr"] = learning_rate
            optimizer.step()
            optimizer.zero_grad()
        for name, flat in self._flat.items():
            if name.endswith("sharpness"):
                flat.data.clamp_(max=_MAX_LOG_SHARPNESS)
        return loss.item()

    def weights(self) -> dict[str, Array]:
        """Return a copy of the weights."""
        return {
            name: flat.detach().numpy().reshape(self._shapes[name]).copy()
            for name, flat in self._flat.items()
        }

    def optimizer_state(self) -> list[dict[str, Any]]:
        """Return what a checkpoint needs beside the weights."""
        return [optimizer.state_dict() for optimizer in self._optimizers]

    def restore(self, states: list[dict[str, Any]]) -> None:
        """Continue from `optimizer_state`."""
        for optimizer, state in zip(self._optimizers, states, strict=True):
            optimizer.load_state_dict(state)


def scheduled_rate(progress: float, peak: float) -> float:
    """Warm up over 2% of the run, hold until 30%, then fall linearly."""
    return peak * min((progress + 1e-3) / 0.02, 1.0, (1.005 - progress) / 0.7)


def _varied(noise: Array, target: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Make new pairs from a batch, so that neither noises nor patients are learnt by heart."""
    n_signals, n_times = noise.shape
    sizes = noise.std(axis=1, keepdims=True)
    shapes = (noise - noise.mean(axis=1, keepdims=True)) / (sizes + 1e-30)
    angles = rng.uniform(0, 2 * np.pi, (n_signals, 1))
    mixed = np.cos(angles) * np.roll(shapes, 1, 0) + np.sin(angles) * np.roll(shapes, 2, 0)[:, ::-1]
    mixed *= sizes / (mixed.std(axis=1, keepdims=True) + 1e-30)
    mixed += noise.mean(axis=1, keepdims=True)
    # A gain that wanders every 150 ms changes the proportions of the waves.
    knots = np.exp(0.25 * rng.standard_normal((n_signals, 2 + n_times // 54)))
    gains = ndimage.zoom(knots, (1, n_times / knots.shape[1]), order=1, mode="nearest")
    new_noise, new_gain = rng.random((2, n_signals, 1)) < 0.7
    signs = rng.choice([-1, 1], (n_signals, 1))
    target = signs * target * np.where(new_gain, gains, 1)
    return target + signs * np.where(new_noise, mixed, noise), target


def train_on_pairs(
    pairs: list[tuple[Array, Array]],
    weights: Weights,
    n_epochs: int,
    peak_rate: float,
    rng: np.random.Generator,
) -> tuple[dict[str, Array], list[float]]:
    """Minimise the RMSE on pairs of noisy signal and target; return weights and epoch losses."""
    lengths = np.array([noisy.size for noisy, _ in pairs])
    length = MULTIPLE * int(np.ceil(min(np.median(lengths), _CROP) / MULTIPLE))
    visits = np.repeat(np.arange(len(pairs)), np.ceil(lengths / length).astype(int))
    n_batches = max(int(np.ceil(visits.size * length / _BATCH_SAMPLES)), min(visits.size, 4))

    def crop(index: int) -> Array:
        start = rng.integers(max(lengths[index] - length, 0) + 1)
        both = np.array([signal[start : start + length] for signal in pairs[index]], float)
        return np.pad(both, ((0, 0), (0, length - both.shape[1])), mode="reflect")

    trainer, losses = Trainer(weights), np.zeros((n_epochs, n_batches))
    for epoch in range(n_epochs):
        for number, batch in enumerate(np.array_split(rng.permutation(visits), n_batches)):
            noisy, target = np.array([crop(index) for index in batch]).transpose(1, 0, 2)
            rate = scheduled_rate((epoch * n_batches + number + 0.5) / losses.size, peak_rate)
            noisy, target = _varied(noisy - target, target, rng)
            losses[epoch, number] = trainer.step(noisy, target, rate, in_decibels=False)
    return trainer.weights(), losses.mean(axis=1).tolist()
