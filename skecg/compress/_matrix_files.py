"""Sensing matrices as files for firmware, and back."""

import re
import zlib
from pathlib import Path

import numpy as np

from .._files import PathLike, staged
from .._typing import Array

_SUFFIXES = (".h", ".csv", ".npy")
_MOST_BYTES = 2**29
_TABLE = re.compile(r"skecg_(rows|matrix)((?:\[\d+\])+)\s*=(.*?);", re.S)
_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?", re.I)
_LEADS = re.compile(r"# (\d+) leads")


def _checksum(table: Array) -> int:
    """Return the CRC-32 of a table as little-endian float32."""
    return zlib.crc32(table.astype("<f4").tobytes())


def _braced(table: Array, style: str, indent: str = "") -> str:
    """Spell a table as a nested C initialiser."""
    if table.ndim == 1:
        return indent + "{" + ", ".join(map(style.format, table)) + "}"
    inner = ",\n".join(_braced(part, style, indent + "  ") for part in table)
    return f"{indent}{{\n{inner}\n{indent}}}"


def _c_header(matrix: Array, kind: str, seed: int) -> str:
    """Return a C header with the matrix; a sparse one is listed by the rows of its ones."""
    lead = "[lead]" if matrix.ndim == 3 else ""
    if kind == "sparse_binary":
        table = np.nonzero(matrix.mT)[-1].reshape(*matrix.mT.shape[:-1], -1)
        usage = f"y[skecg_rows{lead}[n][k]] += x[n]"
        name = "uint16_t skecg_rows"
        style = "{:d}"
    else:
        table = matrix.astype(np.float32)
        usage = f"y[m] += skecg_matrix{lead}[m][n] * x[n]"
        is_whole = kind != "gaussian"
        name = "int8_t skecg_matrix" if is_whole else "float skecg_matrix"
        style = "{:.0f}" if is_whole else "{:.9e}f"
    facts = {"LEADS": len(matrix)} if lead else {}
    facts |= {"M": matrix.shape[-2], "N": matrix.shape[-1], "SEED": seed}
    defines = "".join(f"#define SKECG_{key} {value}\n" for key, value in facts.items())
    shape = "".join(f"[{size}]" for size in table.shape)
    return (
        f"/* For each block: {usage}. */\n#include <stdint.h>\n{defines}"
        f"#define SKECG_FINGERPRINT 0x{_checksum(table):08x}u\n"
        f"static const {name}{shape} = {_braced(table, style)};\n"
    )


def write_matrix(path: PathLike, matrix: Array, kind: str, seed: int) -> None:
    """Write an (M, N) or (n_leads, M, N) matrix in the format of the path's suffix."""
    suffix = Path(path).suffix
    if suffix not in _SUFFIXES:
        raise ValueError(f"Cannot write {path}: end its name in .h, .csv or .npy.")
    with staged(path) as temporary:
        if suffix == ".npy":
            np.save(temporary, matrix)
        elif suffix == ".csv":
            title = f"{len(matrix)} leads" if matrix.ndim == 3 else ""
            np.savetxt(temporary, matrix.reshape(-1, matrix.shape[-1]), "%.17g", ",", header=title)
        else:
            temporary.write_text(_c_header(matrix, kind, seed), encoding="ascii")


def _from_c_header(text: str) -> Array:
    """Return the dense matrix of a header that `_c_header` wrote."""
    found = _TABLE.search(re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.S))
    facts = {
        key: int(value, 0)
        for key, value in re.findall(r"#define\s+SKECG_(\w+)\s+(0x[\da-fA-F]+|\d+)", text)
    }
    if not found or "M" not in facts:
        raise ValueError("it has no skecg_rows or skecg_matrix")
    shape = [int(size) for size in _NUMBER.findall(found[2])]
    table = np.array(_NUMBER.findall(found[3]), float).reshape(shape)
    if "FINGERPRINT" in facts and facts["FINGERPRINT"] != _checksum(table):
        raise ValueError("its numbers do not match its fingerprint")
    if found[1] == "matrix":
        return table
    if not 0 <= table.min() <= table.max() < facts["M"] <= table.shape[-2]:
        raise ValueError(f"its rows do not fit SKECG_M = {facts['M']}")
    return np.asarray((table[..., None] == np.arange(facts["M"])).sum(axis=-2).mT, float)


def read_matrix(path: PathLike) -> Array:
    """Read what `write_matrix` wrote."""
    path = Path(path)
    try:
        if path.suffix.lower() not in _SUFFIXES or path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it is not a .h, .csv or .npy file of up to {_MOST_BYTES} bytes")
        if path.suffix.lower() == ".npy":
            return np.array(np.load(path, mmap_mode="r"), float)
        text = path.read_text("utf-8-sig")
        if path.suffix.lower() == ".h":
            return _from_c_header(text)
        rows = np.loadtxt(text.splitlines(), delimiter=",", ndmin=2)
        leads = _LEADS.match(text)
        return rows.reshape(int(leads[1]), -1, rows.shape[1]) if leads else rows
    except (ValueError, EOFError) as error:
        raise ValueError(
            f"Cannot read the matrix in {path}: {str(error).rstrip('.')}. Pass a file as "
            "CSEncoder.export_matrix wrote it."
        ) from error
