"""The identities between the six limb leads, which are two signals seen six ways."""

from itertools import permutations

import numpy as np

from .._typing import Array

# I, II, III, aVR, aVL and aVF in terms of I and II.
_LEADS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])
_PROJECTION = _LEADS @ np.linalg.pinv(_LEADS)
# I, II and V1 to V6 in terms of the electrodes RA, LA, LL and V1 to V6.
WIRING = np.block(
    [[np.array([[-1, 1, 0], [-1, 0, 1]]), np.zeros((2, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]]
)
_MOST_LEADS = 18
_TOLERANCE = 0.1


def find_limb_leads(leads: Array) -> list[int] | None:
    """Return the rows of I, II, III, aVR, aVL and aVF, if six rows obey their identities."""
    if not 6 <= len(leads) <= _MOST_LEADS:
        return None
    sample = leads[:, :: 1 + leads.shape[1] // 5000].astype(float)
    sample = sample[:, ~np.isnan(sample).any(axis=0)]
    if sample.shape[1] < 32:
        return None
    gram = np.cov(sample)
    for first, second in permutations(range(len(leads)), 2):
        pair = [first, second]
        variances = np.einsum("ka,ab,kb->k", _LEADS, gram[np.ix_(pair, pair)], _LEADS)
        distances = variances[:, None] - 2 * _LEADS @ gram[pair] + np.diag(gram)
        rows = distances.argmin(axis=1).tolist()
        if len(set(rows)) == 6 and distances.min(axis=1).max() < _TOLERANCE**2 * variances.mean():
            return list(rows)
    return None


def restore_identities(cleaned: Array, rows: list[int]) -> None:
    """Replace the limb leads, in place, by the nearest six that obey the identities."""
    for start in range(0, cleaned.shape[1], 2**16):
        block = cleaned[:, start : start + 2**16]
        projected = _PROJECTION @ block[rows]
        block[rows] = np.where(np.isnan(projected), block[rows], projected)
