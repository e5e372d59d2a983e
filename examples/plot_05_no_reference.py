"""
Tuning without a reference
==========================

For white noise, Stein's estimate finds the error from the noisy signals alone. The clean ones
serve here only to check it.
"""

import os

import matplotlib.pyplot as plt

import skecg
from skecg import datasets
from skecg.model_selection import tune

if os.environ.get("SKECG_DATA"):
    X, groups = datasets.load_windows(records="validation", n_windows=3)
else:
    X, groups = datasets.split_windows(datasets.make_ecg(180, fs=360), fs=360)
noisy = datasets.add_noise(X, fs=360, snr_db=10)

result = tune(
    skecg.TVDenoiser(fs=360, alpha=6.0), noisy, groups=groups, n_trials=15, random_state=0
)
print(result.best_params_)

trials = result.study_.trials_dataframe().query("state == 'COMPLETE'").sort_values("params_alpha")
alphas = trials["params_alpha"]
true = [-skecg.TVDenoiser(fs=360, alpha=alpha).score(noisy, X) for alpha in alphas]
plt.plot(alphas, -trials["value"], "o-", label="estimated")
plt.plot(alphas, true, "o-", label="true")
plt.xlabel("alpha")
plt.ylabel("RMSE (mV)")
plt.legend()
plt.show()

# %%
# For real noise, ``"added_noise"`` takes the noise of the worst signals, adds it to the quietest,
# and scores against those.

mixed = X.copy()
kind = "em" if os.environ.get("SKECG_DATA") else "emg"
mixed[::2] = datasets.add_noise(X[::2], fs=360, kind=kind, snr_db=3)
methods = [skecg.TVDenoiser(fs=360), skecg.NeuralDenoiser(fs=360)]
print(tune(methods, mixed, n_trials=4, scoring="added_noise", random_state=0).best_estimator_)
