"""Single P waves and ventricular complexes, cut from real patients' recordings or drawn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._dsp.resampling import resample
from ..._measure.labels import PACED, N, V
from ..._models import labeller
from ..._typing import Array
from ..delineator.drawn import BEAT_TIMES, draw_beat, draw_p_waves
from .prepared import Prepared

FS = 250.0
BEFORE_MARK = 0.14  # seconds of a complex before its beat's mark
_SPAN_SECONDS = 150  # of a long record that make one donor, since its beats change over time
_MOST_WAVES = 12  # of each kind in a donor
_FEWEST_WAVES = 3  # of the normal complexes, and of the P waves if there are any
_MARGIN = 0.02  # seconds around a wave's boundaries
_ROOM = 0.1  # seconds from the end of a T wave to the next beat's mark
_MOST_NOISE = 0.04  # of a lead's size, in RMS
# What makes a strip's beat the ventricular one that its statement names.
_WIDE = 0.11  # seconds
_SURELY_ODD = 0.9
_EARLY = 0.5


class Donor(NamedTuple):
    """One patient's waves, each of shape (n_leads, n), which begin and end at zero."""

    patient: str
    p_waves: list[Array]
    normal: list[Array]  # QRS complexes with their T waves
    ventricular: list[Array]


def _cut(leads: Array, start: float, stop: float) -> Array:
    """Return a wave above the line between its ends."""
    wave = leads[:, round(start * FS) :][:, : round((stop - start) * FS)]
    return np.asarray(wave - np.linspace(wave[:, :3].mean(1), wave[:, -3:].mean(1), len(wave.T)).T)


def _complex(leads: Array, time: float, beat: Array) -> Array:
    """Return a beat's QRS and T wave, with zeros from `BEFORE_MARK` to its onset."""
    start = max(beat["qrs_onset"] - _MARGIN, -BEFORE_MARK)
    wave = _cut(leads, time + start, time + beat["t_offset"] + _MARGIN)
    return np.pad(wave, ((0, 0), (round((BEFORE_MARK + start) * FS), 0)))


def _kinds_of_beats(example: Prepared) -> tuple[Array, Array, Array]:
    """Tell which beats can give a P wave, a normal complex and a ventricular one.

    A strip says only that it has a ventricular beat, which is taken to be the early, odd, wide one.
    """
    beats = example.beats
    measures = dict(zip(example.names, example.window.measures.T, strict=True))
    seconds_after = np.diff(beats["sample"], append=example.seconds * labeller.FS) / labeller.FS
    is_whole = (beats["t_offset"] + _ROOM < seconds_after) & (beats["qrs_onset"] < 0)
    is_whole &= beats["reliable"] & ~example.allowed[:, PACED] & (measures["has_no_interval"] == 0)
    rhythms = example.rhythms[(beats["sample"] // labeller.FRAME).astype(int)] == 1
    is_af = rhythms[:, labeller.RHYTHMS.index("af")]

    is_normal = is_whole & example.allowed[:, N] & (rhythms.sum(axis=1) == is_af)
    is_normal &= (measures["odd_qrs"] == 0) & (measures["early"] == 0)
    has_p = is_normal & ~is_af & (beats["p_offset"] > beats["p_onset"])
    is_ventricular = example.allowed[:, V] & (example.allowed.sum(axis=1) == 1)
    if any("V" in hint.somewhere for hint in example.hints):
        is_odd = (measures["odd_qrs"] > _SURELY_ODD) & (measures["width"] > _WIDE)
        is_ventricular = is_odd & (measures["early"] > _EARLY)
    return has_p, is_normal, is_whole & is_ventricular


def donors_of(example: Prepared, rng: np.random.Generator) -> Iterator[Donor]:
    """Yield a donor for each quiet span of an example that has two leads or more."""
    if len(example.window.leads) < 2 or not example.beats.size:
        return
    kinds = _kinds_of_beats(example)
    for start in range(0, round(example.seconds), _SPAN_SECONDS):
        first = round(start * labeller.FS)
        span = example.window.leads[:, first : first + round(_SPAN_SECONDS * labeller.FS)]
        noise = span[..., labeller.NOISE].astype(float)
        times = example.beats["sample"] / labeller.FS - start
        is_inside = (times > 1) & (times < _SPAN_SECONDS - 1)
        p_waves, normal, ventricular = (
            rng.permutation(np.flatnonzero(kind & is_inside))[:_MOST_WAVES] for kind in kinds
        )
        if normal.size < _FEWEST_WAVES or noise.std(axis=1).mean() > _MOST_NOISE:
            continue
        # With what the cleaner removed, which holds a little of the smallest waves.
        leads = resample(span[..., labeller.ECG] + noise, labeller.FS, FS)
        onsets = times + example.beats["p_onset"] - _MARGIN
        offsets = times + example.beats["p_offset"] + _MARGIN
        p_waves = p_waves if p_waves.size >= _FEWEST_WAVES else p_waves[:0]
        yield Donor(
            example.patient,
            [_cut(leads, onsets[beat], offsets[beat]) for beat in p_waves],
            [_complex(leads, times[beat], example.beats[beat]) for beat in normal],
            [_complex(leads, times[beat], example.beats[beat]) for beat in ventricular],
        )


def drawn_donor(name: str, rng: np.random.Generator) -> Donor:
    """Draw a heart, since no real one has a baseline as smooth as a simulator's."""

    def complexes(is_wide: bool) -> list[Array]:
        beat = draw_beat(rng.uniform(0.45, 0.9), 0.5, is_wide, rng)
        # Its mark is in the middle of the QRS.
        times = np.arange(-BEFORE_MARK, 0.55, 1 / FS) + beat.width / 2
        times = times[times < (beat.t_wave or (0, 0.4))[1] + _MARGIN]
        return [np.array([np.interp(times, BEAT_TIMES, lead) for lead in beat.leads[:2]])]

    p_wave = draw_p_waves(np.array([-1, _MARGIN]), rng.uniform(0.075, 0.115), rng)
    p_waves = [p_wave[:2, : round(0.16 * FS)]]
    return Donor(name, p_waves, complexes(is_wide=False), complexes(is_wide=True))
