"""The commands and their flags. Each imports its work late, so that ``--help`` is quick."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from .. import __version__
from ._flags import (
    check_folder_flags,
    parse_encoding,
    parse_jobs,
    parse_names,
    parse_optional_file,
    parse_parameters,
    parse_reading,
    parse_windows,
)
from ._printing import say_cleaned, say_compressed, say_folder, say_measured, say_restored, visible

_DEMO_PICTURE = Path("skecg-demo.png")
_BENCH_RESULTS = Path("skecg-bench.json")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# For the help alone, which would take a second if it imported the classes to ask them.
METHODS = (
    "default, baseline, basispursuit, beads, compoundtv, emd, gmc, gmm, groupsparsetv, gsnc, "
    "movingaverage, neural, nlm, nonlocalbayes, powerline, sass, tv, wavelet"
)

Rate = Annotated[
    float | None, Option("--fs", help="The sampling rate in Hz, for a file that does not state it.")
]
Units = Annotated[
    str | None,
    Option("--units", help="The samples' unit (V, mV, uV or nV), for a file that states none."),
]
Leads = Annotated[
    str | None,
    Option("--leads", help="The channels to read, by name or by number from 0, such as II,V5."),
]
Decimal = Annotated[
    str | None, Option("--decimal", help="The decimal mark of a text table: '.' or ','.")
]
Encoding = Annotated[
    str | None,
    Option(
        "--encoding",
        callback=parse_encoding,
        help="The encoding of a text file, such as cp1251. By default it is detected.",
    ),
]
KeepComments = Annotated[
    bool,
    Option(
        "--keep-comments",
        help="Copy the header's comments, such as Dx, Age and Sex, and the free text of "
        "annotations. They may name a patient.",
    ),
]
Jobs = Annotated[
    int,
    Option(
        "--jobs",
        "--n-jobs",
        "-j",
        callback=parse_jobs,
        help="The number of cores to use; -1 uses all of them.",
    ),
]
Include = Annotated[
    list[str] | None,
    Option(
        metavar="PATTERN",
        help="Take only the folder's records that match, such as '*.edf'. It may be repeated.",
    ),
]
Exclude = Annotated[
    list[str] | None,
    Option(
        metavar="PATTERN", help="Leave out the folder's records that match. It may be repeated."
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Send a folder's records to this Dask scheduler, whose workers see the same files.",
    ),
]
Report = Annotated[
    Path | None,
    Option(metavar="[FILE.html]", help="Also write an HTML report of the findings and the noise."),
]
Force = Annotated[
    bool, Option("--force", help="Replace existing output, but never an input or your annotations.")
]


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
    """Clean, measure and compress ECG recordings. Research software, not a medical device."""


@app.command()
def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture to write.")] = _DEMO_PICTURE,
    force: Force = False,
) -> None:
    """Clean a simulated noisy ECG, and save a picture of the result."""
    from ..batch._guard import take_over
    from ._demo import run_demo

    take_over([output], force or output == _DEMO_PICTURE)
    run_demo(output)


@app.command()
def clean(
    source: Annotated[
        Path,
        Argument(
            metavar="INPUT",
            help="A recording, a folder of them, or - for live samples on standard input.",
        ),
    ],
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="The .hea, .edf, .csv, .tsv, .txt, .npz or .npy file to write, or a folder.",
        ),
    ] = None,
    method: Annotated[
        str, Option(help=f"One of {METHODS}; or a tuned pipeline's .json file.")
    ] = "default",
    parameters: Annotated[
        list[str] | None,
        Option(
            "--param",
            "--set",
            "-p",
            metavar="NAME=VALUE",
            help="Set a parameter of the method. It may be repeated.",
        ),
    ] = None,
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    plot: Annotated[
        Path | None,
        Option(metavar="[FILE.png]", help="Also draw the first ten seconds, before and after."),
    ] = None,
    report: Report = None,
    quality: Annotated[
        bool,
        Option(
            "--quality", help="Rate the input's quality with any --method, not only the default."
        ),
    ] = False,
    annotate: Annotated[
        bool,
        Option(
            "--annotate",
            help="Also annotate the beats, the unusable stretches and ventricular fibrillation.",
        ),
    ] = False,
    keep_comments: KeepComments = False,
    rows: Annotated[
        bool, Option("--rows", help="Clean each row of a table as a signal of its own.")
    ] = False,
    labels: Annotated[
        str | None,
        Option(help="With --rows, the columns to copy, by name or by number, such as class,-1."),
    ] = None,
    include: Include = None,
    exclude: Exclude = None,
    file_format: Annotated[
        str | None,
        Option(
            "--format",
            help="The format to write into a folder, such as wfdb, edf, csv or npz. By "
            "default each record keeps its own if skecg can write that.",
        ),
    ] = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Remove the noise from a recording or a folder of them.

    The default method removes baseline wander, powerline interference, muscle noise and motion
    artefacts, and rates the quality of each lead. A folder run that is interrupted continues when
    the same command is given again.
    """
    if labels and not rows:
        raise ValueError("--labels works only with --rows. To choose channels, use --leads.")
    if str(source) == "-":
        for_files = (units, plot, report, quality, annotate, keep_comments, rows, file_format)
        if fs is None or method != "default" or any(for_files) or str(output) not in ("None", "-"):
            raise ValueError(
                "Standard input is cleaned by the default method and written to standard output. "
                "Give its --fs, and no other flags than --leads, --decimal, --encoding and --param."
            )
        from ..batch._pipe import clean_lines

        if isinstance(sys.stdin, io.TextIOWrapper):
            sys.stdin.reconfigure(encoding=encoding, errors="replace")
        chosen = parse_names(leads)
        clean_lines(sys.stdin, sys.stdout, fs, chosen, decimal, parse_parameters(parameters or []))
        return
    if output is None:
        raise ValueError("Name the file or the folder to write with --output (-o).")
    from .. import batch

    options: dict[str, Any] = parse_reading(fs, units, leads, decimal, encoding) | {
        "parameters": parse_parameters(parameters or []),
        "format": file_format,
        "plot": parse_optional_file(plot),
        "report": parse_optional_file(report),
        "quality": quality,
        "annotate": annotate,
        "keep_comments": keep_comments,
        "force": force,
        "n_jobs": jobs,
        "progress": sys.stderr.isatty(),
    }
    if rows:
        if fs is None or source.is_dir() or plot or report or annotate or leads:
            raise ValueError(
                "--rows needs one table and its --fs. It does not work with a folder, --plot, "
                "--report, --annotate or --leads."
            )
        kept = batch.clean_rows(
            source,
            output,
            method,
            fs=fs,
            parameters=options["parameters"],
            force=force,
            labels=parse_names(labels),
            encoding=encoding,
        )
        print(
            f"Wrote {visible(output)}. Columns copied unchanged (the first is 0): {kept or 'none'}"
        )
        return
    check_folder_flags(source, [scheduler, include, exclude], [options["plot"], options["report"]])
    if not source.is_dir():
        say_cleaned(batch.clean_file(source, output, method, **options), keep_comments)
        return
    result = batch.clean_folder(
        source,
        output,
        method,
        scheduler=scheduler,
        include=include or (),
        exclude=exclude or (),
        **options,
    )
    say_folder(result, "cleaned")
    if result.failed:
        raise typer.Exit(1)


@app.command()
def measure(
    source: Annotated[Path, Argument(metavar="INPUT", help="A recording, or a folder of them.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The .csv file to write, with a row for each recording."),
    ] = None,
    beats: Annotated[
        bool, Option("--beats", help="Also write a table with a row for each beat.")
    ] = False,
    annotate: Annotated[
        bool,
        Option(
            "--annotate",
            help="Also write WFDB annotations: one file of beats and rhythms, and one of waves.",
        ),
    ] = False,
    windows: Annotated[
        str | None,
        Option(
            metavar="SECONDS|FILE",
            help="Also write a table with a row for each window of so many seconds, or for each "
            "span of a CSV file with the columns name, start and end.",
        ),
    ] = None,
    rr: Annotated[
        bool, Option("--rr", help="Also write the RR intervals as text, as Kubios reads them.")
    ] = False,
    from_beats: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Derive everything from corrected beats: an edited table of --beats, or a WFDB "
            "annotation file.",
        ),
    ] = None,
    report: Report = None,
    qtc: Annotated[
        str, Option(help="The formula for qtc_ms: fridericia or bazett.")
    ] = "fridericia",
    parameters: Annotated[
        list[str] | None,
        Option(
            "--param",
            "-p",
            metavar="NAME=VALUE",
            help="Set a parameter of the cleaner that runs first. It may be repeated.",
        ),
    ] = None,
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    include: Include = None,
    exclude: Exclude = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    force: Force = False,
) -> None:
    """Measure a recording or a folder of them.

    Each recording is cleaned first. Its heart rate, intervals, axes, heart rate variability, and
    counts of ectopic beats and episodes then make one row of a table. They are a model's findings,
    and no diagnosis.

    A single recording's row is also printed, and needs no --output. A folder run that is
    interrupted continues when the same command is given again.
    """
    from .. import batch

    options: dict[str, Any] = parse_reading(fs, units, leads, decimal, encoding) | {
        "parameters": parse_parameters(parameters or []),
        "qtc": qtc.lower(),
        "beats": beats,
        "windows": parse_windows(windows),
        "rr": rr,
        "annotate": annotate,
        "report": parse_optional_file(report),
        "force": force,
        "n_jobs": jobs,
        "progress": sys.stderr.isatty(),
    }
    check_folder_flags(source, [scheduler, include, exclude], [options["report"]])
    if not source.is_dir():
        say_measured(batch.measure_file(source, output, from_beats=from_beats, **options))
        return
    if from_beats:
        raise ValueError("--from-beats holds the beats of one recording. Name that, not a folder.")
    if output is None:
        raise ValueError("Name the folder's table with --output, as in -o measurements.csv.")
    result = batch.measure_folder(
        source, output, scheduler=scheduler, include=include or (), exclude=exclude or (), **options
    )
    say_folder(result, "measured")
    if result.failed:
        raise typer.Exit(1)


@app.command()
def info(
    source: Annotated[Path, Argument(metavar="INPUT", help="A recording or a compressed file.")],
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Show what a file holds, and how its sampling rate was found."""
    from ._info import show_info

    show_info(source, parse_reading(fs, units, leads, decimal, encoding))


@app.command()
def compress(
    source: Annotated[Path, Argument(metavar="INPUT", help="A recording.")],
    output: Annotated[Path, Option("--output", "-o", help="The .skz file to write.")],
    ratio: Annotated[
        float,
        Option(
            "--ratio",
            "--compression-ratio",
            help="The compression ratio; 0.75 stores one value for every four samples.",
        ),
    ] = 0.75,
    bits: Annotated[int, Option(help="The number of bits for each stored value.")] = 9,
    matrix: Annotated[
        str,
        Option(
            help="The sensing matrix: gaussian, bernoulli, sparse_binary; fitted, which learns "
            "from the recording; or pretrained, for a ratio from 0.92 to 0.96 at 360 Hz."
        ),
    ] = "gaussian",
    block_size: Annotated[int, Option(help="The number of samples in a block.")] = 512,
    seed: Annotated[int, Option(help="The random seed of the sensing matrix.")] = 0,
    per_lead: Annotated[
        bool,
        Option(
            "--per-lead",
            help="Give each lead its own matrix, so that the leads are restored jointly.",
        ),
    ] = False,
    check: Annotated[
        bool, Option(help="Restore an excerpt, and print how far its measurements have moved.")
    ] = True,
    fs: Rate = None,
    units: Units = None,
    leads: Leads = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    keep_comments: KeepComments = False,
    force: Force = False,
) -> None:
    """Compress a recording, and estimate the error.

    Compressed sensing replaces each block of samples by fewer sums of them, which is lossy.
    It is meant for wearables, because the encoder needs very little computation. A conventional
    codec makes smaller files of the same quality.
    """
    from .. import CSEncoder, batch

    encoder = CSEncoder(
        compression_ratio=ratio,
        n_bits=bits,
        matrix=matrix,
        block_size=block_size,
        per_lead=per_lead,
        random_state=seed,
    )
    reading = parse_reading(fs, units, leads, decimal, encoding)
    result = batch.compress_file(
        source, output, encoder, keep_comments=keep_comments, check=check, force=force, **reading
    )
    say_compressed(result, keep_comments, check)


@app.command()
def decompress(
    source: Annotated[
        Path,
        Argument(
            metavar="INPUT", help="A file from skecg compress, or a device's own measurements."
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", help="The recording to write.")],
    decoder: Annotated[
        str,
        Option(
            help="The decoder: pnp, neural, bsbl, basispursuit, tv or learnedwavelet. With auto, "
            "it is neural for the pretrained matrix, and pnp for any other."
        ),
    ] = "auto",
    sensing: Annotated[
        Path | None,
        Option(
            "--sensing",
            "--matrix",
            help="The exported sensing matrix, if INPUT holds a device's own measurements.",
        ),
    ] = None,
    fs: Rate = None,
    units: Units = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    jobs: Jobs = -1,
    force: Force = False,
) -> None:
    """Restore a recording from its compressed measurements."""
    from .. import batch

    result = batch.decompress_file(
        source,
        output,
        decoder,
        sensing=sensing,
        fs=fs,
        units=units,
        decimal=decimal,
        encoding=encoding,
        force=force,
        n_jobs=jobs,
        progress=sys.stderr.isatty(),
    )
    say_restored(result)


@app.command()
def bench(
    suites: Annotated[
        list[str] | None,
        Argument(
            metavar="[SUITE]...",
            help="The suites to run, out of white, rates, real, harm, leads, trust, measure, "
            "wiring, diagnostic, speed, papers, cs, downstream, ptb-xl, classifiers, live, tuning, "
            "scale and deepfilter. The default is white, real, harm and speed.",
        ),
    ] = None,
    output: Annotated[Path, Option("--output", "-o", "--json", help="The JSON file to write.")] = (
        _BENCH_RESULTS
    ),
    method: Annotated[
        list[str] | None,
        Option(help="Run only the methods with this text in their name. It may be repeated."),
    ] = None,
    records: Annotated[int | None, Option(min=1, help="Use only this many of the records.")] = None,
    figures: Annotated[Path | None, Option(help="The folder for the suites' plots.")] = None,
    force: Force = False,
) -> None:
    """Benchmark skecg and any installed peers on PhysioNet records."""
    from ..batch._guard import take_over
    from ..benchmark._run import run
    from ..benchmark._suite import Options

    take_over([output], force or output == _BENCH_RESULTS)
    run(
        suites or ["white", "real", "harm", "speed"],
        Options(method or (), records, figures),
        output,
    )
