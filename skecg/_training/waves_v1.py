"""Train the delineator ``waves-v1``: ``python -m skecg._training.waves_v1 DATA FOLDER``.

It first learns from the cardiologists' marks alone. It then labels Chapman's strips, which bring
another recorder, faster hearts and real atrial fibrillation, and goes on with those as well.
"""

from pathlib import Path

import joblib
import numpy as np
import torch

from .._models.delineator import Delineator, weight_shapes
from .._torch.optimizer import Optimizer
from .._torch.weights import random_weights
from .arguments import parse_arguments
from .delineator import corpus, edits
from .delineator.corpus import Strip
from .delineator.run import Recipe, Run

_DENOISER = "unet-v2"
_FIRST_PART = 0.45  # of the steps, before Chapman's strips join
# Each edit with the share of the windows that get it.
_ATRIAL_EDITS = ((edits.dissociate, 0.12), (edits.fibrillate_atria, 0.1))
_EDITS = ((edits.change_heights, 0.5), (edits.drop_beats, 0.1), (edits.quicken, 0.3))


def _edited(source: str, strip: Strip, rng: np.random.Generator) -> Strip:
    """Make a new heart of some of LUDB's strips, whose boundaries are exact enough to cut along."""
    if source != "ludb":
        return strip
    strip = edits.one_of(_ATRIAL_EDITS, strip, rng)
    for edit in _EDITS:
        strip = edits.one_of([edit], strip, rng)
    return strip


_RECIPE = Recipe({"ludb": 0.66, "qtdb": 0.12, "chapman": 0.22}, _edited, peak_rate=3e-3)


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``. The cleaned strips are kept in the folder."""
    cached = joblib.Memory(folder / "corpus", verbose=0).cache
    validation = cached(corpus.load_ludb)(data, "validation", _DENOISER)
    strips = {
        "ludb": cached(corpus.load_ludb)(data, "train", _DENOISER),
        "qtdb": cached(corpus.load_qtdb)(data, _DENOISER),
    }
    rng = np.random.default_rng(seed)
    optimizer = Optimizer(random_weights(weight_shapes(), rng))
    run = Run(optimizer, rng, _RECIPE, steps, folder, validation)

    first_with_chapman = max(round(_FIRST_PART * steps), 1)
    teacher = Delineator(run.train("marks-alone", strips, range(1, first_with_chapman)))
    unlabelled = cached(corpus.load_chapman)(data, _DENOISER)
    strips["chapman"] = [
        corpus.model_labelled(strip, corpus.class_probabilities(strip, teacher))
        for strip in unlabelled
    ]
    weights = run.train("with-chapman", strips, range(first_with_chapman, steps + 1))
    run.save(weights, {"credit": corpus.CREDIT, "seed": seed})


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    make_weights(**parse_arguments(__doc__, steps=4000))
