"""Workbooks and Parquet files, whose cells go to the table reader as lines of text."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any

from ..._base.recording import MAX_LEADS
from .._archives import check_archive, check_unpacked
from .._source import Request, Source, check_size, one_line
from .reader import open_lines

_ROWS_AT_ONCE = 20_000
_MOST_EXCEL_ROWS = 2**20
_NOTABLE_SHARE = 0.1  # of the longest sheet's rows, from which another may be a recording too


def _lines(rows: Iterable[Iterable[Any]], empty: str) -> Iterator[str]:
    def text(cell: Any) -> str:
        return empty if cell is None else one_line(cell) if isinstance(cell, str) else str(cell)

    # The last tab marks the separator even in a single column.
    return ("\t".join(map(text, row)) + "\t" for row in rows)


def open_excel(path: Path, request: Request) -> Source:
    """Open the sheet with the most rows."""
    import openpyxl  # with defusedxml beside it, it refuses entities

    check_archive(path)
    book = request.cleanup.enter_context(
        closing(openpyxl.load_workbook(path, True, data_only=True))
    )
    for sheet in book.worksheets:
        sheet.calculate_dimension(force=True)
    sheet, *others = sorted(book.worksheets, key=lambda sheet: -sheet.max_row)
    check_size("columns", sheet.max_column, 2**14)
    check_size("rows", sheet.max_row, _MOST_EXCEL_ROWS)
    if unread := [s.title for s in others if s.max_row > _NOTABLE_SHARE * sheet.max_row]:
        request.warn(
            f"Reading the sheet {sheet.title!r} and not {unread}. Save each as its own file."
        )
    return open_lines(_lines(sheet.iter_rows(values_only=True), ""), request)


def open_parquet(path: Path, request: Request) -> Source:
    """Open a file with a row for each sample."""
    from pyarrow import parquet

    file = request.cleanup.enter_context(parquet.ParquetFile(path))
    names = file.schema_arrow.names
    check_size("columns", len(names), MAX_LEADS)
    check_unpacked(8 * len(names) * file.metadata.num_rows, path)
    rows = (
        row
        for batch in file.iter_batches(_ROWS_AT_ONCE)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    names = ["index" if name.startswith("__index_level") else name for name in names]
    return open_lines(_lines(chain([names], rows), "nan"), request)
