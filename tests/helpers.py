import numpy as np

import skecg

FS = 360


def ecg(duration=10, fs=FS, seed=1, **options):
    return skecg.datasets.make_ecg(duration, fs=fs, random_state=seed, **options)


def noisy(x, snr_db=10, fs=FS, **options):
    return skecg.datasets.add_noise(x, fs=fs, snr_db=snr_db, **options)


def rms(x):
    return float(np.sqrt(np.mean(np.square(x))))


def gain(clean, before, after):
    return float(np.mean(10 * np.log10((before - clean).var(-1) / (after - clean).var(-1))))


def detrended(x, fs=FS):
    return skecg.BaselineRemover(fs=fs).transform(x)
