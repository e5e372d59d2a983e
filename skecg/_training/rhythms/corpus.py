"""All examples in a fixed order, with and without noise, as the cleaner gives them."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...cleaner._analysis import Analysis, analyze
from ..corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise
from . import recorded
from .donors import drawn_donor, load_donors
from .example import Example, with_artefact, with_noise
from .made_up import made_up


class _MadeUp(NamedTuple):
    """A source of made-up hearts."""

    counts: dict[str | None, int]  # of each rhythm; None stands for the usual mix
    condition: str = ""
    is_drawn: bool = False  # from drawn waves, and not from patients'


_MADE_UP = {
    "made up": _MadeUp({None: 4000}),
    "made up paced": _MadeUp({"paced": 250}),
    "ill": _MadeUp({"af": 450, "": 250, "vf": 150}, "ill"),
    "no P": _MadeUp({"": 350}, "no P"),
    "drawn": _MadeUp({None: 450, "svt": 450}, is_drawn=True),
    "drawn, no P": _MadeUp({"": 450}, "no P", is_drawn=True),
}
_N_DRAWN_DONORS = 600
_N_ARTEFACTS = 600
_NOISY_SHARE = 0.25  # of the strips
_EXCERPT_SECONDS = 120
_N_EXCERPTS = 4  # of each long record, which come once more: in noise, and mostly as one lead
# A source's place is its seed.
_FIRST_SOURCES = ("records", "alarms", "chapman", "made up", "handheld", "ptb-xl")
SOURCES = (*_FIRST_SOURCES, "made up paced", "ill", "artefacts", "no P", "drawn", "drawn, no P")


def analyzed(signal: Array, fs: float) -> Analysis:
    """Clean an example."""
    with warnings.catch_warnings(action="ignore"):
        return analyze(signal.astype(np.float32), fs, weights="unet-v3")


def _excerpt(example: Example, rng: np.random.Generator) -> Example:
    """Return some minutes of a long record."""
    n_times = round(_EXCERPT_SECONDS * example.fs)
    first = rng.integers(example.signal.shape[1] - n_times)
    rows = ([0], [0], [1], [0, 1])[rng.integers(4)]
    start = first / example.fs
    return example._replace(
        signal=example.signal[rows, first : first + n_times],
        stretches=[s._replace(start=s.start - start, end=s.end - start) for s in example.stretches],
        beats=example.beats and (example.beats[0] - start, example.beats[1]),
    )


def examples(data: Path, source: str) -> Iterator[Example]:
    """Yield the examples of one of the `SOURCES`, which are the same in every run."""
    rng = np.random.default_rng(SOURCES.index(source))
    noises = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)

    def noisy(example: Example) -> Example:
        return example._replace(signal=with_noise(example.signal, example.fs, noises, rng))

    if source == "records":
        for load in (recorded.holters, recorded.ventricular_records):
            for example in load(data):
                yield example
                yield from (noisy(_excerpt(example, rng)) for _ in range(_N_EXCERPTS))
    elif source == "alarms":
        yield from recorded.alarms(data)
    elif source == "handheld":
        yield from recorded.handheld_strips(data, rng)
    elif source == "artefacts":
        donors = load_donors(data, rng)
        for _ in range(_N_ARTEFACTS):
            yield with_artefact(made_up(donors, rng, ""), noises, rng)
    else:
        strips: Iterator[Example]
        if source in _MADE_UP:
            counts, condition, is_drawn = _MADE_UP[source]
            if is_drawn:
                donors = [drawn_donor(f"drawn{number}", rng) for number in range(_N_DRAWN_DONORS)]
            else:
                donors = load_donors(data, rng)
            names = [name for name, count in counts.items() for _ in range(count)]
            strips = (made_up(donors, rng, name, condition) for name in names)
        else:
            draw = recorded.ptb_xl_strips if source == "ptb-xl" else recorded.chapman_strips
            strips = draw(data, rng)
        yield from (noisy(strip) if rng.random() < _NOISY_SHARE else strip for strip in strips)
