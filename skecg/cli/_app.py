"""The commands and their flags. Each imports its work late, so that ``--help`` is quick."""

from pathlib import Path
from typing import Annotated, Any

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

Rate = Annotated[float | None, Option("--fs", help="Sampling rate in Hz, if the file gives none.")]
Units = Annotated[str | None, Option("--units", help="V, mV, uV or nV, if the file states none.")]
Leads = Annotated[
    str | None, Option("--leads", help="Channels by name or number from 0, as II,V5.")
]
Decimal = Annotated[str | None, Option("--decimal", help="A table's decimal mark, '.' or ','.")]
Jobs = Annotated[int, Option("--jobs", "--n-jobs", "-j", help="Cores to use; -1 is all.")]
Force = Annotated[bool, Option("--force", help="Replace existing output.")]


def _reading(
    fs: float | None, units: str | None, leads: str | None, decimal: str | None
) -> dict[str, Any]:
    names = [name.strip() for name in leads.split(",")] if leads else None
    return {"fs": fs, "units": units, "leads": names, "decimal": decimal}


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
    source: Annotated[
        Path, Argument(metavar="INPUT", help="A WFDB, EDF, NumPy or text file, or a folder.")
    ],
    output: Annotated[
        Path,
        Option(
            "--output", "-o", help="A .hea, .edf, .csv, .tsv, .txt, .npz or .npy file, or a folder."
        ),
    ],
    method: Annotated[str, Option(help=f"One of {', '.join(method_names())}.")] = "default",
    parameters: Annotated[
        list[str] | None,
        Option(
            "--param",
            "--set",
            "-p",
            metavar="NAME=VALUE",
            help="A parameter of the method; may be repeated.",
        ),
    ] = None,
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
    plot: Annotated[
        Path | None, Option(metavar="[FILE.png]", help="Also draw the first ten seconds.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="[FILE.html]", help="Also write an HTML report.")
    ] = None,
    file_format: Annotated[
        str | None,
        Option("--format", help="For a folder: wfdb, edf, csv, npz... By default each input's."),
    ] = None,
    jobs: Jobs = -1,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="For a folder: a Dask scheduler whose workers see the same files.",
        ),
    ] = None,
    force: Force = False,
) -> None:
    """Clean a recording or a folder of them, and report their quality.

    A folder run that is interrupted continues when the same command is given again.
    """
    from ..batch._job import Settings
    from ._clean import parse_parameters, run_clean

    settings = Settings(
        method, parse_parameters(parameters or []), _reading(fs, units, leads, decimal)
    )
    if run_clean(
        source,
        output,
        settings,
        file_format=file_format,
        plot=plot,
        report=report,
        force=force,
        n_jobs=jobs,
        scheduler=scheduler,
    ):
        raise typer.Exit(1)


@app.command()
def info(
    source: Annotated[Path, Argument(metavar="INPUT", help="A recording or a compressed file.")],
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
) -> None:
    """Show what a file holds, and how its sampling rate was found."""
    from ._info import show_info

    show_info(source, _reading(fs, units, leads, decimal))


@app.command()
def compress(
    source: Annotated[Path, Argument(metavar="INPUT", help="A recording.")],
    output: Annotated[Path, Option("--output", "-o", help="The .skz file to write.")],
    ratio: Annotated[
        float, Option("--ratio", "--compression-ratio", help="Share of the samples to leave out.")
    ] = 0.75,
    bits: Annotated[int, Option(help="Bits for each measurement.")] = 9,
    matrix: Annotated[str, Option(help="gaussian, bernoulli or sparse_binary.")] = "gaussian",
    block_size: Annotated[int, Option(help="Samples in a block.")] = 512,
    seed: Annotated[int, Option(help="Seed of the matrix.")] = 0,
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
    force: Force = False,
) -> None:
    """Store a few random sums of each block of a recording.

    This is lossy. Its point is an encoder that costs a wearable nearly nothing; a real codec
    makes smaller files.
    """
    from . import _compress

    settings = {
        "compression_ratio": ratio,
        "n_bits": bits,
        "matrix": matrix,
        "block_size": block_size,
        "random_state": seed,
    }
    _compress.compress(source, output, _reading(fs, units, leads, decimal), settings, force)


@app.command()
def decompress(
    source: Annotated[Path, Argument(metavar="INPUT", help="A file from skecg compress.")],
    output: Annotated[Path, Option("--output", "-o", help="The recording to write.")],
    decoder: Annotated[str, Option(help="pnp, bsbl, basispursuit or tv.")] = "pnp",
    jobs: Jobs = -1,
    force: Force = False,
) -> None:
    """Restore a recording from its compressed measurements."""
    from . import _compress

    _compress.decompress(source, output, decoder, jobs, force)


@app.command()
def bench(
    suites: Annotated[
        list[str] | None,
        Argument(
            metavar="[SUITE]...",
            help="Any of white, rates, real, harm, speed, papers, cs, downstream, tuning, "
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
