"""The batches, the loss and the stages that the delineators' training scripts share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from ..._files import save_model
from ..._models.delineator import Delineator, forward, network_input
from ..._torch import loop
from ..._torch.backend import TorchBackend
from ..._torch.checkpoint import Checkpoint
from ..._torch.optimizer import Optimizer, scheduled_rate
from ..._typing import Array
from . import edits
from .corpus import Strip

_LENGTH = 1536  # 6 s
_SHAPES = ((8, 4), (14, 2), (24, 1), (4, 8), (10, 3))  # windows and leads, taken in turn

Strips = Mapping[str, list[Strip]]  # by their source


class Recipe(NamedTuple):
    """What sets one delineator's training apart from another's."""

    shares: Mapping[str, float]  # of the windows, by their source
    edit: Callable[[str, Strip, np.random.Generator], Strip]  # is told the strip's source
    peak_rate: float


def draw_window(strips: Strips, recipe: Recipe, n_leads: int, rng: np.random.Generator) -> Strip:
    """Draw a strip that has enough leads, and edit some of them."""
    sources = [name for name, some in strips.items() if len(some[0].ecg) >= n_leads]
    shares = np.array([recipe.shares[name] for name in sources])
    source = rng.choice(sources, p=shares / shares.sum())
    whole = strips[source][rng.integers(len(strips[source]))]
    rows = rng.permutation(len(whole.ecg))[:n_leads]
    strip = Strip(whole.ecg[rows].astype(float), whole.allowed[rows], whole.beats)
    strip = recipe.edit(source, strip, rng)
    return edits.rerecord(edits.stretch(strip, _LENGTH, rng), rng)


def _batch_loss(backend: TorchBackend, windows: list[Strip]) -> torch.Tensor:
    """Return the mean negative logarithm of the probability of the allowed classes."""
    inputs = np.array([network_input(window.ecg, window.beats) for window in windows])
    allowed = torch.tensor(np.array([window.allowed for window in windows]))
    logits = forward(backend, torch.tensor(inputs), np.ones(inputs.shape[:3], bool))
    probabilities = torch.softmax(logits.movedim(-1, 0).contiguous(), dim=0)
    return -torch.log((probabilities * allowed.movedim(-1, 0)).sum(dim=0) + 1e-4).mean()


def _error_rate(weights: dict[str, Array], strips: list[Strip]) -> float:
    """Return the percentage of the labelled samples that get a wrong class."""
    delineator = Delineator(weights)
    wrong = []
    for strip in strips:
        logits = delineator.logits(strip.ecg, strip.beats, np.ones(strip.ecg.shape, bool))
        is_right = np.take_along_axis(strip.allowed, logits.argmax(axis=-1)[..., None], axis=-1)
        wrong.append(~is_right[~strip.allowed.all(axis=-1)])
    return float(100 * np.concatenate(wrong).mean())


@dataclass(frozen=True)
class Run:
    """Training in stages, on one schedule of `n_steps`, with each one's checkpoint in a folder."""

    optimizer: Optimizer
    rng: np.random.Generator
    recipe: Recipe
    n_steps: int
    folder: Path
    validation: list[Strip]

    def train(self, stage: str, strips: Strips, steps: range) -> dict[str, Array]:
        """Take some of the run's steps on these strips, and return the weights."""

        def loss(backend: TorchBackend, step: int, rng: np.random.Generator) -> torch.Tensor:
            n_windows, n_leads = _SHAPES[step % len(_SHAPES)]
            windows = [draw_window(strips, self.recipe, n_leads, rng) for _ in range(n_windows)]
            return _batch_loss(backend, windows)

        sizes = {source: len(some) for source, some in strips.items()}
        return loop.train(
            self.optimizer,
            loss,
            steps,
            lambda step: scheduled_rate(step / self.n_steps, self.recipe.peak_rate),
            self.rng,
            checkpoint=Checkpoint(self.folder / f"{stage}.pt", {"strips": sizes}),
            validate=lambda weights: {"samples wrong, %": _error_rate(weights, self.validation)},
        )

    def save(self, weights: Mapping[str, Array], header: Mapping[str, object]) -> None:
        """Write ``weights.npz``, in half precision."""
        halves = {name: values.astype(np.float16) for name, values in weights.items()}
        header = {**header, "steps": self.n_steps}
        save_model(self.folder / "weights.npz", "Delineator", header, halves)
