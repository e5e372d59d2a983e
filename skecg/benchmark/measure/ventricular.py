"""Ventricular tachycardia, flutter and fibrillation in vfdb, by their time."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._suite import Options, Table
from .records import Measured, vfdb_records
from .scoring import percent
from .timeline import COLUMNS, NOTE, by_time, is_annotated, is_found, scored_times

KINDS = ("v_run", "vf")
_RHYTHMS = {"tachycardia": "v_run", "flutter and fibrillation": "vf"}


def _what_it_is_called(records: Sequence[Measured], annotated_kind: str) -> list[float]:
    """Return the percentages of a rhythm's time that get each kind of episode, and neither."""
    called = []
    for record in records:
        times = scored_times(record)
        times = times[is_annotated(record, [annotated_kind], times)]
        called.append([is_found(record, [kind], times) for kind in KINDS])
    is_run, is_vf = np.concatenate(called, axis=1)
    return [percent(mask.sum(), mask.size) for mask in (is_run, is_vf, ~is_run & ~is_vf)]


def tables(options: Options) -> Iterator[Table]:
    """Score both kinds of episode together, and then each apart."""
    records = vfdb_records(options)
    if not records:
        return
    scores = Table("Ventricular rhythms in vfdb, by their time", COLUMNS, note=NOTE, digits=1)
    called = Table("What they are called, % of their time", [*KINDS, "neither"], digits=1)
    scores.rows.update(by_time("together", records, *KINDS))
    for rhythm, kind in _RHYTHMS.items():
        scores.rows.update(by_time(rhythm, records, kind))
        called.rows[rhythm] = _what_it_is_called(records, kind)
    yield scores
    yield called
