"""Running suites, and showing and storing their tables."""

import json
import math
import platform
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from pkgutil import resolve_name

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from .. import __version__
from .._files import staged
from ._suite import Options, Table

SUITES = (
    "white",
    "real",
    "harm",
    "leads",
    "trust",
    "measure",
    "wiring",
    "deepfilter",
    "speed",
    "papers",
    "cs",
    "diagnostic",
    "classifiers",
    "live",
    "tuning",
    "scale",
)
# Parts of a suite that can be run alone, and the function that yields their tables.
PARTS = {
    "rates": "white:rates",
    "downstream": "classifiers.downstream:tables",
    "ptb-xl": "classifiers.ptb_xl:tables",
}
_PIPE_WIDTH = 160  # characters; wide enough that no table wraps in a file


def _tables_of(name: str, options: Options) -> Iterator[Table]:
    """Import a suite or a part of one, and yield those of its tables that have rows."""
    location = PARTS.get(name, f"{name}:tables")
    tables = resolve_name(f"{__package__}.{location}")
    for table in tables(options):
        if table.rows:
            yield table


def _storable(value: float | None) -> float | None:
    """Return a plain float, or None for a value that JSON cannot hold."""
    if value is None or not math.isfinite(value):
        return None
    return float(value)


def _show(table: Table, console: Console) -> None:
    """Print a table as Markdown, between its title and its note."""
    grid = Grid("", box=box.MARKDOWN)
    for column in table.columns:
        grid.add_column(column, justify="right")
    for label, values in table.rows.items():
        cells = ["" if value is None else f"{value:.{table.digits}f}" for value in values]
        grid.add_row(label, *cells)
    console.print(table.title, style="bold")
    console.print(grid)
    if table.note:
        console.print(table.note + "\n")


def run(suites: Sequence[str], options: Options, output: Path) -> None:
    """Print each table as it is ready, and keep all of them in a JSON file."""
    known = [*SUITES, *PARTS]
    for suite in suites:
        if suite not in known:
            raise ValueError(f"There is no suite {suite!r}. Choose from {', '.join(known)}.")
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    results: dict[str, list[dict[str, object]]] = {}
    report = {
        "skecg": __version__,
        "machine": f"{platform.system()} {platform.machine()}",
        "n_records": options.n_records,
        "suites": results,
    }
    for suite in suites:
        for table in _tables_of(suite, options):
            for label, values in table.rows.items():
                table.rows[label] = [_storable(value) for value in values]
            _show(table, console)
            results.setdefault(suite, []).append(asdict(table))
            # Written after every table, so that an interrupted run keeps what it has measured.
            with staged(output) as temporary:
                temporary.write_text(json.dumps(report, indent=1), encoding="utf-8")
    if not results:
        raise ValueError(
            f"No method in {', '.join(suites)} matches {list(options.methods)}, or its recordings "
            "are missing."
        )
    console.print(f"Wrote {output}")
