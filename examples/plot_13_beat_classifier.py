"""
From recordings to beat classes
===============================

``Beats`` makes each beat a sample, so that scikit-learn can split them by patient. The search tunes
the cleaner by the classifier's score.
"""

import os
import tempfile

import matplotlib.pyplot as plt
import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import ConfusionMatrixDisplay
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

import skecg


def load(name):
    if os.environ.get("SKECG_DATA"):  # or skecg.io.read, for any file with annotations
        recording = skecg.datasets.load_record(name, start=420, duration=180)
    else:
        x, samples, symbols = skecg.datasets.make_ecg(
            60, fs=360, return_beats=True, random_state=name
        )
        notes = list(map(skecg.io.Annotation, samples / 360, symbols))
        recording = skecg.io.Recording(x, 360, annotations=notes)
    recording.signal = skecg.datasets.add_noise(recording.signal[:1], fs=360, snr_db=0)
    return recording


beats = skecg.Beats([load(name) for name in (118, 119, 220, 208, 209, 106)])
beats = beats[np.isin(beats.labels, ["N", "S", "V"])]
training, testing = beats[beats.groups < 4], beats[beats.groups >= 4]

with tempfile.TemporaryDirectory() as cache:
    cleaner = skecg.Cached(skecg.ECGCleaner(fs=360), cache)
    pipe = make_pipeline(skecg.BeatFeatures(cleaner=cleaner), LinearDiscriminantAnalysis())
    grid = {"beatfeatures__cleaner__estimator__strength": [0, 1]}
    search = GridSearchCV(pipe, grid, cv=GroupKFold(2), scoring="f1_macro")
    search.fit(training, training.labels, groups=training.groups)
    predicted = search.predict(testing)

print(search.best_params_)
ConfusionMatrixDisplay.from_predictions(testing.labels, predicted, colorbar=False)
plt.show()
