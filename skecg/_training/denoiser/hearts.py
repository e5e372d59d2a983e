"""Clean training windows of one lead or several: real ones, stretched, mixed and edited."""

from collections import Counter

import numpy as np
from numpy.random import Generator

from ..._dsp.filters import highpass
from ..._dsp.resampling import interpolate
from ..._models.unet.architecture import FS
from ..._typing import Array
from ...datasets._simulate import draw_heartbeats, fibrillation, slow_noise
from . import edits, pacing
from .corpus import Heart
from .edits import Window
from .stages import Stage

_FASTEST_INTERVAL = 62  # samples: 350 a minute
_BLOCK = 256  # 0.7 s; a window is a whole number of them
# How untidy a reference may be. At svdb's low rate, muscle noise does not show as roughness.
_UNTIDINESS = {"mitdb": 1.0, "qtdb": 1.0, "svdb": 0.45}
_V1 = 2  # among the independent leads; it shows the atria best
_SIMULATED_SHARE = 0.03
_ECTOPIC_SHARE = 0.22
_RHYTHMS = ((edits.heart_block, 0.07), (edits.atrial_fibrillation, 0.06))
_EDITS = (
    (edits.shift_st, 0.22),
    (edits.drop_p_waves, 0.14),
    (edits.alternans, 0.04),
    (edits.pause, 0.08),
    (edits.pace, 0.03),
    (edits.second_heart, 0.02),
)
_RESHAPED_SHARE = 0.25
_GRAFTED_SHARE = 0.22
_TACHYCARDIA_SHARE = 0.03
_FIBRILLATION_SHARE = 0.08


def _stretched(leads: Array, step: float, n_times: int) -> Array:
    return np.array([interpolate(lead, 0, step, n_times) for lead in leads])


def _worst_roughness(x: Array) -> float:
    """Return the fast noise of the worst 0.7 s, relative to the leads' size."""
    bends = np.abs(np.diff(x.reshape(len(x), -1, _BLOCK), 2))
    return float(np.mean(np.median(bends, axis=2).max(axis=1) / (x.std(axis=1) + 1e-9)))


def _window(x: Array, beats: Array, unusual: Array, doubtful: Array) -> Window:
    return Window(x, beats, unusual, doubtful, highpass(x, FS).std(axis=1, keepdims=True))


class Hearts:
    """Draws clean windows from the training patients."""

    def __init__(self, hearts: list[Heart], sources: dict[str, float]) -> None:
        self._episodes = [heart for heart in hearts if not heart.beats.size]
        self._hearts = [heart for heart in hearts if heart.source in sources]
        counts = Counter(heart.source for heart in self._hearts)
        self._shares = np.array([sources[h.source] / counts[h.source] for h in self._hearts])
        self._n_leads, self._lengths = np.transpose([heart.signal.shape for heart in self._hearts])
        # svdb's ectopic beats are left out, since most of them lie in muscle noise.
        counts_of_ectopic = [0 if h.source == "svdb" else h.ectopic.size for h in self._hearts]
        self._ectopic_shares = np.array(counts_of_ectopic) ** 0.4

    def _pick(self, shares: Array, rng: Generator) -> Heart:
        return self._hearts[rng.choice(shares.size, p=shares / shares.sum())]

    def real(self, rows: Array, n_times: int, stage: Stage, rng: Generator) -> Window:
        """Return a window that is stretched and mixed, but not edited."""
        is_ectopic = len(rows) <= 2 and rng.random() < _ECTOPIC_SHARE
        shares = self._ectopic_shares if is_ectopic else self._shares
        shares = shares * (self._lengths >= n_times) * (self._n_leads >= len(rows))
        while True:
            heart = self._pick(shares, rng)
            n_leads, length = heart.signal.shape
            step = np.exp(rng.normal(0, 0.14 if rng.random() < 0.85 else 0.35))
            step = min(step if rng.random() < 0.85 else 1.0, length / n_times, 2.2)
            span = int(step * n_times)
            start = rng.integers(length - span + 1)
            if is_ectopic:
                start = np.clip(rng.choice(heart.ectopic) - start % span, 0, length - span)
            elif rng.random() < 0.05 and heart.beats.size:  # as beat data sets cut them
                start = min(rng.choice(heart.beats), length - span)
            leads = rows if n_leads > 2 else rng.permutation(2)[: len(rows)]
            if len(rows) == 1 and rng.random() < 0.35:
                leads = np.array([_V1 if heart.source == "atrial" else 0])
            inside = (heart.beats >= start) & (heart.beats < start + span)
            # A noisy reference would teach the network to keep noise. Strips are sifted already.
            limit = rng.uniform(0.2, 0.5) * _UNTIDINESS.get(heart.source, 2.0)
            if is_ectopic:
                limit *= 1.6
            mixing = np.eye(n_leads)[leads]
            if rng.random() < 0.35:  # other electrode positions
                mixing += rng.normal(0, 0.6 / n_leads, mixing.shape) * (1 + (n_leads == 2))
            if inside.any() and heart.untidiness[leads][:, inside].mean() < limit:
                x = _stretched(mixing @ heart.signal[:, start : start + span], step, n_times)
                if _worst_roughness(x) < rng.uniform(*stage.roughest):
                    break

        def moved(places: Array) -> Array:
            places = places[(places >= start) & (places < start + span)]
            return np.asarray(((places - start) / step).astype(int))

        return _window(x, moved(heart.beats), moved(heart.ectopic), moved(heart.doubtful))

    def _donor(self, rng: Generator) -> Array:
        """Return both leads of a tidy ventricular beat."""
        while True:
            heart = self._pick(self._ectopic_shares**0.5, rng)
            beat = rng.choice(heart.ectopic)
            shape = heart.signal[:, max(beat - edits.DONOR_ONSET, 0) : beat + edits.AFTER]
            is_alone = np.sum((heart.beats > beat - 110) & (heart.beats < beat + 190)) == 1
            if is_alone and shape.shape[1] == edits.DONOR_ONSET + edits.AFTER:
                return np.asarray(shape, float)

    def _fibrillate(self, window: Window, rng: Generator) -> None:
        """Put in real or simulated ventricular fibrillation, or real tachycardia."""
        source = rng.choice(["simulated", "fibrillation", "tachycardia"], p=[0.3, 0.45, 0.25])
        episodes = [episode.signal for episode in self._episodes if episode.source == source]
        if episodes:
            shares = np.sqrt([leads.shape[1] for leads in episodes])
            leads = episodes[rng.choice(shares.size, p=shares / shares.sum())]
            step = np.exp(rng.normal(0.05, 0.18))
            span = int(step * window.n_times)
            start = rng.integers(max(leads.shape[1] - span, 1))
            piece = leads[:, start : start + span]  # mirrored if it is too short
            waves = highpass(_stretched(piece, step, window.n_times), FS, 1.0)
        else:
            rate = rng.uniform(2.5, 8)
            waves = np.array([fibrillation(window.n_times, FS, rate, rng) for _ in range(2)])
        edits.fibrillate(window, waves, rng)
        if source == "tachycardia":  # its beats are not annotated
            window.fibrillation[window.fibrillation > 0] = np.nan

    def draw(self, rows: Array, n_times: int, stage: Stage, rng: Generator) -> Window:
        """Return one window; `rows` picks among I, II and V1 to V6 where the record has them."""
        if rng.random() >= stage.other_speed_share:
            return self._edited(rows, n_times, stage, rng)
        # Only the records of two leads are long enough to be played faster.
        is_faster = len(rows) <= 2 and rng.random() < 0.7
        speed = edits.log_uniform(1.8, 4.4, rng) if is_faster else edits.log_uniform(0.24, 0.6, rng)
        length = _BLOCK * max(round(speed * n_times / _BLOCK), 1)
        window = self._edited(rows, length, stage, rng)
        shortest_interval = np.diff(window.beats).min(initial=length) * n_times / length
        if shortest_interval < _FASTEST_INTERVAL or window.fibrillation.any():
            return self.draw(rows, n_times, stage._replace(other_speed_share=1.0), rng)
        return window.at_length(n_times)

    def _edited(self, rows: Array, n_times: int, stage: Stage, rng: Generator) -> Window:
        """Return a real or simulated window, with some edits."""
        if len(rows) == 1 and rng.random() < _SIMULATED_SHARE:
            rate = edits.log_uniform(30, 210, rng)
            has_af = rng.random() < 0.3
            x, beats, symbols = draw_heartbeats(
                n_times, FS, rate, rng.uniform(0, 0.2), has_af, rng.uniform(0.1, 0.7), rng
            )
            window = _window(x[None], beats, beats[symbols == "V"], np.empty(0, int))
        else:
            window = self.real(rows, n_times, stage, rng)

        def chance(share: float) -> bool:
            share *= stage.edits_in_strips if len(rows) > 2 else 1
            return bool(rng.random() < share and window.inner_beats().size > 1)

        if chance(_RESHAPED_SHARE):
            edits.reshape_waves(window, rng)
        for edit, share in _RHYTHMS:
            if chance(share):
                edit(window, rng)
                break
        if rng.random() < 0.6 * stage.pacing_share:
            pacing.pace_ventricles(window, self._donor(rng), rng)
        elif chance(0.4 * stage.pacing_share):
            pacing.pace_without_capture(window, rng)
        if chance(_GRAFTED_SHARE):
            edits.graft_beats(window, self._donor(rng), rng)
        for edit, share in _EDITS:
            if chance(share):
                edit(window, rng)
        if chance(_TACHYCARDIA_SHARE):
            edits.tachycardia(window, self._donor(rng), rng)
        if chance(_FIBRILLATION_SHARE):
            self._fibrillate(window, rng)
        if rng.random() < 0.2:  # breathing
            window.x = window.x * np.exp(0.12 * slow_noise(n_times, rng.uniform(400, 2000), rng))
        return window
