"""The measurements of whole records, which several parts of the suite share."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import skecg

from ...datasets._download import find_record
from ...io import Recording, read


class Measured(NamedTuple):
    """A record with its annotations, and the tables of its measurement."""

    recording: Recording
    beats: pd.DataFrame
    episodes: pd.DataFrame


def measured(source: str | Path) -> Measured:
    """Measure both leads of a MIT-BIH record, given its name, or of any other, given its header."""
    return _measured(find_record("mitdb", source) if isinstance(source, str) else source)


@cache
def _measured(header: Path) -> Measured:
    recording = read(header, leads=[0, 1])
    measurement = skecg.measure(recording)
    return Measured(recording, measurement.beats, measurement.episodes)
