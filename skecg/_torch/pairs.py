"""Training the denoising network on a user's pairs of noisy and clean signals."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from torch import Tensor

from .._dsp.filters import TINY, highpass
from .._models.backend import Weights
from .._models.model import Leads
from .._models.unet.architecture import FS, MULTIPLE
from .._models.unet.forward import forward
from .._models.unet.model import UNet
from .._typing import Array
from .backend import TorchBackend
from .loop import train
from .losses import Batch, head_loss, initial_weights, rmse_loss
from .optimizer import Optimizer, scheduled_rate

_CROP = 3584  # 10 s
_BATCH_SAMPLES = 40_000
_FEWEST_BATCHES = 4
_VARIED_SHARE = 0.7
_GAIN_SPREAD = 0.25
_GAIN_SAMPLES = 54  # a gain that wanders every 150 ms
_AS_IN_DECIBELS = 30.0  # gives the relative RMSE a gradient of the size that the clipping assumes


def _varied(noise: Array, target: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Make new pairs from a batch, so that neither noises nor patients are learnt by heart."""
    n_signals, n_times = noise.shape
    sizes = noise.std(axis=1, keepdims=True)
    shapes = (noise - noise.mean(axis=1, keepdims=True)) / (sizes + TINY)
    angles = rng.uniform(0, 2 * np.pi, (n_signals, 1))
    mixed = np.cos(angles) * np.roll(shapes, 1, 0) + np.sin(angles) * np.roll(shapes, 2, 0)[:, ::-1]
    mixed *= sizes / (mixed.std(axis=1, keepdims=True) + TINY)
    mixed += noise.mean(axis=1, keepdims=True)
    # It changes the proportions of the waves.
    knots = np.exp(_GAIN_SPREAD * rng.standard_normal((n_signals, 2 + n_times // _GAIN_SAMPLES)))
    gains = ndimage.zoom(knots, (1, n_times / knots.shape[1]), order=1, mode="nearest")
    new_noise, new_gain = rng.random((2, n_signals, 1)) < _VARIED_SHARE
    signs = rng.choice([-1, 1], (n_signals, 1))
    target = signs * target * np.where(new_gain, gains, 1)
    return target + signs * np.where(new_noise, mixed, noise), target


def _labelled_batch(noisy: Array, target: Array, teacher: UNet) -> Batch:
    """Make a batch of single leads. The pairs have no annotations, so a network labels them."""
    heads = []
    for clean in target[:, None]:
        leads = Leads(clean, highpass(clean, FS), np.zeros(clean.shape, bool), FS, is_live=True)
        heads.append(teacher.estimate(leads).head)
    _, beat, fibrillation = np.stack(heads, axis=1)
    return Batch.of(noisy[:, None], target[:, None], np.ones(1), beat, fibrillation)


def train_on_pairs(
    pairs: list[tuple[Array, Array]],
    weights: Weights | None,
    teacher: UNet,
    n_epochs: int,
    peak_rate: float,
    rng: np.random.Generator,
) -> tuple[dict[str, Array], list[float]]:
    """Minimise the RMSE on pairs of noisy signal and target; return weights and epoch losses.

    Without `weights`, it starts from random ones.
    """
    lengths = np.array([noisy.size for noisy, _ in pairs])
    length = MULTIPLE * int(np.ceil(min(np.median(lengths), _CROP) / MULTIPLE))
    visits = np.repeat(np.arange(len(pairs)), np.ceil(lengths / length).astype(int))
    n_batches = max(
        int(np.ceil(visits.size * length / _BATCH_SAMPLES)), min(visits.size, _FEWEST_BATCHES)
    )

    def crop(index: int) -> Array:
        start = rng.integers(max(lengths[index] - length, 0) + 1)
        both = np.array([signal[start : start + length] for signal in pairs[index]], float)
        return np.pad(both, ((0, 0), (0, length - both.shape[1])), mode="reflect")

    def batches() -> Iterator[tuple[Array, Array]]:
        for _ in range(n_epochs):
            for indices in np.array_split(rng.permutation(visits), n_batches):
                noisy, target = np.array([crop(index) for index in indices]).transpose(1, 0, 2)
                yield _varied(noisy - target, target, rng)

    # `fit` keeps no checkpoint, so this loss may have a state: the epoch's order, and the errors.
    upcoming = batches()
    errors = np.zeros((n_epochs, n_batches))

    def loss(backend: TorchBackend, step: int, _: np.random.Generator) -> Tensor:
        noisy, target = next(upcoming)
        batch = _labelled_batch(noisy, target, teacher)
        output = forward(backend, batch.bands)
        rmse = rmse_loss(output, batch)
        errors.flat[step] = rmse.item()
        size = float(highpass(noisy, FS).std(axis=1).mean()) or 1.0
        return rmse * (_AS_IN_DECIBELS / size) + head_loss(output, batch)

    def learning_rate(step: int) -> float:
        return scheduled_rate((step + 0.5) / errors.size, peak_rate)

    optimizer = Optimizer(initial_weights(rng) if weights is None else weights)
    trained = train(optimizer, loss, range(errors.size), learning_rate, rng)
    return trained, errors.mean(axis=1).tolist()
