"""One page about a folder: a row for each record, the worst first."""

import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from ._page import write_page

PAGE = "index.html"
_ORDER = {"failed": 0, "ok": 1, "gone": 2, "skipped": 3}


class Column(NamedTuple):
    """How the table shows one of the findings."""

    title: str
    factor: float = 1
    digits: int = 0


_FINDINGS = {
    "vf_seconds": Column("VF, s"),
    "heart_rate": Column("Mean rate"),
    "lowest_heart_rate": Column("Lowest rate"),
    "highest_heart_rate": Column("Highest rate"),
    "n_beats": Column("Beats"),
    "n_v_beats": Column("V beats"),
    "n_s_beats": Column("S beats"),
    "n_pauses": Column("Pauses"),
    "n_v_runs": Column("V runs"),
    "n_s_runs": Column("S runs"),
    "af_share": Column("AF, %", 100, 1),
}


class Entry(NamedTuple):
    """One record's rows in the summary, and its report if it has one."""

    rows: list[dict[str, Any]]
    report: Path | None = None


def _line(entry: Entry, folder: Path) -> dict[str, Any]:
    """Return the values of a record's line in the table."""
    first = entry.rows[0]
    line = {"name": first["record"], "status": first["status"], "why": first.get("error", "")}
    if first["status"] in ("failed", "skipped"):
        return line
    line["seconds"] = first["seconds"]
    line["n_leads"] = first.get("n_leads", len(entry.rows))
    line["vf_seconds"] = first.get("vf_seconds", 0)
    line["findings"] = [
        "" if first.get(name) is None else f"{column.factor * first[name]:.{column.digits}f}"
        for name, column in _FINDINGS.items()
    ]
    line["why"] = " ".join(filter(None, (line["why"], first["warning"], first["notes"])))
    if entry.report:
        line["link"] = quote(entry.report.relative_to(folder).as_posix(), errors="surrogateescape")
    if "usable" in first:  # another run may have cleaned it without rating its quality
        worst = min(entry.rows, key=lambda row: (row["usable"], row["snr_db"]))
        line["lead"] = worst["lead"]
        line["usable"] = worst["usable"]
        line["snr_db"] = min(row["snr_db"] for row in entry.rows)
    return line


def _rank(line: dict[str, Any]) -> tuple[float, int, float, float, str]:
    """Put ventricular fibrillation first; then sort by status, usable share and SNR."""
    usable = line.get("usable", math.inf)
    snr_db = line.get("snr_db", math.inf)
    return -line.get("vf_seconds", 0), _ORDER[line["status"]], usable, snr_db, line["name"]


def write_overview(path: Path, folder: Path, entries: list[Entry]) -> None:
    """List the records with what was found in them and their worst lead, and the failures."""
    lines = sorted((_line(entry, folder) for entry in entries), key=_rank)
    counts = Counter(line["status"] for line in lines)
    titles = [column.title for column in _FINDINGS.values()]
    write_page(path, "folder", name=folder.name, lines=lines, counts=counts, titles=titles)
