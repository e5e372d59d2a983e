"""Beat labels on whole records, with the detector's missed and false beats as errors."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ..._base.beat_classes import AAMI_CLASS, MATCH_SECONDS, annotated_beats, nearest_within
from ..._typing import Array
from ...io import Recording
from .._suite import Options, Table
from .records import Measured, ds2_records, svdb_records
from .scoring import SCORES, Tally, worst_record

LEFT_OUT = ("F", "Q")  # annotated fusion beats, and paced or unreadable ones
_ECTOPIC = ("S", "V")
_NO_BEAT = "-"


def true_classes(recording: Recording, samples: Array) -> tuple[Array, Array]:
    """Return the annotated class of each found beat, and the classes of the missed beats."""
    true_samples, symbols = annotated_beats(recording)
    classes = np.array([AAMI_CLASS[symbol] for symbol in symbols])
    partners = nearest_within(samples, true_samples, MATCH_SECONDS * recording.fs)
    of_found = np.append(classes, _NO_BEAT)[partners]  # a false beat's partner is -1
    return of_found, np.delete(classes, partners[partners >= 0])


def confusion(recording: Recording, samples: Array, labels: Array) -> Counter[tuple[str, str]]:
    """Count the pairs of annotated and found class, without the annotated F and Q beats."""
    of_found, of_missed = true_classes(recording, samples)
    pairs = list(zip(of_found, labels, strict=True))
    pairs += [(true, _NO_BEAT) for true in of_missed]
    return Counter(pair for pair in pairs if pair[0] not in LEFT_OUT)


def _tally(counts: Counter[tuple[str, str]], label: str) -> Tally:
    """Count the beats of one class."""
    n_right = counts[label, label]
    n_true = sum(n for (true, _), n in counts.items() if true == label)
    n_found = sum(n for (_, found), n in counts.items() if found == label)
    return Tally(n_right, missed=n_true - n_right, false=n_found - n_right)


def scores(counts: Counter[tuple[str, str]]) -> list[float]:
    """Return the sensitivity, the precision and F1 of S, and then of V, in percent."""
    return [score for label in _ECTOPIC for score in _tally(counts, label).scores()]


def _rows(database: str, records: Sequence[Measured]) -> dict[str, list[float]]:
    """Score all records together, and the worst for each class."""
    by_record = {}
    for record in records:
        samples = record.beats["sample"].to_numpy()
        labels = record.beats["label"].to_numpy()
        by_record[record.name] = confusion(record.reference, samples, labels)
    shown = {database: sum(by_record.values(), Counter())}
    for label in _ECTOPIC:
        errors = {name: _tally(counts, label).errors for name, counts in by_record.items()}
        if worst := worst_record(errors):
            shown[f"{database}; worst for {label}: {worst}"] = by_record[worst]
    return {
        name: scores(counts) + [_tally(counts, label).errors for label in _ECTOPIC]
        for name, counts in shown.items()
    }


def tables(options: Options) -> Iterator[Table]:
    """Label DS2 and the test records of svdb."""
    columns = [f"{label}: {score}" for label in _ECTOPIC for score in SCORES]
    columns += [f"{label} beats missed or false" for label in _ECTOPIC]
    note = "The worst record has the most beats missed or false. NeuroKit2 labels no beats."
    table = Table("Beat labels, %", columns, note=note, digits=1)
    table.rows.update(_rows("MIT-BIH's DS2", ds2_records(options)))
    if svdb := svdb_records(options):
        table.rows.update(_rows("svdb", svdb))
    yield table
