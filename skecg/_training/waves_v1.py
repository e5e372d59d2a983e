"""Train the delineator ``waves-v1``: ``python -m skecg._training.waves_v1 DATA FOLDER``.

It first learns from the cardiologists' marks alone. It then labels Chapman's strips, which bring
another recorder, faster hearts and real atrial fibrillation, and goes on with those as well.
"""

from pathlib import Path

import joblib
import numpy as np
import torch

from .._files import save_model
from .._models.delineator import Delineator, forward, network_input, weight_shapes
from .._torch.backend import TorchBackend
from .._torch.checkpoint import Checkpoint
from .._torch.loop import train
from .._torch.optimizer import Optimizer, scheduled_rate
from .._torch.weights import random_weights
from .._typing import Array
from .arguments import parse_arguments
from .delineator import corpus, edits
from .delineator.corpus import Strip

_PEAK_RATE = 3e-3
_LENGTH = 1536  # 6 s
_SHAPES = ((8, 4), (14, 2), (24, 1), (4, 8), (10, 3))  # windows and leads, taken in turn
_FIRST_PART = 0.45  # of the steps, before Chapman's strips join
_SHARES = {"ludb": 0.66, "qtdb": 0.12, "chapman": 0.22}
_EDITS = ((edits.change_heights, 0.5), (edits.drop_beats, 0.1), (edits.quicken, 0.3))
_DISSOCIATED_SHARE = 0.12
_FIBRILLATING_SHARE = 0.1


def _window(strips: dict[str, list[Strip]], n_leads: int, rng: np.random.Generator) -> Strip:
    """Draw a strip that has enough leads, and edit some of them."""
    sources = [name for name, some in strips.items() if len(some[0].ecg) >= n_leads]
    shares = np.array([_SHARES[name] for name in sources])
    source = rng.choice(sources, p=shares / shares.sum())
    whole = strips[source][rng.integers(len(strips[source]))]
    rows = rng.permutation(len(whole.ecg))[:n_leads]
    strip = Strip(whole.ecg[rows].astype(float), whole.allowed[rows], whole.beats)
    if source == "ludb":  # only there are the boundaries exact enough to cut along
        atria = rng.random()
        if atria < _DISSOCIATED_SHARE:
            strip = edits.dissociate(strip, rng)
        elif atria < _DISSOCIATED_SHARE + _FIBRILLATING_SHARE:
            strip = edits.fibrillate_atria(strip, rng)
        for edit, share in _EDITS:
            if rng.random() < share:
                strip = edit(strip, rng)
    return edits.rerecord(edits.stretch(strip, _LENGTH, rng), rng)


def _loss(backend: TorchBackend, windows: list[Strip]) -> torch.Tensor:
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


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``. The cleaned strips are kept in the folder."""
    cached = joblib.Memory(folder / "corpus", verbose=0).cache
    validation = cached(corpus.load_ludb)(data, "validation")
    strips = {
        "ludb": cached(corpus.load_ludb)(data, "train"),
        "qtdb": cached(corpus.load_qtdb)(data),
    }
    rng = np.random.default_rng(seed)
    optimizer = Optimizer(random_weights(weight_shapes(), rng))

    def loss(backend: TorchBackend, step: int, rng: np.random.Generator) -> torch.Tensor:
        n_windows, n_leads = _SHAPES[step % len(_SHAPES)]
        return _loss(backend, [_window(strips, n_leads, rng) for _ in range(n_windows)])

    def train_stage(name: str, own_steps: range) -> dict[str, Array]:
        sizes = {source: len(some) for source, some in strips.items()}
        return train(
            optimizer,
            loss,
            own_steps,
            lambda step: scheduled_rate(step / steps, _PEAK_RATE),
            rng,
            checkpoint=Checkpoint(folder / f"{name}.pt", {"strips": sizes}),
            validate=lambda weights: {"samples wrong, %": _error_rate(weights, validation)},
        )

    first_with_chapman = max(round(_FIRST_PART * steps), 1)
    teacher = Delineator(train_stage("marks-alone", range(1, first_with_chapman)))
    unlabelled = cached(corpus.load_chapman)(data)
    strips["chapman"] = [corpus.model_labelled(strip, teacher) for strip in unlabelled]
    weights = train_stage("with-chapman", range(first_with_chapman, steps + 1))

    header = {"credit": corpus.CREDIT, "seed": seed, "steps": steps}
    halves = {name: values.astype(np.float16) for name, values in weights.items()}
    save_model(folder / "weights.npz", "Delineator", header, halves)


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    make_weights(**parse_arguments(__doc__, steps=4000))
