"""Train the first network: ``python -m skecg._training.unet_v1.network DATA FOLDER``.

Every batch is seeded by its step, so a run that is stopped and started again with the same
arguments continues from its checkpoint in FOLDER as if it had not been stopped.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
import wfdb

from ..._dsp.filters import highpass
from ..._files import load_model, save_model, staged
from ..._models.training_torch import Trainer, scheduled_rate
from ..._models.unet_v1 import network as _unet
from ..._models.unet_v1.model import UNetV1
from ..._models.unet_v1.network_torch import decibel_loss, initial_weights
from ..._typing import Array
from ...datasets._splits import FIRST_TEST_NOISE_SAMPLE, VALIDATION
from ..corpus import CREDIT, FIRST_VALIDATION_NOISE_SAMPLE, load_noise, load_patients
from .clean_examples import CleanExamples
from .noisy_examples import draw_batch

# Mostly 10 s strips; long windows teach attention over more beats, short ones over few.
_BATCH_SHAPES = [(12, 3584)] * 4 + [(6, _unet.WINDOW)] + [(12, 3584)] * 3 + [(6, _unet.WINDOW)]
_SHORT_BATCH = (32, 1024)
_CAREFUL_FROM = 16 / 22  # the share of the run after which ST and P changes come more often
_STEPS_PER_CHECKPOINT = 1000
_REFINING = 0.2  # further steps, as a share of the main run
_REFINING_SHAPES = [(4, 11_264), (12, 3584), (6, _unet.WINDOW)]


def _plan(step: int, n_steps: int, peak_rate: float) -> tuple[tuple[int, int], float, int]:
    """Return a step's batch shape, learning rate and stage."""
    if step > n_steps:  # a second, gentler cycle on longer windows and more ectopic beats
        progress = (step - n_steps) / round(_REFINING * n_steps)
        shapes, rate, stage = _REFINING_SHAPES, scheduled_rate(progress, peak_rate / 6), 2
    else:
        shapes, rate = _BATCH_SHAPES, scheduled_rate(step / n_steps, peak_rate)
        stage = int(step > _CAREFUL_FROM * n_steps)
    return shapes[step % len(shapes)] if step % 20 else _SHORT_BATCH, rate, stage


def validation_cases(data: Path) -> dict[str, tuple[Array, Array]]:
    """Return noisy and clean windows of the validation patients, in held-out noise."""
    rng = np.random.default_rng(0)
    clean = np.array(
        [
            wfdb.rdrecord(str(data / "mitdb" / name), start, start + _unet.WINDOW).p_signal[:, 0]
            for name in VALIDATION
            for start in (0, 216_000, 522_000)
        ]
    )
    clean = highpass(clean, _unet.FS)
    noises = {"white": rng.standard_normal(clean.shape)}
    records = load_noise(data, FIRST_VALIDATION_NOISE_SAMPLE, FIRST_TEST_NOISE_SAMPLE)
    for name, channels in records.items():
        pieces = np.array([channels[i % 2, 1200 * i :][: _unet.WINDOW] for i in range(len(clean))])
        noises[name] = pieces / pieces.std(axis=1, keepdims=True)
    noises["mixed"] = noises["bw"] + noises["em"] + noises["ma"] + 0.3 * noises["white"]
    cases = {"clean": (clean, clean)}
    for name, noise in noises.items():
        size = clean.std(axis=1) / noise.std(axis=1)
        snr = {"white": 10, "mixed": 0}.get(name, 6)
        cases[name] = (clean + noise * size[:, None] * 10 ** (-snr / 20), clean)
    return cases


def validate(weights: _unet.Weights, cases: dict[str, tuple[Array, Array]]) -> dict[str, float]:
    """Return the mean output SNR in dB for each kind of noise."""
    scores, weights = {}, UNetV1(weights).matrices
    for name, (noisy, clean) in cases.items():
        output = np.array(
            [_unet.forward(bands.astype("f"), weights) for bands in _unet.input_bands(noisy)]
        )
        scores[name] = float(np.mean(10 * np.log10(clean.var(1) / (output - clean).var(1))))
    return scores


def train(data: Path, folder: Path, n_steps: int, seed: int, peak_rate: float) -> None:
    """Train, and keep the weights that do best on the validation patients in ``best.npz``."""
    examples = CleanExamples(load_patients(data))
    noise = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)
    cases = validation_cases(data)
    checkpoint = folder / "checkpoint.pt"
    if checkpoint.exists():
        state = torch.load(checkpoint, weights_only=True)
        weights = {name: tensor.numpy() for name, tensor in state["weights"].items()}
        trainer = Trainer(weights)
        for optimizer, stored in zip(trainer.optimizers, state["optimizers"], strict=True):
            optimizer.load_state_dict(stored)
    else:
        state = {"step": 0, "best": -np.inf}
        weights = initial_weights(np.random.default_rng(seed))
        trainer = Trainer(weights)

    last = n_steps + round(_REFINING * n_steps)
    for step in range(state["step"] + 1, last + 1):
        if step == n_steps + 1:  # the second cycle starts from the best of the first
            _, best = load_model(folder / "best.npz", "NeuralDenoiser")
            trainer = Trainer({name: values.astype(np.float32) for name, values in best.items()})
        shape, rate, stage = _plan(step, n_steps, peak_rate)
        noisy, target, emphasis = draw_batch(
            examples, noise, shape, np.random.default_rng([seed, step]), stage
        )
        trainer.descend(decibel_loss(trainer, noisy, target, emphasis), rate)
        if step % _STEPS_PER_CHECKPOINT and step not in (n_steps, last):
            continue
        weights = trainer.weights()
        scores = validate(weights, cases)
        report = " ".join(f"{name} {score:.2f}" for name, score in scores.items())
        print(f"step {step}, {time.process_time() / 60:.1f} CPU minutes: {report}", flush=True)
        merit = float(np.mean(np.minimum(list(scores.values()), 30)))
        if merit > state["best"]:
            state["best"] = merit
            header = {"credit": CREDIT, "seed": seed, "steps": step, "validation_snr_db": scores}
            halves = {name: values.astype(np.float16) for name, values in weights.items()}
            save_model(folder / "best.npz", "NeuralDenoiser", header, halves)
        state["step"] = step
        state["optimizers"] = [optimizer.state_dict() for optimizer in trainer.optimizers]
        state["weights"] = {name: torch.tensor(values) for name, values in weights.items()}
        with staged(checkpoint) as temporary:
            torch.save(state, temporary)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with mitdb, qtdb, nstdb and the rest")
    parser.add_argument("folder", type=Path, help="folder for the checkpoint and best.npz")
    parser.add_argument("--steps", type=int, default=22_000, help="steps of the main run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=2e-3, help="peak learning rate")
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    train(*vars(arguments).values())
