"""The torch side of `Backend`, through which gradients pass."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn import functional

from .._models.backend import EPSILON, Backend
from .._typing import Array


class TorchBackend(Backend):
    """Computes with the given tensors, on their device."""

    xp = torch

    def __init__(self, weights: Mapping[str, Tensor]) -> None:
        self._weights = weights

    def weight(self, name: str) -> Tensor:
        """Return a tensor of weights in its stored shape."""
        return self._weights[name]

    def convolve(self, x: Tensor, name: str) -> Tensor:
        """Convolve along the positions, with zeros beyond the ends."""
        weight = self._weights[name]
        n_taps = weight.shape[1]
        if n_taps == 1:
            return functional.linear(x, weight[:, 0])
        # As a channels-last 2-D convolution, which the CPU backend runs without copies.
        image = x.unsqueeze(1).permute(0, 3, 1, 2)
        taps = weight.unsqueeze(1).permute(0, 3, 1, 2)
        convolved = functional.conv2d(image, taps, padding=(0, n_taps // 2))
        return convolved.permute(0, 2, 3, 1).squeeze(1)

    def gate(self, hidden: Tensor, x: Tensor) -> Tensor:
        """Return value * (1 + tanh(opening / RMS of x)); those are the two halves of `hidden`."""
        value, opening = hidden.chunk(2, dim=-1)
        inverse_rms = torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)
        return value * (1 + torch.tanh(opening * inverse_rms))

    def attend(self, keys: Tensor, values: Tensor, bias: Array | None) -> Tensor:
        """Return softmax(keys @ keys.T + bias) @ values for each row."""
        mask = None if bias is None else self.from_numpy(bias)
        keys = keys[:, None]  # one head
        mixed = functional.scaled_dot_product_attention(keys, keys, values[:, None], mask, scale=1)
        return mixed[:, 0]

    def normalize(self, x: Tensor) -> Tensor:
        """Scale each position's channels to a mean square of one."""
        return x * torch.rsqrt((x * x).mean(-1, keepdim=True) + EPSILON)

    def rectify(self, x: Tensor, bias: str) -> Tensor:
        """Add a bias, and set what is negative to zero."""
        return torch.relu(x + self._weights[bias])

    def to_numpy(self, x: Tensor) -> Array:
        """Return the values, without their gradient."""
        return x.numpy(force=True)

    def from_numpy(self, values: Array) -> Tensor:
        """Return the values as a constant, beside the weights."""
        return next(iter(self._weights.values())).new_tensor(values)
