"""
Does denoising help a classifier?
=================================

This example tells atrial fibrillation from sinus rhythm in PTB-XL, from one lead's raw waveform.
A search puts each denoiser before the classifier, and scores it on other patients' strips, both as
they are and in noise. Without PTB-XL under ``SKECG_DATA``, simulated strips stand in.
"""

import os
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import signal
from sklearn.linear_model import RidgeClassifierCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skecg

FS = 100
folder = Path(os.environ.get("SKECG_DATA", ""), "ptb-xl")
if folder.is_dir():
    classes = {"sinus": "SR", "af": "AFIB"}
    strips = skecg.datasets.load_strips(folder, classes=classes, leads=["II"], split="train")
    # As many of each class. Fold 10 stays untouched, for a last test of whatever is chosen here.
    chosen = pd.Series(strips.y).groupby(strips.y).head(1000).index
    X, y, is_validation = strips.X[chosen, 0], strips.y[chosen], strips.folds[chosen] >= 8
    noise = "mixed"  # recorded from electrodes on the body
else:
    y = np.array(["sinus", "af"] * 30)
    make = partial(skecg.datasets.make_ecg, 10, fs=FS)
    X = np.array([make(rhythm=rhythm, random_state=seed) for seed, rhythm in enumerate(y)])
    is_validation = np.arange(len(y)) >= 40
    noise = "white"

# %%
# The classifier is a linear one on random convolutions, which stands in for a network.

KERNELS = np.random.default_rng(0).normal(size=(100, 9))


def convolutions(X):
    """Return how often, and how far, each random kernel's output rises above its usual size."""
    columns = []
    for number, kernel in enumerate(KERNELS):
        spread = np.kron(kernel - kernel.mean(), np.eye(2 ** (number % 4))[0])
        output = signal.fftconvolve(X, spread[None], "valid", axes=1)
        output /= output.std(axis=1, keepdims=True)
        columns += [np.mean(output > level, axis=1) for level in (0, 0.2, 1)]
    return np.transpose(columns)


pipe = Pipeline(
    [
        ("denoiser", "passthrough"),
        ("convolutions", FunctionTransformer(convolutions)),
        ("scaler", StandardScaler()),
        ("classifier", RidgeClassifierCV(np.logspace(0, 4, 9))),
    ]
)

# %%
# Both splits train on the same strips. The first validates on others as they are, and the second on
# copies of those in noise as strong as the ECG.

noisy = skecg.datasets.add_noise(X[is_validation], fs=FS, kind=noise, snr_db=0, split="test")
training = np.flatnonzero(~is_validation)
splits = [(training, np.flatnonzero(is_validation)), (training, len(X) + np.arange(len(noisy)))]
denoisers = {
    "none": "passthrough",
    "BaselineRemover": skecg.BaselineRemover(fs=FS),
    "GMCDenoiser": skecg.GMCDenoiser(fs=FS, remove_baseline=True),
    "ECGCleaner": skecg.ECGCleaner(fs=FS),
}
grid = {"denoiser": list(denoisers.values())}
search = GridSearchCV(pipe, grid, scoring="roc_auc", cv=splits, refit=False)
search.fit(np.vstack([X, noisy]), np.r_[y, y[is_validation]])

results = search.cv_results_
scores = {"as recorded": results["split0_test_score"], "in noise": results["split1_test_score"]}
table = pd.DataFrame(scores, index=list(denoisers))
print(table.round(3))
table.plot(style="o", ylabel="AUROC", xticks=range(len(table)), grid=True)
plt.tight_layout()
plt.show()
