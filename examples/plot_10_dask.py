"""
Dask
====

With joblib's Dask backend, ``n_jobs=-1`` means the whole cluster. This one runs inside the
process; give ``Client`` your scheduler's address instead. It needs the ``dask`` extra.
"""

import joblib
from distributed import Client
from sklearn.model_selection import GridSearchCV

import skecg

X, _ = skecg.datasets.split_windows(skecg.datasets.make_ecg(120, fs=360), fs=360)
noisy = skecg.datasets.add_noise(X, fs=360)
search = GridSearchCV(skecg.TVDenoiser(fs=360), {"alpha": [1, 2, 4]}, cv=3, n_jobs=-1)

# ``scatter`` copies the arrays to every worker, so that a search survives the loss of one.
with (
    Client(processes=False, host="127.0.0.1", protocol="tcp://", dashboard_address=None),
    joblib.parallel_config("dask", scatter=[noisy, X]),
):
    cleaned = skecg.clean(noisy, fs=360, n_jobs=-1)
    search.fit(noisy, X)

print(cleaned.shape, search.best_params_)

# %%
# For files, ``skecg clean FOLDER -o CLEANED --scheduler ADDRESS`` gives each worker whole records.
