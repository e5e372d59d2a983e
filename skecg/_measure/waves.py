"""From the delineator's classes to each lead's waves, and to each beat's global boundaries."""

from functools import cache

import numpy as np

from .._dsp.gaps import runs
from .._dsp.resampling import resample
from .._files import load_model
from .._models.delineator import FS, QRS, Delineator, P, T
from .._models.registry import DELINEATORS, model_path
from .._result import make_events
from .._typing import Array
from .found import Boundaries

# In seconds.
_LONGEST_BREAK = 0.016  # within one wave
_SHORTEST_WAVE = {P: 0.036, QRS: 0.02, T: 0.05}
_LONGEST_WAVE = 0.6
_QRS_REACH = 0.06  # by which a beat's mark may miss its QRS in one lead
_LONGEST_ST = 0.5  # from the end of the QRS to the onset of its T wave
_LONGEST_PR = 0.45

# Of its QRS. What the network takes for a T wave on a flat line stays under 0.6%, and 99 of 100
# true ones in the training strips exceed 3%.
_LOWEST_T = 0.015

# A boundary is global: the earliest onset and the latest offset over the leads. These quantiles
# stand for those extremes, so that one wrong lead does not decide. Chosen on the training strips.
_ONSET_QUANTILE = 0.25
_OFFSET_QUANTILE = 0.75
_FEWEST_LEADS = 0.5  # of the usable ones must show a wave


@cache
def _delineator(name: str) -> Delineator:
    return Delineator(load_model(model_path(name, DELINEATORS), "Delineator")[1])


def _runs_of(classes: Array, wave: int) -> Array:
    """Return the start and stop of each wave of one class, without short breaks and fragments."""
    found = runs(classes == wave)
    is_first = np.r_[True, found[1:, 0] - found[:-1, 1] > _LONGEST_BREAK * FS][: len(found)]
    joined = np.column_stack([found[is_first, 0], found[np.roll(is_first, -1), 1]])
    lengths = np.diff(joined)[:, 0]
    return np.asarray(
        joined[(lengths >= _SHORTEST_WAVE[wave] * FS) & (lengths < _LONGEST_WAVE * FS)]
    )


def _picked(found: Array, indices: Array, is_right: Array) -> Array:
    """Return one of the found waves for each beat, or NaN."""
    return np.where(is_right[:, None], found[indices], np.nan)


def _with_sentinels(found: Array) -> Array:
    """Add a wave at each infinity, so that every search finds one."""
    return np.vstack([[-np.inf, -np.inf], found, [np.inf, np.inf]])


def _qrs_of_beats(found: Array, beats: Array) -> Array:
    """Return the QRS in which each beat's mark lies, or the nearest."""
    found = _with_sentinels(found)
    following = np.searchsorted(found[:, 0], beats)
    behind = beats - found[following - 1, 1]
    ahead = found[following, 0] - beats
    nearest = np.where(behind < ahead, following - 1, following)
    qrs = _picked(found, nearest, np.minimum(behind, ahead) < _QRS_REACH * FS)
    qrs[1:][qrs[1:, 0] == qrs[:-1, 0]] = np.nan  # one complex belongs to one beat
    return qrs


def _t_of_beats(found: Array, beats: Array, qrs: Array) -> Array:
    """Return the longest T wave that begins between each beat and the next."""
    t_waves = np.full((beats.size, 2), np.nan)
    owners = np.searchsorted(beats, found[:, 0]) - 1
    is_owned = (owners >= 0) & (found[:, 0] - np.r_[qrs[:, 1], np.nan][owners] < _LONGEST_ST * FS)
    by_length = np.argsort(np.diff(found[is_owned])[:, 0], kind="stable")
    t_waves[owners[is_owned][by_length]] = found[is_owned][by_length]  # the longest comes last
    return t_waves


def _p_of_beats(found: Array, beats: Array, qrs: Array) -> Array:
    """Return the last P wave before each beat, if it is near enough to have been conducted."""
    found = _with_sentinels(found)
    last = np.searchsorted(found[:, 0], beats) - 1
    is_after_previous = found[last, 0] > np.r_[-np.inf, beats[:-1]]
    return _picked(found, last, is_after_previous & (qrs[:, 0] - found[last, 0] < _LONGEST_PR * FS))


def _peaks(line: Array, waves: Array) -> tuple[Array, Array]:
    """Return where, and how far, each wave lies farthest from the chord between its ends."""
    starts = waves[:, :1]
    lasts = waves[:, 1:] - 1
    samples = np.minimum(starts + np.arange(np.max(lasts - starts, initial=0) + 1), lasts)
    chords = line[starts] + (line[lasts] - line[starts]) * (samples - starts) / (lasts - starts)
    distances = np.abs(line[samples] - chords)
    return starts[:, 0] + np.argmax(distances, axis=1), distances.max(axis=1)


def _heights(line: Array, waves: Array) -> Array:
    """Return the height of each beat's wave, or NaN where it has none."""
    heights = np.full(len(waves), np.nan)
    is_there = ~np.isnan(waves[:, 0])
    heights[is_there] = _peaks(line, waves[is_there].astype(int))[1]
    return heights


def _over_leads(values: Array, n_usable: Array, quantile: float) -> Array:
    """Return a quantile, for each beat, of the leads that have a value; NaN if too few have."""
    n_known = np.count_nonzero(~np.isnan(values), axis=0)
    ordered = np.sort(values, axis=0)
    position = quantile * (n_known - 1).clip(0)
    below = np.floor(position).astype(int)
    beats = np.arange(values.shape[1])
    step = ordered[np.ceil(position).astype(int), beats] - ordered[below, beats]
    result = ordered[below, beats] + (position - below) * step
    return np.where(n_known >= _FEWEST_LEADS * n_usable, result, np.nan)


def delineate(
    ecg: Array, usable: Array, beats: Array, fs: float, model: str
) -> tuple[Array, Boundaries]:
    """Return all leads' waves as events, and the global boundaries of the beats.

    An event's sample is its wave's peak. Its columns are "lead", "wave" (the class), and "before"
    and "after", the samples to its onset and offset.
    """
    leads = resample(np.nan_to_num(ecg), fs, FS)
    n_leads, n_times = leads.shape
    usable = usable[:, (np.arange(n_times) * fs / FS).astype(int).clip(max=ecg.shape[1] - 1)]
    marks = np.round(beats * FS / fs).astype(int).clip(0, n_times - 1)
    classes = _delineator(model).logits(leads, marks, usable).argmax(axis=-1)

    # The leads go end to end, a second apart, so that each step below runs once for all of them.
    stride = n_times + round(FS)
    padding = [(0, 0), (0, stride - n_times)]
    line = np.pad(leads, padding).ravel()
    classes = np.pad(classes, padding).ravel()
    is_usable = np.pad(usable, padding).ravel()
    lead_starts = stride * np.arange(n_leads)[:, None]
    every_mark = (lead_starts + marks).ravel()

    def whole_and_usable(wave: int) -> Array:
        """Return the waves of a class that no unusable sample, and no end of the signal, cuts."""
        found = _runs_of(classes, wave)
        return np.asarray(found[is_usable[found[:, 0] - 1] & is_usable[found[:, 1]]])

    p_waves = whole_and_usable(P)
    qrs = _qrs_of_beats(whole_and_usable(QRS), every_mark)
    t_waves = _t_of_beats(whole_and_usable(T), every_mark, qrs)
    t_waves[_heights(line, t_waves) < _LOWEST_T * _heights(line, qrs)] = np.nan

    tables = []
    for wave, found in ((P, p_waves), (QRS, qrs), (T, t_waves)):
        found = found[~np.isnan(found[:, 0])].astype(int)
        peaks, _ = _peaks(line, found)
        # A boundary lies half way between the last sample of one class and the first of the next.
        lags = (found - 0.5 - peaks[:, None]) * fs / FS
        lead, peak = np.divmod(peaks, stride)
        kind = np.full(peaks.size, wave, np.int8)
        sample = np.minimum(peak * fs / FS, ecg.shape[1] - 1)
        tables.append(
            make_events(sample, lead=lead, wave=kind, before=-lags[:, 0], after=lags[:, 1])
        )
    events = np.concatenate(tables)

    n_usable = usable[:, marks].sum(axis=0)

    def global_boundary(positions: Array, quantile: float) -> Array:
        seconds = (positions.reshape(n_leads, -1) - 0.5 - lead_starts) / FS - beats / fs
        return _over_leads(seconds, n_usable, quantile)

    conducted = _p_of_beats(p_waves, every_mark, qrs)
    boundaries = Boundaries(
        p_onset=global_boundary(conducted[:, 0], _ONSET_QUANTILE),
        p_offset=global_boundary(conducted[:, 1], _OFFSET_QUANTILE),
        qrs_onset=global_boundary(qrs[:, 0], _ONSET_QUANTILE),
        qrs_offset=global_boundary(qrs[:, 1], _OFFSET_QUANTILE),
        t_offset=global_boundary(t_waves[:, 1], _OFFSET_QUANTILE),
    )
    return events[np.argsort(events["sample"], kind="stable")], boundaries
