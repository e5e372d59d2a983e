"""``skecg clean``: from flags to a job, or to a folder of them."""

import json
from pathlib import Path
from typing import Any

from ..batch._job import Job, Settings, clean_file
from ..io._formats import FORMATS
from ._console import say_left_out

BESIDE_OUTPUT = Path("auto")


def parse_parameters(pairs: list[str]) -> dict[str, Any]:
    """Turn ``name=value`` into numbers, booleans and None where the value is one."""
    parameters = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise ValueError(f"--param takes name=value, such as alpha=1.5; got {pair!r}.")
        try:
            value = json.loads({"none": "null"}.get(text.lower(), text.lower()))
        except ValueError:
            value = float(text) if text.replace(".", "", 1).isdigit() else text
        parameters[name.strip().replace("-", "_")] = value
    return parameters


def run_clean(
    source: Path,
    output: Path,
    settings: Settings,
    *,
    file_format: str | None,
    plot: Path | None,
    report: Path | None,
    force: bool,
    n_jobs: int,
    scheduler: str | None,
) -> int:
    """Return how many recordings failed."""
    suffix = file_format and "." + file_format.lower().lstrip(".").replace("wfdb", "hea")
    if suffix and suffix not in FORMATS:
        raise ValueError(
            f"--format must be wfdb or one of {', '.join(FORMATS)}; got {file_format!r}."
        )
    if n_jobs == 0:
        raise ValueError("--jobs must be a number of cores, or -1 for all; got 0.")
    if source.is_dir():
        from ..batch._folder import clean_folder

        if {plot, report} - {None, BESIDE_OUTPUT}:
            raise ValueError(
                "For a folder, give --plot and --report no name: each record gets its own."
            )
        return clean_folder(
            source,
            output,
            settings,
            suffix=suffix,
            plot=plot is not None,
            report=report is not None,
            force=force,
            n_jobs=n_jobs,
            scheduler=scheduler,
        )
    if scheduler:
        raise ValueError(
            "--scheduler spreads the files of a folder. Leave it out for one recording."
        )
    if output.is_dir():
        own = source.suffix.lower() if source.suffix.lower() in FORMATS else ".hea"
        output = (output / source.name).with_suffix(suffix or own)
    if suffix not in (None, output.suffix.lower()):
        raise ValueError(
            f"--format {file_format} contradicts the name {output.name}. Leave it out."
        )
    job = Job(
        source,
        output,
        output.with_suffix(".png") if plot == BESIDE_OUTPUT else plot,
        output.with_suffix(".html") if report == BESIDE_OUTPUT else report,
    )
    outcome = clean_file(job, settings, force, n_jobs, show=True)
    say_left_out(outcome.header)
    print(f"Cleaned {outcome.seconds:.1f} s at {outcome.header.fs:g} Hz. Quality of the input:")
    for lead, (snr, flat, clipped, missing, no_ecg) in zip(
        outcome.header.leads, outcome.quality, strict=True
    ):
        print(
            f"  {lead}: SNR {snr:.1f} dB, flat {flat:.1%}, clipped {clipped:.1%}, "
            f"missing {missing:.1%}, no ECG {no_ecg:.1%}"
        )
    if outcome.header.annotations and output.suffix.lower() not in (".hea", ".edf", ".npz"):
        print("This format holds no annotations; .hea, .edf and .npz do.")
    print(f"Wrote {', '.join(map(str, job.outputs))}")
    return 0
