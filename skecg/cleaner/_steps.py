"""The default chain, as a function of one chunk."""

from typing import NamedTuple

import numpy as np

from .._dsp.artifacts import find_spikes, find_steps
from .._dsp.dependence import find_basis
from .._dsp.dropouts import find_fillers, find_overflow
from .._dsp.filters import WANDER_CUTOFF, highpass, running_power
from .._dsp.gaps import centered, straight_stretches
from .._dsp.mains import MAINS, RAILWAY, Lines, find_hum
from .._dsp.pace import pacing_spikes, quickness
from .._models.network import DEAD_SECONDS, Leads, Network, Verdict
from .._models.unet_v1.guards import spare_fibrillation
from .._typing import Array
from ..denoise._nonlocal_bayes import refine_shipped_prior

# Of the signal's RMS; fainter hum is left to the denoiser. A railway's lies among the QRS's
# harmonics, which a regular rhythm makes look like hum.
_FAINTEST_HUM, _FAINTEST_RAILWAY_HUM = 0.04, 0.3
_DRAWS_ON = 0.1  # the share of a derived lead's size from which it depends on another
_ERROR_SECONDS = 0.1  # over which what is left in counts as error


class Settings(NamedTuple):
    """What the chain is told; see `ECGCleaner`."""

    fs: float
    network: Network | None
    strength: float = 1.0
    cutoff: float = WANDER_CUTOFF
    blanks_unusable: bool = False
    is_urgent: bool = False

    @property
    def has_insight(self) -> bool:
        """Tell whether the network takes leads together, and gives errors and beats."""
        return self.network is not None and self.network.has_insight


class Cleaned(NamedTuple):
    """The chain's result, of shape (n_leads, n_times). The last three need a network's insight."""

    ecg: Array
    estimate: Array  # of the ECG, even where `ecg` is passed through or is weakly cleaned
    doubt: Array  # from 0 to 1: how far a sample cannot be read
    std: Array | None = None
    fibrillation: Array | None = None
    beats: Array | None = None  # their samples, for all leads


class _Prepared(NamedTuple):
    leads: Leads
    spikes: Array


def _hum(y: Array, waves: Array, settings: Settings) -> Array:
    fs, size = settings.fs, waves.std()
    if not settings.has_insight:
        return find_hum(y, fs, MAINS, weakest=_FAINTEST_HUM * size).signal
    hum = np.zeros(y.size)
    lines = Lines(waves, fs)
    for candidates, faintest in ((MAINS, _FAINTEST_HUM), ((RAILWAY,), _FAINTEST_RAILWAY_HUM)):
        if lines.may_hum(candidates, faintest * size):
            hum += find_hum(y - hum, fs, candidates, weakest=faintest * size).signal
            size = (waves - hum).std()
    return hum


def _prepare(y: Array, dead: Array, heart_fs: float, settings: Settings) -> _Prepared:
    """Take out spikes, steps and hum; `heart_fs` is the rate at which the heart looks human."""
    spikes = np.array([find_spikes(lead, heart_fs) for lead in y])
    y = y - spikes
    y -= [find_steps(lead, heart_fs, in_turn=settings.has_insight) for lead in y]
    waves = highpass(y, heart_fs)
    hum = np.array([_hum(*lead, settings) for lead in zip(y, waves, strict=True)])
    return _Prepared(Leads(y - hum, waves - hum, dead, settings.is_urgent), spikes)


def _denoise(leads: Leads, fs: float, network: Network | None) -> Verdict:
    if network:
        return network.denoise(leads, fs)
    ecg = np.array([refine_shipped_prior(x, fs) if x.any() else x for x in leads.waves])
    return spare_fibrillation(leads.waves, ecg, fs)


def _at_cutoff(ecg: Array, y: Array, own_cutoff: float, settings: Settings) -> Array:
    """Move the high-pass: a lower one gives back some of the slow rest, a higher one takes more."""
    if settings.cutoff == own_cutoff:
        return ecg
    slow = y - ecg if settings.cutoff < own_cutoff else ecg
    return (
        ecg + highpass(slow, settings.fs, settings.cutoff) - highpass(slow, settings.fs, own_cutoff)
    )


def _clean(y: Array, dead: Array, settings: Settings) -> Cleaned:
    """Clean leads that are finite, centred and independent."""
    fs = settings.fs
    speed = quickness(y[np.argmax(np.diff(y).std(axis=1))], fs) if settings.has_insight else 1.0
    leads, spikes = _prepare(y, dead, fs / speed, settings)
    ecg, doubt, insight = _denoise(leads, fs / speed, settings.network)
    kept_spikes = spikes
    if insight and spikes.any():
        paced = [pacing_spikes(lead, insight.beats, fs / speed) for lead in spikes]
        kept_spikes = np.where(doubt > 0, spikes, paced)
    own_cutoff = WANDER_CUTOFF * speed
    filtered = leads.waves
    if settings.cutoff != own_cutoff:
        filtered = highpass(leads.y, fs, settings.cutoff)
    # Nothing may be drawn into a flat line; it keeps only the high-pass's fading tail.
    is_passed = dead | (doubt > 0) if insight else dead
    ecg = (
        np.where(is_passed, filtered, _at_cutoff(ecg, leads.y, own_cutoff, settings)) + kept_spikes
    )
    output = ecg + (1 - settings.strength) * (filtered + spikes - ecg)
    if insight is None:
        return Cleaned(output, ecg, doubt)
    estimate = _at_cutoff(insight.estimate, leads.y, own_cutoff, settings)
    estimate = estimate + np.where(doubt > 0, 0, kept_spikes)
    left_in = running_power(output - estimate, _ERROR_SECONDS, fs / speed)
    std = np.sqrt(insight.std**2 + left_in)
    return Cleaned(
        output, estimate, np.maximum(doubt, dead), std, insight.fibrillation, insight.beats
    )


def _clean_together(y: Array, dead: Array, settings: Settings) -> Cleaned:
    """Clean the independent leads, and make the others from them."""
    rows, mixing = find_basis(y, dead, settings.fs)
    if len(rows) == len(y):
        return _clean(y, dead, settings)
    # What the sums do not explain is only filtered, so that nothing of a lead is lost.
    rest = y - mixing @ y[rows]
    others = [row for row in range(len(y)) if row not in rows]
    rest[others] = highpass(rest[others], settings.fs, settings.cutoff)
    if not rows:
        return Cleaned(
            rest, rest, np.ones(y.shape), np.abs(rest), np.zeros(y.shape, bool), np.empty(0, int)
        )
    found = _clean(y[rows], dead[rows], settings)
    assert found.std is not None and found.fibrillation is not None
    draws_on = np.abs(mixing) * y[rows].std(axis=1) > _DRAWS_ON * y.std(axis=1, keepdims=True)
    return Cleaned(
        ecg=mixing @ found.ecg + rest,
        estimate=mixing @ found.estimate + rest,
        doubt=((draws_on @ found.doubt > 0) | dead | ~mixing.any(axis=1, keepdims=True)) * 1.0,
        std=np.sqrt(mixing**2 @ found.std**2 + rest**2),
        fibrillation=draws_on @ (found.fibrillation * 1.0) > 0,
        beats=found.beats,
    )


def run_chain(raw: Array, settings: Settings) -> Cleaned:
    """Clean leads of shape (n_leads, n_times), in which NaN marks a gap."""
    fs, missing = settings.fs, np.isnan(raw)
    if settings.has_insight:
        raw = np.where([find_fillers(lead, fs) for lead in raw], np.nan, raw)
    y = np.array([centered(lead, fs).signal for lead in raw])
    dead = np.array([straight_stretches(lead, fs, DEAD_SECONDS) for lead in y])
    if not settings.has_insight:
        cleaned = _clean(y, dead, settings)
    else:
        cleaned = _clean_together(y, dead | np.isnan(raw), settings)
        cleaned.doubt[np.array([find_overflow(lead, fs) for lead in raw])] = 1
    blank = missing | (cleaned.doubt > 0) if settings.blanks_unusable else missing
    return cleaned._replace(
        ecg=np.where(blank, np.nan, cleaned.ecg),
        estimate=np.where(missing, np.nan, cleaned.estimate),
    )
