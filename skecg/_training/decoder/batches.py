"""Recordings with their noise and baseline, and the rounding and losses of their measurements."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..._models.decoder.forward import FEWEST_ROWS, MOST_ROWS
from ..._models.decoder.posterior import BLOCK
from ..._typing import Array
from ..denoiser.edits import log_uniform
from ..denoiser.hearts import Hearts
from ..denoiser.noises import Noises, burst
from ..denoiser.stages import ROBUST

# (windows, blocks), taken in turn. Only the short ones fit into twelve-lead strips.
SHAPES = ((2, 22), (3, 14), (2, 22), (6, 7), (2, 22), (3, 14), (2, 22), (12, 3))
# The signal is restored with its noise, so a rough one is as good a reference as any.
STAGE = ROBUST._replace(roughest=(0.3, 1.5), other_speed_share=0.02, pacing_share=0.04)

_FLAT = 1e-3  # of the lead's size, from one sample to the next
_UNUSUAL = np.arange(-54, 126)  # 150 ms before to 350 ms after
_UNUSUAL_WEIGHT = 2.0
_NOISES = ("bw", "bw", "bw", "em", "ma", "white", "motion", "muscle", "powerline")
# Of the windows:
_EDITED_SHARE = 0.4
_NOISY_SHARE = 0.3
_BURST_SHARE = 0.03
_ROUNDED_SHARE = 0.3
_LOSSY_SHARE = 0.35


class Example(NamedTuple):
    """One window, or a stack of them."""

    signal: Array
    emphasis: Array  # the weight of each sample's error
    arrived: Array  # (n_blocks, MOST_ROWS); the rows past the ratio's count as lost
    noise_share: Array  # (1, 1): the noise on the measurements, as a share of their range


def _with_noise(x: Array, size: float, noises: Noises, rng: Generator) -> Array:
    if rng.random() < _NOISY_SHARE:
        kind = rng.choice(_NOISES)
        snr_db = rng.uniform(-6, 20) if kind == "bw" else rng.uniform(5, 32)
        x = x + size * 10 ** (-snr_db / 20) * noises.draw(kind, x.size, rng)
    if rng.random() < _BURST_SHARE:
        motion = burst(x.size, rng) * noises.steady("em", x.size, rng)
        x = x + size * log_uniform(1, 12, rng) * motion
    return x


def _arrived(n_blocks: int, rng: Generator) -> Array:
    """Draw a ratio, and lose single measurements, packets of them or whole blocks."""
    n_rows = round(log_uniform(FEWEST_ROWS, MOST_ROWS + 0.4, rng))
    arrived = np.zeros((n_blocks, MOST_ROWS))
    arrived[:, :n_rows] = 1
    if rng.random() < _LOSSY_SHARE:
        packet = rng.choice([1, 1, 4, 8, 8, n_rows])
        is_kept = rng.random(n_blocks * n_rows) > rng.uniform(0.02, 0.18)
        arrived[:, :n_rows] = is_kept[np.arange(is_kept.size) // packet].reshape(n_blocks, -1)
        arrived[rng.integers(n_blocks), :n_rows] = 1  # from nothing, there is no size to go by
    return arrived


def _example(hearts: Hearts, noises: Noises, n_blocks: int, rng: Generator) -> Example:
    draw = hearts.draw if rng.random() < _EDITED_SHARE else hearts.real
    window = draw(rng.permutation(8)[:1], n_blocks * BLOCK, STAGE, rng)
    x = _with_noise(window.x[0], window.size.item(), noises, rng)
    if np.diff(x).std() <= _FLAT * window.size.item():  # a dead lead, or all of it a pause
        return _example(hearts, noises, n_blocks, rng)
    emphasis = np.ones(x.size)
    emphasis[np.add.outer(window.unusual, _UNUSUAL).clip(0, x.size - 1)] = _UNUSUAL_WEIGHT
    arrived = _arrived(n_blocks, rng)
    emphasis *= arrived.any(axis=1).repeat(BLOCK)  # the decoder leaves a gap there
    share = 2 ** -rng.uniform(5, 11) / np.sqrt(12) * (rng.random() < _ROUNDED_SHARE)
    return Example((x - np.median(x)) / x.std(), emphasis, arrived, np.full((1, 1), share))


def draw_batch(hearts: Hearts, noises: Noises, step: int, rng: Generator) -> Example:
    """Return the stacked examples of a step."""
    n_windows, n_blocks = SHAPES[step % len(SHAPES)]
    examples = [_example(hearts, noises, n_blocks, rng) for _ in range(n_windows)]
    return Example(*map(np.array, zip(*examples, strict=True)))
