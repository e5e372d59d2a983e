"""Train the second network: ``python -m skecg._training.unet_v2.network DATA FOLDER``.

It starts from the first. Every batch is seeded by its step, so a run that is stopped and started
again with the same arguments continues from its checkpoint in FOLDER.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import torch

from ..._files import load_model, save_model, staged
from ..._models.registry import NETWORKS, model_path
from ..._models.training_torch import Trainer, scheduled_rate
from ..._models.unet_v2 import design, network_torch
from ..._models.unet_v2.network_torch import Batch
from ..._typing import Array
from ..corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise
from ..unet_v1.network import validation_cases
from .batches import draw_batch
from .corpus import CREDIT, gather_noise, load_hearts
from .hearts import Hearts
from .noises import Noises
from .stages import BROAD, FINE

_BROAD_SHARE = 6000 / 18_600  # of the batches
_WARM_UP_SHARE = 0.01  # of the second stage, which starts from the mean weights of the first
_FINE_RATE = 0.85  # of the first stage's
_HASTE = 2.5  # how much faster the new layers learn than the inherited ones
_AVERAGED_STEPS = 300  # the saved weights are a running mean over about this many
_PULLED_BACK = 0.1  # of the way to the first network; chosen on the validation patients
_STEPS_PER_CHECKPOINT = 1000


def inherited_weights() -> dict[str, Array]:
    """Return the first network's weights under the second's names."""
    old = load_model(model_path("unet-v1", NETWORKS), "NeuralDenoiser")[1]
    names = [layer.name for layer in design.layers() if layer.kind in design.INHERITED]
    renamed = {}
    for key, values in old.items():
        index, dot, part = key.partition(".")
        renamed[names[int(index)] + dot + part if index.isdigit() else key] = values.astype("f")
    return renamed


def pulled_back(weights: dict[str, Array]) -> dict[str, Array]:
    """Return the weights to ship, which regain a little of the first network's precision."""
    old = inherited_weights()
    return {
        name: (values + _PULLED_BACK * (old.get(name, values) - values)).astype(np.float16)
        for name, values in weights.items()
    }


def _starting_weights(seed: int) -> dict[str, Array]:
    weights = network_torch.initial_weights(np.random.default_rng(seed)) | inherited_weights()
    for name, kind, _ in design.layers():
        if kind == "n":  # it judges likeness as the attention before it does
            for part in ("key", "sharpness", "value"):
                weights[f"{name}.{part}"] = weights[f"{int(name) - 1}.{part}"].copy()
    return weights


class _Batches(torch.utils.data.Dataset):
    def __init__(self, data: Path, folder: Path, seed: int, n_broad: int) -> None:
        cached = joblib.Memory(folder / "corpus", verbose=0).cache
        self._hearts = Hearts(cached(load_hearts)(data))
        records = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)
        self._noises = Noises(records, cached(gather_noise)(data))
        self._seed = seed
        self._n_broad = n_broad

    def __getitem__(self, step: int) -> Batch:
        rng = np.random.default_rng([self._seed, step])
        stage = BROAD if step <= self._n_broad else FINE
        return Batch.of(*draw_batch(self._hearts, self._noises, stage, step, rng))


@torch.no_grad()
def _validate(
    weights: dict[str, torch.Tensor], cases: dict[str, tuple[Array, Array]]
) -> dict[str, float]:
    """Return the mean output SNR in dB for each kind of noise."""
    scores = {}
    for name, (noisy, clean) in cases.items():
        unused = np.zeros(0)
        batch = Batch.of(noisy[:, None], clean[:, None], unused, unused, unused)
        output = (
            network_torch.forward(batch.bands, weights, torch.float32).ecg * batch.gain
        ).numpy()
        scores[name] = float(np.mean(10 * np.log10(clean.var(1) / (output[:, 0] - clean).var(1))))
    return scores


def _trainer(weights: dict[str, torch.Tensor], is_fine: bool) -> Trainer:
    """In the second stage, only the layers across leads and the head still have far to go."""
    fresh = frozenset(weights) - frozenset(inherited_weights())
    if is_fine:
        slow = tuple(f"{layer.name}." for layer in design.layers() if layer.kind != "x")
        fresh = frozenset(name for name in fresh if not name.startswith(slow))
    return Trainer({name: tensor.numpy() for name, tensor in weights.items()}, fresh, _HASTE)


def _rate(step: int, n_broad: int, n_steps: int) -> float:
    """Return the share of the peak rate."""
    if step <= n_broad:
        return scheduled_rate(0.3 * step / n_broad, 1.0)
    progress = (step - n_broad) / (n_steps - n_broad)
    return _FINE_RATE * min(progress / _WARM_UP_SHARE, 1.005 - progress)


def train(
    data: Path, folder: Path, n_steps: int, seed: int, peak_rate: float, n_workers: int
) -> None:
    """Train, and leave the averaged weights in ``weights.npz``."""
    n_broad = round(_BROAD_SHARE * n_steps)
    batches = _Batches(data, folder, seed, n_broad)
    cases = validation_cases(data)
    checkpoint = folder / "checkpoint.pt"
    start = {name: torch.tensor(values) for name, values in _starting_weights(seed).items()}
    state: dict[str, Any] = {"step": 0, "weights": start, "mean": start, "optimizers": []}
    if checkpoint.exists():
        state = torch.load(checkpoint, weights_only=True)
    trainer = _trainer(state["weights"], state["step"] > n_broad)
    for optimizer, stored in zip(trainer.optimizers, state["optimizers"], strict=False):
        optimizer.load_state_dict(stored)

    steps, mean, losses = range(state["step"] + 1, n_steps + 1), state["mean"], []
    loader = torch.utils.data.DataLoader(batches, None, sampler=steps, num_workers=n_workers)
    for step, batch in zip(steps, loader, strict=True):
        stage = BROAD if step <= n_broad else FINE
        if step == n_broad + 1:
            trainer = _trainer(mean, is_fine=True)
        output = network_torch.forward(batch.bands, trainer.tensors(), trainer.dtype)
        error = network_torch.decibel_loss(output, batch, stage.error_floor)
        head = network_torch.head_loss(output, batch)
        losses.append([error.item(), head.item()])
        loss = (error + head) / stage.batches_per_step
        if step % stage.batches_per_step:
            loss.backward()
        else:
            trainer.descend(loss, peak_rate * _rate(step, n_broad, n_steps))
        for name, tensor in trainer.tensors().items():
            mean[name] = mean[name].lerp(tensor.detach(), 1 / min(step, _AVERAGED_STEPS))
        if step % _STEPS_PER_CHECKPOINT and step < n_steps:
            continue
        scores = _validate(mean, cases)
        report = " ".join(f"{name} {score:.2f}" for name, score in scores.items())
        print(time.strftime("%X"), step, np.mean(losses, axis=0).round(2), report, flush=True)
        losses.clear()
        header = {"architecture": "unet-v2", "credit": CREDIT, "seed": seed, "steps": step}
        halves = pulled_back({name: tensor.numpy() for name, tensor in mean.items()})
        save_model(
            folder / "weights.npz", "NeuralDenoiser", header | {"validation_snr_db": scores}, halves
        )
        state = {
            "step": step,
            "weights": {name: tensor.detach() for name, tensor in trainer.tensors().items()},
            "mean": mean,
            "optimizers": [optimizer.state_dict() for optimizer in trainer.optimizers],
        }
        with staged(checkpoint) as temporary:
            torch.save(state, temporary)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with mitdb, chapman, nstdb and the rest")
    parser.add_argument("folder", type=Path, help="folder for the checkpoint and weights.npz")
    parser.add_argument("--steps", type=int, default=18_600, help="batches in all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=7e-4, help="peak rate of inherited layers")
    parser.add_argument("--workers", type=int, default=1, help="processes that draw batches")
    parser.add_argument("--compile", action="store_true", help="a tenth faster; needs C++")
    arguments = vars(parser.parse_args())
    if arguments.pop("compile"):
        network_torch.gate = torch.compile(network_torch.gate, dynamic=True)
    torch.set_flush_denormal(True)
    train(*arguments.values())
