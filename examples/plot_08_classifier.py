"""
Before a classifier
===================

The cleaner is the first step of a Pipeline, and ignores the labels. The task here is to find
the 10 s strips that hold a ventricular beat.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skecg
from skecg import datasets

strips, labels = [], []
for patient in range(12):
    if os.environ.get("SKECG_DATA"):
        recording = datasets.load_record(
            ["200", "214", "221", "228"][patient % 4], start=60 * patient, duration=80
        )
        x, times = (
            recording.signal[0],
            np.array([a.time for a in recording.annotations if a.label == "V"]),
        )
    else:
        x, samples, symbols = datasets.make_ecg(80, fs=360, return_beats=True, random_state=patient)
        times = samples[symbols == "V"] / 360
    strips.append(datasets.split_windows(x, fs=360)[0])
    labels.append(np.isin(np.arange(8), times // 10))
X, y, groups = np.concatenate(strips), np.concatenate(labels), np.repeat(np.arange(12) % 4, 8)
noisy = datasets.add_noise(
    X, fs=360, kind="em" if os.environ.get("SKECG_DATA") else "white", snr_db=0
)


def widest_wave(X):
    """How far the largest slow wave stands above the strip's usual ones."""
    slow = signal.sosfiltfilt(signal.butter(2, (1, 5), "bandpass", fs=360, output="sos"), X)
    peaks = np.abs(slow).reshape(len(X), 10, -1).max(axis=2)
    return np.log(peaks.max(axis=1, keepdims=True) / np.percentile(peaks, [10, 50], axis=1).T)


steps = [FunctionTransformer(widest_wave), StandardScaler(), LogisticRegression()]
for label, first in {"No cleaning": [], "ECGCleaner": [skecg.ECGCleaner(fs=360)]}.items():
    scores = cross_val_score(
        make_pipeline(*first, *steps), noisy, y, groups=groups, cv=GroupKFold(4), scoring="accuracy"
    )
    plt.barh(label, scores.mean())
plt.xlabel("Accuracy on unseen patients")
plt.tight_layout()
plt.show()

# %%
# To classify single beats, clean whole records before cutting them.

if os.environ.get("SKECG_DATA"):
    beats = datasets.load_beats(["119"], cleaner=skecg.ECGCleaner(fs=360))
    print(beats.X.shape, beats.rr.shape, np.unique(beats.y, return_counts=True))
