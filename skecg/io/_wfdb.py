"""Reading WFDB records through the wfdb package."""

import math
import re
import shutil
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from .._base.recording import MAX_LEADS, Annotation, Recording
from .._dsp.resampling import resample_span
from .._typing import Array
from ._channels import select_channels
from ._source import MAX_SAMPLES, FormatError, Request, Source, check_size, settle_rate
from ._text import encoding_of

_MAX_HEADER_BYTES = 2**22
_MAX_SAMPLES_PER_FRAME = 4096
_BYTES_PER_SAMPLE = {
    "8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4,
    "212": 1.5, "310": 4 / 3, "311": 4 / 3,
}  # fmt: skip
_COMPRESSED = ("508", "516", "524")
ANNOTATORS = ("skecg",
    "atr", "qrs", "qrsc", "ari", "ecg", "apn", "st", "man", "wqrs", "gqrs", "xqrs",
    "pu", "pu0", "pu1", "q1c", "q2c", "qt1", "qt2",
)  # fmt: skip

# wfdb skips what it cannot parse, and would then read with a default rate or gain.
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(rf"\S+ \d+( {_NUMBER}(/{_NUMBER}(\({_NUMBER}\))?)?( \d+( .*)?)?)?")
_SIGNAL_LINE = re.compile(
    rf"\S+ \d+(x\d+)?(:\d+)?(\+\d+)?( {_NUMBER}(\(-?\d+\))?(/\S*)?( -?\d+( .*)?)?)?"
)


def _header_lines(path: Path) -> tuple[list[str], list[str]]:
    """Return a header's lines and its comments."""
    check_size("bytes of header", path.stat().st_size, _MAX_HEADER_BYTES)
    raw = path.read_bytes()
    text = raw.decode(encoding_of(raw), "replace").lstrip("\ufeff")
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    comments = [line.lstrip("# ") for line in lines if line.startswith("#")]
    lines = [line for line in lines if not line.startswith("#")]
    if not lines or not _RECORD_LINE.fullmatch(lines[0]):
        raise FormatError("its first line is not a WFDB record line. Check that it is a header.")
    return lines, comments


def _repaired_record_line(line: str) -> str:
    """Put the start in WFDB's order and notation, wherever the header has it."""
    fields = line.split()
    start = " ".join(fields[4:])
    clock = re.search(r"\d+:\d+(:\d+)?(\.\d+)?", start)
    iso = re.search(r"(\d{4})-(\d+)-(\d+)", start)
    usual = re.search(r"[1-9]\d?/\d+/\d{4}|0[1-9]/\d+/\d{4}", start)
    date = "/".join(iso.groups()[::-1]) if iso else usual[0] if usual else ""
    return " ".join([*fields[:4], *([clock[0], date] if clock else [])]).strip()


def _mirror(path: Path, folder: Path, is_segment: bool = False) -> list[Path]:
    """Copy a header into `folder` in a form that wfdb reads, and link the files it names."""
    lines, _ = _header_lines(path)
    name, n_signals = lines[0].split()[:2]
    check_size("signals", int(n_signals), MAX_LEADS)
    segments = name.partition("/")[2]
    if len(lines) - 1 != int(segments or n_signals) or (segments and is_segment):
        raise FormatError(
            f"{path.name} announces {segments or n_signals} lines and has {len(lines) - 1}. "
            "It is cut off or damaged; get it again."
        )
    files = []
    for line in lines[1:]:
        if not re.fullmatch(r"\S+ \d+" if segments else _SIGNAL_LINE, line):
            raise FormatError(f"the line {line[:80]!r} is not valid in a WFDB header. Repair it.")
    for member in dict.fromkeys(line.split()[0] for line in lines[1:]):
        if member == "~":
            continue
        if not re.fullmatch(r"[-\w]+(\.\w+)?", member):
            raise FormatError(f"it names the file {member!r}. Use a plain name beside the header.")
        file = path.with_name(f"{member}.hea" if segments else member)
        if not file.is_file():
            raise FormatError(f"its file {file.name} is missing. Put it beside the header.")
        files.append(file)
        if segments:
            files += _mirror(file, folder, is_segment=True)
        elif not (folder / member).exists():
            try:
                (folder / member).symlink_to(file.resolve())
            except OSError:  # Windows allows links only to some users
                shutil.copyfile(file, folder / member)
    lines[0] = _repaired_record_line(lines[0])
    # wfdb drops what is not ASCII, which would turn µV into V.
    text = re.sub("[µμ]", "u", "\n".join(lines)) + "\n"
    copy = folder / (path.name if is_segment else "record.hea")
    copy.write_text(text, encoding="ascii", errors="ignore")
    if not segments:
        n_frames = _count_frames(wfdb.rdheader(str(copy.with_suffix(""))), folder)
        fields = lines[0].split()
        record_line = " ".join([*[*fields, "250"][:3], str(n_frames), *fields[4:]])
        copy.write_text(record_line + text[text.index("\n") :], encoding="ascii", errors="ignore")
    return files


def _count_frames(header: Any, folder: Path) -> int:
    """Check the stated length against the files' sizes, or find it from them."""
    n_frames = header.sig_len
    for name in set(header.file_name) - {"~"}:
        members = [i for i, other in enumerate(header.file_name) if other == name]
        fmt, offset = header.fmt[members[0]], header.byte_offset[members[0]] or 0
        per_frame = sum(header.samps_per_frame[i] for i in members)
        check_size("samples in a frame", per_frame, _MAX_SAMPLES_PER_FRAME)
        if fmt in _COMPRESSED:
            continue
        if fmt not in _BYTES_PER_SAMPLE:
            raise FormatError(f"format {fmt} is none of WFDB's. Repair the header.")
        size = (folder / name).stat().st_size - offset
        held = math.floor(size / (per_frame * _BYTES_PER_SAMPLE[fmt]) + 1e-6)
        n_frames = n_frames or held
        if held < n_frames:
            raise FormatError(
                f"the header claims {n_frames} frames and {name} holds {max(held, 0)}. "
                "The file is cut off; get it again, or correct the length in the header."
            )
    return int(n_frames or 0)


def _annotations(path: Path, frame_rate: float, annotators: list[str]) -> list[Annotation]:
    found = []
    for annotator in annotators:
        try:
            labels = wfdb.rdann(str(path.resolve().parent / path.stem), annotator)
        except (ValueError, IndexError, KeyError) as error:
            raise FormatError(
                f"its annotation file {path.stem}.{annotator} is damaged. Move it away."
            ) from error
        rate = labels.fs or frame_rate
        codes = zip(labels.subtype.tolist(), labels.chan.tolist(), labels.num.tolist(), strict=True)
        found += [
            Annotation(sample / rate, str(symbol), note.rstrip("\0"), 0.0, annotator, code)
            for sample, symbol, note, code in zip(
                labels.sample.tolist(), labels.symbol, labels.aux_note, codes, strict=True
            )
        ]
    return found


def open_wfdb(path: Path, request: Request) -> Source:
    """Open a record; leads at lower rates are resampled to the highest."""
    folder = Path(request.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="skecg-")))
    files = _mirror(path, folder)
    lines, comments = _header_lines(path)
    stem = str(folder / "record")
    header = layout = wfdb.rdheader(stem, rd_segments=True)
    if isinstance(header, wfdb.MultiRecord):
        layout = next(segment for segment in header.segments if segment is not None)
        names = [name or "" for name in layout.sig_name]
    else:
        names = [" ".join(line.split()[8:]) for line in lines[1:]]
    history = [comment for comment in comments if comment.startswith("skecg ")]
    chosen = select_channels(names, [unit or "mV" for unit in layout.units], request, bool(history))
    per_frame = [layout.samps_per_frame[i] or 1 for i in chosen.indices]
    fastest, n_frames = max(per_frame), header.sig_len or 0
    check_size("samples", n_frames * fastest, MAX_SAMPLES)
    stated = header.fs * fastest if len(lines[0].split()) > 2 else None
    fs, origin = settle_rate(stated, "the header" if stated else "it states no rate", request)

    def read(start: int, stop: int) -> Array:
        margin = 0 if min(per_frame) == fastest else 24  # frames that the resampler looks ahead
        first = 0 if "8" in layout.fmt else max(0, start // fastest - margin)  # 8 holds differences
        last = min(n_frames, -(-stop // fastest) + margin)
        record = wfdb.rdrecord(stem, first, last, chosen.indices, smooth_frames=False)
        rows = []
        for values, count in zip(record.e_p_signal, per_frame, strict=True):

            def held(span: slice, values: Array = values, skipped: int = first * count) -> Array:
                return values[span.start - skipped : span.stop - skipped]

            rate = fs * count / fastest if count < fastest else fs
            rows.append(resample_span(held, n_frames * count, rate, fs, start, stop))
        return np.asarray(np.array(rows) * chosen.factors)

    start_time = header.base_time
    if header.base_date and start_time is not None:
        start_time = datetime.combine(header.base_date, start_time)
    annotators = [name for name in ANNOTATORS if path.with_suffix(f".{name}").is_file()]
    annotators = [name for name in annotators if path.with_suffix(f".{name}") not in files]
    description = Recording(
        np.empty((len(chosen.leads), 0)),
        fs,
        chosen.leads,
        chosen.units,
        start_time=start_time,
        annotations=_annotations(path, fs / fastest, annotators),
        history=history,
        left_out=chosen.left_out,
        fs_source=origin,
    )
    files += [path.with_suffix(f".{name}") for name in annotators]
    return Source(description, n_frames * fastest, read, tuple(files))
