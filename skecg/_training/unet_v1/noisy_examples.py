"""Training batches: clean windows with varied noise added."""

import numpy as np
from scipy import fft

from ..._dsp.filters import highpass
from ..._dsp.resampling import interpolate
from ..._models.unet_v1.network import FS
from ..._typing import Array
from ...datasets._simulate import slow_noise
from .clean_examples import CleanExamples

_KINDS = {
    "white": 0.15, "ma": 0.16, "em": 0.22, "bw": 0.07,
    "mixed": 0.26, "colored": 0.04, "hum": 0.02, "none": 0.08,
}  # fmt: skip


def _unit(x: Array) -> Array:
    return np.asarray((x - x.mean()) / (x.std() + 1e-12))


def recolor(x: Array, depth: float, rng: np.random.Generator) -> Array:
    """Apply a random gain that varies smoothly from octave to octave."""
    octaves = np.log2(np.maximum(fft.rfftfreq(x.size, 1 / FS), 0.35) / 0.35)
    gain = np.exp(np.interp(octaves, np.linspace(0, 9, 6), rng.normal(0, depth, 6)))
    return np.asarray(fft.idct(fft.dct(x) * np.repeat(gain, 2)[: x.size]))


def recorded(channels: Array, n_times: int, rng: np.random.Generator) -> Array:
    """Stretch, reverse, mix and recolour: 14 minutes of noise are otherwise learnt by heart."""
    total = np.zeros(n_times)
    for share in (1.0, rng.uniform(0.2, 1))[: 1 + (rng.random() < 0.35)]:
        step = np.exp(rng.uniform(-0.33, 0.33))
        span = int(step * n_times) + 1
        start = rng.integers(channels.shape[1] - span)
        mix = rng.permutation([rng.choice([-1, 1]), rng.normal(0, 0.4)])
        piece = interpolate(mix @ channels[:, start : start + span], 0, step, n_times)
        total += share * (piece[::-1] if rng.random() < 0.35 else piece)
    return recolor(total, 0.35, rng) if rng.random() < 0.5 else total


def _noise(kind: str, records: dict[str, Array], n_times: int, rng: np.random.Generator) -> Array:
    white = rng.standard_normal(n_times)
    if kind in records:
        noise = recorded(records[kind], n_times, rng)
    elif kind == "mixed":
        sizes = np.exp(rng.normal(0, 0.6, 4)) * (rng.random(4) < 0.88)
        noise = (0.01 + 0.25 * sizes[3]) * white
        for size, channels in zip(sizes[:3], records.values(), strict=True):
            noise += size * recorded(channels, n_times, rng)
    elif kind == "colored":
        noise = recolor(white, 0.9, rng)
    elif kind == "hum":
        phase = 2 * np.pi * rng.choice([50, 60]) * rng.uniform(0.99, 1.01) * np.arange(n_times) / FS
        noise = np.sin(phase) + 0.3 * rng.random() * (np.sin(2 * phase + 1) + white)
    else:
        noise = white
    noise = _unit(noise)
    if rng.random() < 0.2:  # noise that comes and goes
        drive = slow_noise(n_times, rng.uniform(300, 2000), rng)
        noise *= 0.02 + 1 / (1 + np.exp(-rng.uniform(1, 12) * drive))
    return noise


def draw_batch(
    examples: CleanExamples,
    records: dict[str, Array],
    shape: tuple[int, int],
    rng: np.random.Generator,
    stage: int,
) -> tuple[Array, Array, Array]:
    """Return noisy windows, their targets, and the weight of each sample's error."""
    windows = [examples.draw(shape[1], rng, stage) for _ in range(shape[0])]
    raw = np.array([window.x for window in windows])
    target = highpass(raw, FS)
    noisy = np.where(rng.random((shape[0], 1)) < 0.25, raw, target)
    emphasis = np.ones(shape)
    for row, window in enumerate(windows):
        kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
        if kind != "none":
            snr = rng.uniform(-5, 15) if rng.random() < 0.85 else rng.uniform(15, 30)
            size = target[row].std() * 10 ** (-(snr - 3 * (kind == "mixed")) / 20)
            noise = _noise(kind, records, shape[1], rng)
            noisy[row] += size * noise
            if rng.random() < (0.14 if stage and kind == "em" else 0.045):  # no heart at all
                noisy[row], target[row] = noise, 0.0
        if rng.random() < 0.14:  # recorded at a lower rate, or through a low-pass
            edge = rng.choice([40, 50, 50, 64, 100, 125]) * 2 * shape[1] / FS
            gain = 1 / (1 + (np.arange(shape[1]) / edge) ** rng.choice([8, 40, 40]))
            noisy[row], target[row] = fft.idct(fft.dct([noisy[row], target[row]]) * gain)
        for beat in window.unusual:
            emphasis[row, max(beat - 54, 0) : max(beat + 126, 0)] = 2.0
    return noisy, target, emphasis
