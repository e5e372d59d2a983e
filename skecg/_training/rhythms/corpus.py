"""All examples in a fixed order, with and without noise, as the cleaner gives them."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._typing import Array
from ...cleaner._analysis import Analysis, analyze
from ..corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise
from . import recorded
from .donors import Donor, drawn_donor
from .example import Example, with_artefact, with_noise
from .made_up import made_up
from .prepared import N_FOLDS, fold_of

# Each source's seed. PTB-XL is drawn twice, for more of its patients and leads.
SOURCES = {"records": 0, "alarms": 1, "chapman": 2, "handheld": 4, "ptb-xl": 5, "ptb-xl again": 12}
N_MADE_UP_PARTS = 12
_PART_SIZE = 500  # made-up examples
_DRAWN_SHARE = 0.12  # of those, whose waves come from no patient
_ARTEFACT_SHARE = 0.25  # of those in sinus rhythm
_NOISY_SHARE = 0.25  # of the recorded strips
_NOISY_MADE_UP_SHARE = 0.35
_EXCERPT_SECONDS = 120
_N_EXCERPTS = 4  # of each long record, which come once more: in noise, and mostly as one lead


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


def _noisy(example: Example, noises: dict[str, Array], rng: np.random.Generator) -> Example:
    return example._replace(signal=with_noise(example.signal, example.fs, noises, rng))


def recorded_examples(data: Path, source: str) -> Iterator[Example]:
    """Yield the examples of one of the `SOURCES`, which are the same in every run."""
    rng = np.random.default_rng(SOURCES[source])
    noises = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)
    if source == "records":
        for load in (recorded.holters, recorded.ventricular_records):
            for example in load(data):
                yield example
                yield from (_noisy(_excerpt(example, rng), noises, rng) for _ in range(_N_EXCERPTS))
    elif source == "alarms":
        yield from recorded.alarms(data)
    elif source == "handheld":
        yield from recorded.handheld_strips(data, rng)
    else:
        draw = recorded.chapman_strips if source == "chapman" else recorded.ptb_xl_strips
        for strip in draw(data, rng):
            yield _noisy(strip, noises, rng) if rng.random() < _NOISY_SHARE else strip


def made_up_examples(data: Path, donors: list[Donor], part: int) -> Iterator[Example]:
    """Yield one part of the made-up examples. Its donors are of one fold, which holds it out."""
    rng = np.random.default_rng([part, N_MADE_UP_PARTS])
    noises = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)
    donors = [donor for donor in donors if fold_of(donor.patient) == part % N_FOLDS]
    for _ in range(_PART_SIZE):
        donor = donors[rng.integers(len(donors))]
        lenders = donors
        if rng.random() < _DRAWN_SHARE:
            donor, *lenders = (drawn_donor(donor.patient, rng) for _ in range(3))
        example = made_up(donor, lenders, rng)
        if rng.random() < _ARTEFACT_SHARE and not _has_a_rhythm(example):
            yield with_artefact(example, noises, rng)
        else:
            yield _noisy(example, noises, rng) if rng.random() < _NOISY_MADE_UP_SHARE else example


def _has_a_rhythm(example: Example) -> bool:
    """Tell whether an example has a finding, of which an artefact would leave nothing to learn."""
    return any(any(stretch.rhythms.values()) for stretch in example.stretches)
