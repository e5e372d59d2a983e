"""The spans that a user asks for."""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np

from .._base.parameters import Real, check_values
from .found import Found

Windows: TypeAlias = float | Mapping[Hashable, tuple[float, float]]

WINDOW_SECONDS = Real(at_least=1)  # a shorter one holds no interval


def samples_between(found: Found, start: float, end: float) -> tuple[int, int]:
    """Return the first sample of a span of seconds, and the one after its last."""
    is_span = start in Real(at_least=0) and (end == np.inf or end in Real(above=0))
    first = round(start * found.fs) if is_span else 0
    stop = round(min(end * found.fs, found.n_times)) if is_span else 0
    if stop <= first:
        raise ValueError(
            f"The span from {start!r} to {end!r} holds nothing of the recording. Give a start from "
            f"0 to under {found.duration:g}, in seconds, and a later end."
        )
    return first, stop


def spans_of_windows(found: Found, windows: Windows) -> Mapping[Hashable, tuple[float, float]]:
    """Return the start and the end of each window, by its name or its number."""
    if not isinstance(windows, Mapping):
        check_values("windows", windows=(windows, WINDOW_SECONDS))
        starts = np.arange(0, found.duration - 0.5 / found.fs, float(windows)).tolist()
        return {number: (start, start + windows) for number, start in enumerate(starts)}
    for name, span in windows.items():
        if np.shape(span) != (2,):
            raise ValueError(f"The window {name!r} is {span!r}. Give its start and end in seconds.")
    return windows
