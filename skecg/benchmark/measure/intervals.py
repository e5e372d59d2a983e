"""Global intervals and the QRS axis, against those that the recorder printed."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..._dsp.shapes import median
from ...datasets._splits import ATRIAL_FIBRILLATION
from ...io import read
from .._shared.databases import folder_of, has, held_out
from .._suite import Options, Table
from .peer import METHODS, peer_boundaries
from .records import measured

_LIMITS = {"qrs_ms": 15, "qt_ms": 30, "qrs_axis": 15}
_SINUS_CODES = ("426177001", "426783006", "427084000")  # bradycardia, normal rate, tachycardia
_LEAD_II = 1


def _peer_summary(header: Path) -> dict[str, float]:
    """Return the medians over the beats of lead II."""
    strip = read(header)
    found = peer_boundaries(strip.signal[_LEAD_II], strip.fs, "prominence")
    n_beats = min(map(len, found.values()))

    def interval(start: str, end: str) -> float:
        return float(median(1000 * (found[end][:n_beats] - found[start][:n_beats])))

    return {
        "pr_ms": interval("P onset", "QRS onset"),
        "qrs_ms": interval("QRS onset", "QRS offset"),
        "qt_ms": interval("QRS onset", "T offset"),
        "qrs_axis": np.nan,
    }


def agreement(headers: Sequence[Path], summaries: pd.DataFrame) -> list[float]:
    """Return the percentages within the limits, and of the strips whose PR interval is amiss."""
    printed = pd.read_csv(folder_of("chapman").with_name("chapman-measurements.csv"), index_col=0)
    printed = printed.loc[[header.stem for header in headers]]
    row = []
    for name, limit in _LIMITS.items():
        errors = summaries[name].to_numpy() - printed[name].to_numpy()
        if name == "qrs_axis":
            errors = (errors + 180) % 360 - 180
        row.append(100 * np.mean(np.abs(errors) <= limit))  # one that is not measured is wrong
    texts = [header.read_text() for header in headers]
    has_pr = summaries["pr_ms"].notna()
    row.append(100 * has_pr[[ATRIAL_FIBRILLATION in text for text in texts]].mean())
    row.append(100 * (~has_pr)[[any(c in text for c in _SINUS_CODES) for text in texts]].mean())
    return row


def tables(options: Options) -> Iterator[Table]:
    """Measure Chapman's test strips."""
    if not has("chapman"):
        return
    headers = options.some(held_out("chapman"))
    columns = [
        "QRS within 15 ms",
        "QT within 30 ms",
        "QRS axis within 15°",
        "atrial fibrillation with a PR",
        "sinus rhythm without one",
    ]
    table = Table(f"Against the recorder, % of {len(headers)} strips", columns, digits=1)
    if METHODS:
        peer = pd.DataFrame([_peer_summary(header) for header in headers])
        table.rows["NeuroKit2, prominence on lead II"] = agreement(headers, peer)
    ours = pd.DataFrame([measured(header).summary for header in headers])
    table.rows["skecg.measure"] = agreement(headers, ours)
    yield table
