"""Train the labeller ``rhythm-v1``: ``python -m skecg._training.rhythm_v1 DATA FOLDER``.

It is first trained without each of four folds of the patients. Its answers for those patients are
printed, and calibrate the last run, which learns from all. A run takes about an hour of one core.
"""

from collections.abc import Iterator
from pathlib import Path

import joblib
import numpy as np
import torch

from .._files import save_model
from .._measure.labels import S
from .._models.labeller import Labeller, forward, make_batch, weight_shapes
from .._torch.backend import TorchBackend
from .._torch.checkpoint import Checkpoint
from .._torch.loop import train
from .._torch.optimizer import Optimizer, scheduled_rate
from .._torch.weights import random_weights
from .._typing import Array
from ..cleaner._analysis import cleaned_of
from .arguments import parse_arguments
from .rhythms import corpus
from .rhythms.batches import MIXES, Sampler, WithDropout, loss_of
from .rhythms.donors import Donor, donors_of
from .rhythms.example import Example
from .rhythms.prepared import N_FOLDS, Prepared, fold_of, prepare
from .rhythms.validation import UNCALIBRATED, Answer, fit_calibration, report

_CREDIT = (
    "Fitted on the annotators' labels of the MIT-BIH Arrhythmia Database (Moody and Mark 2001, "
    "ODC-By), the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), the MIT-BIH "
    "Malignant Ventricular Ectopy Database (Greenwald 1986), PTB-XL (Wagner et al. 2020, CC BY "
    "4.0), the Chapman-Shaoxing database (Zheng et al. 2020, CC BY 4.0) and the PhysioNet/CinC "
    "Challenges of 2015 and 2017 (Clifford et al. 2015 and 2017), and on rhythms made up from "
    "their beats, with noise of the MIT-BIH Noise Stress Test Database; "
    "all from PhysioNet (Goldberger et al. 2000)."
)
_PEAK_RATE = 6e-3
_MAX_GRADIENT = 2.0
_WEIGHT_DECAY = 0.1
_AVERAGED_STEPS = 100
# Added to its logit, since S beats are far commoner in the batches than in patients.
_S_BIAS = -0.6


def fit(
    examples: list[Prepared], steps: int, seed: int, path: Path | None = None
) -> dict[str, Array]:
    """Return the arrays of a `Labeller` whose confidences are not calibrated.

    `path` is that of the checkpoint.
    """
    rng = np.random.default_rng(seed)
    # A few beats of each example, so that the long records do not decide.
    measures = np.concatenate([example.window.measures[:50] for example in examples])
    means = np.nanmean(measures, axis=0)
    scales = np.nanstd(measures, axis=0).clip(1e-3)
    sampler = Sampler(examples, means, scales)
    lengths = list(MIXES)
    start = random_weights(weight_shapes(means.size), rng)
    optimizer = Optimizer(start, muon_decay=_WEIGHT_DECAY, max_gradient=_MAX_GRADIENT)

    def loss(_: TorchBackend, step: int, rng: np.random.Generator) -> torch.Tensor:
        n_times = lengths[step % len(lengths)]
        drawn = sampler.batch(n_times, rng)
        batch = make_batch([one.window for one in drawn], n_times, means, scales)
        return loss_of(drawn, *forward(WithDropout(optimizer.tensors(), rng), batch))

    weights = train(
        optimizer,
        loss,
        range(steps),
        lambda step: scheduled_rate(step / steps, _PEAK_RATE),
        rng,
        steps_per_update=len(lengths),
        averaged_steps=_AVERAGED_STEPS,
        checkpoint=Checkpoint(path, {"examples": len(examples)}, every=1000) if path else None,
    )
    weights["classes.bias"][S] += _S_BIAS
    return weights | {"means": means, "scales": scales, "calibration": UNCALIBRATED}


def held_out_answers(
    examples: list[Prepared], fold: int, steps: int, seed: int, folder: Path
) -> list[Answer]:
    """Train without a fold, and return the answers for it."""
    others = [example for example in examples if fold_of(example.patient) != fold]
    labeller = Labeller(fit(others, steps, seed, folder / f"fold{fold}.pt"))
    own = [example for example in examples if fold_of(example.patient) == fold]
    return [Answer(example, *labeller.logits(example.window)) for example in own]


def _prepared(examples: Iterator[Example]) -> list[Prepared]:
    return [prepare(one, cleaned_of(corpus.analyzed(one.signal, one.fs))) for one in examples]


def _recorded(data: Path, source: str) -> list[Prepared]:
    return _prepared(corpus.recorded_examples(data, source))


def _made_up(data: Path, donors: list[Donor], part: int) -> list[Prepared]:
    return _prepared(corpus.made_up_examples(data, donors, part))


def _examples(data: Path, folder: Path) -> list[Prepared]:
    """Prepare the recorded examples and those made up from their waves, and keep them on disk."""
    cached = joblib.Memory(folder, verbose=0).cache
    examples = [one for source in corpus.SOURCES for one in cached(_recorded)(data, source)]
    rng = np.random.default_rng(0)
    donors = [donor for example in examples for donor in donors_of(example, rng)]
    for part in range(corpus.N_MADE_UP_PARTS):
        examples += cached(_made_up)(data, donors, part)
    return examples


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``. The prepared examples are kept in the folder."""
    examples = _examples(data, folder / "corpus")
    answers = []
    for fold in range(N_FOLDS):
        answers += held_out_answers(examples, fold, steps, seed, folder)
    calibration = fit_calibration(answers)
    print(report(answers, calibration))
    arrays = fit(examples, steps, seed, folder / "all.pt") | {"calibration": calibration}
    header = {"credit": _CREDIT, "seed": seed, "steps": steps, "measures": examples[0].names}
    halves = {name: values.astype(np.float16) for name, values in arrays.items()}
    save_model(folder / "weights.npz", "Labeller", header, halves)


if __name__ == "__main__":
    make_weights(**parse_arguments(__doc__, steps=9000))
