"""Train ``decoder-v1`` with its matrix: ``python -m skecg._training.decoder_v1 DATA FOLDER``.

The layers start from those of ``unet-v3``, and the matrix from random rows with an ECG's spectrum.
"""

from pathlib import Path

import joblib
import numpy as np
import torch

from .._base.networks import load_network
from .._files import save_model
from .._models.decoder.forward import N_COSINES, Received, forward, weight_shapes
from .._models.decoder.matrix import COSINE_SIZES, LARGEST_ENTRY
from .._models.decoder.model import DecodingNetwork
from .._models.decoder.posterior import BLOCK, COSINES, Sensing
from .._models.unet.architecture import FS, HOP, PATCH
from .._torch.backend import TorchBackend
from .._torch.checkpoint import Checkpoint
from .._torch.loop import train
from .._torch.optimizer import Optimizer, scheduled_rate
from .._typing import Array
from ..compress._encoder import count_kept
from ..datasets._splits import VALIDATION
from ..io import read
from ..metrics import snr
from ..solvers.sensing.operator import measure
from .arguments import parse_arguments
from .corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise
from .decoder.batches import SHAPES, STAGE, Example, draw_batch
from .denoiser.corpus import CREDIT, LUDB_CREDIT, load_hearts
from .denoiser.hearts import Hearts
from .denoiser.noises import Noises

_PARENT = "unet-v3"
_PEAK_RATE = 1e-3
_MATRIX_SPEED_UP = 12.0  # its weights have unit size, and those of a layer about a tenth of that
_BAND_SPEED_UP = 10.0  # these are logarithms
_FIRST_LOG_POWER = -6.0  # of the error that each band is at least expected to have
_AVERAGED_STEPS = 100
_PASS_WEIGHTS = (0.1, 0.2, 1.0)  # the early passes only have to lead the way
_ERROR_FLOOR = 1e-3  # of the ECG's power, so that the quietest windows do not decide
_SMALLEST_ERROR = 5e-3  # of its size: a head that is surer than this gains nothing
_HEAD_WEIGHT = 0.5
_VALIDATION_BLOCKS = 22
_VALIDATION_MINUTES = (3, 17)


def starting_weights(rng: np.random.Generator) -> dict[str, Array]:
    """Return weights with which each pass starts as the denoiser."""
    parent = load_network(_PARENT).weights
    weights = {name: np.zeros(shape) for name, shape in weight_shapes().items()}
    for name, values in weights.items():
        if name in parent:
            values[:] = parent[name]
        elif name == "matrix.first":
            values[:] = rng.standard_normal(values.shape)
        elif name.endswith(".first"):  # the estimate takes the place of the upper band
            values[..., :: values.shape[-1] // PATCH] = parent["first"][..., ::2]
        elif name.endswith("signal.last"):
            values[:] = parent["last"]
        elif name.endswith(".last"):  # they are squared, so at zero they would have no gradient
            values[:] = rng.normal(0, 0.01, values.shape)
        elif name.endswith("bands.bias"):
            values[:] = _FIRST_LOG_POWER
    return {name: values.astype(np.float32) for name, values in weights.items()}


def _matrix(backend: TorchBackend, rng: np.random.Generator) -> torch.Tensor:
    """Return the matrix, with noise in place of the rounding, which differs between rates."""
    cosines = backend.from_numpy(COSINE_SIZES[:, None] * COSINES[:N_COSINES])
    rows = backend.weight("matrix.first") @ cosines
    rows = LARGEST_ENTRY * rows / rows.abs().amax(1, keepdim=True)
    return rows + backend.from_numpy(rng.uniform(-0.5, 0.5, rows.shape))


def loss_of(backend: TorchBackend, batch: Example, rng: np.random.Generator) -> torch.Tensor:
    """Return each pass's weighted error in dB, and the loss of the expected error."""
    signal, emphasis, arrived, noise_share = map(backend.from_numpy, batch)
    matrix = _matrix(backend, rng)
    values = signal.reshape(len(signal), -1, BLOCK) @ matrix.T
    sent = values * arrived
    noise_std = noise_share * (sent.amax((1, 2), keepdim=True) - sent.amin((1, 2), keepdim=True))
    values = values + noise_std * backend.from_numpy(rng.standard_normal(values.shape))
    norms = matrix.norm(dim=1)
    received = Received(values / norms, (noise_std / norms).expand_as(values) ** 2, arrived)
    restored = forward(backend, Sensing(backend, matrix / norms[:, None]), received)

    size = backend.from_numpy(restored.size)
    terms = []
    for weight, estimate in zip(_PASS_WEIGHTS, restored.signals, strict=True):
        power = (emphasis * (estimate - signal) ** 2).mean(-1, keepdim=True)
        terms.append(weight * 10 * torch.log10(power + _ERROR_FLOOR * size**2).mean())
    error = (restored.signals[-1].detach() - signal).abs().unflatten(-1, (-1, HOP)).mean(-1)
    laplace = (error + _SMALLEST_ERROR * size) * torch.exp(-restored.log_error) + restored.log_error
    return torch.stack([*terms, _HEAD_WEIGHT * (laplace * (emphasis[:, ::HOP] > 0)).mean()])


def _validation_windows(data: Path) -> Array:
    """Return some stretches of each validation patient."""
    leads = [read(data / "mitdb" / f"{name}.hea").signal[0] for name in VALIDATION]
    starts = [round(60 * FS * minute) for minute in _VALIDATION_MINUTES]
    windows = np.array([x[start:][: _VALIDATION_BLOCKS * BLOCK] for x in leads for start in starts])
    return np.asarray(windows - windows.mean(axis=1, keepdims=True))


def _validate(weights: dict[str, Array], windows: Array) -> dict[str, float]:
    network = DecodingNetwork(weights)
    scores = {}
    for ratio in (0.925, 0.95):
        matrix = network.matrix(count_kept(ratio, BLOCK, 1), BLOCK)
        restored = [network.restore(measure(x, matrix), matrix, 0.0)[0] for x in windows]
        scores[f"dB at {ratio}"] = snr(windows, restored)
    return scores


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``."""
    cached = joblib.Memory(folder / "corpus", verbose=0).cache
    hearts = Hearts(cached(load_hearts)(data), STAGE.sources)
    noises = Noises(load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE), np.empty((0, 0)))
    windows = _validation_windows(data)
    rng = np.random.default_rng(seed)
    start = starting_weights(rng)
    speed_ups = {name: _BAND_SPEED_UP for name in start if name.endswith("bands.bias")}
    optimizer = Optimizer(start, speed_ups | {"matrix.first": _MATRIX_SPEED_UP})

    def loss(backend: TorchBackend, step: int, rng: np.random.Generator) -> torch.Tensor:
        return loss_of(backend, draw_batch(hearts, noises, step, rng), rng)

    weights = train(
        optimizer,
        loss,
        range(steps),
        lambda step: scheduled_rate(step / steps, _PEAK_RATE),
        rng,
        steps_per_update=2,
        averaged_steps=_AVERAGED_STEPS,
        checkpoint=Checkpoint(folder / "decoder.pt", {"stage": STAGE, "shapes": SHAPES}, every=250),
        validate=lambda weights: _validate(weights, windows),
    )
    header = {"credit": f"{CREDIT} {LUDB_CREDIT}", "seed": seed, "steps": steps, "parent": _PARENT}
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    save_model(folder / "weights.npz", "NeuralDecoder", header, halves)


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    make_weights(**parse_arguments(__doc__, steps=6_000))
