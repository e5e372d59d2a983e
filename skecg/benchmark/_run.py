"""Running suites, and showing and storing their tables."""

import json
import math
import platform
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as Grid

from .. import __version__
from .._files import staged
from ._suite import Options, Table

# Suite: the module whose function of the same name runs it.
SUITES = {
    "white": "_white",
    "rates": "_white",
    "real": "_real",
    "harm": "_harm",
    "leads": "_leads",
    "trust": "_trust",
    "deepfilter": "_deepfilter",
    "speed": "_speed",
    "papers": "_papers",
    "cs": "_cs",
    "downstream": "_downstream",
    "classifiers": "_classifiers",
    "live": "_live",
    "tuning": "_tuning",
    "scale": "_scale",
}


def _show(table: Table, console: Console) -> None:
    grid = Grid("", box=box.MARKDOWN)
    for column in table.columns:
        grid.add_column(column, justify="right")
    for label, values in table.rows.items():
        grid.add_row(label, *("" if v is None else f"{v:.{table.digits}f}" for v in values))
    console.print(table.title, style="bold")
    console.print(grid)
    if table.note:
        console.print(table.note + "\n")


def run(suites: Sequence[str], options: Options, output: Path) -> None:
    """Print each table as it is ready, and keep all of them in a JSON file."""
    for suite in suites:
        if suite not in SUITES:
            raise ValueError(f"There is no suite {suite!r}. Choose from {', '.join(SUITES)}.")
    console = Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 160
    results: dict[str, list[dict[str, object]]] = {}
    report = {
        "skecg": __version__,
        "machine": f"{platform.system()} {platform.machine()}",
        "n_records": options.n_records,
        "suites": results,
    }
    for suite in suites:
        tables: Iterator[Table] = getattr(import_module(f".{SUITES[suite]}", __package__), suite)(
            options
        )
        for table in filter(lambda table: table.rows, tables):
            table.rows = {
                label: [float(v) if v is not None and math.isfinite(v) else None for v in values]
                for label, values in table.rows.items()
            }
            _show(table, console)
            results.setdefault(suite, []).append(asdict(table))
            with staged(output) as temporary:
                temporary.write_text(json.dumps(report, indent=1), encoding="utf-8")
    if not results:
        raise ValueError(f"No method in {', '.join(suites)} matches {list(options.methods)}.")
    console.print(f"Wrote {output}")
