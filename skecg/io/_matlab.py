"""MATLAB files without a WFDB header: variables that are known by their names."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from ._archives import MAX_WHOLE_BYTES, check_unpacked
from ._channels import names_ecg, names_other
from ._format import Format, import_extra
from ._loaded import Channel, source_of
from ._numpy import RATE_KEYS, SIGNAL_KEYS
from ._source import FormatError, NoSignalError, Request, Source, check_size

MATLAB = Format(
    "MATLAB",
    (".mat",),
    reads="A matrix, or a vector for each lead, with `fs` or times, `leads` and `units`; 7.3 too",
    reader=f"{__name__}:open_matlab",
    cleaned_as=".npz",
)
_HEADER_BYTES, _COMPRESSED = 128, 15
_SHORTEST = 32  # values, in a variable that may be a signal
_TIME_KEYS = ("t", "tm", "time", "times")
_LEAD_KEYS = ("leads", "labels", "channels", "names", "lead_names")


def _check_size(n_bytes: int, path: Path) -> None:
    check_unpacked(n_bytes, path)
    check_size("bytes when unpacked", max(n_bytes, 1), MAX_WHOLE_BYTES)


def _unpacked_size(path: Path) -> int:
    """Add up the sizes that a version 5 file's variables state."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        total = 0 if order else path.stat().st_size
        while order and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                size = struct.unpack(
                    f"{order}II", zlib.decompressobj().decompress(file.read(4096), 8)
                )[1]
            total += size
            file.seek(end)
    return total


def _flattened(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value)
        elif not name.startswith("__"):
            yield name, value


def _load_hdf5(path: Path) -> list[tuple[str, Any]]:
    h5py = import_extra("h5py", "MATLAB 7.3")

    def value_of(stored: Any) -> Any:
        values = np.squeeze(stored[()].T)
        if stored.attrs.get("MATLAB_class") == b"char":
            return np.squeeze(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        if h5py.check_ref_dtype(stored.dtype):  # a cell array; only one of names is of use
            cells = (file[reference] for reference in np.ravel(values)[:1024])
            return [str(value_of(c)) for c in cells if c.attrs.get("MATLAB_class") == b"char"]
        return values

    with h5py.File(path) as file:
        found: list[Any] = []
        file.visititems(lambda _, item: found.append(item))
        arrays = [item for item in found if isinstance(item, h5py.Dataset)]
        if any(array.external or array.is_virtual for array in arrays):
            raise FormatError("it refers to other files. Save it again from MATLAB.")
        _check_size(sum(array.nbytes for array in arrays), path)
        return [(a.name.rpartition("/")[2], value_of(a)) for a in arrays if "#" not in a.name]


def _rate(facts: dict[str, Any], n_times: int) -> float | None:
    for key in RATE_KEYS:
        if key in facts and np.size(facts[key]) == 1:
            return float(np.squeeze(facts[key]))
    if "isi" in facts and str(facts.get("isi_units")) == "ms":  # from AcqKnowledge
        return 1000 / float(facts["isi"])
    for times in (facts[key] for key in _TIME_KEYS if np.shape(facts.get(key, ())) == (n_times,)):
        steps = np.diff(times)
        # Only even steps of seconds: anything else could be a counter, or hide gaps.
        if 0 < steps.mean() < 0.025 and np.ptp(steps) < 0.1 * steps.mean():
            return float(f"{1 / steps.mean():.7g}")
    return None


def _signals(variables: list[tuple[str, Any]]) -> list[tuple[str, Array]]:
    arrays = [(name, np.asarray(value)) for name, value in variables if np.ndim(value) in (1, 2)]
    arrays = [
        (name, array.T if array.ndim == 2 and len(array) > array.shape[1] else array)
        for name, array in arrays
        if array.dtype.kind in "iuf" and array.size >= _SHORTEST
        and name.lower() not in _TIME_KEYS and not names_other(name)
    ]  # fmt: skip
    named = [
        (n, array) for n, array in arrays if n.lower() in (*SIGNAL_KEYS, "val") or names_ecg(n)
    ]
    found = named or arrays
    if not found:
        raise NoSignalError("none of its variables is a signal. Save one named 'signal'.")
    are_leads = all(array.shape == (found[0][1].size,) and names_ecg(n) for n, array in found)
    if len(found) > 1 and not are_leads:
        raise FormatError(
            f"it holds the arrays {[n for n, _ in found]}. Name the recording 'signal'."
        )
    return found


def open_matlab(path: Path, request: Request) -> Source:
    """Load a file; the longer axis is time."""
    from scipy.io import loadmat, matlab

    if matlab.matfile_version(path)[0] == 2:
        variables = _load_hdf5(path)
    else:
        _check_size(_unpacked_size(path), path)
        variables = list(_flattened(loadmat(path, simplify_cells=True)))
    variables = [
        (name, value)
        for name, value in variables
        if not isinstance(value, list) or all(isinstance(v, str) for v in value)
    ]
    facts = {name.lower(): value for name, value in variables}
    found = [pair for pair in variables if pair[0].lower() == "signal"]
    found = _signals(found or variables)
    rows = [row for _, array in found for row in np.atleast_2d(array)]
    names = [name for name, _ in found] if len(found) > 1 else [""] * len(rows)
    for key in _LEAD_KEYS:
        if np.size(facts.get(key, ())) == len(rows):
            names = [str(name) for name in np.ravel(facts[key])]
    units = np.ravel(facts.get("units", facts.get("unit", "")))
    units = np.resize(units if units.size in (1, len(rows)) else "", len(rows))
    fs = _rate(facts, rows[0].size)
    described = zip(names, units, rows, strict=True)
    return source_of([Channel(name, str(unit), fs, row) for name, unit, row in described], request)
