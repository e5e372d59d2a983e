"""Train the delineator ``waves-v2``: ``python -m skecg._training.waves_v2 DATA FOLDER``.

It starts from ``waves-v1``, and first learns from edited and drawn hearts what that model lacks. It
then labels PTB-XL's strips, as far as their diagnoses allow, and goes on with those as well.
"""

from pathlib import Path

import joblib
import numpy as np
import torch

from .._files import load_model
from .._models.delineator import N_CLASSES, Delineator, T
from .._models.registry import shipped_path
from .._torch.optimizer import Optimizer
from .arguments import parse_arguments
from .delineator import corpus, drawn, edits, ptb_xl
from .delineator.corpus import Strip
from .delineator.run import Recipe, Run

_CREDIT = (
    f"{corpus.CREDIT} Also fitted on model-labelled strips of PTB-XL (Wagner et al. 2020, "
    "CC BY 4.0), with their diagnoses, and on drawn beats."
)
_DENOISER = "unet-v3"
_PARENT = "waves-v1"
_N_DRAWN = 1500  # hearts
_FIRST_PART = 0.3  # of the steps, before PTB-XL's strips join
# Added to the T wave's logit. Without it, T ends 6 ms early in the validation strips of LUDB and
# 7 ms in those of Chapman.
_T_BIAS = 0.8
_SHARES = {
    "ludb": 0.38,
    "ludb without P marks": 0.015,
    "qtdb": 0.075,
    "chapman": 0.12,
    "drawn": 0.23,
    "ptb-xl": 0.18,
}
# A window gets at most one edit of each group, with these probabilities.
_EDIT_GROUPS = (
    [(edits.change_heights, 0.5)],
    [(edits.widen_complexes, 0.15)],
    [(edits.notch_t_waves, 0.12), (edits.add_u_waves, 0.1), (edits.erase_t_waves, 0.04)],
    [(edits.quicken, 0.3)],
    [
        (edits.dissociate, 0.12),
        (edits.block_two_to_one, 0.07),
        (edits.drop_beats, 0.07),
        (edits.fibrillate_atria, 0.08),
        (edits.flutter_atria, 0.08),
    ],
)


def _edited(source: str, strip: Strip, rng: np.random.Generator) -> Strip:
    """Make a new heart of LUDB's strips, whose boundaries are exact enough to cut along."""
    if source != "ludb":
        return strip
    for group in _EDIT_GROUPS:
        strip = edits.one_of(group, strip, rng)
    return edits.name_hidden_p_waves(strip)


_RECIPE = Recipe(_SHARES, _edited, peak_rate=2e-3)


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``. The cleaned strips are kept in the folder."""
    cached = joblib.Memory(folder / "corpus", verbose=0).cache
    start = load_model(shipped_path(_PARENT), "Delineator")[1]
    parent = Delineator(start)
    validation = cached(corpus.load_ludb)(data, "validation", _DENOISER)
    ludb = cached(corpus.load_ludb)(data, "train", _DENOISER)
    marked, unmarked = corpus.part_by_p_marks(ludb, data, "train")
    strips = {
        "ludb": marked,
        "ludb without P marks": unmarked,
        "qtdb": cached(corpus.load_qtdb)(data, _DENOISER),
        "chapman": [
            corpus.model_labelled(strip, corpus.class_probabilities(strip, parent))
            for strip in cached(corpus.load_chapman)(data, _DENOISER)
        ],
        "drawn": cached(drawn.load_drawn)(_N_DRAWN, _DENOISER),
    }
    optimizer = Optimizer({name: values.astype(np.float32) for name, values in start.items()})
    run = Run(optimizer, np.random.default_rng(seed), _RECIPE, steps, folder, validation)

    first_with_ptb_xl = max(round(_FIRST_PART * steps), 1)
    teacher = Delineator(run.train("edited-and-drawn", strips, range(1, first_with_ptb_xl)))
    diagnosed = cached(ptb_xl.load_ptb_xl)(data, _DENOISER)
    strips["ptb-xl"] = [ptb_xl.weakly_labelled(strip, teacher) for strip in diagnosed]
    weights = run.train("with-ptb-xl", strips, range(first_with_ptb_xl, steps + 1))
    weights["last.bias"][T::N_CLASSES] += _T_BIAS
    run.save(weights, {"credit": _CREDIT, "seed": seed, "parent": _PARENT, "denoiser": _DENOISER})


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    make_weights(**parse_arguments(__doc__, steps=3600))
