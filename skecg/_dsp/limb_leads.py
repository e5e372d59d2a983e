"""The identities of Einthoven and Goldberger, by which I and II give all six limb leads."""

from itertools import permutations

import numpy as np

from .._typing import Array

# I, II, III, aVR, aVL and aVF in terms of I and II.
LIMB = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
# I, II and V1 to V6 in terms of the electrodes RA, LA, LL and V1 to V6.
WIRING = np.block(
    [
        [np.array([[-1, 1, 0], [-1, 0, 1]]), np.zeros((2, 6))],
        [np.full((6, 3), -1 / 3), np.eye(6)],
    ]
)
MOST_LEADS = 18  # of a standard ECG; more rows are not searched

_PROJECTION = LIMB @ np.linalg.pinv(LIMB)
_TOLERANCE = 0.1  # of the leads' RMS: devices round and filter each lead by itself
_MOST_SAMPLES = 5000  # that the search looks at
_FEWEST_SAMPLES = 32


def find_limb_leads(leads: Array) -> list[int] | None:
    """Return the rows of I, II, III, aVR, aVL and aVF, if six rows obey their identities."""
    if not len(LIMB) <= len(leads) <= MOST_LEADS:
        return None
    sample = leads[:, :: 1 + leads.shape[1] // _MOST_SAMPLES].astype(float)
    sample = sample[:, ~np.isnan(sample).any(axis=0)]
    if sample.shape[1] < _FEWEST_SAMPLES:
        return None
    covariance = np.cov(sample)
    # Try every pair of rows as I and II, and find the row nearest to each lead that they imply.
    pairs = np.array(list(permutations(range(len(leads)), 2)))
    of_pairs = covariance[pairs[:, :, None], pairs[:, None, :]]
    variances = np.einsum("ka,pab,kb->pk", LIMB, of_pairs, LIMB)
    distances = variances[..., None] - 2 * LIMB @ covariance[pairs] + np.diag(covariance)
    misfits = distances.min(axis=2).max(axis=1)
    close = np.flatnonzero(misfits < _TOLERANCE**2 * variances.mean(axis=1))
    # Beside a tiny lead several pairs are close: if III is tiny, I and II pass for each other.
    best_first = close[np.argsort(misfits[close], kind="stable")]
    for rows in distances[best_first].argmin(axis=2).tolist():
        if len(set(rows)) == len(LIMB):
            return list(rows)
    return None


def restore_identities(raw: Array, cleaned: Array, flat: Array) -> None:
    """Replace any limb leads, in place, by the nearest six that obey the identities."""
    rows = find_limb_leads(raw)
    if rows is None:
        return
    # The projection would draw beats into a lead that has come off, and spoil the other five.
    is_broken = (flat[rows] | np.isnan(cleaned[rows])).any(axis=0)
    cleaned[rows] = np.where(is_broken, cleaned[rows], _PROJECTION @ cleaned[rows])
