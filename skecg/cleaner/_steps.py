"""The default chain, as a function of one chunk."""

from typing import NamedTuple

import numpy as np

from .._dsp.artifacts import find_spikes, find_steps
from .._dsp.filters import highpass
from .._dsp.gaps import centered, straight_stretches
from .._dsp.mains import MAINS, find_hum
from .._models.network import DEAD_SECONDS, Leads, Network, Verdict
from .._models.unet_v1.guards import spare_fibrillation
from .._typing import Array
from ..denoise._nonlocal_bayes import refine_shipped_prior

_FAINTEST_HUM = 0.04  # of the signal's RMS; fainter hum is left to the denoiser


class Settings(NamedTuple):
    """What the chain is told."""

    fs: float
    network: Network | None


class Cleaned(NamedTuple):
    """The chain's result, each of shape (n_leads, n_times)."""

    ecg: Array
    doubt: Array


def run_chain(raw: Array, settings: Settings) -> Cleaned:
    """Clean leads of shape (n_leads, n_times), in which NaN marks a gap."""
    fs = settings.fs
    y = np.array([centered(lead, fs).signal for lead in raw])
    dead = np.array([straight_stretches(lead, fs, DEAD_SECONDS) for lead in y])
    spikes = np.array([find_spikes(lead, fs) for lead in y])
    y -= spikes
    y -= [find_steps(lead, fs) for lead in y]
    waves = highpass(y, fs)
    faintest = _FAINTEST_HUM * waves.std(axis=1)
    hum = np.array(
        [find_hum(x, fs, MAINS, weakest=w).signal for x, w in zip(y, faintest, strict=True)]
    )
    leads = Leads(y - hum, waves - hum, dead)
    if not leads.waves.any():
        verdict = Verdict(leads.waves, np.zeros(raw.shape))
    elif settings.network:
        verdict = settings.network.denoise(leads, fs)
    else:
        ecg = np.array([refine_shipped_prior(lead, fs) for lead in leads.waves])
        verdict = spare_fibrillation(leads.waves, ecg, fs)
    # Nothing may be drawn into a flat line; it keeps only the high-pass's fading tail.
    ecg = np.where(dead, leads.waves, verdict.ecg) + spikes
    return Cleaned(np.where(np.isnan(raw), np.nan, ecg), verdict.doubt)
