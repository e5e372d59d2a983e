"""NumPy files: a bare ``.npy`` array, or an ``.npz`` archive that keeps everything."""

import json
import math
import shutil
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from .._base.recording import MAX_LEADS, Annotation
from .._typing import Array
from ._archives import check_unpacked
from ._format import Format, Keeps
from ._loaded import HEAD_SAMPLES, choose_leads, timed_source
from ._source import (
    MAX_SAMPLES,
    FormatError,
    Request,
    Rows,
    Source,
    check_size,
    one_line,
    parse_start_time,
)

NPZ = Format(
    "NumPy archive",
    (".npz",),
    reads="`signal`, `fs`, `leads` and `units`",
    reader=f"{__name__}:open_numpy",
    writer=f"{__name__}:write_npz",
    keeps=Keeps("float64", annotations="yes", comments="yes"),
)
NPY = Format(
    "NumPy array",
    (".npy",),
    reads="One array, whose longer axis is time",
    reader=NPZ.reader,
    writer=f"{__name__}:write_npy",
    keeps=Keeps("float64", names="", start="", history=""),
)

_VERSION = 1
_MAX_FACT_BYTES = 2**28
_FACT_INFLATION = 200  # JSON in four bytes a letter packs well, but not better
SIGNAL_KEYS = ("signal", "signals", "ecg", "data", "x")
RATE_KEYS = ("fs", "sampling_rate", "sample_rate", "sfreq", "srate", "samplingrate", "samplerate")


def _unpack(path: Path, request: Request) -> tuple[Path, dict[str, Any], list[str]]:
    """Return a temporary copy of an archive's signal, its facts, and its other arrays' names."""
    with zipfile.ZipFile(path) as archive:
        members = {Path(member.filename).stem.lower(): member for member in archive.infolist()}
        keys = [key for key in SIGNAL_KEYS if key in members] or sorted(set(members) - {*RATE_KEYS})
        if len(keys) != 1:
            raise FormatError(f"it holds {len(members)} arrays. Name the recording 'signal'.")
        facts = {}
        for key in {*RATE_KEYS, "leads", "units", "skecg"} & set(members):
            limit = min(_MAX_FACT_BYTES, _FACT_INFLATION * path.stat().st_size)
            check_size(f"bytes of {key}", members[key].file_size, limit)
            with archive.open(members[key]) as member:
                if npy.read_magic(member) == (1, 0):
                    shape, _, _ = npy.read_array_header_1_0(member)
                else:
                    shape, _, _ = npy.read_array_header_2_0(member)
                check_size(f"values of {key}", math.prod(shape), MAX_LEADS)
            with archive.open(members[key]) as member:
                facts[key] = npy.read_array(member, allow_pickle=False).tolist()
        check_unpacked(members[keys[0]].file_size, path)
        copy = Path(
            request.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="skecg-")),
            "signal.npy",
        )
        with archive.open(members[keys[0]]) as member, copy.open("wb") as file:
            shutil.copyfileobj(member, file)
    others = [Path(m.filename).stem for key, m in members.items() if key not in (*keys, *facts)]
    return copy, facts, others


def _leads_first(path: Path) -> Array:
    """Map a ``.npy`` file into memory, with shape (n_leads, n_times)."""
    array = np.atleast_2d(npy.open_memmap(path, mode="r"))
    if array.ndim != 2 or array.dtype.kind not in "iuf":
        # The dtype's name alone: the fields of a record array may be named after patients.
        raise FormatError(
            f"it holds {array.dtype.name} of shape {array.shape}. "
            "Save numbers as (n_leads, n_times)."
        )
    return array.T if len(array) > array.shape[1] else array


def open_numpy(path: Path, request: Request) -> Source:
    """Open an array whose longer axis is time."""
    facts: dict[str, Any] = {}
    others: list[str] = []
    if path.suffix.lower() == ".npz":
        path, facts, others = _unpack(path, request)
    n_channels, n_times = _leads_first(path).shape
    check_size("leads", n_channels, MAX_LEADS)
    check_size("samples", n_times, MAX_SAMPLES)
    ours = json.loads(facts.get("skecg", "{}"))
    if ours.get("format_version", _VERSION) > _VERSION:
        raise FormatError(
            f"it has format version {ours['format_version']}, and this skecg reads {_VERSION}. "
            "Upgrade skecg."
        )
    names = [str(name) for name in np.ravel(facts.get("leads", [""] * n_channels))]
    if len(names) != n_channels:
        raise FormatError(f"it names {len(names)} leads and holds {n_channels}. Save it again.")
    units = np.broadcast_to(facts.get("units", ""), n_channels).tolist()
    head = _leads_first(path)[:, :HEAD_SAMPLES]
    chosen, clock = choose_leads(list(head), names, units, request, take_all=bool(ours))
    places = [*chosen.indices, clock.place] if clock else chosen.indices

    def read(start: int, stop: int) -> Array:
        """Return a span of the leads, and of the clock if there is one."""
        # Mapped anew for each span, so that the pages read do not stay in memory.
        return np.asarray(_leads_first(path)[places, start:stop], dtype=float)

    rate = next((float(np.squeeze(facts[key])) for key in RATE_KEYS if key in facts), None)
    source = timed_source(Rows(n_times, read), chosen, clock, rate, request)
    header = replace(
        source.header,
        left_out=[*chosen.left_out, *map(one_line, others)],
        start_time=parse_start_time(ours.get("start_time")),
        annotations=[
            Annotation._make([*row[:-1], tuple(row[-1])]) for row in ours.get("annotations", [])
        ],
        history=ours.get("history", []),
        comments=ours.get("comments", []),
    )
    return replace(source, header=header)


def _write_signal(file: IO[bytes], source: Source) -> None:
    """Write a ``.npy`` array in Fortran order, which can be added to block by block."""
    shape = (len(source.header.leads), source.n_times)
    npy.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": True, "shape": shape})
    for block in source.blocks():
        file.write(block.astype("<f8").tobytes("F"))


def write_npy(path: Path, source: Source) -> None:
    """Write the samples alone, as (n_leads, n_times)."""
    with path.open("wb") as file:
        _write_signal(file, source)


def write_npz(path: Path, source: Source) -> None:
    """Write the arrays signal, fs, leads and units, and the rest as JSON."""
    header = source.header
    ours = {
        "format_version": _VERSION,
        "history": header.history,
        "start_time": None if header.start_time is None else header.start_time.isoformat(),
        "annotations": header.annotations,
        "comments": header.comments,
    }
    facts = {
        "fs": header.fs,
        "leads": header.leads,
        "units": header.units,
        "skecg": json.dumps(ours, default=lambda value: value.item()),
    }
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("signal.npy", "w", force_zip64=True) as member:
            _write_signal(member, source)
        for key, value in facts.items():
            with archive.open(f"{key}.npy", "w") as member:
                npy.write_array(member, np.array(value))
