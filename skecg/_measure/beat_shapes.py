"""Each beat's shape, against the dominant beat of its own part of the recording."""

from typing import NamedTuple

import numpy as np

from .._dsp.shapes import (
    cut,
    dominant,
    in_band,
    median,
    noise_floor,
    spread_over,
    unit_rows,
)
from .._typing import Array

_BAND_HZ = (0.8, 30.0)
_STEP = 1 / 120  # seconds between the samples of a window
# Windows, in seconds from the beat.
_P = (-0.26, -0.08)
_QRS = (-0.1, 0.12)
_CORE = (-0.04, 0.04)
_T = (0.12, 0.36)

_SHIFTS = np.arange(-4, 5) * 0.008  # seconds; annotators and detectors mark a QRS differently
_BLOCK = 200  # beats that share a dominant one
_CONTEXT = 300  # more beats on each side of a block, which help to choose it
ORDINARY = 0.3  # the quantile that stands for ordinary beats, even where half are not
_REPEATS = 0.85  # the correlation of ordinary beats with their median, in a lead that is usable


class Shapes(NamedTuple):
    """Against the dominant beat; sizes and widths are logarithms of ratios."""

    distance: Array
    width: Array
    core_size: Array
    t_size: Array
    p_unlike: Array


def prepared_leads(leads: Array, fs: float) -> Array:
    """Band-pass leads, and scale them so that units drop out and a noisy lead has little say."""
    leads = in_band(leads, fs, *_BAND_HZ)
    for lead in leads:
        lead /= noise_floor(lead)
    return leads


def _lags(span: tuple[float, float], fs: float) -> Array:
    """Return the samples of a window that is given in seconds from the beat."""
    return np.round(np.arange(*span, _STEP) * fs).astype(int)


def _size(windows: Array) -> Array:
    """Return the RMS of each window over its leads, kept positive for ratios."""
    return np.asarray(np.sqrt(windows.var(axis=-1).mean(axis=-1)) + 1e-9)


def _aligned(leads: Array, beats: Array, typical: Array, fs: float) -> Array:
    """Shift each beat to where its QRS best matches the dominant one."""
    shifts = np.round(_SHIFTS * fs).astype(int)
    lags = _lags(_QRS, fs)
    (usual,) = unit_rows(median(cut(leads, typical, lags))[None])
    fits = [unit_rows(cut(leads, beats + shift, lags)) @ usual for shift in shifts]
    return np.asarray(beats + shifts[np.argmax(fits, axis=0)])


def _shape_in_block(leads: Array, beats: Array, typical: Array, fs: float) -> Shapes:
    """Compare some beats with the median of the `typical` ones."""
    beats = _aligned(leads, beats, typical, fs)

    def own_and_usual(span: tuple[float, float]) -> tuple[Array, Array]:
        """Return each beat's window and the dominant beat's, which also fills the gaps."""
        own = cut(leads, beats, _lags(span, fs))
        usual = np.nan_to_num(median(cut(leads, typical, _lags(span, fs))))
        return np.where(np.isnan(own), usual, own), usual

    def size(own: Array, usual: Array) -> Array:
        """Return the logarithm of each window's size over the dominant beat's."""
        return np.asarray(np.log(_size(own) / _size(usual)))

    qrs, usual_qrs = own_and_usual(_QRS)
    # The P wave is compared by its slopes, which baseline wander leaves alone.
    p_wave, usual_p_wave = map(np.diff, own_and_usual(_P))
    return Shapes(
        distance=_size(qrs - usual_qrs) / _size(usual_qrs),
        width=size(qrs, usual_qrs) - size(np.diff(qrs), np.diff(usual_qrs)),
        core_size=size(*own_and_usual(_CORE)),
        t_size=size(*own_and_usual(_T)),
        p_unlike=1 - unit_rows(p_wave) @ unit_rows(usual_p_wave[None])[0],
    )


def _usable_leads(leads: Array, beats: Array, fs: float) -> Array:
    """Tell which leads show the heart among some beats: those whose QRS repeats, or the best."""
    complexes = cut(leads, spread_over(beats), _lags(_QRS, fs))
    with_median = np.concatenate([complexes, median(complexes)[None]])
    # Each lead of each beat is a window of its own.
    rows = unit_rows(with_median.reshape(-1, complexes.shape[-1])).reshape(with_median.shape)
    repeats = np.quantile(np.sum(rows[:-1] * rows[-1], axis=-1), 1 - ORDINARY, axis=0)
    return np.asarray(repeats >= min(_REPEATS, repeats.max()))


def compare_shapes(leads: Array, beats: Array, intervals: Array, fs: float) -> Shapes:
    """Compare each beat with the dominant one of its own part of the recording."""
    blocks = [Shapes(*np.empty((len(Shapes._fields), 0)))]
    for start in range(0, beats.size, _BLOCK):
        near = slice(max(start - _CONTEXT, 0), start + _BLOCK + _CONTEXT)
        own = beats[start : start + _BLOCK]
        # Only the samples that these beats need, since choosing leads makes a copy.
        first = max(beats[near][0] - round(fs), 0)
        stretch = leads[_usable_leads(leads, own, fs), first : beats[near][-1] + round(fs)]
        typical = dominant(stretch, beats[near] - first, _lags(_QRS, fs), intervals[near])
        blocks.append(_shape_in_block(stretch, own - first, typical, fs))
    return Shapes(*np.concatenate(blocks, axis=1))
