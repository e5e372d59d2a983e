"""The chain's last step: from the model's estimate and the mask to what the user asked for."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._dsp.artifacts import typical_peak
from .._dsp.filters import WANDER_CUTOFF, highpass, odd_length, running_power
from .._dsp.limb_leads import restore_identities
from .._dsp.pace import sort_spikes
from .._models.model import Leads, Model
from .._result import Result, nearest_samples, with_columns
from .._typing import Array
from ._mask import Mask
from ._prepare import Prepared

_FADE_SECONDS = 0.07  # into what is passed through, outside the unusable stretch
_ERROR_SECONDS = 0.1  # over which what is left in the output counts as error
# The share of a derived lead's height from which a part of it matters. Noise with lower peaks is
# less than the quality mask allows in any lead.
_DRAWS_ON = 0.2
_PEAK_SECONDS = 1.0  # over which a burst counts by its peak


class Settings(NamedTuple):
    """What the chain is told; see `ECGCleaner`."""

    fs: float
    model: Model
    strength: float = 1.0
    cutoff: float = WANDER_CUTOFF
    blanks_unusable: bool = False
    is_live: bool = False


def pass_through(estimate: Array, given: Array, unusable: Array, fs: float) -> Array:
    """Put the input in place of the estimate where that is unusable, with a short fade."""
    if not unusable.any():
        return estimate
    span = odd_length(_FADE_SECONDS, fs)
    share = ndimage.uniform_filter1d(ndimage.maximum_filter1d(unusable.astype(float), span), span)
    return np.asarray(estimate + share * (given - estimate))


def _at_cutoff(ecg: Array, leads: Leads, settings: Settings) -> Array:
    """Move the high-pass: a lower one gives back some of the slow rest, a higher one takes more."""
    model_cutoff = WANDER_CUTOFF * (settings.fs / leads.fs)
    if settings.cutoff == model_cutoff:
        return ecg
    slow = leads.signal - ecg if settings.cutoff < model_cutoff else ecg
    change = highpass(slow, settings.fs, settings.cutoff) - highpass(
        slow, settings.fs, model_cutoff
    )
    return np.asarray(ecg + change)


def _independent_leads(
    prepared: Prepared, prediction: Result, mask: Mask, settings: Settings
) -> Result:
    """Give back spikes and unusable stretches, and apply `cutoff` and `strength`."""
    leads = prepared.leads
    beats = with_columns(prediction.events["beats"], reliable=mask.reliable)
    beats = beats[~leads.dead[:, nearest_samples(beats)].all(axis=0)]
    filtered = leads.highpassed
    if (settings.cutoff, settings.fs) != (WANDER_CUTOFF, leads.fs):
        filtered = highpass(leads.signal, settings.fs, settings.cutoff)

    kinds = [sort_spikes(lead, beats["sample"], leads.fs) for lead in prepared.spikes]
    pacing, uncaptured = np.stack(kinds, axis=1)
    kept_spikes = np.where(pacing | uncaptured, prepared.spikes, 0)
    estimate = _at_cutoff(prediction.signal, leads, settings) + kept_spikes
    given = filtered + prepared.spikes
    ecg = pass_through(estimate, given, mask.unusable, leads.fs)
    ecg = np.where(leads.dead, given, ecg)  # nothing may be drawn into a flat line
    ecg += (1 - settings.strength) * (given - ecg)

    left_in = running_power(ecg - estimate, _ERROR_SECONDS, leads.fs)
    curves = {
        **prediction.curves,
        "estimate": estimate,
        "error": np.sqrt(prediction.curves["error"] ** 2 + left_in),
        # A spike that paces nothing is kept, since it matters, but it hides what lies under it.
        "unusable": (mask.unusable | leads.dead | uncaptured).astype(np.float32),
        "fibrillation": mask.fibrillation.astype(np.float32),
    }
    return Result(ecg, curves, {**prediction.events, "beats": beats})


def _draws_on(mixing: Array, independent: Result, fs: float) -> Array:
    """Tell where each derived lead depends on each independent one: (derived, independent, times).

    A lead without beats is unusable however quiet it is, as II is if the right arm and the right
    leg are exchanged. That must not condemn the leads to which it adds next to nothing.
    """
    estimate = independent.curves["estimate"]
    heights = np.array([typical_peak(lead, fs) for lead in estimate])
    peaks = ndimage.maximum_filter1d(np.abs(independent.signal), odd_length(_PEAK_SECONDS, fs))
    # A lead that falls silent, as in saturation, still takes its usual beats out of the sum.
    sizes = np.maximum(peaks, heights[:, None])
    draws_on = []
    for weights in mixing:
        # Of many small parts, the largest counts even if the sum dwarfs it.
        height = min(typical_peak(weights @ estimate, fs), np.max(np.abs(weights) * heights))
        draws_on.append(np.abs(weights)[:, None] * sizes > _DRAWS_ON * height)
    return np.array(draws_on)


def _with_derived_leads(independent: Result, prepared: Prepared, settings: Settings) -> Result:
    """Make the other leads as sums of the independent ones."""
    rows, mixing = prepared.basis
    signal = prepared.signal
    derived = np.setdiff1d(np.arange(len(signal)), rows)
    if not derived.size:
        return independent
    mixing = mixing[derived]
    # What the sums do not explain is only filtered, so that nothing of a lead is lost.
    rest = highpass(signal[derived] - mixing @ signal[rows], settings.fs, settings.cutoff)
    draws_on = _draws_on(mixing, independent, prepared.leads.fs)

    def all_leads(of_independent: Array, of_derived: Array) -> Array:
        values = np.empty(signal.shape, of_independent.dtype)
        values[rows] = of_independent
        values[derived] = of_derived
        return values

    curves = {}
    for name, curve in independent.curves.items():
        if name == "estimate":
            curves[name] = all_leads(curve, mixing @ curve + rest)
        elif name == "error":
            curves[name] = all_leads(curve, np.sqrt(mixing**2 @ curve**2 + rest**2))
        else:  # a mark or a probability holds for every lead that draws on its lead
            curves[name] = all_leads(curve, np.where(draws_on, curve, 0).max(axis=1))
    ecg = all_leads(independent.signal, mixing @ independent.signal + rest)
    return Result(ecg, curves, independent.events)


def make_output(
    raw: Array, prepared: Prepared, prediction: Result, mask: Mask, settings: Settings
) -> Result:
    """Return all leads, with the curves and events that `run_chain` describes."""
    independent = _independent_leads(prepared, prediction, mask, settings)
    result = _with_derived_leads(independent, prepared, settings)
    missing = np.isnan(raw)
    unusable = np.maximum(result.curves["unusable"], prepared.dead | prepared.out_of_range)
    estimate = np.where(missing, np.nan, result.curves["estimate"])
    curves = {
        **result.curves,
        "estimate": estimate,
        "noise": raw - estimate,
        "error": np.where(missing, np.nan, result.curves["error"]),
        "unusable": unusable,
        "flat": prepared.flat.astype(np.float32),
        "clipped": prepared.clipped.astype(np.float32),
    }
    ecg = np.where(unusable > 0 if settings.blanks_unusable else missing, np.nan, result.signal)
    restore_identities(raw, ecg, prepared.flat)
    return Result(ecg, curves, result.events)
