"""Edits that make new hearts of a labelled strip, since a hundred strips are soon learnt by heart.

Lengths are in samples at 250 Hz. The ranges are wide guesses at what hearts do, not tuned values.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from ..._dsp.gaps import runs
from ..._dsp.resampling import interpolate
from ..._models.delineator import FS, NONE, QRS, P, T
from ..._typing import Array
from ...datasets._simulate import fibrillation, slow_noise
from .corpus import Strip, only
from .drawn import Hump, arch, flutter_waves, notch, u_wave

_MARGIN = 3  # beside a wave that is erased
_T_TAIL = 8  # by which a T wave outlasts its marked end
_P_EDGE = 3  # at each end of a P wave on a T wave, where it does not show yet


Edit = Callable[[Strip, Generator], Strip]


def one_of(choices: Iterable[tuple[Edit, float]], strip: Strip, rng: Generator) -> Strip:
    """Apply at most one of some edits, each with its probability."""
    chance = rng.random()
    for edit, probability in choices:
        if chance < probability:
            return edit(strip, rng)
        chance -= probability
    return strip


def _is_only(strip: Strip, wave: int) -> Array:
    """Return where each lead is known to have this class."""
    # A sample's four flags are compared as one number, since a sum over so short an axis is slow.
    flags = np.ascontiguousarray(strip.allowed).view(np.uint32)[..., 0]
    return np.asarray(flags == only(wave).view(np.uint32))


def _waves(strip: Strip, wave: int) -> Array:
    """Return the start and stop of each wave of one class, over any of the leads."""
    return runs(np.any(_is_only(strip, wave), axis=0))


def _chord(x: Array) -> Array:
    return np.asarray(np.linspace(x[:, 0], x[:, -1], x.shape[1]).T)


def _erase(strip: Strip, start: int, stop: int) -> None:
    span = slice(max(start - _MARGIN, 0), stop + _MARGIN)
    strip.ecg[:, span] = _chord(strip.ecg[:, span])
    strip.allowed[:, span] = only(NONE)


def _without_unlabelled_ends(strip: Strip) -> Strip:
    """Cut off the first and the last beat, which no edit can reach."""
    known = np.flatnonzero(~strip.allowed.all(axis=(0, 2)))
    if known.size < FS:
        return strip
    start, stop = known[[0, -1]]
    beats = strip.beats[(strip.beats >= start) & (strip.beats < stop)] - start
    return Strip(strip.ecg[:, start:stop], strip.allowed[:, start:stop], beats)


def change_heights(strip: Strip, rng: Generator) -> Strip:
    """Make the P and the T waves taller or smaller, or turn them over."""
    for wave, spread in ((P, 0.45), (T, 0.45)):
        factors = rng.lognormal(0, spread, (len(strip.ecg), 1)) * rng.choice([1] * 7 + [-1])
        for start, stop in _waves(strip, wave):
            shape = strip.ecg[:, start:stop]
            shape += (factors - 1) * (shape - _chord(shape))
    return strip


def quicken(strip: Strip, rng: Generator) -> Strip:
    """Shorten the rest after the T waves, of all beats or of some, as a faster heart does."""
    is_kept = np.ones(strip.ecg.shape[1], bool)
    t_ends = _waves(strip, T)[:, 1]
    share_of_beats = rng.choice([0.25, 1.0])
    least_cut = rng.uniform(0.4, 1)
    for start, stop in runs(np.all(_is_only(strip, NONE), axis=0)):
        if np.any(np.abs(t_ends - start) <= _MARGIN) and rng.random() < share_of_beats:
            end = start + int((stop - start - 1) * rng.uniform(least_cut, 1))
            is_kept[start:end] = False
            # Spread the step that the cut would leave over the T wave before it.
            before = slice(max(start - 30, 0), start)
            step = strip.ecg[:, end] - strip.ecg[:, start]
            strip.ecg[:, before] += np.outer(step, np.linspace(0, 1, start - before.start))
    beats = np.cumsum(is_kept)[strip.beats] - 1
    return Strip(strip.ecg[:, is_kept], strip.allowed[:, is_kept], beats)


def drop_beats(strip: Strip, rng: Generator) -> Strip:
    """Erase some QRS complexes with their T waves, and leave their P waves: second-degree block."""
    beats = strip.beats
    t_waves = _waves(strip, T)
    for start, stop in _waves(strip, QRS):
        own = t_waves[(t_waves[:, 1] > stop) & (t_waves[:, 0] < stop + 0.3 * FS)]
        if own.size and rng.random() < 0.35:
            _erase(strip, start, own[0, 1])
            beats = beats[(beats < start - _MARGIN) | (beats > own[0, 1])]
    return strip._replace(beats=beats)


def _one_p_wave(strip: Strip, p_waves: Array, rng: Generator) -> tuple[Array, Array]:
    """Return the shape of one of the P waves, and where each lead has it marked."""
    start, stop = p_waves[rng.integers(len(p_waves))]
    shape = strip.ecg[:, start:stop] - _chord(strip.ecg[:, start:stop])
    return shape, _is_only(strip, P)[:, start:stop]


def _add_p_waves(strip: Strip, shape: Array, is_p_wave: Array, times: Array) -> None:
    for time in times[(times >= 0) & (times + shape.shape[1] <= strip.ecg.shape[1])]:
        span = slice(time, time + shape.shape[1])
        strip.ecg[:, span] += shape
        allowed = strip.allowed[:, span]
        is_in_the_open = _is_only(strip, NONE)[:, span].mean() > 0.7
        is_free = is_p_wave & _is_only(strip, NONE)[:, span]
        allowed[is_free, NONE] = not is_in_the_open
        allowed[is_p_wave & ~allowed[..., QRS], P] = True  # on a T wave, either may be named


def dissociate(strip: Strip, rng: Generator) -> Strip:
    """Let the P waves keep a rate of their own, or come earlier, as in heart block."""
    p_waves = _waves(strip, P)
    if not len(p_waves):
        return strip
    shape, is_p_wave = _one_p_wave(strip, p_waves, rng)
    for wave in p_waves:
        _erase(strip, *wave)
    if rng.random() < 0.4:
        times = p_waves[:, 0] - rng.integers(5, 45)
    else:
        strip = _without_unlabelled_ends(strip)
        interval = 60 * FS / rng.uniform(55, 120)
        times = np.arange(rng.uniform(0, interval), strip.ecg.shape[1], interval).astype(int)
    _add_p_waves(strip, shape, is_p_wave, times)
    return strip


def block_two_to_one(strip: Strip, rng: Generator) -> Strip:
    """Add a P wave about half way between each two, which is on the T wave or soon after it."""
    strip = _without_unlabelled_ends(strip)
    p_waves = _waves(strip, P)
    if len(p_waves) < 2:
        return strip
    onsets = p_waves[:, 0]
    interval = np.median(np.diff(onsets))
    times = np.r_[onsets[0] - interval, onsets] + interval * rng.uniform(0.45, 0.55)
    _add_p_waves(strip, *_one_p_wave(strip, p_waves, rng), times.astype(int))
    return strip


def name_hidden_p_waves(strip: Strip) -> Strip:
    """Demand the class P where an edit has put a P wave on a T wave, and allowed both."""
    is_added = strip.allowed[..., P] & ~strip.allowed[..., QRS]
    is_inner = ndimage.minimum_filter1d(is_added, 2 * _P_EDGE + 1)
    strip.allowed[is_inner] = only(P)
    return strip


def fibrillate_atria(strip: Strip, rng: Generator) -> Strip:
    """Replace the P waves by nothing, as in a junctional rhythm, or by those of fibrillation."""
    for wave in _waves(strip, P):
        _erase(strip, *wave)
    if rng.random() < 0.7:
        waves = fibrillation(strip.ecg.shape[1], FS, rng.uniform(4, 8.5), rng)
        sizes = strip.ecg.std(axis=1) * rng.standard_normal(len(strip.ecg)) * rng.uniform(0.03, 0.3)
        strip.ecg[:] += np.outer(sizes, waves)
    return _without_unlabelled_ends(strip)


def flutter_atria(strip: Strip, rng: Generator) -> Strip:
    """Replace the P waves by the sawtooth of atrial flutter."""
    for wave in _waves(strip, P):
        _erase(strip, *wave)
    if strip.beats.size:
        waves = flutter_waves(strip.beats, strip.ecg.shape[1], rng.uniform(4, 5.8), rng)
        sizes = strip.ecg.std(axis=1) * rng.standard_normal(len(strip.ecg)) * rng.uniform(0.2, 0.7)
        strip.ecg[:] += np.outer(sizes, waves)
    return _without_unlabelled_ends(strip)


def widen_complexes(strip: Strip, rng: Generator) -> Strip:
    """Play the narrow complexes more slowly, as a bundle branch block conducts them."""
    complexes = _waves(strip, QRS)
    if not len(complexes):
        return strip
    slowing = max(rng.uniform(0.13, 0.2) * FS / np.median(np.diff(complexes)), 1)
    samples = np.arange(strip.ecg.shape[1])
    durations = np.where(np.any(_is_only(strip, QRS), axis=0), slowing, 1)
    new_times = np.cumsum(durations) - durations[0]
    sources = np.interp(np.arange(int(new_times[-1]) + 1), new_times, samples)
    ecg = np.array([np.interp(sources, samples, lead) for lead in strip.ecg])
    allowed = strip.allowed[:, np.round(sources).astype(int)]
    return Strip(ecg, allowed, new_times[strip.beats].astype(int))


def _add_humps(strip: Strip, hump: Hump, is_t_wave: bool, rng: Generator) -> Strip:
    """Add a hump after each T wave, unless most beats have no room for it before their P wave."""
    strip = _without_unlabelled_ends(strip)
    is_t = _is_only(strip, T)
    t_waves = runs(is_t.mean(axis=0) >= 0.5)
    is_taken = np.any(_is_only(strip, P) | _is_only(strip, QRS), axis=0)
    length = round(hump.length * FS)
    starts = t_waves[:, 1] + round(hump.delay * FS)
    has_room = np.array([not is_taken[start : start + length].any() for start in starts], bool)
    if 2 * has_room.sum() <= has_room.size:
        return strip
    shape = arch(np.arange(length), 0, length, rng.uniform(1, 2))
    shares = hump.height * rng.lognormal(0, 0.15, len(strip.ecg))
    for (onset, offset), start in zip(t_waves[has_room], starts[has_room], strict=True):
        wave = strip.ecg[:, onset:offset] - _chord(strip.ecg[:, onset:offset])
        heights = wave[np.arange(len(wave)), np.abs(wave).argmax(axis=1)]
        span = strip.ecg[:, start : start + length]
        span += np.outer(shares * heights, shape[: span.shape[1]])
        if is_t_wave:
            strip.allowed[:, (onset + offset) // 2 : start + length - _MARGIN] = only(T)
            strip.allowed[:, start + length - _MARGIN : start + length, T] = True
    return strip


def notch_t_waves(strip: Strip, rng: Generator) -> Strip:
    """Give the T waves a second hump, with which they then end."""
    return _add_humps(strip, notch(rng), True, rng)


def add_u_waves(strip: Strip, rng: Generator) -> Strip:
    """Add low humps after the T waves, which are no part of them."""
    return _add_humps(strip, u_wave(rng), False, rng)


def erase_t_waves(strip: Strip, rng: Generator) -> Strip:
    """Draw a straight line from the end of each QRS to the end of its T wave."""
    strip = _without_unlabelled_ends(strip)
    qrs_ends = _waves(strip, QRS)[:, 1]
    is_taken = np.any(_is_only(strip, P) | _is_only(strip, QRS), axis=0)
    for start, stop in _waves(strip, T):
        earlier = qrs_ends[qrs_ends < stop]
        start = earlier[-1] + _MARGIN + rng.integers(3) if earlier.size else start
        tail = 0 if is_taken[stop : stop + _T_TAIL + _MARGIN].any() else _T_TAIL
        if start < stop:
            _erase(strip, start, stop + tail)
    return strip


def stretch(strip: Strip, n_times: int, rng: Generator) -> Strip:
    """Return a window of this length, played faster or slower, with zeros past the strip's end."""
    step = rng.lognormal(0.03, 0.15)
    first = rng.uniform(0, max(strip.ecg.shape[1] - step * n_times, 0))
    nearest = np.round(first + step * np.arange(n_times)).astype(int)
    is_inside = nearest < strip.ecg.shape[1]
    ecg = interpolate(strip.ecg, first, step, n_times) * is_inside
    allowed = strip.allowed[:, nearest.clip(max=strip.ecg.shape[1] - 1)] | ~is_inside[:, None]
    # The cleaner's mark may lie on any deflection of the QRS.
    beats = np.round((strip.beats - first) / step + rng.normal(0, 2)).astype(int)
    return Strip(ecg, allowed, beats[(beats >= 0) & (beats < is_inside.sum())])


def rerecord(strip: Strip, rng: Generator) -> Strip:
    """Turn the leads over, mix them a little, narrow their band, and leave some noise in."""
    n_leads, n_times = strip.ecg.shape
    ecg = strip.ecg / (strip.ecg.std(axis=1, keepdims=True) + 1e-9)
    if rng.random() < 0.4:
        ecg += rng.normal(0, 0.3 / np.sqrt(n_leads), (n_leads, n_leads)) @ ecg
    if rng.random() < 0.3:
        ecg = ndimage.gaussian_filter1d(ecg, rng.uniform(0.4, 1.5))
    for lead in ecg:
        lead += rng.uniform(0, 0.15) * slow_noise(n_times, rng.uniform(60, 400), rng)
        if rng.random() < 0.5:
            rough = ndimage.gaussian_filter1d(rng.standard_normal(n_times), rng.uniform(0.3, 3))
            lead += 0.09 * rng.random() ** 2 * rough / rough.std()
    return strip._replace(ecg=ecg * rng.choice([-1, 1], (n_leads, 1)))
