"""One page about a folder: a row for each record, the worst first."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .._receipts import Row
from .page import write_page

PAGE = "index.html"
_ORDER = {"failed": 0, "ok": 1, "skipped": 2}


def _line(name: str, rows: list[Row], page: Path | None, folder: Path) -> dict[str, Any]:
    first = rows[0]
    line = {"name": name, "status": first["status"], "why": first.get("error", "")}
    if first["status"] != "ok":
        return line
    worst = min(rows, key=lambda row: (row["usable"], row["snr_db"]))
    return line | {
        "link": page and quote(page.relative_to(folder).as_posix(), errors="surrogateescape"),
        "seconds": first["seconds"],
        "n_leads": len(rows),
        "lead": worst["lead"],
        "usable": worst["usable"],
        "snr_db": min(row["snr_db"] for row in rows),
        "why": " ".join(filter(None, (first["warning"], first["notes"]))),
    }


def write_overview(
    folder: Path, results: Mapping[str, list[Row]], pages: Mapping[str, Path | None]
) -> Path:
    """List the failures with their causes, and then the records by their worst lead."""
    lines = [_line(name, rows, pages[name], folder) for name, rows in results.items()]
    lines.sort(key=lambda x: (_ORDER[x["status"]], x.get("usable"), x.get("snr_db"), x["name"]))
    counts = Counter(line["status"] for line in lines)
    write_page(folder / PAGE, "folder", name=folder.name, lines=lines, counts=counts)
    return folder / PAGE
