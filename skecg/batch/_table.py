"""The rows that cleaning and measuring give, and the table that they make."""

import csv
import io
import math

from ..cleaner._quality_table import Measures
from ..io._table.writer import as_text
from ._job import FileResult
from ._privacy import channels_to_store
from ._receipts import Row

_DECIMALS = 4
_FIRST_OF_CLEANING = ("record", "status", "lead", "fs", "seconds")
_LAST_OF_CLEANING = ("left_out", "error", "usable", "warning", "notes", "output")
_LAST_OF_MEASURING = ("fs", "leads", "left_out", "warning", "notes", "error")
_FOR_THE_PAGE = ("seconds", "n_leads", "lead", "usable", "snr_db", "output")


def _record_cells(name: str, result: FileResult) -> Row:
    """Return what is known of a record as a whole: counts as integers, and None for NaN."""
    row: Row = {
        "record": name,
        "status": "ok",
        "fs": round(result.header.fs, _DECIMALS),
        "seconds": round(result.seconds, 3),
        "left_out": " ".join(channels_to_store(result.header.left_out)),
        "warning": result.warning,
        "notes": " ".join(result.notes),
    }
    for column, value in result.findings.items():
        digits = None if column.startswith("n_") else _DECIMALS
        row[column] = None if math.isnan(value) else round(value, digits)
    return row


def cleaned_rows(name: str, result: FileResult) -> list[Row]:
    """Return a cleaned record's rows, one for each lead. The findings are for the folder's page."""
    cells = _record_cells(name, result)
    qualities = result.quality or [{}] * len(result.header.leads)
    return [
        cells | {"lead": lead} | {key: round(value, 3) for key, value in quality.items()}
        for lead, quality in zip(result.header.leads, qualities, strict=True)
    ]


def cleaned_columns(rows: list[Row]) -> list[str]:
    """Return the columns of a cleaned folder's summary, which are the same for any rows."""
    return [*_FIRST_OF_CLEANING, *Measures._fields, *_LAST_OF_CLEANING]


def measured_rows(name: str, result: FileResult) -> list[Row]:
    """Return a measured record's one row, which also has the quality of its worst lead."""
    leads = cleaned_rows(name, result)
    worst = min(leads, key=lambda lead: lead["usable"])
    row = _record_cells(name, result)
    row["leads"] = " ".join(result.header.leads)
    row["n_leads"] = len(leads)
    row["lead"] = worst["lead"]
    row["usable"] = worst["usable"]
    row["snr_db"] = min(lead["snr_db"] for lead in leads)
    return [row]


def measured_columns(rows: list[Row]) -> list[str]:
    """Return every column that a row has. An earlier version's rows may lack some."""
    fullest_first = sorted(rows, key=len, reverse=True)
    keys = dict.fromkeys(key for row in fullest_first for key in row)
    figures = [key for key in keys if key not in _LAST_OF_MEASURING + _FOR_THE_PAGE]
    return [*figures, *_LAST_OF_MEASURING]


def as_csv(rows: list[Row], columns: list[str]) -> bytes:
    """Return the rows in the order of their records, with text that no spreadsheet will run."""
    text = io.StringIO()
    table = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    table.writeheader()
    for row in sorted(rows, key=lambda row: (row["record"], row.get("output", ""))):
        table.writerow({k: as_text(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue().encode()
