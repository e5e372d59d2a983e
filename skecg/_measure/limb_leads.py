"""The heart's frontal axes, and the faults of wiring or naming that would falsify them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.lead_names import LIMB_LEADS, standard_rows
from .._dsp.filters import TINY
from .._dsp.limb_leads import LIMB, agreeing_rows, equalizing_gains
from .._typing import Array
from .dominant import ST_POINT, DominantBeat, p_wave, wave_between

AXES: tuple[str, ...] = ("p_axis", "qrs_axis", "t_axis")

_FLAT = 0.08  # of the largest QRS of I, II and III; one true strip in a thousand has a smaller one
# What leaves I, II or III flat: both of its electrodes are on the legs, which are at one potential.
_FLAT_CAUSES = ("arms and legs", "right arm and right leg", "left arm and right leg")

# The weights of `_leftward_signs`, with V6 and without. They are scikit-learn's
# LogisticRegression(C=3, fit_intercept=False) on 1,040 strips (every 25th of PTB-XL's folds 1 to 8,
# and two thirds of Chapman's training strips), each as recorded and with its signs reversed.
_WEIGHTS_WITH_V6 = np.array([-2.6, -1.9, -0.1, -2.7, -3.0, -1.3, -3.9])
_WEIGHTS_WITHOUT_V6 = np.array([-5.8, -3.1, -1.8, -3.7])
_EXCHANGE_LOG_ODDS = 3.0  # which 2 of those strips reach without V6, and none with it


class _Wiring(NamedTuple):
    """The limb leads as their identities give them, and what is amiss with the recorded ones."""

    beat: DominantBeat  # of the six limb leads and V6; NaN for what cannot be known
    known: list[int]  # the rows of the limb leads that were recorded, and are usable
    warnings: list[str]


def _waves(beat: DominantBeat) -> tuple[Array, Array, Array]:
    """Return the leads' P wave, QRS complex and T wave."""
    bounds = beat.boundaries
    qrs = wave_between(beat, bounds.qrs_onset, bounds.qrs_offset)
    return p_wave(beat), qrs, wave_between(beat, bounds.qrs_offset + ST_POINT, bounds.t_offset)


def _frontal(lead_i: Array, lead_ii: Array) -> tuple[Array, Array]:
    """Return the leftward and downward parts of the heart's vector, by Einthoven's triangle."""
    return lead_i, (2 * lead_ii - lead_i) / np.sqrt(3)


def _wiring(beat: DominantBeat, leads: Sequence[object]) -> _Wiring:
    """Derive all six limb leads from those that agree, if these hold two independent signals."""
    named = standard_rows(leads)
    signals = np.full((len(LIMB) + 1, beat.seconds.size), np.nan)
    for place, name in enumerate([*LIMB_LEADS, "V6"]):
        if name in named:
            row, sign = named[name]
            signals[place] = sign * beat.leads[row]
    beat = beat._replace(leads=signals)
    limbs = signals[: len(LIMB)]  # a view, through which the beat is corrected
    qrs = _waves(beat)[1][: len(LIMB)]
    known = np.flatnonzero(~np.isnan(qrs).any(axis=1)).tolist()
    trusted = agreeing_rows(qrs, known)
    warnings = []
    if trusted != known and (gains := equalizing_gains(qrs)) is not None:
        limbs *= gains[:, None]
        trusted = known
        warnings.append(
            "The limb leads I to aVF fit each other only with different gains. The axes allow for "
            "that, but the amplitudes do not. Check each lead's gain."
        )
    elif trusted != known:
        spelt = {row: str(leads[named[LIMB_LEADS[row]][0]]) for row in known}
        others = ", ".join(spelt[row] for row in known if row not in trusted)
        warnings.append(
            f"The axes come from the leads {', '.join(spelt[row] for row in trusted)} alone, since "
            f"these contradict what is named {others}. Check the limb leads' names and gains."
        )
    limbs[:] = LIMB @ np.linalg.pinv(LIMB[trusted]) @ limbs[trusted] if len(trusted) > 1 else np.nan
    sizes = np.linalg.norm(_waves(beat)[1][: len(_FLAT_CAUSES)], axis=1)
    if sizes.min() <= _FLAT * sizes.max():
        limbs[:] = np.nan
        flat = sizes.argmin()
        # It replaces a warning that says where the axes come from.
        warnings = [
            f"Lead {LIMB_LEADS[flat]} is nearly flat, so the limb leads hold only one signal and "
            f"give no axes. An electrode may be off, or those of the {_FLAT_CAUSES[flat]} "
            "exchanged. Check them, and record again."
        ]
    return _Wiring(beat, known, warnings)


def _leftward_signs(beat: DominantBeat) -> Array:
    """Return what an exchange of the arms negates: each from -1 to 1, or 0 if it is unknown.

    These are how far P, QRS, T and the first half of the QRS point to the left, and then how alike
    P, QRS and T are in lead I and in V6, which also looks from the left and is not affected.
    """
    p, qrs, t = _waves(beat)
    signs = []
    for wave in (p, qrs, t, qrs[:, : qrs.shape[1] // 2]):
        leftward, downward = _frontal(wave[0], wave[1])
        lengths = np.hypot(leftward, downward)
        signs.append(leftward @ lengths / (lengths @ lengths + TINY))
    for lead_i, *_, v6 in (p, qrs, t):
        signs.append(lead_i @ v6 / (np.linalg.norm(lead_i) * np.linalg.norm(v6) + TINY))
    return np.nan_to_num(signs)


def _has_exchanged_arms(beat: DominantBeat) -> bool:
    """Tell whether the beat of a `_Wiring` looks mirrored from left to right."""
    has_v6 = not np.isnan(_waves(beat)[1][-1]).any()
    weights = _WEIGHTS_WITH_V6 if has_v6 else _WEIGHTS_WITHOUT_V6
    return bool(weights @ _leftward_signs(beat)[: weights.size] > _EXCHANGE_LOG_ODDS)


def wiring_warnings(beat: DominantBeat, leads: Sequence[object]) -> list[str]:
    """Say what seems wrong with the limb electrodes or the names of their leads."""
    derived, _, warnings = _wiring(beat, leads)
    if _has_exchanged_arms(derived):
        warnings.append(
            "Lead I looks inverted, so the arm electrodes may be exchanged and the axes mirrored. "
            "If they are, invert I, and exchange II with III and aVR with aVL, or record again."
        )
    return warnings


def axes(beat: DominantBeat, leads: Sequence[object]) -> dict[str, float]:
    """Return the frontal axes in degrees, from the waves' net amplitudes in the limb leads.

    A net amplitude is the highest positive deflection less the deepest negative one, such as R - S.
    """
    derived, known, _ = _wiring(beat, leads)
    found = dict.fromkeys(AXES, np.nan)
    if not known:
        return found
    for name, wave in zip(AXES, _waves(derived), strict=True):
        net = wave[known].max(axis=1, initial=0) + wave[known].min(axis=1, initial=0)
        leftward, downward = _frontal(*np.linalg.pinv(LIMB[known]) @ net)
        found[name] = float(np.degrees(np.arctan2(downward, leftward)))
    return found
