"""PTB-XL's strips, whose diagnoses tell whether every beat has a P wave or none has."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._dsp.gaps import runs
from ..._dsp.shapes import lags_of
from ..._models.delineator import FS, N_CLASSES, NONE, Delineator, P
from ..._typing import Array
from ...datasets._ptb_xl import ptb_xl_strips
from ...io import read
from .corpus import Strip, class_probabilities, cleaned, model_labelled, only

# For the same time of cleaning, more patients teach more than more leads of each.
_P_ROWS = [1, 6]  # II and V1, which show the P wave best
_N_OTHER_LEADS = 4

# PTB-XL's statements.
_SINUS = {"SR", "SARRH", "SBRAD", "STACH"}
_NO_P_WAVES = {"AFIB", "AFLT"}
_OTHER_BEATS = {"PAC", "PVC", "PRC(S)", "BIGU", "TRIGU", "PACE", "2AVB", "3AVB", "SVARR"}
# How many strips are taken of each kind that LUDB has few of: left and right bundle branch block,
# tachycardia and a long PR interval. Wide complexes are on both sides, so that width tells nothing.
_IN_SINUS_RHYTHM = {"CLBBB": 240, "CRBBB": 70, "STACH": 200, "1AVB": 110}
_WITHOUT_P_WAVES = {"CLBBB": 70, "CRBBB": 50, "AFLT": 60, "AFIB": 130}

# In seconds.
_P_SEARCH = (0.5, 0.0)  # before and after a beat's mark
_P_LENGTHS = (0.06, 0.18)  # that are believed
_P_MARGIN = 0.012  # on each side of a boundary, since a sample of PTB-XL lasts 0.01
_FAINTEST_P = 0.15  # the mean probability, over leads and beats, at its peak


def _chosen(table: pd.DataFrame, counts: dict[str, int]) -> list[str]:
    """Return the files of so many strips with each statement, one for a patient where it can."""
    table = table.iloc[np.argsort(table.duplicated("patient_id").to_numpy(), kind="stable")]
    files: set[str] = set()
    for statement, count in counts.items():
        has_it = [statement in statements for statements in table["statements"]]
        files.update(table.loc[has_it, "filename_lr"].head(count))
    return sorted(files)


def training_files(data: Path) -> dict[str, bool]:
    """Return the records that train, and for each whether every beat has a P wave."""
    table = ptb_xl_strips(data / "ptb-xl", "train")

    def has_any(statements: set[str]) -> pd.Series:
        return ~table["statements"].map(statements.isdisjoint)

    is_sinus = has_any(_SINUS) & ~has_any(_NO_P_WAVES | _OTHER_BEATS) & ~table["has_extra_beats"]
    has_none = has_any(_NO_P_WAVES) & ~has_any(_SINUS)
    files = dict.fromkeys(_chosen(table[is_sinus], _IN_SINUS_RHYTHM), True)
    return files | dict.fromkeys(_chosen(table[has_none], _WITHOUT_P_WAVES), False)


def load_ptb_xl(data: Path, denoiser: str) -> list[Strip]:
    """Return strips that either allow no P wave, or have one before every beat."""
    rng = np.random.default_rng(0)
    strips = []
    for file, has_p_waves in training_files(data).items():
        recording = read(data / "ptb-xl" / f"{file}.hea")
        others = np.delete(np.arange(len(recording.signal)), _P_ROWS)
        rows = [*_P_ROWS, *rng.permutation(others)[:_N_OTHER_LEADS]]
        ecg, beats = cleaned(recording.signal[rows], recording.fs, denoiser)
        allowed = np.ones((*ecg.shape, N_CLASSES), bool)
        allowed[..., P] = has_p_waves
        strips.append(Strip(ecg, allowed, beats))
    return strips


def _usual_p_wave(strip: Strip, probabilities: Array) -> tuple[int, int] | None:
    """Return the samples from a beat's mark to its P wave's ends, or None if no wave is believed.

    The wave is where its mean probability, over leads and beats, is above half of its peak. So a
    wave that the model sees only faintly, or only in some beats, is still found.
    """
    lags = lags_of(*_P_SEARCH, FS)
    beats = strip.beats[strip.beats + lags[0] >= 0]
    if not beats.size:
        return None
    profile = probabilities[:, beats[:, None] + lags, P].mean(axis=(0, 1))
    if profile.max() < _FAINTEST_P:
        return None
    start, stop = runs(profile > profile.max() / 2)[-1]
    if not _P_LENGTHS[0] <= (stop - start) / FS <= _P_LENGTHS[1]:
        return None
    return lags[0] + start, lags[0] + stop


def weakly_labelled(strip: Strip, delineator: Delineator) -> Strip:
    """Let a model label a strip, and in sinus rhythm give every beat the strip's usual P wave."""
    probabilities = class_probabilities(strip, delineator)
    labelled = model_labelled(strip, probabilities)
    p_wave = _usual_p_wave(strip, probabilities)
    if p_wave is None:
        return labelled
    margin = round(_P_MARGIN * FS)
    for start, stop in strip.beats[:, None] + p_wave:
        if start >= margin:
            labelled.allowed[:, start - margin : stop + margin] |= only(NONE, P)
            labelled.allowed[:, start + margin : stop - margin] = only(P)
    return labelled
