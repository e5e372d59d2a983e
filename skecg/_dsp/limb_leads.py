"""The identities of Einthoven and Goldberger, by which I and II give all six limb leads."""

from itertools import combinations, permutations

import numpy as np

from .._typing import Array
from .filters import TINY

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

_N_LIMB_ELECTRODES = 3
_PROJECTION = LIMB @ np.linalg.pinv(LIMB)
_TOLERANCE = 0.1  # of the leads' RMS: devices round and filter each lead by itself
_GAIN_TOLERANCE = 0.04  # stricter, since free gains can also hide a wrong name
_MOST_SAMPLES = 5000  # that the search looks at
_FEWEST_SAMPLES = 32


def wiring_of(limb_rows: list[int], n_leads: int) -> Array:
    """Return the leads in terms of their electrodes. Any but a limb lead is a chest lead."""
    chest_rows = np.setdiff1d(np.arange(n_leads), limb_rows)
    wiring = np.zeros((n_leads, _N_LIMB_ELECTRODES + chest_rows.size))
    wiring[limb_rows, :_N_LIMB_ELECTRODES] = LIMB @ WIRING[:2, :_N_LIMB_ELECTRODES]
    wiring[chest_rows, :_N_LIMB_ELECTRODES] = WIRING[-1, :_N_LIMB_ELECTRODES]  # Wilson's terminal
    wiring[chest_rows, _N_LIMB_ELECTRODES:] = np.eye(chest_rows.size)
    return wiring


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


def _obey_identities(limbs: Array, rows: list[int], tolerance: float) -> bool:
    """Tell whether some rows of the six limb leads, in their usual order, fit each other."""
    residuals = limbs[rows] - LIMB[rows] @ np.linalg.pinv(LIMB[rows]) @ limbs[rows]
    return bool(np.mean(residuals**2, axis=1).max() <= tolerance**2 * np.mean(limbs[rows] ** 2))


def agreeing_rows(limbs: Array, rows: list[int]) -> list[int]:
    """Return the largest set of these rows that obeys the identities, preferring I and II."""
    for size in range(len(rows), 2, -1):
        for chosen in map(list, combinations(rows, size)):
            if _obey_identities(limbs, chosen, _TOLERANCE):
                return chosen
    return rows[:2]  # any two obey them


def equalizing_gains(limbs: Array) -> Array | None:
    """Return the factors that undo a separate scaling of each of the six limb leads, if any do."""
    sizes = np.linalg.norm(limbs, axis=1)
    if not np.all(sizes > TINY):  # which a missing lead fails too
        return None
    shapes = limbs / sizes[:, None]
    # The squared residual is a quadratic form in the factors, so an eigenvector minimises it.
    form = (np.eye(len(LIMB)) - _PROJECTION) * (shapes @ shapes.T)
    # A lead that would need inverting fails the test below.
    gains = np.abs(np.linalg.eigh(form).eigenvectors[:, 0]) / sizes
    is_undone = _obey_identities(gains[:, None] * limbs, list(range(len(LIMB))), _GAIN_TOLERANCE)
    return gains if is_undone else None


def restore_identities(raw: Array, cleaned: Array, flat: Array) -> None:
    """Replace any limb leads, in place, by the nearest six that obey the identities."""
    rows = find_limb_leads(raw)
    if rows is None:
        return
    # The projection would draw beats into a lead that has come off, and spoil the other five.
    is_broken = (flat[rows] | np.isnan(cleaned[rows])).any(axis=0)
    cleaned[rows] = np.where(is_broken, cleaned[rows], _PROJECTION @ cleaned[rows])
