"""The commands and their flags. Each imports its work late, so that ``--help`` is quick."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .. import __version__
from .._registry import method_names

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Force = Annotated[bool, Option("--force", help="Replace existing output.")]


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"skecg {__version__}")
        raise typer.Exit


@app.callback()
def _skecg(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Clean and compress ECG recordings. Research software, not a medical device."""


@app.command()
def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture.")] = Path("skecg-demo.png"),
) -> None:
    """Clean a simulated noisy ECG, offline, and save a picture."""
    from ._demo import run_demo

    run_demo(output)


@app.command()
def clean(
    source: Annotated[Path, Argument(metavar="INPUT")],
    output: Annotated[Path, Option("--output", "-o")],
    method: Annotated[str, Option(help=f"One of {', '.join(method_names())}.")] = "default",
) -> None:
    """Clean a recording."""
    from dataclasses import replace

    from .._registry import find_method
    from ..io import read, write

    recording = read(source)
    estimator = find_method(method)(fs=recording.fs)
    write(output, replace(recording, signal=estimator.fit_transform(recording.signal)))


@app.command()
def bench(
    suites: Annotated[
        list[str] | None,
        Argument(
            metavar="[SUITE]...",
            help="Any of white, rates, real, harm, safety, speed, papers, cs, downstream, tuning, "
            "scale and deepfilter. By default white, real, harm and speed.",
        ),
    ] = None,
    output: Annotated[Path, Option("--output", "-o", "--json", help="The JSON file.")] = Path(
        "skecg-bench.json"
    ),
    method: Annotated[
        list[str] | None, Option(help="Only methods with this in their name; may be repeated.")
    ] = None,
    records: Annotated[int | None, Option(min=1, help="Only the first few records.")] = None,
    figures: Annotated[Path | None, Option(help="Folder for the suites' plots.")] = None,
) -> None:
    """Measure the methods on PhysioNet records, beside any installed peers."""
    from ..benchmark._run import run
    from ..benchmark._suite import Options

    run(
        suites or ["white", "real", "harm", "speed"],
        Options(method or (), records, figures),
        output,
    )
