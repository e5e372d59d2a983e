"""Drawn hearts, whose waves have known ends even where they overlap.

They show what the cardiologists' strips lack: notched and absent T waves, flutter, heart block and
tachycardia. Times are in seconds and heights in mV. The ranges are wide guesses at what hearts do.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage, signal

from ..._models.delineator import FS, N_CLASSES, NONE, QRS, P, T
from ..._typing import Array
from ...datasets._simulate import fibrillation
from .corpus import Strip, between, cleaned, only

_SECONDS = 8
_N_TIMES = round(_SECONDS * FS)
_N_LEADS = 4
_RUN_IN = 2.0  # before the strip, so that it starts anywhere in a beat
_RHYTHM_SHARES = {
    "sinus": 0.42,
    "second-degree block": 0.13,
    "complete block": 0.09,
    "no P waves": 0.09,
    "flutter": 0.22,
    "fibrillation": 0.05,
}
_WIDE_SHARE = 0.25  # of the hearts
_PACED_SHARE = 0.25  # of the wide complexes
_ECTOPIC_SHARE = 0.15  # of the hearts in sinus rhythm
_T_SHARES = {"plain": 0.36, "notched": 0.34, "with a U wave": 0.2, "absent": 0.1}
_FLUTTER_HZ = (4.0, 5.8)
_LONGEST_QT = 0.88  # of the RR interval
_NEAREST_NOTCH = 0.14  # before the next QRS; a hump that ends later is its P wave
# On each side of a boundary, either class is right. A T wave rises slowly out of the ST segment.
_MARGIN = 0.004
_T_ONSET_MARGIN = 0.03
_T_OFFSET_MARGIN = 0.008


class Hump(NamedTuple):
    """A hump that follows a T wave."""

    delay: float  # from the T wave's end to its own start; negative where they overlap
    length: float
    height: float  # as a share of the T wave's


def notch(rng: Generator) -> Hump:
    """Draw the second hump of a notched T wave: it is fused with the first, and not much lower."""
    length = rng.uniform(0.1, 0.22)
    return Hump(-length * rng.uniform(-0.05, 0.55), length, rng.uniform(0.32, 1))


def u_wave(rng: Generator) -> Hump:
    """Draw an ordinary U wave, which has under a quarter of the T wave's height."""
    return Hump(rng.uniform(-0.015, 0.06), rng.uniform(0.11, 0.2), rng.uniform(0.05, 0.23))


def arch(times: Array, start: float, length: float, power: float, skew: float = 1.0) -> Array:
    """Return a hump of unit height. A power of 1 gives it corners, and 2 smooth ends."""
    progress = np.clip((times - start) / length, 0, 1)
    return np.asarray(np.abs(np.sin(np.pi * progress**skew)) ** power)


def flutter_waves(beats: Array, n_times: int, rate: float, rng: Generator) -> Array:
    """Return a sawtooth from -1 to 1, near `rate` Hz, with whole cycles between the beats."""
    cycles = np.cumsum(np.round(np.diff(beats, prepend=beats[0]) * rate / FS))
    # It goes on at its own rate before the first beat and after the last.
    samples = np.r_[beats[0] - n_times, beats, beats[-1] + n_times]
    cycles = np.r_[-n_times * rate / FS, cycles, cycles[-1] + n_times * rate / FS]
    phase = np.interp(np.arange(n_times), samples, cycles) + rng.random()
    teeth = signal.sawtooth(2 * np.pi * phase, min(rng.uniform(0.55, 1.1), 1))
    return np.asarray(ndimage.gaussian_filter1d(teeth, 0.1 + 4 * rng.random() ** 2))


class _Timing(NamedTuple):
    """The onsets of the waves."""

    p_waves: Array
    complexes: Array


def _pulse(interval: float, scatter: float, rng: Generator) -> Array:
    """Return times that are about so far apart, from before the strip until after it."""
    n_intervals = int(2 * (_SECONDS + _RUN_IN) / interval)
    intervals = interval * (1 + scatter * rng.uniform(-1, 1, n_intervals))
    return np.asarray(np.cumsum(intervals) - _RUN_IN - rng.uniform(1, 2) * interval)


def _timing(rhythm: str, flutter_hz: float, rng: Generator) -> _Timing:
    scatter = 0.06 * rng.random() ** 2
    no_p_waves = np.empty(0)
    if rhythm == "sinus":
        interval = 60 / rng.choice([rng.uniform(40, 100), rng.uniform(60, 165)])
        p_waves = _pulse(interval, scatter, rng)
        return _Timing(p_waves, p_waves + rng.uniform(0.12, min(0.3 * interval + 0.03, 0.32)))
    if rhythm == "second-degree block":
        p_waves = _pulse(60 / rng.uniform(55, 125), scatter, rng)
        period = rng.choice([2, 2, 2, 3, 4])
        place = np.arange(p_waves.size) % period
        wenckebach = rng.choice([0, rng.uniform(0.03, 0.07)])
        complexes = p_waves + rng.uniform(0.13, 0.26) + wenckebach * place
        return _Timing(p_waves, complexes[place < period - 1])
    if rhythm == "complete block":
        p_waves = _pulse(60 / rng.uniform(55, 125), scatter, rng)
        return _Timing(p_waves, _pulse(60 / rng.uniform(28, 60), 0.01, rng))
    if rhythm == "flutter":
        ratios = [[2], [2], [3], [4], [4], [2, 3, 4]][rng.integers(6)]
        cycles = np.cumsum(rng.choice(ratios, round((_SECONDS + _RUN_IN) * flutter_hz)))
        return _Timing(no_p_waves, cycles / flutter_hz - _RUN_IN - rng.random())
    if rhythm == "fibrillation":
        return _Timing(no_p_waves, _pulse(60 / rng.uniform(50, 130), 0.3, rng))
    interval = 60 / rng.choice([rng.uniform(35, 90), rng.uniform(90, 200)])
    return _Timing(no_p_waves, _pulse(interval, scatter / 2, rng))


def _heights(usual: float, spread: float, rng: Generator) -> Array:
    """Return a column with a wave's height in each lead; some are inverted."""
    sizes = usual * rng.lognormal(0, spread) * rng.lognormal(0, spread, (_N_LEADS, 1))
    return np.asarray(sizes * rng.choice([1, 1, 1, -1], (_N_LEADS, 1)))


class _Beat(NamedTuple):
    """A QRS and what follows it, by the time from its onset."""

    leads: Array  # (n_leads, n_times)
    width: float
    t_wave: tuple[float, float] | None  # its onset and offset


BEAT_TIMES = np.arange(-0.04, 1.2, 1 / FS)


def _complex(width: float, is_wide: bool, rng: Generator) -> Array:
    """Return each lead's QRS, of about unit height: straight lines, with rounded corners."""
    corners = width * np.r_[0, np.add([0.17, 0.45, 0.73], rng.uniform(-0.08, 0.08, 3)), 1]
    leads = []
    for _ in range(_N_LEADS):
        if is_wide:
            first, last = rng.uniform(-0.4, 0.9, 2)
        else:
            first, last = -rng.lognormal(np.log([0.1, 0.3]), 0.5)
        leads.append(np.interp(BEAT_TIMES, corners, [0, first, 1, last, 0]))
    rounded = ndimage.gaussian_filter1d(leads, 0.1 + rng.uniform(0, 0.05) * width * FS)
    if is_wide and rng.random() < _PACED_SHARE:
        rounded[:, np.searchsorted(BEAT_TIMES, 0)] += rng.normal(0, 0.6, _N_LEADS)
    return np.asarray(rounded)


def draw_beat(interval: float, room: float, is_wide: bool, rng: Generator) -> _Beat:
    """Draw a beat for this RR interval, whose T wave is notched only if it then fits the room."""
    width = rng.uniform(0.12, 0.2) if is_wide else rng.uniform(0.07, 0.115)
    r_heights = _heights(1.1, 0.25, rng)
    leads = r_heights * _complex(width, is_wide, rng)
    kind = rng.choice(list(_T_SHARES), p=list(_T_SHARES.values()))
    if kind == "absent" and not is_wide:
        return _Beat(leads, width, None)

    qt = rng.uniform(0.33, 0.47) * min(interval, 1.3) ** 0.4 + 0.6 * max(width - 0.1, 0)
    qt = min(qt, _LONGEST_QT * interval)
    length = min(rng.uniform(0.35, 0.62) * qt, qt - width)
    onset = qt - length
    heights = _heights(0.28, 0.35, rng)
    st_levels = rng.normal(0, 0.04 * rng.random(), (_N_LEADS, 1))
    if is_wide:  # its ST segment and T wave point away from the QRS
        heights = -np.sign(r_heights) * np.abs(heights) * 1.3
        st_levels = heights * rng.uniform(0, 0.4)
    power = rng.uniform(1, 2.2)
    leads += st_levels * np.interp(BEAT_TIMES, [0.7 * width, width, onset, qt], [0, 1, 1, 0])
    leads += heights * arch(BEAT_TIMES, onset, length, power, rng.uniform(0.9, 1.45))
    if kind in ("notched", "with a U wave"):
        hump = notch(rng) if kind == "notched" else u_wave(rng)
        end = qt + hump.delay + hump.length
        if end < room:
            heights = heights * hump.height * rng.lognormal(0, 0.1, heights.shape)
            if kind == "notched":
                heights *= rng.choice([1] * 7 + [-1])  # a biphasic T wave
            leads += heights * arch(BEAT_TIMES, qt + hump.delay, hump.length, power)
            qt = end if kind == "notched" else qt
    return _Beat(leads, width, (onset, qt))


def _label(
    allowed: Array, wave: int, start: float, stop: float, margins: tuple[float, float]
) -> None:
    """Give a span one class, in place of what it had. About its ends, both are right."""
    before, after = margins
    allowed[between(start - before, stop + after), wave] = True
    allowed[between(start + before, stop - after)] = only(wave)


def draw_p_waves(onsets: Array, length: float, rng: Generator) -> Array:
    """Return P waves of two overlapping humps, one for each atrium, or of a single hump."""
    times = np.arange(_N_TIMES) / FS
    since = times - onsets[np.searchsorted(onsets, times) - 1]
    power = rng.uniform(1, 2)
    heights = _heights(0.12, 0.3, rng)
    if rng.random() < 0.6:
        return np.asarray(heights * arch(since, 0, length, power))
    right = arch(since, 0, 0.7 * length, power)
    left = arch(since, 0.3 * length, 0.7 * length, power)
    return np.asarray(0.8 * heights * (right + rng.uniform(-0.8, 1, heights.shape) * left))


def draw_heart(rng: Generator) -> Strip:
    """Return a heart without noise. Its beats are the onsets of its complexes."""
    rhythm = rng.choice(list(_RHYTHM_SHARES), p=list(_RHYTHM_SHARES.values()))
    flutter_hz = rng.uniform(*_FLUTTER_HZ)
    p_onsets, onsets = _timing(rhythm, flutter_hz, rng)
    interval = float(np.quantile(np.diff(onsets), 0.2))
    # A second hump may reach a little into the next P wave, but it may not take that wave's place.
    pr = onsets[0] - p_onsets[0] if rhythm == "sinus" else 0.25
    room = interval - max(pr - 0.03, _NEAREST_NOTCH)
    beats = [draw_beat(interval, room, rng.random() < _WIDE_SHARE, rng)] * onsets.size
    if rhythm == "sinus" and interval > 0.6 and rng.random() < _ECTOPIC_SHARE:
        ventricular = draw_beat(interval, 0, True, rng)
        for index in range(rng.integers(1, 4), onsets.size, rng.integers(2, 6)):
            beats[index] = ventricular
            qt = (beats[0].t_wave or (0, 0.4))[1]
            onsets[index] = max(
                onsets[index] - rng.uniform(0.15, 0.4) * interval, onsets[index - 1] + qt
            )

    times = np.arange(_N_TIMES) / FS
    ecg = np.zeros((_N_LEADS, _N_TIMES))
    allowed = np.tile(only(NONE), (_N_TIMES, 1))
    shown = [pair for pair in zip(onsets, beats, strict=True) if pair[0] < _SECONDS]
    for onset, beat in shown:
        span = between(onset + BEAT_TIMES[0], onset + BEAT_TIMES[-1])
        for lead, shape in zip(ecg, beat.leads, strict=True):
            lead[span] += np.interp(times[span] - onset, BEAT_TIMES, shape)
        if beat.t_wave is not None:
            _label(
                allowed,
                T,
                onset + beat.t_wave[0],
                onset + beat.t_wave[1],
                (_T_ONSET_MARGIN, _T_OFFSET_MARGIN),
            )
    # Where waves overlap, a P wave is named before a T wave, and a QRS before both.
    if p_onsets.size:
        p_length = rng.uniform(0.075, 0.115)
        ecg += draw_p_waves(p_onsets, p_length, rng)
        for onset in p_onsets:
            _label(allowed, P, onset, onset + p_length, (_MARGIN, _MARGIN))
    for onset, beat in shown:
        _label(allowed, QRS, onset, onset + beat.width, (_MARGIN, _MARGIN))

    if rhythm == "flutter":
        ecg += _heights(0.08, 0.3, rng) * flutter_waves(onsets * FS, _N_TIMES, flutter_hz, rng)
    if rhythm == "fibrillation":
        ecg += _heights(0.025, 0.35, rng) * fibrillation(_N_TIMES, FS, rng.uniform(5, 8.5), rng)
    samples = np.round(onsets * FS).astype(int)
    allowed = np.broadcast_to(allowed, (_N_LEADS, _N_TIMES, N_CLASSES))
    return Strip(ecg, allowed, samples[(samples >= 0) & (samples < _N_TIMES)])


def load_drawn(n_strips: int, denoiser: str) -> list[Strip]:
    """Return drawn hearts as they are cleaned of a little white noise."""
    rng = np.random.default_rng(0)
    strips = []
    for _ in range(n_strips):
        heart = draw_heart(rng)
        noise = rng.lognormal(np.log(0.008), 0.6) * rng.standard_normal(heart.ecg.shape)
        ecg, beats = cleaned(heart.ecg + noise, FS, denoiser)
        strips.append(Strip(ecg, heart.allowed, beats))
    return strips
