"""SCP-ECG files that number their samples from 0, where the standard and ecgdatakit start at 1."""

import struct
import tempfile
from binascii import crc_hqx
from pathlib import Path

from ._source import FormatError, Request

_RECORD_HEADER = 6  # bytes: a checksum and the length
_SECTION_HEADER = 16
_POINTER = struct.Struct("<HII")  # a section's number, its length, and its first byte from 1
_LEAD = struct.Struct("<IIB")  # its first sample, its last, and its code
_HUFFMAN_TABLES = 2  # the numbers of sections
_LEAD_DEFINITIONS = 3
_RHYTHM = 6
_RHYTHM_HEADER = 6  # bytes before the size of each lead's data
_SUBTRACTS_BEAT = 0x01  # a flag of the lead definitions


def _sections(record: bytes) -> dict[int, slice]:
    """Return where each section lies, with its header."""
    (length,) = struct.unpack_from("<I", record, _RECORD_HEADER + 4)
    pointers = record[_RECORD_HEADER + _SECTION_HEADER : _RECORD_HEADER + length]
    return {
        number: slice(first - 1, first - 1 + size)
        for number, size, first in _POINTER.iter_unpack(pointers)
        if size
    }


def _includes_last(record: bytes, sections: dict[int, slice], first: int, last: int) -> bool:
    """Tell whether the first lead's `last` is its last sample, or the one after it."""
    if _HUFFMAN_TABLES in sections:  # the size then says nothing, but carts record round numbers
        return (last - first) % 2 == 1
    at = sections[_RHYTHM].start + _SECTION_HEADER + _RHYTHM_HEADER
    (n_bytes,) = struct.unpack_from("<H", record, at)
    return bool(n_bytes // 2 > last - first)


def _update_checksum(changed: bytearray, original: bytes, span: slice) -> None:
    """Correct the checksum that begins a span for the change alone, so a wrong one stays wrong."""
    (checksum,) = struct.unpack_from("<H", original, span.start)
    checksum ^= crc_hqx(original[span][2:], 0xFFFF) ^ crc_hqx(changed[span][2:], 0xFFFF)
    struct.pack_into("<H", changed, span.start, checksum)


def numbered_from_one(path: Path, request: Request) -> Path:
    """Return the file if its samples are numbered from 1, and else a temporary copy that is."""
    record = path.read_bytes()
    sections = _sections(record)
    if not {_LEAD_DEFINITIONS, _RHYTHM} <= set(sections):  # ecgdatakit will say why
        return path
    definitions = sections[_LEAD_DEFINITIONS]
    at = definitions.start + _SECTION_HEADER
    n_leads, flags = record[at : at + 2]
    offsets = [at + 2 + _LEAD.size * number for number in range(n_leads)]
    leads = [_LEAD.unpack_from(record, offset) for offset in offsets]
    if all(first > 0 for first, _, _ in leads):
        return path
    if flags & _SUBTRACTS_BEAT:
        raise FormatError(
            "it numbers its samples from 0, against the standard, so the beat that was subtracted "
            "to compress it cannot be put back in its place. Export it uncompressed, or as EDF."
        )
    includes_last = _includes_last(record, sections, *leads[0][:2])
    changed = bytearray(record)
    for offset, (first, last, code) in zip(offsets, leads, strict=True):
        _LEAD.pack_into(changed, offset, first + 1, last + includes_last, code)
    (length,) = struct.unpack_from("<I", record, 2)
    _update_checksum(changed, record, definitions)
    _update_checksum(changed, record, slice(0, length))
    folder = request.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="skecg-"))
    copy = Path(folder, path.name)
    copy.write_bytes(changed)
    return copy
