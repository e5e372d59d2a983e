"""What training any of the networks needs: convolutions, optimisers and a schedule."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from .._typing import Array

_MAX_LOG_SHARPNESS = 4.0  # keeps exp(score) within float32 in the NumPy versions
_MAX_GRADIENT = 20.0  # for a loss in dB
_MOMENTUM = 0.95
_WEIGHT_DECAY = 0.05
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Jordan et al. 2024
_ADAMW_RMS = 0.2  # of a step, so that both optimisers take one learning rate


def convolve(x: Tensor, weight: Tensor) -> Tensor:
    """Convolve (batch, positions, channels) with (outputs, taps, channels)."""
    if weight.shape[1] == 1:
        return functional.linear(x, weight[:, 0].to(x.dtype))
    # As a channels-last 2-D convolution, which the CPU backend runs without copies.
    image = x.unsqueeze(1).permute(0, 3, 1, 2)
    taps = weight.to(x.dtype).unsqueeze(1).permute(0, 3, 1, 2)
    result = functional.conv2d(image, taps, padding=(0, weight.shape[1] // 2))
    return result.permute(0, 2, 3, 1).squeeze(1)


class Muon(torch.optim.Optimizer):
    """Momentum steps with their singular values evened out (Jordan et al. 2024), in `dtype`.

    torch's own always computes in bfloat16, which takes a third of each training step on
    processors without it.
    """

    def __init__(self, matrices: list[Tensor], dtype: torch.dtype) -> None:
        super().__init__(matrices, {"lr": 0.0})
        self._dtype = dtype

    def _evened(self, steps: Tensor) -> Tensor:
        is_tall = steps.shape[1] > steps.shape[2]
        steps = steps.to(self._dtype).mT if is_tall else steps.to(self._dtype)
        steps = steps / steps.norm(dim=(1, 2), keepdim=True).clamp(min=1e-7)
        linear, cubic, quintic = _NEWTON_SCHULZ
        for _ in range(4):
            gram = steps @ steps.mT
            polynomial = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
            steps = torch.baddbmm(steps, polynomial, steps, beta=linear)
        return steps.mT if is_tall else steps

    def step(self, closure: Any = None) -> Any:
        """Update every matrix that has a gradient."""
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for matrix in group["params"]:
                if matrix.grad is not None:
                    momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                    step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
                    by_shape[matrix.shape].append((matrix, step))
            for shape, pairs in by_shape.items():
                matrices, steps = zip(*pairs, strict=True)
                size = _ADAMW_RMS * group["lr"] * math.sqrt(max(shape))
                for matrix, step in zip(matrices, self._evened(torch.stack(steps)), strict=True):
                    matrix.data.mul_(1 - _WEIGHT_DECAY * group["lr"]).sub_(step, alpha=size)


class Trainer:
    """Weights and their optimisers: Muon for the inner matrices, AdamW for the rest.

    The matrices named in `fresh` learn `haste` times as fast as the others.
    """

    def __init__(
        self, weights: Mapping[str, Array], fresh: frozenset[str] = frozenset(), haste: float = 1.0
    ) -> None:
        self._shapes = {name: values.shape for name, values in weights.items()}
        self._flat = {
            name: torch.tensor(values.reshape(len(values), -1), requires_grad=True)
            for name, values in weights.items()
        }
        # bfloat16 doubles the speed where the processor has it, and is far slower elsewhere.
        is_native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
        self.dtype = torch.bfloat16 if is_native else torch.float32
        groups = defaultdict(list)
        for name, flat in self._flat.items():
            is_outer = name.endswith(("first", "last", "sharpness", "bias"))
            groups[is_outer, haste if name in fresh else 1.0].append(flat)
        self._hastes = [speed for _, speed in groups]
        self.optimizers = [
            torch.optim.AdamW(flats, weight_decay=0.0) if is_outer else Muon(flats, self.dtype)
            for (is_outer, _), flats in groups.items()
        ]

    def tensors(self) -> dict[str, Tensor]:
        """Return the weights from which to compute a loss."""
        return {name: flat.view(self._shapes[name]) for name, flat in self._flat.items()}

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        """Take one step, on this loss and on any that was sent backward since the last."""
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._flat.values(), _MAX_GRADIENT, error_if_nonfinite=True)
        for optimizer, haste in zip(self.optimizers, self._hastes, strict=True):
            optimizer.param_groups[0]["lr"] = haste * learning_rate
            optimizer.step()
            optimizer.zero_grad()
        for name, flat in self._flat.items():
            if name.endswith("sharpness"):
                flat.data.clamp_(max=_MAX_LOG_SHARPNESS)

    def weights(self) -> dict[str, Array]:
        """Return a copy of the weights."""
        return {name: tensor.detach().numpy().copy() for name, tensor in self.tensors().items()}


def scheduled_rate(progress: float, peak: float) -> float:
    """Warm up over 2% of the run, hold until 30%, then fall linearly."""
    return peak * min((progress + 1e-3) / 0.02, 1.0, (1.005 - progress) / 0.7)
