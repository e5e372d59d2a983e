"""Train the labeller ``rhythm-v1``: ``python -m skecg._training.rhythm_v1 DATA FOLDER``.

It is first trained without each of four folds of the patients, for half of the steps. Its answers
for those patients are printed, and calibrate the last run, which learns from all.
"""

import zlib
from pathlib import Path

import joblib
import numpy as np
import torch

from .._files import save_model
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
from .rhythms.batches import MIXES, Sampler, loss_of
from .rhythms.prepared import Prepared, prepare
from .rhythms.validation import UNCALIBRATED, Answer, fit_calibration, report

_CREDIT = (
    "Fitted on the annotators' labels of the MIT-BIH Arrhythmia Database (Moody and Mark 2001, "
    "ODC-By), the MIT-BIH Supraventricular Arrhythmia Database (Greenwald 1990), the MIT-BIH "
    "Malignant Ventricular Ectopy Database (Greenwald 1986), PTB-XL (Wagner et al. 2020, CC BY "
    "4.0), the Chapman-Shaoxing database (Zheng et al. 2020, CC BY 4.0) and the PhysioNet/CinC "
    "Challenges of 2015 and 2017 (Clifford et al. 2015 and 2017), and on rhythms made up from "
    "their beats and those of LUDB (Kalyakulina et al. 2020, ODC-By), with noise of the MIT-BIH "
    "Noise Stress Test Database; all from PhysioNet (Goldberger et al. 2000)."
)
N_FOLDS = 4
_PEAK_RATE = 6e-3
_MAX_GRADIENT = 2.0
_AVERAGED_STEPS = 100


def folds_of(example: Prepared) -> set[int]:
    """Return the fold of an example's patient, or those of both who lent it their beats."""
    return {zlib.crc32(patient.encode()) % N_FOLDS for patient in example.patient.split()}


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

    def loss(backend: TorchBackend, step: int, rng: np.random.Generator) -> torch.Tensor:
        n_times = lengths[step % len(lengths)]
        drawn = sampler.batch(n_times, rng)
        batch = make_batch([one.window for one in drawn], n_times, means, scales)
        return loss_of(drawn, *forward(backend, batch))

    weights = train(
        Optimizer(random_weights(weight_shapes(means.size), rng), max_gradient=_MAX_GRADIENT),
        loss,
        range(steps),
        lambda step: scheduled_rate(step / steps, _PEAK_RATE),
        rng,
        steps_per_update=len(lengths),
        averaged_steps=_AVERAGED_STEPS,
        checkpoint=Checkpoint(path, {"examples": len(examples)}, every=1000) if path else None,
    )
    return weights | {"means": means, "scales": scales, "calibration": UNCALIBRATED}


def held_out_answers(
    examples: list[Prepared], fold: int, steps: int, seed: int, folder: Path
) -> list[Answer]:
    """Train without a fold, and return the answers for it."""
    others = [example for example in examples if fold not in folds_of(example)]
    labeller = Labeller(fit(others, steps, seed, folder / f"fold{fold}.pt"))
    own = [example for example in examples if folds_of(example) == {fold}]
    return [Answer(example, *labeller.logits(example.window)) for example in own]


def _prepared(data: Path, source: str) -> list[Prepared]:
    return [
        prepare(example, cleaned_of(corpus.analyzed(example.signal, example.fs)))
        for example in corpus.examples(data, source)
    ]


def make_weights(data: Path, folder: Path, steps: int, seed: int) -> None:
    """Train, and write ``weights.npz``. The prepared examples are kept in the folder."""
    prepared = joblib.Memory(folder / "corpus", verbose=0).cache(_prepared)
    examples = [example for source in corpus.SOURCES for example in prepared(data, source)]
    answers = []
    for fold in range(N_FOLDS):
        answers += held_out_answers(examples, fold, steps // 2, seed, folder)
    calibration = fit_calibration(answers)
    print(report(answers, calibration))
    arrays = fit(examples, steps, seed, folder / "all.pt") | {"calibration": calibration}
    header = {"credit": _CREDIT, "seed": seed, "steps": steps, "measures": examples[0].names}
    halves = {name: values.astype(np.float16) for name, values in arrays.items()}
    save_model(folder / "weights.npz", "Labeller", header, halves)


if __name__ == "__main__":
    make_weights(**parse_arguments(__doc__, steps=12_000))
