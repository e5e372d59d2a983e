"""Train the beat labeller ``beats-v1``: ``python -m skecg._training.beats_v1 DATA FOLDER``.

It learns from the beats that skecg itself detects and describes, each with the class of the
annotation that it matches.
"""

import math
from pathlib import Path

import joblib
import numpy as np
import torch
from torch.nn import functional

from .._files import save_model
from .._measure.labels import labeller_input
from .._models.beat_labeller import LABELS, forward, weight_shapes
from .._torch.backend import TorchBackend
from .._torch.checkpoint import Checkpoint, digest
from .._torch.loop import train
from .._torch.optimizer import Optimizer, scheduled_rate
from .._torch.weights import random_weights
from .._typing import Array
from .arguments import parse_arguments
from .labelled_beats import CREDIT, UNKNOWN, LabelledBeats, load_labelled_beats
from .retimed_beats import retimed

_PEAK_RATE = 5e-3
_WEIGHT_DECAY = 0.3
_ROWS = 96  # in a batch
_ROW_BEATS = 24
_MOST_COUNTED = 400  # beats of a recording, so that a fast heart is not drawn more than a slow one
_INPUT_NOISE = 0.25  # so that no patient's own values are learnt by heart
_DROPPED_SHARE = 0.1  # of the measures, in each row
_RHYTHM_WEIGHT = 0.3  # in the loss, beside the classes


def _rows(
    examples: list[LabelledBeats], inputs: list[Array], rng: np.random.Generator
) -> list[Array]:
    """Draw rows of consecutive beats: their measures, classes and atrial fibrillation."""
    sizes = np.array([min(len(own), _MOST_COUNTED) for own in inputs])
    n_measures = inputs[0].shape[1]
    measures = np.zeros((_ROWS, _ROW_BEATS, n_measures), np.float32)
    classes = np.full((_ROWS, _ROW_BEATS), UNKNOWN)
    is_af = np.full((_ROWS, _ROW_BEATS), np.nan, np.float32)
    for row, index in enumerate(rng.choice(len(examples), _ROWS, p=sizes / sizes.sum())):
        start = rng.integers(max(len(inputs[index]) - _ROW_BEATS, 0) + 1)
        span = slice(start, start + _ROW_BEATS)
        n_beats = len(inputs[index][span])
        measures[row, :n_beats] = inputs[index][span]
        classes[row, :n_beats] = examples[index].classes[span]
        is_af[row, :n_beats] = examples[index].is_af[span]
    measures *= rng.random((_ROWS, 1, n_measures)) > _DROPPED_SHARE
    measures += rng.normal(0, _INPUT_NOISE, (_ROWS, 1, n_measures))
    return [measures, classes, is_af]


def _loss(logits: torch.Tensor, classes: torch.Tensor, is_af: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropy of the classes and of the rhythm, where those are known."""
    of_classes = functional.cross_entropy(
        logits[..., : len(LABELS)].mT, classes, ignore_index=UNKNOWN
    )
    of_rhythm = functional.binary_cross_entropy_with_logits(
        logits[..., -1], is_af.nan_to_num(), weight=is_af.isfinite().float()
    )
    return of_classes + _RHYTHM_WEIGHT * of_rhythm


def fit(
    examples: list[LabelledBeats], steps: int, seed: int, folder: Path | None = None
) -> dict[str, Array]:
    """Return the weights that AdamW finds from random ones, with a checkpoint in the folder."""
    rng = np.random.default_rng(seed)
    examples = [example for example in examples if example.beats.size]
    examples += retimed(examples, rng)
    inputs = [labeller_input(example.beats, example.fs) for example in examples]
    start = random_weights(weight_shapes(inputs[0].shape[1]), rng)
    optimizer = Optimizer(start, uses_muon=False, adamw_decay=_WEIGHT_DECAY, max_gradient=math.inf)

    def loss(backend: TorchBackend, _: int, rng: np.random.Generator) -> torch.Tensor:
        measures, classes, is_af = map(torch.tensor, _rows(examples, inputs, rng))
        return _loss(forward(backend, measures), classes, is_af)

    def learning_rate(step: int) -> float:
        return scheduled_rate(step / steps, _PEAK_RATE)

    checkpoint = None
    if folder is not None:
        checkpoint = Checkpoint(folder / "labeller.pt", {"examples": digest(inputs)})
    return train(optimizer, loss, range(steps), learning_rate, rng, checkpoint=checkpoint)


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``. The described beats are kept in the folder."""
    examples = joblib.Memory(folder / "corpus", verbose=0).cache(load_labelled_beats)(data)
    header = {"credit": CREDIT, "seed": seed, "steps": steps}
    weights = fit(examples, steps, seed, folder)
    save_model(folder / "weights.npz", "BeatLabeller", header, weights)


if __name__ == "__main__":
    make_weights(**parse_arguments(__doc__, steps=2000))
