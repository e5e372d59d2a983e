"""Cleaned strips at 250 Hz, with the classes that each of their samples may have."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base.recording import Recording
from ..._dsp.limb_leads import LIMB, WIRING
from ..._dsp.resampling import resample
from ..._models.delineator import FS, N_CLASSES, NONE, QRS, WAVES, Delineator, P, T
from ..._typing import Array
from ...cleaner._analysis import analyze
from ...datasets._noise import NOISE_FS
from ...datasets._splits import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER, QT_TRAIN_APART, numbered_split
from ...datasets._waves import annotated_waves
from ...io import read
from ..corpus import FIRST_VALIDATION_NOISE_SAMPLE, load_noise

CREDIT = (
    "Fitted on cardiologists' wave boundaries in the Lobachevsky University Database (Kalyakulina "
    "et al. 2020, ODC-By) and the QT Database (Laguna et al. 1997), and on model-labelled strips "
    "of the Chapman-Shaoxing database (Zheng et al. 2020, CC BY 4.0), with noise of the MIT-BIH "
    "Noise Stress Test Database; all from PhysioNet (Goldberger et al. 2000)."
)

_ELECTRODES_TO_LEADS = np.vstack([LIMB @ WIRING[:2], WIRING[2:]])
_NOISE_SNR_DB = (None, 8, 0, -2)  # of the copies of each LUDB strip
_LUDB_SINUS = "Rhythm: Sinus"  # in a header's diagnoses
_QT_MARGIN = 0.02  # seconds beside a boundary of the QT Database, which marks both leads at once
_QT_LONGEST_REST = 1.0  # seconds between two labelled waves; in a longer one, beats are unlabelled
_QT_SECONDS = 40  # around the first labelled beats
_LIKELY = 0.15  # the probability from which a model's label allows a class
_EVERY_NTH_OTHER = 3  # of the Chapman strips without atrial fibrillation


class Strip(NamedTuple):
    """One example."""

    ecg: Array  # (n_leads, n_times)
    allowed: Array  # boolean, (n_leads, n_times, 4); all true where nothing is known
    beats: Array


def cleaned(signal: Array, fs: float, denoiser: str) -> tuple[Array, Array]:
    """Return the leads and the beats at 250 Hz, as the cleaner gives them with this network."""
    result = analyze(signal, fs, weights=denoiser)
    ecg = resample(np.nan_to_num(result.ecg), fs, FS).astype(np.float32)
    return ecg, np.round(result.beat_times * FS).astype(int).clip(0, ecg.shape[1] - 1)


def between(start: float, stop: float) -> slice:
    """Return the samples at 250 Hz between two times."""
    return slice(max(int(np.ceil(start * FS)), 0), max(int(np.ceil(stop * FS)), 0))


def only(*classes: int) -> Array:
    """Return the label of a sample that may have these classes and no other."""
    return np.isin(np.arange(N_CLASSES), classes)


def _ludb_labels(recording: Recording, lead: str, n_times: int) -> Array:
    """Return one lead's classes. Before the first mark and after the last, nothing is known."""
    waves = annotated_waves(recording, lead)
    times = np.concatenate(list(waves.values()))
    allowed = np.ones((n_times, N_CLASSES), bool)
    allowed[between(np.nanmin(times), np.nanmax(times))] = only(NONE)
    for wave_class, wave in enumerate(WAVES, P):
        for onset, peak, offset in waves[wave]:
            if np.isnan(onset + offset):
                allowed[between(peak - 0.1, peak + 0.1)] = True
            else:
                allowed[between(onset, offset)] = only(wave_class)
    return allowed


def _with_noise(
    recording: Recording, noises: dict[str, Array], snr_db: float, rng: np.random.Generator
) -> Array:
    """Add a random mix of the training noises at each of the nine electrodes."""
    n_times = recording.signal.shape[1]
    span = int(n_times * NOISE_FS / recording.fs) + 1
    electrodes = np.zeros((_ELECTRODES_TO_LEADS.shape[1], span))
    for electrode in electrodes:
        for channels in noises.values():
            start = rng.integers(channels.shape[1] - span)
            electrode += rng.lognormal(0, 0.5) * channels[rng.integers(2), start : start + span]
        electrode += 0.3 * rng.standard_normal(span)
        electrode *= rng.lognormal(0, 0.7)
    noise = _ELECTRODES_TO_LEADS @ resample(electrodes, NOISE_FS, recording.fs)[:, :n_times]
    ratio = recording.signal.var(axis=1).mean() / noise.var(axis=1).mean()
    return np.asarray(recording.signal + noise * np.sqrt(ratio) * 10 ** (-snr_db / 20))


def load_ludb(data: Path, split: str, denoiser: str) -> list[Strip]:
    """Return each strip as it is cleaned without noise, and in several levels of it."""
    noises = load_noise(data, 0, FIRST_VALIDATION_NOISE_SAMPLE)
    rng = np.random.default_rng(0)
    strips = []
    for header in numbered_split((data / "ludb").rglob("*.hea"), split):
        recording = read(header)
        for snr_db in _NOISE_SNR_DB:
            noisy = (
                recording.signal if snr_db is None else _with_noise(recording, noises, snr_db, rng)
            )
            ecg, beats = cleaned(noisy, recording.fs, denoiser)
            allowed = [
                _ludb_labels(recording, lead.lower(), ecg.shape[1]) for lead in recording.leads
            ]
            strips.append(Strip(ecg, np.array(allowed), beats))
    return strips


def part_by_p_marks(strips: list[Strip], data: Path, split: str) -> tuple[list[Strip], list[Strip]]:
    """Part what `load_ludb` returned into the fully marked strips and those that lack P marks.

    LUDB marks no P wave of a paced heart, even where the atria plainly beat. Taken at their word,
    such strips teach that a wide complex has no P wave. They now allow one wherever no wave is
    marked.
    """
    headers = numbered_split((data / "ludb").rglob("*.hea"), split)
    is_sinus = np.repeat([_LUDB_SINUS in path.read_text() for path in headers], len(_NOISE_SNR_DB))
    marked = []
    unmarked = []
    for strip, has_p_waves in zip(strips, is_sinus, strict=True):
        if has_p_waves and not np.any(strip.allowed[..., P] & ~strip.allowed[..., NONE]):
            allowed = strip.allowed | (strip.allowed[..., [NONE]] & only(P))
            unmarked.append(strip._replace(allowed=allowed))
        else:
            marked.append(strip)
    return marked, unmarked


def _qt_labels(waves: dict[str, Array], n_times: int) -> Array:
    """Return classes that leave the exact boundaries open, and the T wave's onset too."""
    allowed = np.ones((n_times, N_CLASSES), bool)
    rows = [(*times, kind) for kind, wave in enumerate(WAVES, P) for times in waves[wave]]
    rows.sort(key=lambda row: row[1])
    last_offset = -np.inf
    last_kind = NONE
    for onset, peak, offset, kind in rows:
        start = peak if kind == T or np.isnan(onset) else min(onset + _QT_MARGIN, peak)
        stop = peak if np.isnan(offset) else max(offset - _QT_MARGIN, peak)
        is_next_wave = (last_kind, kind) in ((P, QRS), (QRS, T), (T, P), (T, QRS))
        if is_next_wave and start - last_offset < _QT_LONGEST_REST:
            rest = between(last_offset + _QT_MARGIN, start - 2 * _QT_MARGIN)
            allowed[rest] = only(NONE, T) if kind == T else only(NONE)
        allowed[between(start - 1 / FS, stop + 1 / FS)] = only(kind)
        last_offset = offset
        last_kind = kind
    return allowed


def load_qtdb(data: Path, denoiser: str) -> list[Strip]:
    """Return the stretch of each training record in which a cardiologist marked the waves."""
    strips = []
    for name in QT_TRAIN_APART:
        recording = read(data / "qtdb" / f"{name}.hea")
        waves = annotated_waves(recording, "q1c")
        start = max(round((waves["QRS"][0, 1] - 4) * recording.fs), 0)
        signal = recording.signal[:, start : start + round(_QT_SECONDS * recording.fs)]
        ecg, beats = cleaned(signal, recording.fs, denoiser)
        moved = {wave: times - start / recording.fs for wave, times in waves.items()}
        allowed = _qt_labels(moved, ecg.shape[1])
        # A beat that nobody marked may lie in what was taken for a rest between two waves.
        for beat in beats[~allowed[beats, QRS]]:
            allowed[between(beat / FS - 0.35, beat / FS + 0.6)] = True
        strips.append(Strip(ecg, np.array([allowed] * len(ecg)), beats))
    return strips


def load_chapman(data: Path, denoiser: str) -> list[Strip]:
    """Return strips of which only one thing is known: atrial fibrillation has no P wave."""
    strips = []
    for number, header in enumerate(numbered_split((data / "chapman").rglob("*.hea"), "train")):
        is_atrial = any(
            code in header.read_text() for code in (ATRIAL_FIBRILLATION, ATRIAL_FLUTTER)
        )
        if is_atrial or number % _EVERY_NTH_OTHER == 0:
            recording = read(header)
            ecg, beats = cleaned(recording.signal, recording.fs, denoiser)
            allowed = np.ones((*ecg.shape, N_CLASSES), bool)
            allowed[..., P] = not is_atrial
            strips.append(Strip(ecg, allowed, beats))
    return strips


def class_probabilities(strip: Strip, delineator: Delineator) -> Array:
    """Return how likely a model finds each class that a strip allows, having seen all its leads."""
    logits = delineator.logits(strip.ecg, strip.beats, np.ones(strip.ecg.shape, bool))
    return np.asarray(special.softmax(np.where(strip.allowed, logits, -np.inf), axis=-1))


def model_labelled(strip: Strip, probabilities: Array) -> Strip:
    """Narrow a strip's classes to those that are likely by its `class_probabilities`."""
    allowed = probabilities > _LIKELY
    # A P wave that the model has missed must not be learnt as none.
    has_p_wave = np.mean(probabilities[..., P] > 0.5, axis=0) > 0.5
    for beat in strip.beats:
        before = between(beat / FS - 0.4, beat / FS - 0.04)
        if strip.allowed[0, 0, P] and not has_p_wave[before].any():
            allowed[:, before] = True
    return strip._replace(allowed=allowed)
