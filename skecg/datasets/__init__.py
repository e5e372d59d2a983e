"""Recordings from PhysioNet, simulated ECG, and noise to add to them."""

from ._beats import load_beats
from ._noise import add_noise
from ._records import load_record
from ._simulate import make_ecg
from ._strips import load_strips
from ._windows import load_windows, split_windows

__all__ = [
    "add_noise",
    "load_beats",
    "load_record",
    "load_strips",
    "load_windows",
    "make_ecg",
    "split_windows",
]
