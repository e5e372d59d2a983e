"""MIT-BIH's one test patient with a second-degree block, and its one with a pacemaker."""

from collections.abc import Iterator

from ...datasets._splits import BLOCK_TEST, PACED_TEST
from .._suite import Options, Table
from .records import Measured, mitdb_record
from .scoring import percent
from .timeline import judged_episodes, seconds_of


def _row(record: Measured, kind: str) -> list[float]:
    """Score the patient's own rhythm, and count what it may be mistaken for."""
    sensitivity, precision, _ = seconds_of(record, kind).scores()
    runs = judged_episodes(record, "s_run") + judged_episodes(record, "v_run")
    n_false_runs = sum(not is_true for _, is_true in runs)
    percent_paced = percent(record.beats["paced"].sum(), len(record.beats))
    return [sensitivity, precision, n_false_runs, percent_paced]


def tables(options: Options) -> Iterator[Table]:
    """Score the block of record 231, and the pacing of record 107."""
    yield Table(
        "Block and pacing",
        ["time found, %", "precision, %", "false runs", "paced beats, %"],
        {
            f"block, record {BLOCK_TEST}": _row(mitdb_record(BLOCK_TEST), "av_block"),
            f"pacing, record {PACED_TEST}": _row(mitdb_record(PACED_TEST), "paced"),
        },
        digits=1,
    )
