"""What the commands say about their results."""

import math
import sys
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from ..batch import Distortion, FileResult, FolderResult

_MOST_FAILURES = 20  # the summary has them all
_MOST_STRETCHES = 20
_MEASURES = {
    "beats": "Wrong beats",
    "rr_interval": "RR interval",
    "pr_interval": "PR interval",
    "qrs_duration": "QRS duration",
    "qt_interval": "QT interval",
    "st_level": "ST level",
    "p_amplitude": "P amplitude",
    "qrs_amplitude": "QRS amplitude",
    "t_amplitude": "T amplitude",
}


def visible(thing: object) -> str:
    """Spell out control codes, with which a file's name could take over the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(thing))


def _say(line: str, file: TextIO | None = None) -> None:
    """Print a line that may hold the names of files and leads."""
    print(visible(line), file=file)


def say_left_out(result: "FileResult") -> None:
    """Name the channels that were not read."""
    if result.header.left_out:
        _say(f"Left out: {', '.join(result.header.left_out)}. Choose channels with --leads.")


def _say_if_annotations_are_lost(result: "FileResult") -> None:
    from ..batch._file import ANNOTATED_FORMATS  # late, so that --help is quick

    if result.header.annotations and result.files[0].suffix.lower() not in ANNOTATED_FORMATS:
        _say("This format holds no annotations. To keep them, write a .hea, .edf or .npz file.")


def _say_if_comments_are_left(result: "FileResult", kept_comments: bool) -> None:
    from ..batch._privacy import without_free_text  # late, so that --help is quick

    header = result.header
    has_text = header.comments or without_free_text(header).annotations != header.annotations
    if has_text and not kept_comments:
        _say("Comments and the free text of annotations are copied only with --keep-comments.")


def _say_if_fibrillating(result: "FileResult") -> None:
    if seconds := result.findings.get("vf_seconds"):
        _say(f"The model found {seconds:.0f} s of ventricular fibrillation or flutter.")


def say_cleaned(result: "FileResult", kept_comments: bool) -> None:
    """Print each lead's quality, and the files."""
    header = result.header
    _say_if_fibrillating(result)
    say_left_out(result)
    heading = "Quality of the input:" if result.quality else "Add --quality to rate the input."
    _say(f"Cleaned {result.seconds:.1f} s at {header.fs:g} Hz. {heading}")
    for lead, quality in zip(header.leads, result.quality or (), strict=False):
        _say(
            "  {lead}: SNR {snr_db:.1f} dB, flat {flat:.1%}, clipped {clipped:.1%}, "
            "missing {missing:.1%}, no ECG {no_ecg:.1%}, usable {usable:.1%}".format(
                lead=lead, **quality
            )
        )
    if result.warning:
        _say(f"Warning: much of this recording {result.warning}.", file=sys.stderr)
    _say_if_annotations_are_lost(result)
    _say_if_comments_are_left(result, kept_comments)
    _say(f"Wrote {', '.join(map(str, result.files))}")


def say_measured(result: "FileResult") -> None:
    """Print the summary under the names of the table's columns, and any files."""
    _say_if_fibrillating(result)
    say_left_out(result)
    width = max(map(len, result.findings))
    for name, value in result.findings.items():
        digits = 0 if name.startswith("n_") else 3 if name.endswith("_share") else 1
        _say(f"{name:{width}}  {'not measured' if math.isnan(value) else f'{value:.{digits}f}'}")
    _say("These are a model's findings, and no diagnosis.")
    if result.warning:
        _say(f"Warning: much of this recording {result.warning}.", file=sys.stderr)
    if result.files:
        _say(f"Wrote {', '.join(map(str, result.files))}")


def say_folder(result: "FolderResult", verb: str) -> None:
    """Print the failures and the counts; `verb` says what was done to the records."""
    if result.fibrillating:
        names = ", ".join(result.fibrillating)
        _say(f"The model found ventricular fibrillation or flutter in: {names}")
    for record, cause in list(result.failed.items())[:_MOST_FAILURES]:
        _say(f"Failed: {record}: {cause}", file=sys.stderr)
    if result.skipped:
        names = ", ".join(list(result.skipped)[:_MOST_FAILURES])
        _say(f"Skipped {len(result.skipped)} of the files, as the table explains: {names}")
    if result.others:
        _say(f"The table also keeps the rows of earlier runs: {len(result.others)} other records.")
    if result.gone:
        _say(f"The inputs of these are gone: {', '.join(result.gone[:_MOST_FAILURES])}")
    if result.doubtful:
        names = ", ".join(list(result.doubtful)[:_MOST_FAILURES])
        _say(
            f"Warning: {len(result.doubtful)} with leads that are largely unusable: {names}",
            file=sys.stderr,
        )
    _say(
        f"{len(result.done)} {verb}, {len(result.done_before)} done before, "
        f"{len(result.failed)} failed. See {result.report or result.summary}"
    )


def _start(stretch: tuple[str, float, float]) -> float:
    _, start, _ = stretch
    return start


def _duration(stretch: tuple[str, float, float]) -> float:
    _, start, end = stretch
    return end - start


def say_restored(result: "FileResult") -> None:
    """Name the file, what it could not hold, and the longest stretches that may be wrong."""
    if result.doubted:
        share = sum(map(_duration, result.doubted))
        share /= result.seconds * len(result.header.leads)
        _say(f"The decoder doubts {share:.1%} of the signal, where beats may be wrong or missing:")
        longest = sorted(result.doubted, key=_duration, reverse=True)[:_MOST_STRETCHES]
        for lead, start, end in sorted(longest, key=_start):
            _say(f"  {lead}: {start:.1f} to {end:.1f} s")
        if n_others := len(result.doubted) - len(longest):
            _say(f"  and {n_others} shorter ones, which skecg.batch.decompress_file returns.")
    _say_if_annotations_are_lost(result)
    _say(f"Wrote {result.files[0]}")


def _say_distortion(distortion: "Distortion") -> None:
    """Print the PRD, and how far each measurement has moved beside its tolerance."""
    _say(
        f"The excerpt from {distortion.start:.0f} to {distortion.end:.0f} s is restored with a PRD "
        f"of {distortion.prd:.1f}%. Its measurements change as follows:"
    )
    for name, row in distortion.table.iterrows():
        verdict = "beyond" if row["error"] > 1 else "within"
        unit = row["unit"]
        text = (
            f"{row['change']:5.1f} {unit}, {verdict} the tolerance of {row['tolerance']:.0f} {unit}"
        )
        if math.isnan(row["change"]):
            text = "not measured in the original"
        elif math.isinf(row["change"]):
            text = "measured in only one of the two"
        _say(f"  {_MEASURES[name]:15}{text}")
    if (distortion.table["error"] > 1).any():
        _say("To keep the measurements within their tolerances, try a lower --ratio.")


def say_compressed(result: "FileResult", kept_comments: bool, was_checked: bool) -> None:
    """Say what the file costs, in bits and in accuracy."""
    header = result.header
    output = result.files[0]
    say_left_out(result)
    _say_if_comments_are_left(result, kept_comments)
    size = output.stat().st_size
    n_samples = result.seconds * header.fs * len(header.leads)
    _say(f"Wrote {output}: {size} bytes, {8 * size / n_samples:.2f} bits per sample in all.")
    if result.distortion:
        _say_distortion(result.distortion)
    elif was_checked:
        _say("The error could not be estimated, because no excerpt holds a usable ECG.")
    _say("Compressed sensing is lossy. Keep the original if you may need its exact samples.")
