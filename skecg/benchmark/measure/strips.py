"""Rhythms in twelve-lead strips: how many of those with a statement get its episode."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...datasets._ptb_xl import ptb_xl_strips
from ...datasets._splits import ATRIAL_FLUTTER
from .._shared.databases import folder_of, has, held_out
from .._suite import Options, Table
from .records import Measured, measured
from .scoring import count_and_percent

# PTB-XL's statements.
_SINUS = ("SR", "SARRH")
_ECTOPIC_BEATS = ("PAC", "PVC", "PRC(S)", "BIGU", "TRIGU")
_BLOCK = ("2AVB", "3AVB")  # any other leaves the rhythm as it is, and must get no episode


class _Group(NamedTuple):
    """Some strips, and what is right for each of them."""

    headers: list[Path]
    is_right: Callable[[Measured], bool]


def _has_episode(kind: str, strip: Measured) -> bool:
    return not strip.episodes_of(kind).empty


def _has_no_episode(strip: Measured) -> bool:
    return bool(strip.episodes.empty)


def _has_no_ectopic_beat(strip: Measured) -> bool:
    return not strip.beats["label"].isin(["S", "V"]).any()


def _has_pr_interval(strip: Measured) -> bool:
    return bool(pd.notna(strip.summary["pr_ms"]))


def _groups(options: Options) -> dict[str, _Group]:
    """Sort the test strips by their statements. One that is in no group is never measured."""
    strips = ptb_xl_strips(folder_of("ptb-xl"), "test")

    def states(*statements: str) -> pd.Series:
        return ~strips["statements"].map(set(statements).isdisjoint)

    def headers(is_chosen: pd.Series) -> list[Path]:
        return list(options.some(strips.loc[is_chosen, "header"].tolist()))

    is_sinus = states(*_SINUS) & ~states(*_ECTOPIC_BEATS, "PACE", *_BLOCK)
    is_sinus &= ~strips["has_extra_beats"]
    has_af = partial(_has_episode, "af")
    groups = {"atrial fibrillation: af": _Group(headers(states("AFIB")), has_af)}
    if has("chapman"):
        in_chapman = [path for path in held_out("chapman") if ATRIAL_FLUTTER in path.read_text()]
        flutter = [*headers(states("AFLT")), *options.some(in_chapman)]
        groups["atrial flutter, with Chapman's: af"] = _Group(flutter, has_af)
    return groups | {
        "supraventricular tachycardia: s_run": _Group(
            headers(states("SVTAC", "PSVT")), partial(_has_episode, "s_run")
        ),
        "pacemaker: paced": _Group(headers(states("PACE")), partial(_has_episode, "paced")),
        "sinus rhythm: no episode": _Group(headers(is_sinus), _has_no_episode),
        "sinus arrhythmia: no ectopic beat": _Group(
            headers(is_sinus & states("SARRH")), _has_no_ectopic_beat
        ),
        "left bundle branch block in sinus rhythm: a PR interval": _Group(
            headers(is_sinus & states("CLBBB")), _has_pr_interval
        ),
    }


def tables(options: Options) -> Iterator[Table]:
    """Score PTB-XL's test fold."""
    if not has("ptb-xl"):
        return
    table = Table("Rhythms in PTB-XL's strips", ["strips", "right, %"], digits=1)
    for label, (headers, is_right) in _groups(options).items():
        table.rows[label] = count_and_percent([is_right(measured(path)) for path in headers])
    yield table
