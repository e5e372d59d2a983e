"""A step's input as arrays or as Recordings, and its output in the same form."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from .masks import is_recording, is_sequence
from .notes import Notes, notes_of, with_notes
from .recording import Recording
from .signals import Signals, read_signals


class Record(NamedTuple):
    """One sample of a data set, with all that a result may depend on."""

    signal: Array
    fs: float
    leads: list[str] | None = None  # the rows of an array have no names
    units: str = "mV"


def _recordings_in(X: Any, name: str) -> list[Recording]:
    """Return the Recordings that `X` is or lists; none if it holds arrays."""
    if is_recording(X):
        return [X]
    items = list(X) if is_sequence(X) else []
    recordings = list(filter(is_recording, items))
    if 0 < len(recordings) < len(items):
        raise TypeError(
            f"{name} mixes Recordings and arrays. Wrap each array in skecg.io.Recording(x, fs)."
        )
    return recordings


def notes_by_block(X: Any, is_list: bool) -> list[Notes]:
    """Return the notes of each item of a list, or those that hold for all of one array."""
    if not is_sequence(X):
        return [notes_of(X)]
    notes = [notes_of(item) for item in X]
    if is_list:
        return notes
    rates = {own.fs for own in notes} - {None}
    if len(rates) > 1:
        raise ValueError(
            f"The signals are at different rates, {rates} Hz. Pass them as Recordings, or "
            "resample them to one rate."
        )
    return [Notes(next(iter(rates), None), all(own.lacks_baseline for own in notes))]


def read_input(X: Any, name: str = "X") -> Signals:
    """Validate arrays or Recordings, and keep what they know of themselves."""
    if hasattr(X, "iloc") and X.shape[1:] == (1,) and is_sequence(X.iloc[:, 0]):
        X = X.iloc[:, 0]  # a ColumnTransformer hands over ["ecg"] as a table of one column
    recordings = _recordings_in(X, name)
    if not recordings:
        signals = read_signals(X, name)
        return replace(signals, notes=notes_by_block(X, signals.is_list))
    blocks = [
        read_signals(recording.signal[None], f"{name}[{number}].signal").blocks[0][0]
        for number, recording in enumerate(recordings)
    ]
    notes = [notes_of(recording.signal)._replace(fs=recording.fs) for recording in recordings]
    return Signals(blocks, is_list=True, notes=notes, recordings=recordings)


def records_of(signals: Signals, fs: float | None) -> list[Record]:
    """Return each sample of a data set as leads, at `fs` or else at its own rate."""
    if signals.recordings:
        return [Record(r.signal, r.fs, r.leads, r.units) for r in signals.recordings]
    records = []
    for part in signals.parts:
        rate = fs or part.fs
        assert rate is not None  # the step has checked that
        records += [Record(leads, rate) for leads in part.records]
    return records


def check_rate(owner: str, fs: float, known: float | None) -> None:
    """Raise if a given rate contradicts the one that the signals are known to have."""
    if known is not None and not math.isclose(fs, known, rel_tol=1e-6):
        raise ValueError(
            f"{owner} has fs={fs:g} Hz, but its input is at {known:g} Hz. Give it fs={known:g}, "
            f"or put Resampler(target_fs={fs:g}) before it."
        )


def like_input(
    output: Signals,
    signals: Signals,
    X: Any,
    *,
    fs: float | None = None,
    removes_baseline: bool = False,
    history: tuple[str, ...] = (),
) -> Any:
    """Return signals in the form of `X`, which `signals` was read from; `fs` is a new rate."""
    notes = [
        Notes(fs or own.fs, removes_baseline or own.lacks_baseline) for own in signals.block_notes
    ]
    if not signals.recordings:
        return replace(output, blocks=list(map(with_notes, output.blocks, notes))).unwrap()
    recordings = [
        replace(
            recording,
            signal=np.asarray(with_notes(block, own._replace(fs=None))),
            fs=fs or recording.fs,
            annotations=list(recording.annotations),
            history=[*recording.history, *history],
        )
        for recording, block, own in zip(signals.recordings, output.blocks, notes, strict=True)
    ]
    return recordings[0] if is_recording(X) else recordings
