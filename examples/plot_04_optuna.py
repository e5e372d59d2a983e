"""
Optuna
======

Given a list, ``tune`` chooses the method as well as its parameters.
"""

import os

import matplotlib.pyplot as plt
import optuna
from sklearn.model_selection import GroupKFold, cross_val_score

import skecg
from skecg import datasets
from skecg.model_selection import search_space, tune

if os.environ.get("SKECG_DATA"):
    X, groups = datasets.load_windows(records="validation", n_windows=3)
else:
    X, groups = datasets.split_windows(datasets.make_ecg(180, fs=360), fs=360)
noisy = datasets.add_noise(X, fs=360, snr_db=10)

methods = [skecg.TVDenoiser(fs=360), skecg.GMCDenoiser(fs=360), skecg.WaveletDenoiser(fs=360)]
result = tune(
    methods, noisy, X, groups=groups, n_trials=25, scoring=skecg.metrics.snr_scorer, random_state=0
)
print(result.best_estimator_, f"{result.best_score_:.1f} dB")

trials = result.study_.trials_dataframe().query("state == 'COMPLETE'")
for method, rows in trials.groupby("params_method"):
    plt.plot(rows["number"], rows["value"], "o", label=method)
plt.xlabel("Trial")
plt.ylabel("Output SNR (dB)")
plt.legend()
plt.show()

# %%
# The spaces also serve a study of your own.

optuna.logging.set_verbosity(optuna.logging.WARNING)
denoiser = skecg.GroupSparseTVDenoiser(fs=360)
study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
for _ in range(12):
    trial = study.ask(search_space(denoiser))
    denoiser.set_params(**trial.params)
    study.tell(trial, cross_val_score(denoiser, noisy, X, groups=groups, cv=GroupKFold(3)).mean())
print(study.best_params)
