"""The ``.skz`` file of compressed measurements.

Version 2 allows a matrix for each lead, version 3 adds the notes, and version 4 the fitted and the
pretrained matrix. A file gets the lowest version that can hold it. All numbers are little-endian.
In order, a file has:

- The 8 bytes ``89 53 4B 45 43 47 0D 0A``, the version in 2 bytes, and the header's length in 4.
- The header, as JSON: ``fs``, ``leads``, ``units``, ``start_time``, ``n_times``,
  ``blocks_per_frame``, ``encoder`` (the parameters of `CSEncoder`), ``fingerprint``,
  ``skecg_version``, any ``notes`` (``bytes``, ``packed_bytes``), and a fitted matrix's
  ``spectrum``.
- Any notes, as ``packed_bytes`` of JSON that zlib has compressed.
- The frames, of which the last may have fewer blocks.
- The SHA-256 of everything before it.

The notes hold ``comments``, ``history`` and ``annotations``. The last has a list for each field of
``Annotation`` except ``time``. An annotation's time is the running sum of ``interval``, divided by
``fs``, plus its ``remainder``.

For each lead, a frame holds three float64 numbers (``offset``, ``low`` and ``step``), then one bit
for each block, which is set if the block is lost, and then a code of ``n_bits`` for each
measurement, block after block. Both runs of bits start with the most significant bit, and are
padded to whole bytes. A block's measurements are ``low + step * code = matrix @ (block - offset)``.

The matrix is not stored. It is derived from the seed with a standard hash, so that it is the same
in any language and NumPy version. Take ``4*M*N`` bytes of the SHAKE-256 of the text ``skecg-1 KIND
M N SEED``, and read them row by row as an M by N table of 32-bit words ``w``. With ``per_lead``,
the text of each lead but the first ends in a space and the lead's number, counted from 0. The
matrix of each ``KIND`` is then:

- ``bernoulli``: +1 where the top bit is set, and -1 elsewhere.
- ``sparse_binary``: ones at the ``n_ones`` smallest words of each column. Of equal words, the upper
  wins.
- ``gaussian``: the normal quantiles of ``(w + 0.5) / 2**32``, with the rows made orthonormal, in
  order, by the Gram-Schmidt process.
- ``fitted``: each row's normal quantiles, times a gain, are the coefficients of an orthonormal
  type-II cosine transform. An entry is +1 where its inverse is positive, and -1 elsewhere. Cosine k
  has the frequency ``(k + 0.5) / N``, and value b of the 16 in ``spectrum`` has ``2**((b - 15.5) /
  2)``; both count from 0. The values are interpolated linearly in the logarithm of the frequency,
  held beyond the ends, and capped at the ``1 - 0.4*M/N`` quantile of the results. A value v gives
  the gain ``10**(0.06*v)``.

The pretrained matrix has no seed. The header names its model, ``decoder-v1``, and
``CSEncoder.export_matrix`` writes its entries.

The ``fingerprint`` is the sum over k of the matrix's k-th entry times cos k, where k counts from 0,
lead by lead and row by row. A reader refuses a file whose matrix it cannot reproduce.
"""

import hashlib
import json
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .. import __version__
from .._base.parameters import COUNT, Choice, Integer, check_parameters, check_values
from .._base.recording import MAX_LEADS, Annotation, Recording
from .._engine.stream import Stream
from .._files import staged
from .._models.registry import DECODERS, pinned_name
from .._typing import Array
from ..compress._encoder import CSEncoder, matrix_of
from ..io._source import MAX_SAMPLES, FormatError, Source, check_size, parse_start_time
from ..solvers.sensing.operator import KINDS, quantizer
from ..solvers.sensing.shaping import LOWEST_DB, N_BANDS

_MAGIC = b"\x89SKECG\r\n"
# The format's versions. A file gets the oldest that can hold it.
_SHARED = 1
_PER_LEAD = 2
_WITH_NOTES = 3
_LEARNT = 4
_PREAMBLE = struct.Struct("<8sHI")
_SCALES = struct.Struct("<3d")
_DIGEST_BYTES = 32
_MAX_HEADER_BYTES = 2**20
_MAX_NOTES_BYTES = 2**26  # unpacked: about two million beats
_BLOCKS_PER_FRAME = 64
# A matrix of any block size is within these limits at the default ratio or bits.
_FREE_ENTRIES = 2**22
_ENTRIES_PER_BYTE = 2**12


def _fingerprint(matrix: Array) -> float:
    """Return a number by which a reader checks that the seed gave it the same matrix."""
    return float(np.sum(matrix.ravel() * np.cos(np.arange(matrix.size))))


def _check_matrix(encoder: CSEncoder, n_leads: int, n_bytes: int) -> None:
    """Refuse a tiny file whose matrix would take gigabytes to make."""
    check_parameters(encoder)
    n_entries = round(encoder.block_size**2 * (1 - encoder.compression_ratio))
    n_entries *= n_leads if encoder.per_lead else 1
    if n_entries > (limit := _FREE_ENTRIES + _ENTRIES_PER_BYTE * n_bytes):
        raise FormatError(
            f"a matrix of {n_entries} entries is past the {limit} that a file of {n_bytes} bytes "
            "may ask for. Compress with a smaller block size."
        )


def _of_lead(matrix: Array, lead: int) -> Array:
    """Return a lead's own matrix, or the one that all leads share."""
    return matrix if matrix.ndim == 2 else matrix[lead]


def _pack(measurements: Array, matrix: Array, n_bits: int) -> bytes:
    """Encode one lead of one frame."""
    values = measurements.reshape(-1, len(matrix))
    # An offset would pass through the rows' unequal sums and use up the levels.
    sums = matrix.sum(axis=1)
    levels = values[~np.isnan(values[:, 0])] @ sums / (sums @ sums or 1.0)
    offset = float(levels.mean()) if levels.size else 0.0
    values = values - offset * sums
    low, step = quantizer(values, n_bits)
    codes = np.round(np.nan_to_num((values - low) / step)).astype(np.uint32).reshape(-1, 1)
    bits = (codes >> np.arange(n_bits - 1, -1, -1)) & 1  # the highest first
    lost = np.isnan(values[:, 0])
    return (
        _SCALES.pack(offset, low, step) + np.packbits(lost).tobytes() + np.packbits(bits).tobytes()
    )


def _notes_of(header: Recording) -> bytes:
    """Return the annotations, comments and history as JSON, or nothing if there are none."""
    if not (header.annotations or header.comments or header.history):
        return b""
    columns = {
        name: [getattr(annotation, name) for annotation in header.annotations]
        for name in Annotation._fields
    }
    times = np.array(columns.pop("time"), dtype=float)
    if not np.isfinite(times).all():
        raise ValueError("An annotation's time is not a finite number. Correct or remove it.")
    # Whole intervals pack far better than times, and the remainders keep every time exact.
    samples = np.round(times * header.fs)
    columns["interval"] = np.diff(samples, prepend=0).astype(int).tolist()
    columns["remainder"] = (times - samples / header.fs).tolist()
    notes = {"annotations": columns, "comments": header.comments, "history": header.history}
    text = json.dumps(notes, separators=(",", ":"), default=lambda number: number.item()).encode()
    if len(text) > _MAX_NOTES_BYTES:
        raise ValueError(
            f"The {len(times)} annotations take {len(text)} bytes, and a .skz file holds "
            f"{_MAX_NOTES_BYTES}. Split the recording."
        )
    return text


def _read_notes(file: BinaryIO, stored: dict[str, Any]) -> dict[str, Any]:
    """Return the annotations, comments and history, as arguments of `Recording`."""
    if "notes" not in stored:
        return {}
    n_bytes = stored["notes"]["bytes"]
    n_packed = stored["notes"]["packed_bytes"]
    check_size("bytes of annotations", n_bytes, _MAX_NOTES_BYTES)
    check_size("packed bytes of annotations", n_packed, _MAX_NOTES_BYTES)
    notes = json.loads(zlib.decompressobj().decompress(file.read(n_packed), n_bytes))
    columns = notes["annotations"]
    times = np.cumsum(columns["interval"]) / stored["fs"] + columns["remainder"]
    columns["time"] = times.tolist()
    columns["codes"] = map(tuple, columns["codes"])
    rows = zip(*(columns[name] for name in Annotation._fields), strict=True)
    return {
        "annotations": [Annotation(*row) for row in rows],
        "comments": notes["comments"],
        "history": notes["history"],
    }


def _encoder_entries(encoder: CSEncoder) -> dict[str, Any]:
    """Return what the header says of an encoder, without what an older version lacks."""
    parameters = encoder.get_params()
    del parameters["fs"]  # which is the recording's
    if not encoder.per_lead:
        del parameters["per_lead"]
    parameters["matrix"] = pinned_name(encoder.matrix, DECODERS) or encoder.matrix
    learnt = {"spectrum": encoder.spectrum_.tolist()} if encoder.matrix == "fitted" else {}
    return {"encoder": parameters, **learnt}


def _stored_encoder(stored: dict[str, Any]) -> CSEncoder:
    """Return the encoder that a header describes."""
    encoder = CSEncoder(**stored["encoder"], fs=stored["fs"])
    if encoder.matrix == "fitted":
        check_values("its header", bands=(len(stored["spectrum"]), Choice(N_BANDS)))
        for decibels in stored["spectrum"]:
            check_values("its header", spectrum=(decibels, Integer(at_least=LOWEST_DB, at_most=0)))
        encoder.spectrum_ = np.array(stored["spectrum"])
    return encoder


def write_compressed(path: Path, source: Source, encoder: CSEncoder, measurements: Stream) -> None:
    """Store a recording's exact measurements, rounded; the encoder needs an integer seed."""
    header = source.header
    matrix = matrix_of(encoder, len(header.leads))
    assert encoder.n_bits is not None
    description = {
        "skecg_version": __version__,
        "fs": header.fs,
        "leads": header.leads,
        "units": header.units,
        "start_time": None if header.start_time is None else header.start_time.isoformat(),
        "n_times": source.n_times,
        "blocks_per_frame": _BLOCKS_PER_FRAME,
        **_encoder_entries(encoder),
        "fingerprint": _fingerprint(matrix),
    }
    version = _PER_LEAD if encoder.per_lead else _SHARED
    packed_notes = b""
    if notes := _notes_of(header):
        version = _WITH_NOTES
        packed_notes = zlib.compress(notes)
        description["notes"] = {"bytes": len(notes), "packed_bytes": len(packed_notes)}
    if encoder.matrix not in KINDS:
        version = _LEARNT
    text = json.dumps(description, separators=(",", ":")).encode()
    digest = hashlib.sha256()
    length = _BLOCKS_PER_FRAME * matrix.shape[-2]
    with staged(path) as temporary, temporary.open("wb") as file:

        def put(piece: bytes) -> None:
            """Write bytes, and add them to the checksum."""
            digest.update(piece)
            file.write(piece)

        put(_PREAMBLE.pack(_MAGIC, version, len(text)) + text + packed_notes)
        for start in range(0, measurements.n_times, length):
            for lead, values in enumerate(measurements.read_all(start, start + length)):
                put(_pack(values, _of_lead(matrix, lead), encoder.n_bits))
        file.write(digest.digest())
        _check_matrix(encoder, len(header.leads), file.tell())


def _verify(file: BinaryIO, size: int) -> dict[str, Any]:
    """Check the version and the checksum, return the header, and leave the file after it."""
    preamble = file.read(_PREAMBLE.size)
    if len(preamble) < _PREAMBLE.size or not preamble.startswith(_MAGIC):
        raise FormatError(
            "it is not a skecg file. Pass one that skecg compress wrote, or a device's "
            "numbers with --sensing."
        )
    _, version, n_bytes = _PREAMBLE.unpack(preamble)
    if not _SHARED <= version <= _LEARNT:
        raise FormatError(
            f"it has format version {version}, and this skecg reads 1 to 4. Upgrade skecg."
        )
    digest = hashlib.sha256(preamble)
    left = size - _PREAMBLE.size - _DIGEST_BYTES
    while left > 0 and (piece := file.read(min(left, 2**20))):
        digest.update(piece)
        left -= len(piece)
    if file.read() != digest.digest():
        raise FormatError("its checksum is wrong, so it is cut off or damaged. Get it again.")
    check_size("bytes of header", n_bytes, _MAX_HEADER_BYTES)
    file.seek(_PREAMBLE.size)
    return dict(json.loads(file.read(n_bytes)))


class _Frame(NamedTuple):
    """Measurements that share one quantiser, and its step."""

    values: Array
    step: float


class CompressedFile:
    """An open ``.skz`` file, from which any run of blocks can be taken."""

    def __init__(self, file: BinaryIO) -> None:
        size = file.seek(0, 2)
        file.seek(0)
        stored = _verify(file, size)
        notes = _read_notes(file, stored)
        self._file = file
        self._origin = file.tell()
        self.n_times = stored["n_times"]
        self._per_frame = stored["blocks_per_frame"]
        self.encoder = _stored_encoder(stored)
        self._n_bits = stored["encoder"]["n_bits"]
        check_values(
            "its header",
            n_times=(self.n_times, Integer(at_least=1, at_most=MAX_SAMPLES)),
            blocks_per_frame=(self._per_frame, Integer(at_least=1, at_most=1024)),
            n_bits=(self._n_bits, COUNT),
            leads=(len(stored["leads"]), Integer(at_least=1, at_most=MAX_LEADS)),
        )
        _check_matrix(self.encoder, len(stored["leads"]), size)
        self.matrix = matrix_of(self.encoder, len(stored["leads"]))
        self._n_rows, block_size = self.matrix.shape[-2:]
        if abs(_fingerprint(self.matrix) - stored["fingerprint"]) > 1e-6:
            raise FormatError("its seed gives another matrix here. Decode it where it was made.")
        self.header = Recording(
            np.empty((len(stored["leads"]), 0)),
            stored["fs"],
            stored["leads"],
            stored["units"],
            start_time=parse_start_time(stored["start_time"]),
            fs_source="the header",
            **notes,
        )
        self.n_blocks = math.ceil(self.n_times / block_size)
        whole, rest = divmod(self.n_blocks, self._per_frame)
        per_lead = whole * self._lead_bytes(self._per_frame)
        if rest:
            per_lead += self._lead_bytes(rest)
        if self._origin + per_lead * len(stored["leads"]) + _DIGEST_BYTES != size:
            raise FormatError(f"its {size} bytes do not fit its header. Write it again.")

    def _lead_bytes(self, n_blocks: int) -> int:
        """Return the size of one lead in a frame of so many blocks."""
        flag_bytes = math.ceil(n_blocks / 8)
        code_bytes = math.ceil(n_blocks * self._n_rows * self._n_bits / 8)
        return _SCALES.size + flag_bytes + code_bytes

    def _frames(self, lead: int, span: slice) -> Iterator[_Frame]:
        """Yield the frames that hold a span of a lead's measurements."""
        n_rows = self._n_rows
        n_leads = len(self.header.leads)
        length = self._per_frame * n_rows
        for frame in range(span.start // length, math.ceil(span.stop / length)):
            n_blocks = min(self._per_frame, self.n_blocks - frame * self._per_frame)
            skipped = frame * n_leads * self._lead_bytes(self._per_frame)
            self._file.seek(self._origin + skipped + lead * self._lead_bytes(n_blocks))
            raw = self._file.read(self._lead_bytes(n_blocks))
            offset, low, step = _SCALES.unpack_from(raw)
            bits = np.unpackbits(np.frombuffer(raw, np.uint8, offset=_SCALES.size))
            first_code = 8 * math.ceil(n_blocks / 8)  # after a flag for each lost block
            digits = bits[first_code : first_code + n_blocks * n_rows * self._n_bits]
            place_values = 2.0 ** np.arange(self._n_bits)[::-1]
            codes = digits.reshape(n_blocks, -1, self._n_bits) @ place_values
            values = low + step * codes + offset * _of_lead(self.matrix, lead).sum(axis=1)
            values[bits[:n_blocks] == 1] = np.nan
            first = frame * length
            wanted = values.ravel()[max(span.start - first, 0) : span.stop - first]
            yield _Frame(wanted, step if codes.any() else 0.0)  # a constant is stored exactly

    def _read(self, rows: slice, span: slice) -> Array:
        """Return a span of some leads' measurements."""
        leads = (self._frames(lead, span) for lead in range(rows.start, rows.stop))
        return np.array([np.concatenate([frame.values for frame in frames]) for frames in leads])

    @property
    def measurements(self) -> Stream:
        """Return each lead's measurements, block after block."""
        return Stream(len(self.header.leads), self.n_blocks * self._n_rows, self._read)

    def rounding_noise(self, lead: int, span: slice) -> float:
        """Return the standard deviation of the rounding in a span of `measurements`."""
        return float(np.median([frame.step for frame in self._frames(lead, span)]) / np.sqrt(12))
