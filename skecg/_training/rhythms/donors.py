"""Single P waves and ventricular complexes, cut from real patients' recordings or drawn."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base.beat_classes import AAMI_CLASS, annotated_beats
from ..._dsp.filters import highpass
from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._splits import numbered_split
from ...datasets._waves import annotated_waves
from ...io import read
from ..delineator.drawn import BEAT_TIMES, draw_beat, draw_p_waves
from .recorded import holter_headers

FS = 250.0
BEFORE_MARK = 0.09  # seconds of a complex before its beat's mark
_MOST_WAVES = 40  # of each kind from one patient
FEWEST_WAVES = 5  # with which a donor can lend its ventricular beats
_ROOM = 0.62  # seconds to the next beat, so that a T wave is whole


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


def _from_holter(header: Path, rng: np.random.Generator) -> Donor:
    """Cut at fixed times from the annotated beats."""
    recording = read(header, leads=[0, 1])
    leads = highpass(resample(np.nan_to_num(recording.signal), recording.fs, FS), FS)
    samples, symbols = annotated_beats(recording)
    times: Array = samples[1:-1] / recording.fs
    labels = np.array([AAMI_CLASS[symbol] for symbol in symbols[1:-1]])
    before = np.diff(samples)[:-1] / recording.fs
    after = np.diff(samples)[1:] / recording.fs
    # Neighbours in time, since a patient's normal beat changes over half an hour.
    normal = np.flatnonzero((labels == "N") & (np.minimum(before, after) > _ROOM))
    normal = normal[rng.integers(max(normal.size - _MOST_WAVES, 1)) :][:_MOST_WAVES]
    ventricular = np.flatnonzero((labels == "V") & (after > _ROOM))
    ventricular = rng.permutation(ventricular)[:_MOST_WAVES]
    t_ends: Array = times + np.minimum(0.44 * np.sqrt(after), 0.5)
    return Donor(
        header.stem,
        [_cut(leads, times[beat] - 0.23, times[beat] - 0.07) for beat in normal],
        [_cut(leads, times[beat] - BEFORE_MARK, t_ends[beat]) for beat in normal],
        [_cut(leads, times[beat] - BEFORE_MARK, times[beat] + 0.462) for beat in ventricular],
    )


def _from_ludb(header: Path) -> Donor:
    """Cut at the cardiologists' boundaries in lead II, with a margin for the other leads."""
    recording = read(header)
    leads = highpass(resample(recording.signal, recording.fs, FS), FS)
    waves = annotated_waves(recording, "ii")
    p_waves = [_cut(leads, on - 0.02, off + 0.02) for on, _, off in waves["P"] if off > on > 0.1]
    normal = []
    for _, peak, _ in waves["QRS"]:
        ends = [off for _, _, off in waves["T"] if 0 < off - peak < 0.6]
        normal += [_cut(leads, peak - BEFORE_MARK, end + 0.03) for end in ends[:1] if peak > 0.1]
    return Donor(f"ludb{header.stem}", p_waves, normal, [])


def load_donors(data: Path, rng: np.random.Generator) -> list[Donor]:
    """Return the training patients whose own beats are neither paced nor fibrillating."""
    donors = [
        _from_holter(header, rng)
        for header in holter_headers(data)
        if header.stem not in ("102", "104", "203")
    ]
    for header in numbered_split((data / "ludb").rglob("*.hea"), "train"):
        text = header.read_text().lower()
        if "sinus" in text and not any(word in text for word in ("pacing", "extrasyst", "iii deg")):
            donors.append(_from_ludb(header))
    return donors


def drawn_donor(name: str, rng: np.random.Generator) -> Donor:
    """Draw a heart. Real donors are few, and none has a baseline as smooth as a simulator's."""

    def complexes(is_wide: bool) -> list[Array]:
        beat = draw_beat(rng.uniform(0.45, 0.9), 0.5, is_wide, rng)
        # Its mark is in the middle of the QRS.
        times = np.arange(-BEFORE_MARK, 0.55, 1 / FS) + beat.width / 2
        times = times[times < (beat.t_wave or (0, 0.4))[1] + 0.02]
        return [np.array([np.interp(times, BEAT_TIMES, lead) for lead in beat.leads[:2]])]

    p_wave = draw_p_waves(np.array([-1, 0.02]), rng.uniform(0.075, 0.115), rng)
    waves = [p_wave[:2, : round(0.16 * FS)]], complexes(is_wide=False), complexes(is_wide=True)
    return Donor(name, *(copies * FEWEST_WAVES for copies in waves))
