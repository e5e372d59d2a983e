"""The databases that skecg does not download: they must be under ``SKECG_DATA``."""

import os
from pathlib import Path

import numpy as np

from ..._dsp.filters import TINY
from ..._dsp.limb_leads import LIMB, WIRING, wiring_of
from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._noise import ELECTRODE_SPREAD, noise_record, unit_variance
from ...datasets._splits import FIRST_TEST_NOISE_SAMPLE, NOISE_RECORDS, TEST, numbered_split
from ...io import Recording, read
from .protocol import FS, MINUTE, at_snr, reference_highpass

STRIP_FS = 500.0
INDEPENDENT = [0, 1, 6, 7, 8, 9, 10, 11]  # I, II and V1 to V6
TWELVE_LEAD_SNR = {"ma": 6, "em": 6, "mixed": 0, "one": 0}
_TWELVE_LEADS = wiring_of(list(range(len(LIMB))), 12)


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
        for database in databases:
            folder_of(database)
    except FileNotFoundError as error:
        print(f"Skipped: {error}")
        return False
    return True


def held_out(database: str) -> list[Path]:
    """Return the headers of a numbered collection's test records."""
    return numbered_split(folder_of(database).rglob("*.hea"), "test")


def with_foreign_muscle(references: Array, snr_db: float = 6.0) -> Array:
    """Add leg muscles' noise, which is in no training set: evenly spaced minutes, one a patient."""
    emg = read(folder_of("leg-emg") / "emg.hea", leads=range(4))
    joined = np.concatenate([resample(channel, emg.fs, FS) for channel in emg.signal])
    starts = np.linspace(0, joined.size - MINUTE, len(TEST)).astype(int)
    noise = [unit_variance(joined[start : start + MINUTE]) for start in starts]
    return at_snr(references, np.resize(noise, references.shape), snr_db)


def quiet_strips() -> Array:
    """Return the quieter half of Chapman's test strips, high-passed."""
    raw = np.array([read(header).signal for header in held_out("chapman")])
    strips = reference_highpass(raw, STRIP_FS)
    sizes = strips.std(axis=-1)
    second_differences = np.median(np.abs(np.diff(strips, 2)), axis=-1)
    roughness = np.max(second_differences / np.maximum(sizes, TINY), axis=1)
    is_quiet = roughness <= np.median(roughness)
    has_all_leads = (sizes > 0).all(axis=1)
    return np.asarray(strips[is_quiet & has_all_leads])


def _electrode_noise(kind: str, n_times: int, fs: float, rng: np.random.Generator) -> Array:
    """Return a random stretch of test noise, with unit variance."""
    if kind == "mixed":
        parts = [_electrode_noise(name, n_times, fs, rng) for name in NOISE_RECORDS]
        return unit_variance(np.sum(parts, axis=0) + 0.3 * rng.standard_normal(n_times))
    test_half = noise_record(kind)[rng.integers(2), FIRST_TEST_NOISE_SAMPLE:]
    span = int(n_times * FS / fs) + 1
    start = rng.integers(test_half.size - span)
    resampled = resample(test_half[start : start + span], FS, fs)
    return unit_variance(resampled[:n_times])


def with_electrode_noise(strips: Array, kind: str, fs: float = STRIP_FS) -> Array:
    """Add noise that arises at the nine electrodes; "one" is motion at a single one."""
    rng = np.random.default_rng(0)
    noisy = strips.copy()
    n_electrodes = WIRING.shape[1]
    source_kind = "em" if kind == "one" else kind
    for strip in noisy:
        sizes = np.exp(rng.normal(0, ELECTRODE_SPREAD, n_electrodes))
        if kind == "one":
            sizes = np.zeros(n_electrodes)
            sizes[rng.integers(n_electrodes)] = 1
        sources = [
            _electrode_noise(source_kind, strip.shape[1], fs, rng) for _ in range(n_electrodes)
        ]
        noise = (_TWELVE_LEADS * sizes) @ sources
        ratio = strip.var(axis=1).mean() / noise.var(axis=1).mean()
        strip += noise * np.sqrt(ratio) * 10 ** (-TWELVE_LEAD_SNR[kind] / 20)
    return noisy


def abdominal_lead() -> Recording:
    """Return one lead from a mother's abdomen, with the fetal beats annotated."""
    return read(folder_of("adfecgdb") / "r01.edf", leads=["Abdomen_2"])


def rhythm_of_windows(recording: Recording, starts: Array, seconds: float) -> list[str]:
    """Return the annotated rhythm of each window, or "" where it changes or is not given."""
    changes = [mark for mark in recording.annotations if mark.note.startswith("(")]
    times = [change.time for change in changes]
    rhythms = []
    for start in starts:
        n_before_start = np.searchsorted(times, start, "right")
        n_before_end = np.searchsorted(times, start + seconds, "right")
        if n_before_start == 0 or n_before_end > n_before_start:
            rhythms.append("")
        else:
            rhythms.append(changes[n_before_start - 1].note.strip("(\0"))
    return rhythms
