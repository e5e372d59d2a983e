"""Random windows of the examples, each changed a little, and the loss on a batch of them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy import ndimage
from torch.nn import functional

from ..._measure.labels import FRAME_SECONDS, S, V
from ..._models.labeller import (
    CLASSES,
    ECG,
    FRAME,
    FS,
    NOISE,
    P_WAVE,
    RHYTHMS,
    SPIKES,
    USUAL,
    Window,
)
from ..._torch.backend import TorchBackend
from ..._typing import Array
from .prepared import UNKNOWN, Prepared

# For each length of window in samples, how many a batch takes of each database.
MIXES = {
    1024: {"ptb-xl": 36, "chapman": 6, "made up": 10, "holter": 4, "challenge-2017": 4},
    2048: {"holter": 24, "vfdb": 6, "challenge-2015": 4, "made up": 24, "challenge-2017": 10},
}
_WHOLE_RECORD_SECONDS = 1000  # from which an example is drawn as often as all its excerpts twice
_MOST_LEADS = (1, 2, 2, 3, 3, 6)  # drawn from
_MOST_STRETCH = 0.14  # the logarithm of a factor in time
# So that no patient's own values are learnt by heart, and each kind of input suffices by itself.
_MEASURE_NOISE = 0.2  # standard deviations
_DROPPED_MEASURES = 0.1
_WITHOUT_WAVEFORM = 0.1
_WITHOUT_P_WAVES = 0.1
_WITH_NOISE_LEFT_IN = 0.1  # as by a cleaner of less strength
_WITH_GAP = 0.03
_MOST_TILT = 0.5  # the share by which the slow waves, and the sharp corners, may grow or shrink
_SLOW_SAMPLES = 7  # of a running mean, which taken twice leaves the slow waves
_CORNER_SAMPLES = 3  # of one that rounds off only the corners
_DROPPED_CHANNELS = 0.1  # within each block of the network
_RHYTHM_WEIGHT = 0.6
_HINT_WEIGHT = 0.3
_HINT_FRAMES = 9  # for which a rhythm must show


class Drawn(NamedTuple):
    """A window, and what is known of it."""

    window: Window
    allowed: Array
    rhythms: Array
    hints: list[tuple[str, float, float]]  # a class or a rhythm, and between which seconds


def _focus(example: Prepared, rng: Generator) -> float:
    """Return a sample to draw around: in half of the cases, that of something abnormal."""
    beats = example.window.beats
    is_certain = example.allowed.sum(axis=1) == 1
    kinds = [beats[is_certain & example.allowed[:, label]] for label in (S, V)]
    kinds += [FRAME * np.flatnonzero(column == 1) for column in example.rhythms.T]
    kinds = [samples for samples in kinds if samples.size]
    if kinds and rng.random() < 0.5:
        return float(rng.choice(kinds[rng.integers(len(kinds))]))
    return rng.uniform(0, example.seconds * FS)


def _changed_leads(leads: Array, rng: Generator) -> Array:
    """Turn, scale, mix and filter the leads, and take their P waves away or leave noise in."""
    n_leads = len(leads)
    signals = np.s_[..., ECG : NOISE + 1]
    mixing = np.eye(n_leads) + rng.normal(0, 0.4, (n_leads, n_leads)) * (rng.random() < 0.4)
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    mixing *= rng.choice([-1, 1], (n_leads, 1)) * rng.lognormal(0, 0.12, (n_leads, 1))
    leads[signals] = np.tensordot(mixing, leads[signals], 1)
    hearts = leads[..., ECG : USUAL + 1]
    slow = ndimage.uniform_filter1d(hearts, _SLOW_SAMPLES, axis=1)
    slow = ndimage.uniform_filter1d(slow, _SLOW_SAMPLES, axis=1)
    corners = hearts - ndimage.uniform_filter1d(hearts, _CORNER_SAMPLES, axis=1)
    hearts += np.tensordot(rng.uniform(-_MOST_TILT, _MOST_TILT, 2), [slow, corners], 1)
    leads[..., P_WAVE] *= rng.random() > _WITHOUT_P_WAVES
    if rng.random() < _WITH_NOISE_LEFT_IN:
        left_in = rng.random() * leads[..., NOISE]
        leads[..., ECG] += left_in
        leads[..., NOISE] -= left_in
    return leads


def _with_gap(drawn: Drawn, rng: Generator) -> Drawn:
    """Take away some or all of the signal, which then shows no rhythm."""
    leads, beats, measures = drawn.window
    first, stop = np.sort(rng.integers(-leads.shape[1] // 2, 3 * leads.shape[1] // 2, 2)).clip(0)
    leads[:, first:stop] = 0
    drawn.rhythms[first // FRAME : stop // FRAME] = 0
    is_left = (beats < first) | (beats >= stop)
    window = Window(leads, beats[is_left], measures[is_left])
    return Drawn(window, drawn.allowed[is_left], drawn.rhythms, [])


class WithDropout(TorchBackend):
    """Leaves out some hidden channels of each window, so that none can stand for a patient."""

    def __init__(self, weights: Mapping[str, torch.Tensor], rng: Generator) -> None:
        super().__init__(weights)
        self._rng = rng

    def rectify(self, x: torch.Tensor, bias: str) -> torch.Tensor:
        """Add a bias, and set what is negative or left out to zero."""
        is_kept = self._rng.random((len(x), 1, x.shape[-1])) > _DROPPED_CHANNELS
        return super().rectify(x, bias) * self.from_numpy(is_kept / (1 - _DROPPED_CHANNELS))


class Sampler:
    """Draws windows from some examples."""

    def __init__(self, examples: list[Prepared], means: Array, scales: Array) -> None:
        self._means = means
        self._scales = scales
        self._pools: dict[str, list[Prepared]] = defaultdict(list)
        for example in examples:
            pool = "holter" if example.database in ("mitdb", "svdb") else example.database
            self._pools[pool] += [example] * (8 if example.seconds > _WHOLE_RECORD_SECONDS else 1)

    def batch(self, n_times: int, rng: Generator) -> list[Drawn]:
        """Return the mix of windows of one length."""
        pools = [self._pools[name] for name, count in MIXES[n_times].items() for _ in range(count)]
        return [self._draw(pool[rng.integers(len(pool))], n_times, rng) for pool in pools if pool]

    def _measures(self, example: Prepared, beats: Array, stretch: float, rng: Generator) -> Array:
        measures = example.window.measures[beats]
        measures[:, example.names.index("interval")] += np.log(stretch)
        measures += rng.normal(0, _MEASURE_NOISE, self._scales.size) * self._scales
        return np.where(rng.random(self._scales.size) < _DROPPED_MEASURES, np.nan, measures)

    def _draw(self, example: Prepared, n_times: int, rng: Generator) -> Drawn:
        leads, beats, _ = example.window
        stretch = np.exp(rng.uniform(-_MOST_STRETCH, _MOST_STRETCH))
        spare = leads.shape[1] - 1 - n_times / stretch
        if example.hints:  # which lie at the end, and must not be cut off
            stretch = min(stretch, n_times / min(leads.shape[1], 0.8 * n_times + 180))
            start = max(leads.shape[1] - 1 - n_times / stretch, 0)
        else:
            start = _focus(example, rng) - rng.uniform(0.1, 0.9) * n_times
            start = np.clip(start, 0, max(spare, rng.uniform(0, FRAME)))
        times = start + np.arange(n_times) / stretch
        times = times[times < leads.shape[1] - 1]

        rows = rng.permutation(len(leads))[: rng.choice(_MOST_LEADS)]
        below = times.astype(int)
        span = leads[rows, below[0] : below[-1] + 2].astype(np.float32)
        earlier = span[:, below - below[0]]
        later = span[:, below - below[0] + 1]
        stretched = earlier + (times % 1).astype(np.float32)[:, None] * (later - earlier)

        own = np.arange(*beats.searchsorted(times[[0, -1]]))
        measures = self._measures(example, own, stretch, rng)
        window = Window(_changed_leads(stretched, rng), (beats[own] - start) * stretch, measures)
        rhythms = np.full((n_times // FRAME, len(RHYTHMS)), UNKNOWN)
        middles = below[FRAME // 2 :: FRAME] // FRAME
        rhythms[: middles.size] = example.rhythms[middles]
        hints = [
            (name, (hint.start - start / FS) * stretch, (hint.end - start / FS) * stretch)
            for hint in example.hints
            for name in hint.somewhere
        ]
        drawn = Drawn(window, example.allowed[own], rhythms, hints)
        if rng.random() < _WITHOUT_WAVEFORM:  # then only the beats can be told
            window.leads[..., ECG : SPIKES + 1] = 0
            return drawn._replace(rhythms=np.full_like(rhythms, UNKNOWN), hints=[])
        return _with_gap(drawn, rng) if rng.random() < _WITH_GAP else drawn


def _hint_loss(drawn: list[Drawn], classes: torch.Tensor, rhythms: torch.Tensor) -> torch.Tensor:
    """Return the loss of the likeliest place of each class or rhythm that occurs somewhere."""
    losses = [classes.new_zeros(())]
    for row, (window, _, _, hints) in enumerate(drawn):
        for name, start, end in hints:
            if name in CLASSES:
                first, last = window.beats.searchsorted([start * FS, end * FS])
                losses += (
                    [-classes[row, first:last, CLASSES.index(name)].max()] if last > first else []
                )
            else:
                frames = slice(max(round(start / FRAME_SECONDS), 0), round(end / FRAME_SECONDS))
                logits = rhythms[row, frames, RHYTHMS.index(name)]
                best = functional.avg_pool1d(logits[None], _HINT_FRAMES, 1).max()
                losses.append(functional.softplus(-best))
    return torch.stack(losses).sum()


def loss_of(drawn: list[Drawn], classes: torch.Tensor, rhythms: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropy of the classes, of the rhythms and of the hints."""
    allowed = np.ones(classes.shape, bool)
    for row, one in zip(allowed, drawn, strict=True):
        row[: len(one.allowed)] = one.allowed
    classes = classes.log_softmax(dim=-1)
    of_classes = -classes.masked_fill(torch.tensor(~allowed), -1e4).logsumexp(dim=-1)
    targets = torch.tensor(np.array([one.rhythms for one in drawn]), dtype=torch.float32)
    of_rhythms = functional.binary_cross_entropy_with_logits(
        rhythms, targets.clip(min=0), (targets != UNKNOWN).float(), reduction="none"
    )
    terms = [
        of_classes.sum() / max(sum(len(one.allowed) for one in drawn), 1),
        _RHYTHM_WEIGHT * of_rhythms.sum(dim=-1).mean(),
        _HINT_WEIGHT * _hint_loss(drawn, classes, rhythms) / len(drawn),
    ]
    return torch.stack(terms)
