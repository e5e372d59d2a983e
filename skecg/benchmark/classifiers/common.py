"""The noise, the methods and the scores that the classifiers' tables share."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array
from .._shared.databases import STRIP_FS, with_electrode_noise
from .._shared.methods import BANDPASS, CLEANER, PAPERS_DENOISERS
from .._shared.protocol import at_snr, held_out_noise, reference_highpass

PEER = "band-pass, NeuroKit2's beats"
NO_CLEANING = "no cleaning"
COMPARED = (BANDPASS, "NeuroKit2", *PAPERS_DENOISERS, CLEANER)
_N_DRAWS = 2000


def peer_beats(x: Array, fs: float) -> Array:
    """Return the samples of the beats that NeuroKit2 finds."""
    from neurokit2 import ecg_findpeaks

    return np.asarray(ecg_findpeaks(x, int(fs))["ECG_R_Peaks"], int)


def with_mixed_noise(x: Array, index: int) -> Array:
    """Add the mixed noise of the record numbered `index`, at 0 dB against the high-passed lead."""
    waves = reference_highpass(x)
    noise = held_out_noise("mixed", index, 0, x.size)
    return np.asarray(x + at_snr(waves, noise, 0) - waves)


def with_noise_at_electrodes(strips: Array, fs: float = STRIP_FS, snr_db: float = 0) -> Array:
    """Add mixed noise to raw twelve-lead strips, at a ratio to the high-passed ones."""
    waves = reference_highpass(strips, fs)
    at_0_db = with_electrode_noise(waves, "mixed", fs) - waves
    return np.asarray(strips + 10 ** (-snr_db / 20) * at_0_db)


def _times_drawn(n_patients: int) -> Array:
    """Return how often each patient counts: once in the first row, and then in random draws."""
    chances = np.full(n_patients, 1 / n_patients)
    draws = np.random.default_rng(0).multinomial(n_patients, chances, _N_DRAWS)
    return np.vstack([np.ones(n_patients, int), draws])


def middle_95(scores: Array) -> list[float]:
    """Return the first score, which is that of all patients, and the range of 95% of the others."""
    return [scores[0], *np.nanquantile(scores[1:], [0.025, 0.975])]


def _f1(counts: Array) -> Array:
    """Return each class's F1 in % from confusion matrices on the last two axes."""
    n_right = np.diagonal(counts, axis1=-2, axis2=-1)
    n_true = counts.sum(axis=-1)
    n_predicted = counts.sum(axis=-2)
    return np.asarray(200 * n_right / np.maximum(n_true + n_predicted, 1))


def with_interval(counts: Array, score: Callable[[Array], Array]) -> list[float]:
    """Score the sum of the patients' confusion matrices; then 95% of draws of the patients.

    `score` makes one figure of the classes' F1, which are on the last axis.
    """
    drawn_counts = np.tensordot(_times_drawn(len(counts)), counts, axes=1)
    return middle_95(score(_f1(drawn_counts)))


def _weighted_aurocs(is_positive: Array, scores: Array, weights: Array) -> Array:
    """Return, for each row of weights, the chance that a positive strip outscores a negative one.

    A tie counts half. One sorting serves all rows, where scikit-learn would sort for each.
    """
    negatives = np.flatnonzero(~is_positive)
    negatives = negatives[np.argsort(scores[negatives])]
    below = np.pad(weights[:, negatives].cumsum(axis=1), ((0, 0), (1, 0)))
    first = np.searchsorted(scores[negatives], scores[is_positive], "left")
    stop = np.searchsorted(scores[negatives], scores[is_positive], "right")
    of_positives = weights[:, is_positive]
    n_won = np.sum(of_positives * (below[:, first] + below[:, stop]) / 2, axis=1)
    n_pairs = of_positives.sum(axis=1) * below[:, -1]
    return np.asarray(n_won / np.where(n_pairs > 0, n_pairs, np.nan))


def drawn_aurocs(y: Array, scores: Array, patients: Array) -> Array:
    """Return the mean AUROC over the columns of `y`, first of all patients and then of draws.

    A class of which a draw has no strip is left out of its mean.
    """
    names, owners = np.unique(patients, return_inverse=True)
    weights = _times_drawn(names.size)[:, owners]
    by_class = [_weighted_aurocs(t > 0, s, weights) for t, s in zip(y.T, scores.T, strict=True)]
    return np.asarray(np.ma.masked_invalid(by_class).mean(axis=0).filled(np.nan))
