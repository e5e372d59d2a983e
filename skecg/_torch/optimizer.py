"""The optimisers and the schedule with which the networks are trained."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from .._typing import Array
from .backend import TorchBackend

_MAX_LOG_SHARPNESS = 4.0  # keeps exp(score) within float32 in the NumPy versions
_MAX_GRADIENT = 20.0  # for a loss in dB
_MOMENTUM = 0.95
_WEIGHT_DECAY = 0.05
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Jordan et al. 2024
_ADAMW_RMS = 0.2  # of a step, so that both optimisers take one learning rate


def _evened(steps: Tensor) -> Tensor:
    """Bring the singular values of a stack of matrices near to one, by Newton-Schulz steps."""
    is_tall = steps.shape[1] > steps.shape[2]
    steps = steps.mT if is_tall else steps
    steps = steps / steps.norm(dim=(1, 2), keepdim=True).clamp(min=1e-7)
    linear, cubic, quintic = _NEWTON_SCHULZ
    for _ in range(4):
        gram = steps @ steps.mT
        polynomial = torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic)
        steps = torch.baddbmm(steps, polynomial, steps, beta=linear)
    return steps.mT if is_tall else steps


class Muon(torch.optim.Optimizer):
    """Momentum steps with their singular values evened out (Jordan et al. 2024).

    torch's own always computes in bfloat16, which takes a third of each training step on
    processors without it.
    """

    def __init__(self, matrices: list[Tensor], weight_decay: float = _WEIGHT_DECAY) -> None:
        super().__init__(matrices, {"lr": 0.0})
        self._weight_decay = weight_decay

    def step(self, closure: Any = None) -> Any:
        """Update every matrix that has a gradient."""
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for matrix in group["params"]:
                if matrix.grad is not None:
                    momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                    momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                    step = matrix.grad.lerp(momentum, _MOMENTUM)  # Nesterov's
                    by_shape[matrix.shape].append((matrix, step))
            for shape, pairs in by_shape.items():
                matrices, steps = zip(*pairs, strict=True)
                size = _ADAMW_RMS * group["lr"] * math.sqrt(max(shape))
                for matrix, step in zip(matrices, _evened(torch.stack(steps)), strict=True):
                    matrix.data.mul_(1 - self._weight_decay * group["lr"]).sub_(step, alpha=size)


class Optimizer:
    """Weights, and the rules that update them: Muon for the inner matrices, AdamW for the rest.

    Parameters
    ----------
    weights : dict of ndarray
        To start from. The names of the outer ones end in "first", "last", "sharpness" or "bias".
    speed_ups : dict, optional
        The weights that learn so many times as fast as the others.
    uses_muon : bool, default=True
        If false, AdamW updates the inner matrices too.
    muon_decay, adamw_decay : float, default=0.05 and 0
        The weight decay of each.
    max_gradient : float, default=20
        The norm to which a larger gradient is clipped.
    """

    def __init__(
        self,
        weights: Mapping[str, Array],
        speed_ups: Mapping[str, float] | None = None,
        *,
        uses_muon: bool = True,
        muon_decay: float = _WEIGHT_DECAY,
        adamw_decay: float = 0.0,
        max_gradient: float = _MAX_GRADIENT,
    ) -> None:
        speed_ups = dict(speed_ups or {})
        self.settings = (speed_ups, uses_muon, muon_decay, adamw_decay, max_gradient)
        self._max_gradient = max_gradient
        self._shapes = {name: values.shape for name, values in weights.items()}
        self._flat = {
            name: torch.tensor(values.reshape(len(values), -1), requires_grad=True)
            for name, values in weights.items()
        }
        groups = defaultdict(list)
        for name, flat in self._flat.items():
            is_inner = not name.endswith(("first", "last", "sharpness", "bias"))
            groups[uses_muon and is_inner, speed_ups.get(name, 1.0)].append(flat)
        self._speed_ups = [speed_up for _, speed_up in groups]
        self._rules = [
            Muon(flats, muon_decay)
            if by_muon
            else torch.optim.AdamW(flats, weight_decay=adamw_decay)
            for (by_muon, _), flats in groups.items()
        ]

    def backend(self) -> TorchBackend:
        """Return the means to compute a loss from the present weights."""
        return TorchBackend(self.tensors())

    def tensors(self) -> dict[str, Tensor]:
        """Return the weights in their stored shapes."""
        return {name: flat.view(self._shapes[name]) for name, flat in self._flat.items()}

    def weights(self) -> dict[str, Array]:
        """Return a copy of the weights."""
        return {name: tensor.numpy(force=True).copy() for name, tensor in self.tensors().items()}

    def update(self, learning_rate: float) -> None:
        """Follow the gradient of the losses that were sent backward since the last update."""
        flats = self._flat.values()
        torch.nn.utils.clip_grad_norm_(flats, self._max_gradient, error_if_nonfinite=True)
        for rule, speed_up in zip(self._rules, self._speed_ups, strict=True):
            rule.param_groups[0]["lr"] = speed_up * float(learning_rate)
            rule.step()
            rule.zero_grad()
        for name, flat in self._flat.items():
            if name.endswith("sharpness"):
                flat.data.clamp_(max=_MAX_LOG_SHARPNESS)

    def state_dict(self) -> dict[str, Any]:
        """Return the weights, the momenta, and any gradient that awaits the next update."""
        return {
            "weights": {name: flat.detach() for name, flat in self._flat.items()},
            "gradients": {name: flat.grad for name, flat in self._flat.items()},
            "rules": [rule.state_dict() for rule in self._rules],
        }

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Go back to what `state_dict` returned."""
        for name, flat in self._flat.items():
            flat.data.copy_(state["weights"][name])
            flat.grad = state["gradients"][name]
        for rule, stored in zip(self._rules, state["rules"], strict=True):
            rule.load_state_dict(stored)


def scheduled_rate(progress: float, peak: float) -> float:
    """Warm up over 2% of the run, hold until 30%, then fall linearly."""
    return peak * min((progress + 1e-3) / 0.02, 1.0, (1.005 - progress) / 0.7)
