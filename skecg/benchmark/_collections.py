"""The databases that skecg does not download: they must be under ``SKECG_DATA``."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from .._dsp.limb_leads import LIMB, WIRING
from .._dsp.resampling import resample
from .._typing import Array
from ..datasets._noise import noise_record, unit_variance
from ..datasets._splits import FIRST_TEST_NOISE_SAMPLE, NOISE_RECORDS, TEST, numbered_split
from ..io import Recording, read
from ._protocol import FS, MINUTE, at_snr, reference_highpass

STRIP_FS = 500.0
INDEPENDENT = [0, 1, 6, 7, 8, 9, 10, 11]  # I, II and V1 to V6
TWELVE_LEAD_SNR = {"ma": 6, "em": 6, "mixed": 0, "one": 0}
_ELECTRODE_SPREAD = 0.7  # of the logarithm of each electrode's noise
_TWELVE_LEADS = np.vstack([LIMB @ WIRING[:2], WIRING[2:]])


def folder_of(database: str) -> Path:
    """Return a database's folder, or say where to put it."""
    folder = Path(os.environ.get("SKECG_DATA", ""), database)
    if not folder.is_dir():
        raise FileNotFoundError(
            f"This table needs the {database} recordings. Put them in $SKECG_DATA/{database}; the "
            "manual's page on citing says where they come from."
        )
    return folder


def has(*databases: str) -> bool:
    """Tell whether some databases are at hand, and name those that are not."""
    try:
        return all(map(folder_of, databases))
    except FileNotFoundError as error:
        print(f"Skipped: {error}")
        return False


def held_out(database: str) -> list[Path]:
    """Return the headers of a numbered collection's test records."""
    return numbered_split(folder_of(database).rglob("*.hea"), "test")


def with_foreign_muscle(references: Array, snr_db: float = 6.0) -> Array:
    """Add leg muscles' noise, which no network has heard: evenly spaced minutes, one a patient."""
    emg = read(folder_of("leg-emg") / "emg.hea", leads=range(4))
    joined = np.concatenate([resample(channel, emg.fs, FS) for channel in emg.signal])
    starts = np.linspace(0, joined.size - MINUTE, len(TEST)).astype(int)
    noise = [unit_variance(joined[start : start + MINUTE]) for start in starts]
    return at_snr(references, np.resize(noise, references.shape), snr_db)


@cache
def quiet_strips() -> Array:
    """Return the quieter half of Chapman's test strips, high-passed."""
    strips = reference_highpass(np.array([read(h).signal for h in held_out("chapman")]), STRIP_FS)
    bends = np.median(np.abs(np.diff(strips, 2)), axis=-1)
    roughness = np.max(bends / (strips.std(axis=-1) + 1e-12), axis=1)
    return np.asarray(strips[(roughness <= np.median(roughness)) & strips.std(axis=-1).all(axis=1)])


def _electrode(kind: str, n_times: int, rng: np.random.Generator) -> Array:
    if kind == "mixed":
        parts = [_electrode(name, n_times, rng) for name in NOISE_RECORDS]
        return unit_variance(np.sum(parts, axis=0) + 0.3 * rng.standard_normal(n_times))
    half = noise_record(kind)[rng.integers(2), FIRST_TEST_NOISE_SAMPLE:]
    span = int(n_times * FS / STRIP_FS) + 1
    start = rng.integers(half.size - span)
    return unit_variance(resample(half[start : start + span], FS, STRIP_FS)[:n_times])


def with_electrode_noise(strips: Array, kind: str) -> Array:
    """Add noise that arises at the nine electrodes; "one" is motion at a single one."""
    rng, noisy = np.random.default_rng(0), strips.copy()
    n_electrodes = WIRING.shape[1]
    for strip in noisy:
        sizes = np.exp(rng.normal(0, _ELECTRODE_SPREAD, n_electrodes))
        if kind == "one":
            sizes = np.eye(n_electrodes)[rng.integers(n_electrodes)]
        sources = [_electrode(kind.replace("one", "em"), strip.shape[1], rng) for _ in sizes]
        noise = (_TWELVE_LEADS * sizes) @ sources
        ratio = strip.var(axis=1).mean() / noise.var(axis=1).mean()
        strip += noise * np.sqrt(ratio) * 10 ** (-TWELVE_LEAD_SNR[kind] / 20)
    return noisy


def rhythm_of_windows(recording: Recording, starts: Array, seconds: float) -> Iterator[str]:
    """Yield the annotated rhythm of each window, or "" where it changes or is not given."""
    notes = [a for a in recording.annotations if a.note.startswith("(")]
    times = [note.time for note in notes]
    for start in starts:
        first, last = np.searchsorted(times, [start, start + seconds], "right")
        yield notes[first - 1].note.strip("(\0") if first == last > 0 else ""
