"""Fine-tune ``unet-v3`` from ``unet-v2``: ``python -m skecg._training.unet_v3 DATA FOLDER``."""

from pathlib import Path

import numpy as np
import torch

from .._base.networks import load_network
from .._files import save_model
from .._models.unet.architecture import ARCHITECTURE
from .arguments import parse_arguments
from .denoiser.corpus import CREDIT, LUDB_CREDIT
from .denoiser.run import Run, train_stage
from .denoiser.stages import ROBUST

_PEAK_RATE = 2.5e-4
_WARM_UP_SHARE = 0.02
_HEAD_SPEED_UP = 5.0  # most of what is new is the head's to learn


def _learning_rate(progress: float) -> float:
    return _PEAK_RATE * min(progress / _WARM_UP_SHARE, 1.005 - progress)


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Fine-tune, and write ``weights.npz``."""
    start = load_network("unet-v2").weights
    speed_ups = {name: _HEAD_SPEED_UP for name in start if name.startswith("head.")}
    # Its seeds differ from those of the run that made the starting weights.
    run = Run(ROBUST, range(100_000, 100_000 + steps), _learning_rate, speed_ups, seed)
    weights = train_stage(start, run, data, folder)
    credit = f"{CREDIT} {LUDB_CREDIT}"
    header = {"architecture": ARCHITECTURE, "credit": credit, "seed": seed, "steps": steps}
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    save_model(folder / "weights.npz", "NeuralDenoiser", header, halves)


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    make_weights(**parse_arguments(__doc__, steps=3200))
