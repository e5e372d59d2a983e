"""The identities between the six limb leads, which are two signals seen six ways."""

from itertools import permutations

import numpy as np

from .._typing import Array
from .gaps import long_runs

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
_MOST_SAMPLES, _FEWEST_SAMPLES = 5000, 32  # that the search looks at
_OFF_SECONDS = 1.0  # a lead that is constant for this long has come off


def find_limb_leads(leads: Array) -> list[int] | None:
    """Return the rows of I, II, III, aVR, aVL and aVF, if six rows obey their identities."""
    if not len(LIMB) <= len(leads) <= MOST_LEADS:
        return None
    sample = leads[:, :: 1 + leads.shape[1] // _MOST_SAMPLES].astype(float)
    sample = sample[:, ~np.isnan(sample).any(axis=0)]
    if sample.shape[1] < _FEWEST_SAMPLES:
        return None
    gram = np.cov(sample)
    for first, second in permutations(range(len(leads)), 2):
        pair = [first, second]
        variances = np.einsum("ka,ab,kb->k", LIMB, gram[np.ix_(pair, pair)], LIMB)
        distances = variances[:, None] - 2 * LIMB @ gram[pair] + np.diag(gram)
        rows = distances.argmin(axis=1).tolist()
        is_close = distances.min(axis=1).max() < _TOLERANCE**2 * variances.mean()
        if is_close and len(set(rows)) == len(LIMB):
            return list(rows)
    return None


def restore_identities(raw: Array, cleaned: Array, fs: float) -> None:
    """Replace any limb leads, in place, by the nearest six that obey the identities."""
    rows = find_limb_leads(raw)
    if rows is None:
        return
    # The projection would draw beats into a lead that has come off, and spoil the other five.
    is_broken = np.zeros(raw.shape[1], bool)
    for row in rows:
        is_off = long_runs(np.diff(raw[row], append=raw[row, -1]) == 0, round(_OFF_SECONDS * fs))
        is_broken |= is_off | np.isnan(cleaned[row])
    cleaned[rows] = np.where(is_broken, cleaned[rows], _PROJECTION @ cleaned[rows])
