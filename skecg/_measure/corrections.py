"""From a user's table of beats to the tables that measuring goes on from."""

from typing import Any

import numpy as np
import pandas as pd

from .._base.beat_classes import MATCH_SECONDS, nearest_within
from .._models.delineator import P
from .._typing import Array
from .found import BEAT, LABELS, Boundaries, Found

_SAME_TIME = 1e-4  # seconds, to which a file of beats rounds them
_TRUTHS = {"true": 1.0, "1": 1.0, "1.0": 1.0, "false": 0.0, "0": 0.0, "0.0": 0.0}


def _refuse(table: pd.DataFrame, is_wrong: Array, column: str, remedy: str) -> None:
    """Raise for the first wrong row of the table, if there is one."""
    if is_wrong.any():
        row = int(np.argmax(is_wrong))
        (value,) = table[column].iloc[[row]].tolist()
        raise ValueError(
            f"Row {table.index[row]} of the beats has the {column} {value!r}. {remedy}"
        )


def _numbers(table: pd.DataFrame, column: str) -> Array:
    """Return a column as floats, with NaN where it is empty or missing."""
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column]
    if not pd.api.types.is_numeric_dtype(cells):  # a spreadsheet writes TRUE and FALSE
        cells = cells.map(lambda cell: _TRUTHS.get(str(cell).strip().lower(), cell))
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    is_unread = np.isnan(numbers) & cells.notna().to_numpy()
    _refuse(table, is_unread, column, "Give a number, True or False, or leave it empty.")
    return numbers


def _snapped(given: Array, known: Array, exact: Array, reach: float) -> tuple[Array, Array]:
    """Put the exact position in place of each that is a known one, and tell which those are."""
    if not known.size:
        return given, np.zeros(given.size, bool)
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, given)
    is_known = np.abs(known[nearest] - given) <= reach
    return np.where(is_known, exact[nearest], given), is_known


def _positions(table: pd.DataFrame, found: Found) -> Array:
    """Return each row's position in samples, from whichever of its sample and time was edited."""
    old = found.beats["sample"]
    samples, is_old_sample = _snapped(_numbers(table, "sample"), np.round(old), old, 0)
    times, is_old_time = _snapped(
        found.fs * _numbers(table, "time"), old, old, _SAME_TIME * found.fs
    )
    column = "sample" if "sample" in table else "time"
    disagree = ~is_old_sample & ~is_old_time & (np.abs(samples - times) > 1)
    _refuse(table, disagree, column, "Its time says otherwise. Give only one of the two.")
    is_time_edited = ~is_old_time & ~np.isnan(times)
    positions = np.where(np.isnan(samples) | is_time_edited, times, samples)
    is_inside = (np.round(positions) >= 0) & (np.round(positions) < found.n_times)
    remedy = f"Give a sample from 0 to {found.n_times - 1}, or a time under {found.duration:g} s."
    _refuse(table, ~is_inside & is_time_edited, "time", remedy)
    _refuse(table, ~is_inside, column, remedy)
    is_repeated = pd.Series(np.round(positions)).duplicated().to_numpy()
    _refuse(table, is_repeated, column, "Another row has a beat there too. Drop one of them.")
    return positions


def _without_waves_of(found: Found, is_removed: Array) -> Array:
    """Return the waves less the QRS and the T wave of some beats."""
    starts = found.beats["sample"] - MATCH_SECONDS * found.fs
    is_lost = np.r_[False, is_removed][np.searchsorted(starts, found.waves["sample"])]
    return found.waves[~is_lost | (found.waves["wave"] == P)] if is_lost.any() else found.waves


def with_beats(found: Found, table: Any) -> Found:
    """Return the tables with a user's beats. Each keeps what was known of the beat there."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"beats must be a DataFrame, such as m.beats.copy(); got {type(table)}.")
    if "label" not in table or not {"sample", "time"} & set(table):
        raise ValueError(
            f"beats needs the column 'label', and 'sample' or 'time'; it has {list(table)}."
        )
    labels = table["label"].astype(str).str.strip().str.upper()
    _refuse(table, ~labels.isin(LABELS).to_numpy(), "label", f"Use one of {', '.join(LABELS)}.")
    positions = _positions(table, found)
    order = np.argsort(positions)
    positions = positions[order]
    labels = labels.to_numpy("U1")[order]
    paced, reliable, confidence = (
        _numbers(table, name)[order] for name in ("paced", "reliable", "confidence")
    )

    partners = nearest_within(positions, found.beats["sample"], MATCH_SECONDS * found.fs)
    added = np.array([(np.nan, "", 1.0, False, True, *[np.nan] * len(Boundaries._fields))], BEAT)
    old = np.concatenate([found.beats, added])[partners]
    beats = old.copy()
    beats["sample"] = positions
    for name in Boundaries._fields:  # the waves stay where they are
        beats[name] += (old["sample"] - positions) / found.fs
    beats["reliable"] = np.where(np.isnan(reliable), old["reliable"], reliable != 0)
    # A paced beat is "Q". Of a label and a flag that contradict each other, the new one holds.
    stays_paced = old["paced"] & (labels == "Q") & (paced != 0)
    beats["paced"] = stays_paced | (~old["paced"] & (paced > 0))
    beats["label"] = np.where(beats["paced"], "Q", labels)
    is_set = (beats["label"] != old["label"]) | (beats["paced"] != old["paced"]) | (confidence == 1)
    beats["confidence"][is_set] = 1.0
    is_removed = np.isin(np.arange(found.beats.size), partners, invert=True)
    return found._replace(beats=beats, waves=_without_waves_of(found, is_removed))
