"""MIT annotation files.

The wfdb package drops comments at sample 0, takes any note for a definition, and refuses to write
what it reads. A word holds a code in its upper 6 bits, and a step in time or a value in the rest.
"""

import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..._base.recording import Annotation
from .._source import FormatError, Request, one_line

_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'  # by code
_LABELS = {code: symbol for code, symbol in enumerate(_SYMBOLS) if symbol != " "}
_COMMENT = 22
_LAST_LABEL = 58
_SKIP = 59
_NUMBER = 60
_SUBTYPE = 61
_CHANNEL = 62
_NOTE = 63
_FREE_CODES = range(42, 50)  # for labels that a file defines
_VALUE_BITS = 10
_LONGEST_STEP = 2**_VALUE_BITS - 1
_LONGEST_SKIP = 2**31 - 1
_LONGEST_NOTE = 255
_BEGIN = "## annotation type definitions"
_END = "## end of definitions"


def _text(raw: bytes, encoding: str | None) -> str:
    """Decode a note; without a given encoding, as `_note` encodes it."""
    try:
        return raw.decode(encoding or "utf-8").rstrip("\0")
    except UnicodeError:
        return raw.decode("latin-1").rstrip("\0")


@dataclass
class _Entry:
    """One annotation as the file stores it."""

    sample: int = 0
    code: int = 0
    subtype: int = 0
    channel: int = 0
    number: int = 0
    note: str = ""


def _signed_byte(value: int) -> int:
    return (value + 128) % 256 - 128


def _entries(raw: bytes, encoding: str | None) -> Iterator[_Entry]:
    """Yield the entries in order; raise struct.error if the file is cut off."""
    position = 0
    sample = 0
    entry = _Entry()
    while word := struct.unpack_from("<H", raw, position)[0]:
        code, value = divmod(word, 2**_VALUE_BITS)
        position += 2
        if code == _SKIP:
            high, low = struct.unpack_from("<hH", raw, position)
            sample += high * 2**16 + low
            position += 4
        elif code == _NOTE:
            entry.note = _text(raw[position : position + value], encoding)
            position += value + value % 2
        elif code == _SUBTYPE:
            entry.subtype = _signed_byte(value)
        elif code == _CHANNEL:
            entry.channel = value % 256
        elif code == _NUMBER:
            entry.number = _signed_byte(value)
        else:
            yield entry
            sample += value
            entry = _Entry(sample, code, channel=entry.channel, number=entry.number)  # carried over
    if any(raw[position:]):
        raise FormatError("one of its annotation files goes on past its end. Move it away.")
    yield entry


def read_annotations(
    path: Path, frame_rate: float, stated_rate: float, request: Request
) -> list[Annotation]:
    """Read one annotator's file; `frame_rate` may be the user's correction of the header's."""
    entries = []
    try:
        for entry in _entries(path.read_bytes(), request.encoding):
            entries.append(entry)
    except struct.error:
        if path.stat().st_size:
            request.warn(f"{path.name} is cut off, so its later annotations are missing.")
    found: list[Annotation] = []
    labels = dict(_LABELS)
    rate = frame_rate
    is_defining = False
    for entry in entries:
        note = entry.note
        is_opening_comment = entry.code == _COMMENT and entry.sample == 0 and not found
        if is_opening_comment and (is_defining or note.startswith("## ")):
            if resolution := re.fullmatch(r"## time resolution: (\d*\.?\d+)", note):
                rate = float(resolution[1]) * frame_rate / stated_rate
            elif is_defining and (definition := re.match(r"(\d+) (\S+)", note)):
                labels[int(definition[1])] = definition[2]
            is_defining = note == _BEGIN or (is_defining and note != _END)
        elif entry.code:
            annotation = Annotation(
                time=entry.sample / rate,
                label=labels.get(entry.code, f"[{entry.code}]"),
                note=note[1:] if note.startswith(" ## ") else note,  # as the writer escapes it
                annotator=path.suffix[1:],
                codes=(entry.subtype, entry.channel, entry.number),
            )
            found.append(annotation)
    return found


def _word(code: int, value: int = 0) -> bytes:
    """Pack a code and a value into two bytes."""
    return struct.pack("<H", code << _VALUE_BITS | value)


def _note(text: str) -> bytes:
    """Encode a note with its length, padded to whole words; nothing if it is empty."""
    # The wfdb package shows notes as Latin-1, so UTF-8 is only for what that lacks.
    encoding = "latin-1" if max(text, default=" ") <= "\xff" else "utf-8"
    raw = text.encode(encoding)
    if len(raw) > _LONGEST_NOTE:
        warnings.warn(
            f"WFDB cuts a note of {len(raw)} bytes to {_LONGEST_NOTE}; EDF and .npz keep all.",
            stacklevel=2,
        )
        raw = raw[:_LONGEST_NOTE].decode(encoding, "ignore").encode(encoding)
    return _word(_NOTE, len(raw)) + raw + b"\0" * (len(raw) % 2) if raw else b""


def rate_comment(fs: float) -> bytes:
    """Return the comment with which a file can be read without a header."""
    return _word(_COMMENT) + _note(f"## time resolution: {fs!r}".removesuffix(".0"))


def write_annotations(
    path: Path, annotations: list[Annotation], fs: float, states_rate: bool = False
) -> None:
    """Write one annotator's file. A label of several letters becomes a comment's text."""
    labels = {annotation.label for annotation in annotations}
    codes = {f"[{code}]": code for code in range(1, _LAST_LABEL + 1)}
    free = [code for code in _FREE_CODES if f"[{code}]" not in labels]
    codes |= {symbol: code for code, symbol in _LABELS.items()}
    undefined = sorted(label for label in labels - set(codes) if re.fullmatch(r"[!-~]", label))
    own = dict(zip(undefined, free, strict=False))
    pieces = [rate_comment(fs)] if states_rate else []
    if own:
        definitions = [_BEGIN, *(f"{code} {label} {label}" for label, code in own.items()), _END]
        pieces += [_word(_COMMENT) + _note(line) for line in definitions]
    codes |= own
    sample = 0
    last_channel = 0
    last_number = 0
    for annotation in sorted(annotations, key=lambda annotation: annotation.time):
        label = annotation.label
        subtype, channel, number = annotation.codes
        if not (-128 <= min(subtype, number) <= max(subtype, number) < 128 and 0 <= channel < 256):
            raise FormatError(f"The codes {subtype, channel, number} do not fit WFDB's bytes.")
        step = max(0, round(annotation.time * fs)) - sample
        sample += step
        while step > _LONGEST_STEP:
            skipped = min(step, _LONGEST_SKIP)
            pieces.append(_word(_SKIP) + struct.pack("<hH", *divmod(skipped, 2**16)))
            step -= skipped
        pieces.append(_word(codes.get(label, _COMMENT), step))
        for field, value, before in (
            (_SUBTYPE, subtype, 0),
            (_CHANNEL, channel, last_channel),
            (_NUMBER, number, last_number),
        ):
            if value != before:
                pieces.append(_word(field, int(value) % 256))
        last_channel = channel
        last_number = number
        text = one_line(annotation.note if label in codes else f"{label} {annotation.note}")
        if text.startswith("## "):  # not to pass for a definition
            text = f" {text}"
        pieces.append(_note(text))
    path.write_bytes(b"".join(pieces) + _word(0))
