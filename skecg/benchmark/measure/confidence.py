"""Whether a finding's confidence is the probability that it is true."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ...datasets._splits import PACED_TEST
from .._suite import Options, Table
from . import ventricular
from .labels import LEFT_OUT, true_classes
from .records import Measured, ds2_records, mitdb_record, svdb_records, vfdb_records
from .scoring import count_and_percent, percent, worst_record
from .timeline import RHYTHMS, judged_episodes

_HIGH = 0.9
_EDGES = (0, 0.5, 0.7, _HIGH, np.inf)
_GROUPS = ("under 0.5", "0.5 to 0.7", "0.7 to 0.9", "0.9 or more")
_FIELDS = ("record", "kind", "confidence", "is_true")
_KINDS_OF_BEATS = ("pause", "s_run", "v_run")  # which beat annotations alone can tell true or false
_ALL_KINDS = ("pause", *RHYTHMS)


def _beats(records: Sequence[Measured]) -> pd.DataFrame:
    """Return the `_FIELDS` of each beat that is labelled S or V."""
    rows = []
    for record in records:
        beats = record.beats
        classes, _ = true_classes(record.reference, beats["sample"].to_numpy())
        for label, true, confidence in zip(
            beats["label"], classes, beats["confidence"], strict=True
        ):
            if label in ("S", "V") and true not in LEFT_OUT:
                rows.append((record.name, label, confidence, label == true))
    return pd.DataFrame(rows, columns=_FIELDS)


def _episodes(*databases: tuple[Sequence[Measured], Sequence[str]]) -> pd.DataFrame:
    """Return the `_FIELDS` of each episode, given records and the kinds annotated in them."""
    rows = []
    for records, kinds in databases:
        for record in records:
            for kind in kinds:
                rows += [(record.name, kind, *judged) for judged in judged_episodes(record, kind)]
    return pd.DataFrame(rows, columns=_FIELDS)


def _row(findings: pd.DataFrame) -> list[float]:
    """Return each group's size and its percentage that is true, and the last group's share."""
    row = []
    for low, high in pairwise(_EDGES):
        is_in_group = findings["confidence"].between(low, high, inclusive="left")
        row += count_and_percent(findings.loc[is_in_group, "is_true"].to_numpy(bool))
    return [*row, percent((findings["confidence"] >= _HIGH).sum(), len(findings))]


def _table(title: str, findings: pd.DataFrame, note: str) -> Table:
    """Score all findings, each kind, and the record with the most that are confident and false."""
    columns = [f"{group}: {what}" for group in _GROUPS for what in ("number", "true, %")]
    table = Table(title, [*columns, f"{_GROUPS[-1]}: % of all"], note=note, digits=1)
    table.rows["all"] = _row(findings)
    for kind, own in findings.groupby("kind"):
        table.rows[str(kind)] = _row(own)
    misleads = (findings["confidence"] >= _HIGH) & ~findings["is_true"].astype(bool)
    if worst := worst_record(misleads.groupby(findings["record"]).sum().to_dict()):
        table.rows[f"worst: {worst}"] = _row(findings[findings["record"] == worst])
    return table


def tables(options: Options) -> Iterator[Table]:
    """Group the ectopic beats and the episodes of the long test records by their confidence."""
    mitdb = ds2_records(options)
    svdb = svdb_records(options)
    worst = f"The worst record has the most false ones at {_HIGH} or more."
    yield _table("Confidence of S and V beats", _beats([*mitdb, *svdb]), f"DS2 and svdb. {worst}")
    episodes = _episodes(
        ([*mitdb, mitdb_record(PACED_TEST)], _ALL_KINDS),
        (svdb, _KINDS_OF_BEATS),
        (vfdb_records(options), ventricular.KINDS),
    )
    note = (
        f"DS2 and record {PACED_TEST}, the runs and pauses of svdb, and the ventricular episodes "
        f"of vfdb. An episode is true if half its time or more is annotated so. {worst}"
    )
    yield _table("Confidence of episodes", episodes, note)
