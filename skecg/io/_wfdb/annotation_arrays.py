"""Writing an MIT annotation file from arrays.

The wave boundaries of a day's twelve leads are ten million annotations, too many for an object
each. See `annotations` for the format.
"""

from pathlib import Path

import numpy as np

from ..._typing import Array
from .._source import FormatError
from .annotations import (
    _CHANNEL,
    _LONGEST_SKIP,
    _LONGEST_STEP,
    _NUMBER,
    _SKIP,
    _SYMBOLS,
    _VALUE_BITS,
    _word,
    rate_comment,
)

ENTRY = np.dtype([("sample", np.int64), ("symbol", "S1"), ("channel", np.uint8), ("number", "i1")])
MOST_CHANNELS = 256
_ENTRIES_AT_ONCE = 2**16
_CODES = np.array([_SYMBOLS.find(chr(byte)) for byte in range(128)])


def _encoded(entries: Array, previous: Array) -> bytes:
    """Pack entries in their order, given the one before them."""

    def changes(field: str) -> Array:
        return np.diff(entries[field].astype(np.int64), prepend=previous[field])

    steps = changes("sample")
    if steps.max() > _LONGEST_SKIP:
        raise FormatError(f"WFDB cannot step {steps.max()} samples. Split the recording.")
    skips = steps > _LONGEST_STEP
    codes = _CODES[np.frombuffer(entries["symbol"].tobytes(), np.uint8)]
    always = np.ones(steps.size, bool)
    # Each entry's six possible words, and whether it needs them.
    words: list[tuple[Array | int, Array]] = [
        (_SKIP << _VALUE_BITS, skips),
        (steps >> 16, skips),
        (steps & 0xFFFF, skips),
        (codes << _VALUE_BITS | np.where(skips, 0, steps), always),
        (_CHANNEL << _VALUE_BITS | entries["channel"].astype(int), changes("channel") != 0),
        (_NUMBER << _VALUE_BITS | entries["number"].astype(int) % 256, changes("number") != 0),
    ]
    values = np.column_stack([np.broadcast_to(value, steps.shape) for value, _ in words])
    return values[np.column_stack([is_needed for _, is_needed in words])].astype("<u2").tobytes()


def write_entries(path: Path, entries: Array, fs: float) -> None:
    """Write sorted entries of the type `ENTRY`, in a file that states its rate."""
    with path.open("wb") as file:
        file.write(rate_comment(fs))
        previous = np.zeros((), ENTRY)
        for start in range(0, entries.size, _ENTRIES_AT_ONCE):
            block = entries[start : start + _ENTRIES_AT_ONCE]
            file.write(_encoded(block, previous))
            previous = block[-1]
        file.write(_word(0))
