"""Heart rate variability (HRV) by the standards of the Task Force (Circulation 93:1043, 1996)."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import fft, signal

from .._base.parameters import NONE, POSITIVE, Allowed
from .._dsp.filters import TINY
from .._typing import Array

Bands: TypeAlias = Mapping[str, tuple[float, float]]

_FEWEST_INTERVALS = 5
_NN50_MS = 50

_ADULT_BANDS_HZ = {"vlf": (0.0033, 0.04), "lf": (0.04, 0.15), "hf": (0.15, 0.4)}
_SHORTEST_SECONDS = {"vlf": 270, "lf": 120, "hf": 60}  # that the Task Force asks for those bands
_FASTEST_ADULT = 220  # beats a minute; a faster sinus rhythm has other bands
_SEGMENT_SECONDS = 300
_LEAST_COVERAGE = 0.8  # of a segment, by intervals
_STEPS_PER_INTERVAL = 16  # to which the beats' times are rounded
_DECONVOLUTION_STEPS = 20

TIME_MEASURES = ("mean_nn_ms", "sdnn_ms", "rmssd_ms", "pnn50", "sd1_ms", "sd2_ms")
MEASURES = (*TIME_MEASURES, "sdann_ms", "vlf_ms2", "lf_ms2", "hf_ms2", "lf_hf")


class _Bands(Allowed):
    """Some of the three bands, each with its edges."""

    def __contains__(self, bands: Any) -> bool:
        return isinstance(bands, Mapping) and all(
            name in _ADULT_BANDS_HZ and np.shape(hz) == (2,) and hz[1] in POSITIVE and hz[0] < hz[1]
            for name, hz in bands.items()
        )

    def __str__(self) -> str:
        return (
            "the edges in Hz of 'vlf', 'lf' or 'hf', as in {'lf': (0.2, 0.75), 'hf': (0.75, 2.5)}"
        )


BANDS: Allowed = _Bands() | NONE


def time_measures(nn_ms: Array, fewest: int = _FEWEST_INTERVALS) -> dict[str, float]:
    """Return the measures of `TIME_MEASURES`, from each beat's N-to-N interval or NaN.

    A difference is taken only between two intervals that follow each other directly.
    """
    measures = dict.fromkeys(TIME_MEASURES, np.nan)
    known = nn_ms[~np.isnan(nn_ms)]
    if known.size >= fewest:
        measures["mean_nn_ms"] = known.mean()
        measures["sdnn_ms"] = known.std(ddof=1)
    is_pair = ~np.isnan(nn_ms[1:] + nn_ms[:-1])
    if np.count_nonzero(is_pair) >= fewest - 1:
        differences = np.diff(nn_ms)[is_pair]
        sums = (nn_ms[1:] + nn_ms[:-1])[is_pair]
        measures["rmssd_ms"] = np.sqrt(np.mean(differences**2))
        measures["pnn50"] = 100 * np.count_nonzero(np.abs(differences) > _NN50_MS) / known.size
        if differences.size > 1:
            # The axes of the Poincaré plot, across its diagonal and along it.
            measures["sd1_ms"] = differences.std(ddof=1) / np.sqrt(2)
            measures["sd2_ms"] = sums.std(ddof=1) / np.sqrt(2)
    return {name: float(value) for name, value in measures.items()}


def _spectrum(times: Array, nn_ms: Array) -> tuple[Array, Array]:
    """Return frequencies up to half the heart rate, and the power at each, from uneven samples.

    This is the periodogram of the intervals at their own times, so none is invented. Missing ones
    scatter power to other frequencies, by the periodogram of the times alone: the spectral window.
    Richardson and Lucy's deconvolution by that window moves the power back.
    """
    changes = nn_ms - np.polynomial.Polynomial.fit(times, nn_ms, 1)(times)
    fs = _STEPS_PER_INTERVAL * 1000 / nn_ms.mean()
    steps = np.round((times - times[0]) * fs).astype(int)
    impulses = np.array([np.bincount(steps, changes), np.bincount(steps)])
    n_bins = 2 ** int(np.log2(4 * impulses.shape[1]))
    _, (observed, window) = signal.periodogram(
        impulses, nfft=n_bins, detrend=False, return_onesided=False
    )
    highest = n_bins // (2 * _STEPS_PER_INTERVAL)
    bins = np.arange(-highest, highest + 1)
    observed = observed[bins]
    # Every difference between two bins has a place of its own in the circular convolution.
    n_places = fft.next_fast_len(4 * highest + 1)
    places = np.fft.fftfreq(n_places, 1 / n_places).round().astype(int)
    response = fft.rfft(window[places])

    def scattered(power: Array) -> Array:
        convolved = fft.irfft(response * fft.rfft(power, n_places), n_places)
        return np.asarray(np.maximum(convolved[: bins.size], TINY))

    power = observed
    share_in_range = scattered(np.ones(bins.size))
    for _ in range(_DECONVOLUTION_STEPS):
        power = power * scattered(observed / scattered(power)) / share_in_range
    return np.abs(bins) * fs / n_bins, power * changes.var() / (power.sum() + TINY)


def _band_powers(times: Array, nn_ms: Array, seconds: float, bands: Bands | None) -> Array:
    """Return a segment's power in the three bands; NaN in those that it is too short for."""
    if bands is None:
        bands = _ADULT_BANDS_HZ if 60_000 / nn_ms.mean() <= _FASTEST_ADULT else {}
    frequencies, power = _spectrum(times, nn_ms)
    powers = dict.fromkeys(_ADULT_BANDS_HZ, np.nan)
    for name, (low, high) in bands.items():
        shortest = _SHORTEST_SECONDS[name] * _ADULT_BANDS_HZ[name][1] / high
        if round(seconds) >= round(shortest) and low < frequencies.max():
            powers[name] = power[(frequencies >= low) & (frequencies < high)].sum()
    return np.array(list(powers.values()))


def all_measures(
    times: Array, nn_ms: Array, duration: float, bands: Bands | None = None
) -> dict[str, float]:
    """Return the measures of `MEASURES`, from each beat's seconds and N-to-N interval or NaN.

    Spectra are the mean over segments of five minutes. A rest of under a minute joins the last one.
    """
    measures = dict.fromkeys(MEASURES, np.nan) | time_measures(nn_ms)
    times = times[~np.isnan(nn_ms)]
    nn_ms = nn_ms[~np.isnan(nn_ms)]
    latest = max(round(duration) - _SHORTEST_SECONDS["hf"], 0)
    starts = np.arange(0, latest + 1, _SEGMENT_SECONDS)
    segments = np.split(np.arange(times.size), np.searchsorted(times, starts[1:]))
    means = []
    weights = np.zeros((starts.size, len(_ADULT_BANDS_HZ)))
    powers = np.zeros_like(weights)
    for row, seconds in enumerate(np.diff(starts, append=duration)):
        own = segments[row]
        if own.size >= _FEWEST_INTERVALS and nn_ms[own].sum() >= 1000 * _LEAST_COVERAGE * seconds:
            powers[row] = _band_powers(times[own], nn_ms[own], seconds, bands)
            weights[row] = seconds * ~np.isnan(powers[row])
            if round(seconds) >= _SEGMENT_SECONDS:
                means.append(nn_ms[own].mean())
    if len(means) > 1:
        measures["sdann_ms"] = float(np.std(means, ddof=1))
    for name, power, weight in zip(_ADULT_BANDS_HZ, powers.T, weights.T, strict=True):
        if weight.any():
            measures[f"{name}_ms2"] = float(np.average(np.nan_to_num(power), weights=weight))
    if measures["hf_ms2"] > 0:
        measures["lf_hf"] = measures["lf_ms2"] / measures["hf_ms2"]
    return measures
