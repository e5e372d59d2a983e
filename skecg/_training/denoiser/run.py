"""One stage of the denoiser's training: its batches, its loss and its validation."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import torch

from ..._models.backend import Weights
from ..._models.unet.forward import forward
from ..._models.unet.model import UNet
from ..._torch.backend import TorchBackend
from ..._torch.checkpoint import Checkpoint
from ..._torch.loop import train
from ..._torch.losses import Batch, decibel_loss, head_loss
from ..._torch.optimizer import Optimizer
from ..._typing import Array
from ..corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise
from .batches import draw_batch
from .corpus import gather_noise, load_hearts
from .hearts import Hearts
from .noises import Noises
from .stages import Stage
from .validation import validate, validation_cases

_AVERAGED_STEPS = 300  # the result is a running mean of the weights over about this many


class Run(NamedTuple):
    """One stage of training."""

    stage: Stage
    steps: range  # which also seed the batches
    learning_rate: Callable[[float], float]  # of the progress, from 0 to 1
    speed_ups: dict[str, float]  # for the weights that learn faster than the others
    seed: int


def train_stage(start: Weights, run: Run, data: Path, folder: Path) -> dict[str, Array]:
    """Return the mean of the last weights, going on from the checkpoint if there is one."""
    cached = joblib.Memory(folder / "corpus", verbose=0).cache
    hearts = Hearts(cached(load_hearts)(data), run.stage.sources)
    records = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)
    noises = Noises(records, cached(gather_noise)(data))
    cases = validation_cases(data)

    def loss(backend: TorchBackend, step: int, _: np.random.Generator) -> torch.Tensor:
        # The shipped networks learnt from batches that were each seeded by their step.
        rng = np.random.default_rng([run.seed, step])
        batch = Batch.of(*draw_batch(hearts, noises, run.stage, step, rng))
        output = forward(backend, batch.bands)
        of_signal = decibel_loss(output, batch, run.stage.error_floor)
        return torch.stack([of_signal, head_loss(output, batch)])

    def learning_rate(step: int) -> float:
        n_done = run.steps.index(step) + 1
        return run.learning_rate(n_done / len(run.steps))

    return train(
        Optimizer(start, run.speed_ups),
        loss,
        run.steps,
        learning_rate,
        np.random.default_rng(run.seed),
        steps_per_update=run.stage.steps_per_update,
        averaged_steps=_AVERAGED_STEPS,
        checkpoint=Checkpoint(folder / f"from-step-{run.steps.start}.pt", {"stage": run.stage}),
        validate=lambda weights: validate(UNet(weights), cases),
    )
