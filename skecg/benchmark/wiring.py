"""How often the warnings about the limb electrodes and the leads' names are right."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import skecg

from .._base.lead_names import STANDARD_LEADS
from .._measure.dominant import DominantBeat
from .._measure.limb_leads import wiring_warnings
from .._measure.measurement import dominant_of
from .._typing import Array
from ..datasets._ptb_xl import ptb_xl_strips
from ..io import read
from ._shared.databases import folder_of, has, held_out
from ._suite import Options, Table

_ONLY_I_AND_II = ("I", "II")
_MISNAMED = ("I", "II", "III", "aVR", "aVF", "aVL", *STANDARD_LEADS[6:])


def with_exchanged_arms(leads: Array) -> Array:
    """Return the twelve leads as they are with the two arm electrodes exchanged."""
    lead_i, lead_ii, lead_iii, avr, avl, *unchanged = leads
    return np.array([-lead_i, lead_iii, lead_ii, avl, avr, *unchanged])


def _ptb_xl_test_strips() -> list[Path]:
    """Return the headers of PTB-XL's test fold."""
    return list(ptb_xl_strips(folder_of("ptb-xl"), "test")["header"])


def _dominant_beat(header: Path) -> DominantBeat:
    """Measure a strip, with its leads in the standard order."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # they are counted below
        return dominant_of(skecg.measure(read(header, leads=STANDARD_LEADS)))


def _percent_warned(beats: Sequence[DominantBeat], names: Sequence[str], words: str) -> float:
    """Return how many beats get a warning with these words, if their first rows have `names`."""
    said = (" ".join(wiring_warnings(beat, names)) for beat in beats)
    return float(100 * np.mean([words in text for text in said]))


def tables(options: Options) -> Iterator[Table]:
    """Count each warning on test strips as they were recorded, and with its fault simulated."""
    for database, title in (("chapman", "Chapman"), ("ptb-xl", "PTB-XL")):
        if not has(database):
            continue
        headers = _ptb_xl_test_strips() if database == "ptb-xl" else held_out(database)
        beats = [_dominant_beat(header) for header in options.some(headers)]
        # Measuring the exchanged strip gives nearly this beat, but would double the time.
        exchanged = [beat._replace(leads=with_exchanged_arms(beat.leads)) for beat in beats]
        table = Table(
            f"Warnings on {len(beats)} of {title}'s test strips, %",
            ["as recorded", "with the fault"],
            note="A warning on a strip as recorded may be right: the databases have faults too.",
            digits=1,
        )
        for label, names in (("twelve leads", STANDARD_LEADS), ("I and II", _ONLY_I_AND_II)):
            table.rows[f"Arms exchanged, from {label}"] = [
                _percent_warned(some, names, "arm electrodes") for some in (beats, exchanged)
            ]
        table.rows["aVL and aVF misnamed"] = [
            _percent_warned(beats, names, "Check the limb leads' names")
            for names in (STANDARD_LEADS, _MISNAMED)
        ]
        table.rows["A flat lead, and so no axes"] = [
            _percent_warned(beats, STANDARD_LEADS, "nearly flat"),
            None,
        ]
        yield table
