"""Training any of the networks on a user's pairs of noisy and clean signals."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from torch import Tensor

from .._dsp.filters import highpass
from .._typing import Array
from .network import FS, Weights
from .training_torch import Trainer, scheduled_rate

# Takes the trainer, a noisy batch and its target; returns the RMSE and any further loss.
Loss = Callable[[Trainer, Array, Array], tuple[Tensor, Tensor | float]]

_CROP = 3584  # 10 s
_MULTIPLE = 64  # of every network's input
_BATCH_SAMPLES = 40_000
_FEWEST_BATCHES = 4
_VARIED_SHARE = 0.7
_GAIN_SPREAD, _GAIN_SAMPLES = 0.25, 54  # a gain that wanders every 150 ms
_AS_IN_DECIBELS = 30.0  # gives the relative RMSE a gradient of the size that the clipping assumes


def _varied(noise: Array, target: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Make new pairs from a batch, so that neither noises nor patients are learnt by heart."""
    n_signals, n_times = noise.shape
    sizes = noise.std(axis=1, keepdims=True)
    shapes = (noise - noise.mean(axis=1, keepdims=True)) / (sizes + 1e-30)
    angles = rng.uniform(0, 2 * np.pi, (n_signals, 1))
    mixed = np.cos(angles) * np.roll(shapes, 1, 0) + np.sin(angles) * np.roll(shapes, 2, 0)[:, ::-1]
    mixed *= sizes / (mixed.std(axis=1, keepdims=True) + 1e-30)
    mixed += noise.mean(axis=1, keepdims=True)
    # It changes the proportions of the waves.
    knots = np.exp(_GAIN_SPREAD * rng.standard_normal((n_signals, 2 + n_times // _GAIN_SAMPLES)))
    gains = ndimage.zoom(knots, (1, n_times / knots.shape[1]), order=1, mode="nearest")
    new_noise, new_gain = rng.random((2, n_signals, 1)) < _VARIED_SHARE
    signs = rng.choice([-1, 1], (n_signals, 1))
    target = signs * target * np.where(new_gain, gains, 1)
    return target + signs * np.where(new_noise, mixed, noise), target


def train_on_pairs(
    pairs: list[tuple[Array, Array]],
    weights: Weights,
    loss: Loss,
    n_epochs: int,
    peak_rate: float,
    rng: np.random.Generator,
) -> tuple[dict[str, Array], list[float]]:
    """Minimise the RMSE on pairs of noisy signal and target; return weights and epoch losses."""
    lengths = np.array([noisy.size for noisy, _ in pairs])
    length = _MULTIPLE * int(np.ceil(min(np.median(lengths), _CROP) / _MULTIPLE))
    visits = np.repeat(np.arange(len(pairs)), np.ceil(lengths / length).astype(int))
    n_batches = max(
        int(np.ceil(visits.size * length / _BATCH_SAMPLES)), min(visits.size, _FEWEST_BATCHES)
    )

    def crop(index: int) -> Array:
        start = rng.integers(max(lengths[index] - length, 0) + 1)
        both = np.array([signal[start : start + length] for signal in pairs[index]], float)
        return np.pad(both, ((0, 0), (0, length - both.shape[1])), mode="reflect")

    trainer = Trainer(weights)
    losses = np.zeros((n_epochs, n_batches))
    for epoch in range(n_epochs):
        for number, batch in enumerate(np.array_split(rng.permutation(visits), n_batches)):
            noisy, target = np.array([crop(index) for index in batch]).transpose(1, 0, 2)
            rate = scheduled_rate((epoch * n_batches + number + 0.5) / losses.size, peak_rate)
            noisy, target = _varied(noisy - target, target, rng)
            rmse, rest = loss(trainer, noisy, target)
            size = float(highpass(noisy, FS).std(axis=1).mean()) + 1e-30
            trainer.descend(rmse * (_AS_IN_DECIBELS / size) + rest, rate)
            losses[epoch, number] = rmse.item()
    return trainer.weights(), losses.mean(axis=1).tolist()
