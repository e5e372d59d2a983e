"""A record's rate, irregularity, widths and atrial activity.

Apart from the rate and the durations, each is a ratio, pooled over whichever leads there are.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .._dsp.shapes import above_chord, cut, lags_of, median, spread_over, unit_rows
from .._measure.dominant import QRS, DominantBeat, wave_between
from .._measure.hrv import time_measures
from .._typing import Array

_BEAT = (0.32, 0.6)  # seconds before and after
_CHANGED = 0.05  # of the usual interval
_ODD_BELOW = 0.8  # correlation with the dominant QRS
# Where P waves are compared, in seconds before the QRS's onset. It must not depend on finding one.
_P_WINDOW = (0.22, 0.025)
_BLANKED = (0.06, 0.08)  # seconds around a beat, where subtracting the dominant one fails
_ATRIAL_HZ = (3.5, 10.0)
_SPECTRUM_SECONDS = 4.0  # of a segment in Welch's method
_PEAK_HZ = 0.5  # on each side of the atrial peak, within which power counts as the peak's
_SEGMENTS_AT_ONCE = 128  # of the spectrum, whose transforms take 16 times their samples' memory
_MOST_BEATS = 2000  # in the measures that compare shapes


class Timing(NamedTuple):
    """From the RR intervals."""

    heart_rate: float = np.nan
    median_rate: float = np.nan
    slowest_rate: float = np.nan
    fastest_rate: float = np.nan
    rr_mean: float = np.nan
    rr_spread: float = np.nan
    rr_change_rms: float = np.nan
    rr_change_median: float = np.nan
    rr_changed_share: float = np.nan


class Waves(NamedTuple):
    """From the dominant beat, and from what the others add to it."""

    qrs_width: float = np.nan
    qt_peak: float = np.nan
    pq_peak: float = np.nan
    p_size: float = np.nan
    t_size: float = np.nan
    p_likeness: float = np.nan
    odd_beat_share: float = np.nan
    atrial_size: float = np.nan
    atrial_rate: float = np.nan
    atrial_order: float = np.nan


NAMES = (*Timing._fields, *Waves._fields, "usable", "fibrillation")


def _timing(intervals: Array) -> Timing:
    """Measure rate and irregularity from RR intervals in seconds, of which some are NaN."""
    known = intervals[~np.isnan(intervals)]
    if not known.size:
        return Timing()
    usual = np.median(known)
    rates = Timing(60 / known.mean(), 60 / usual, 60 / known.max(), 60 / known.min(), known.mean())
    changes = np.abs(np.diff(intervals)) / usual
    changes = changes[~np.isnan(changes)]
    if not changes.size:
        return rates
    variability = time_measures(1000 * intervals, fewest=2)
    return rates._replace(
        rr_spread=variability["sdnn_ms"] / 1000 / usual,
        rr_change_rms=variability["rmssd_ms"] / 1000 / usual,
        rr_change_median=np.median(changes),
        rr_changed_share=np.mean(changes > _CHANGED),
    )


def _peak(beat: DominantBeat, start: Array, stop: Array) -> tuple[float, float]:
    """Return when, and how far, a wave is farthest from the line between its boundaries."""
    is_inside = (beat.seconds >= start) & (beat.seconds <= stop)
    if not is_inside.any():  # also where a boundary is NaN
        return np.nan, np.nan
    sizes = np.linalg.norm(above_chord(np.nan_to_num(beat.leads[:, is_inside])), axis=0)
    return float(beat.seconds[is_inside][sizes.argmax()]), float(sizes.max())


def _without_ventricles(waves: Array, beats: Array, beat: Array, lags: Array, fs: float) -> Array:
    """Subtract the dominant beat from each, and blank the QRS and what is unusable."""
    rest = waves.copy()
    # Each sample belongs to one beat: the last third of an interval to the next.
    borders = np.r_[0, beats[:-1] + 2 * np.diff(beats) // 3, rest.shape[1]]
    for at, low, high in zip(beats, borders, borders[1:], strict=False):
        low = max(low, at + lags[0])
        high = min(high, at + lags[-1])
        rest[:, low:high] -= beat[:, low - at - lags[0] : high - at - lags[0]]
    for lag in lags_of(*_BLANKED, fs):
        rest[:, (beats + lag).clip(0, rest.shape[1] - 1)] = np.nan
    return rest


def _spectra(leads: Array, fs: float) -> tuple[Array, Array]:
    """Return the frequencies and Welch's power densities, with what is missing taken as zero."""
    n_leads, n_times = leads.shape
    length = min(round(_SPECTRUM_SECONDS * fs), n_times)
    hop = length - length // 2
    starts = range(0, n_times - length + 1, hop)
    at_once = max(_SEGMENTS_AT_ONCE // n_leads, 1)
    powers = np.zeros((n_leads, 2 * length + 1))
    for first in range(0, len(starts), at_once):
        batch = starts[first : first + at_once]
        samples = np.nan_to_num(leads[:, batch[0] : batch[-1] + length])
        frequencies, mean_powers = signal.welch(samples, fs, nperseg=length, nfft=4 * length)
        powers += mean_powers * (len(batch) / len(starts))
    return frequencies, powers


def _atrial(rest: Array, fs: float) -> tuple[float, float, float]:
    """Return the size, the rate a minute and the purity of the waves that follow no beat."""
    frequencies, powers = _spectra(rest, fs)
    known_shares = np.array([np.mean(~np.isnan(lead)) for lead in rest])
    spectra = powers / known_shares.clip(1e-3)[:, None]
    band = (frequencies >= _ATRIAL_HZ[0]) & (frequencies <= _ATRIAL_HZ[1])
    power = np.sum(spectra, axis=0)[band]
    if not power.any():
        return np.nan, np.nan, np.nan
    peak = frequencies[band][power.argmax()]
    purity = power[np.abs(frequencies[band] - peak) <= _PEAK_HZ].sum() / power.sum()
    return float(np.sqrt(power.sum() * frequencies[1])), 60 * peak, purity


def _p_likeness(waves: Array, beats: Array, onset: float, interval: float, fs: float) -> float:
    """Return the median correlation of what precedes each QRS, which begins at `onset` seconds."""
    if np.isnan(onset):
        return np.nan
    lag = round(onset * fs)
    start = lag - round(min(_P_WINDOW[0], interval / 2) * fs)
    stop = max(lag - round(_P_WINDOW[1] * fs), start + 3)
    p_waves = unit_rows(signal.detrend(np.nan_to_num(cut(waves, beats, np.arange(start, stop)))))
    # Each against the others' sum, since a few beats resemble their own median anyway.
    others = unit_rows(p_waves.sum(axis=0) - p_waves)
    return float(np.median(np.sum(p_waves * others, axis=1)))


def _waves(waves: Array, beats: Array, dominant: DominantBeat, interval: float, fs: float) -> Waves:
    """Measure the waves, given the median RR interval."""
    p_onset, p_offset, qrs_onset, qrs_offset, t_offset = dominant.boundaries
    p_peak, p_size = _peak(dominant, p_onset, p_offset)
    t_peak, t_size = _peak(dominant, qrs_offset, t_offset)
    ranges = np.ptp(wave_between(dominant, qrs_onset, qrs_offset), axis=1)
    height = np.sqrt(np.nansum(ranges**2)) or np.nan

    lags = lags_of(*_BEAT, fs)
    qrs_lags = lags_of(*QRS, fs)
    beat = dominant.leads[:, lags - round(dominant.seconds[0] * fs)]
    # Back to the signal's own level, or the blanks in what is left would be steps.
    levels = median((cut(waves, spread_over(beats), lags) - beat).mean(axis=-1))
    beat = np.nan_to_num(beat + levels[:, None])
    size, rate, order = _atrial(_without_ventricles(waves, beats, beat, lags, fs), fs)
    compared = spread_over(beats, _MOST_BEATS)
    (usual_qrs,) = unit_rows(beat[None, :, qrs_lags - lags[0]])
    likeness = unit_rows(cut(waves, compared, qrs_lags)) @ usual_qrs
    return Waves(
        qrs_width=float(qrs_offset - qrs_onset),
        qt_peak=float(t_peak - qrs_onset),
        pq_peak=float(qrs_onset - p_peak),
        p_size=p_size / height,
        t_size=t_size / height,
        p_likeness=_p_likeness(waves, compared, float(qrs_onset), interval, fs),
        odd_beat_share=float(np.mean(likeness < _ODD_BELOW)),
        atrial_size=size / height,
        atrial_rate=rate,
        atrial_order=order,
    )


def rhythm_row(waves: Array, beats: Array, rr: Array, dominant: DominantBeat, fs: float) -> Array:
    """Return all but the last of `NAMES`, from leads that are NaN where they are unusable."""
    timing = _timing(rr)
    of_waves = Waves()
    if beats.size and not np.isnan(timing.heart_rate):
        of_waves = _waves(waves, beats, dominant, 60 / timing.median_rate, fs)
    return np.array([*timing, *of_waves, np.mean(~np.isnan(waves))])
