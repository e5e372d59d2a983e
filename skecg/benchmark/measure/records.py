"""The measurements of test records, each made once for all the parts of the suite."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import skecg

from ...datasets._download import find_record
from ...datasets._splits import TEST, svdb_split
from ...io import Recording, read
from .._shared.databases import folder_of, has, held_out
from .._suite import Options


class Measured(NamedTuple):
    """What the annotators said of a record, and what `skecg.measure` says."""

    name: str
    duration: float  # seconds
    reference: Recording  # with its annotations, but without samples, since thousands are kept
    summary: pd.Series
    beats: pd.DataFrame
    episodes: pd.DataFrame

    def episodes_of(self, *kinds: str) -> pd.DataFrame:
        """Return the episodes of some kinds."""
        return self.episodes[self.episodes["kind"].isin(kinds)]


@cache
def measured(header: Path) -> Measured:
    """Measure all leads of a record."""
    recording = read(header)
    result = skecg.measure(recording)
    reference = replace(recording, signal=recording.signal[:, :0].copy())
    return Measured(
        header.stem, recording.duration, reference, result.summary, result.beats, result.episodes
    )


def mitdb_record(name: str) -> Measured:
    """Measure a record of MIT-BIH's arrhythmia database."""
    return measured(find_record("mitdb", name))


def ds2_records(options: Options) -> list[Measured]:
    """Measure the test patients of MIT-BIH, who are de Chazal's second data set, DS2."""
    return [mitdb_record(name) for name in options.some(TEST)]


def svdb_records(options: Options) -> list[Measured]:
    """Measure the test records of svdb, or none if it is missing."""
    if not has("svdb"):
        return []
    headers = svdb_split(folder_of("svdb").rglob("*.hea"), "test")
    return [measured(header) for header in options.some(headers)]


def vfdb_records(options: Options) -> list[Measured]:
    """Measure the test records of vfdb, or none if it is missing."""
    if not has("vfdb"):
        return []
    return [measured(header) for header in options.some(held_out("vfdb"))]
