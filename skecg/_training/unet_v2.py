"""Train ``unet-v2`` from ``unet-v1``: ``python -m skecg._training.unet_v2 DATA FOLDER``."""

from pathlib import Path

import numpy as np
import torch

from .._base.networks import load_network
from .._files import save_model
from .._models.unet.architecture import ARCHITECTURE, LAYERS, Kind
from .._torch.losses import initial_weights
from .._torch.optimizer import scheduled_rate
from .._typing import Array
from .arguments import parse_arguments
from .denoiser.corpus import CREDIT
from .denoiser.run import Run, train_stage
from .denoiser.stages import BROAD, FINE

_BROAD_SHARE = 6000 / 18_600  # of the batches
_PEAK_RATE = 7e-4
_FINE_PEAK_RATE = 0.85 * _PEAK_RATE
_WARM_UP_SHARE = 0.01  # of the second stage, which starts from the mean weights of the first
_SPEED_UP = 2.5  # of the layers that unet-v1 lacks
_PULLED_BACK = 0.1  # of the way to unet-v1, for its precision; chosen on the validation patients


def _starting_weights(inherited: dict[str, Array], seed: int) -> dict[str, Array]:
    weights = initial_weights(np.random.default_rng(seed)) | inherited
    for name, kind, _ in LAYERS:
        if kind is Kind.NEAR_ATTENTION:  # it judges likeness as the attention before it does
            for part in ("key", "sharpness", "value"):
                weights[f"{name}.{part}"] = weights[f"{int(name) - 1}.{part}"].copy()
    return weights


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train in two stages, and write ``weights.npz``."""
    migrated = load_network("unet-v1").weights
    inherited = {name: values for name, values in migrated.items() if values.any()}
    weights = _starting_weights(inherited, seed)
    added = [name for name in weights if name not in inherited]
    n_broad = round(_BROAD_SHARE * steps)
    broad = Run(
        stage=BROAD,
        steps=range(n_broad),
        learning_rate=lambda progress: scheduled_rate(0.3 * progress, _PEAK_RATE),
        speed_ups=dict.fromkeys(added, _SPEED_UP),
        seed=seed,
    )
    weights = train_stage(weights, broad, data, folder)

    # By now, only the layers across leads and the head still have far to go.
    unsettled = ["head", *(layer.name for layer in LAYERS if layer.kind is Kind.ACROSS_LEADS)]
    fine = Run(
        stage=FINE,
        steps=range(n_broad, steps),
        learning_rate=lambda done: _FINE_PEAK_RATE * min(done / _WARM_UP_SHARE, 1.005 - done),
        speed_ups={name: _SPEED_UP for name in added if name.partition(".")[0] in unsettled},
        seed=seed,
    )
    weights = train_stage(weights, fine, data, folder)

    for name, values in inherited.items():
        weights[name] += _PULLED_BACK * (values - weights[name])
    header = {"architecture": ARCHITECTURE, "credit": CREDIT, "seed": seed, "steps": steps}
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    save_model(folder / "weights.npz", "NeuralDenoiser", header, halves)


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    make_weights(**parse_arguments(__doc__, steps=18_600))
