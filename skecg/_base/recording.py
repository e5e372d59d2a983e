"""A recording in memory."""

import math
from dataclasses import KW_ONLY, dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._migrations.recordings import migrate_recording_state
from .notes import notes_of
from .parameters import POSITIVE, Choice, check_values
from .signals import to_array

MAX_LEADS = 512


class Annotation(NamedTuple):
    """A label at a time, such as a beat's class or an event.

    Examples
    --------
    >>> from skecg.io import Annotation
    >>> Annotation(1.5, "V").label
    'V'
    """

    time: float
    """Seconds from the first sample."""
    label: str
    """A WFDB symbol such as "N", or free text."""
    note: str = ""
    """WFDB's auxiliary text, such as the name of a rhythm."""
    duration: float = 0.0
    """Seconds."""
    annotator: str = "atr"
    """Suffix of the WFDB annotation file."""
    codes: tuple[int, int, int] = (0, 0, 0)
    """WFDB's subtype, channel and number."""


@dataclass(eq=False)
class Recording:
    """The ECG leads of one recording, at one rate.

    Parameters
    ----------
    signal : ndarray of shape (n_leads, n_times)
        The samples, NaN in gaps. One lead may be given as ``(n_times,)``.
    fs : float
        Sampling rate in Hz.
    leads : list of str, optional
        Names, by default "ECG 1", "ECG 2" and so on.
    units : {"mV", "unknown"}, default="mV"
        "unknown" stands for raw counts.
    start_time : datetime, time or None, default=None
        The local time of the first sample.
    annotations : list of Annotation, optional
        Beat labels and events.
    history : list of str, optional
        What skecg did to the signal. `write` stores it where the format can.
    left_out : list of str, optional
        The file's channels that were not read.
    fs_source : str, default="given"
        How the rate was found.
    comments : list of str, optional
        A WFDB header's comments, such as "Dx: 164889003". They may be personal, so `write`
        stores them only when asked.

    Examples
    --------
    >>> import skecg
    >>> skecg.io.Recording(skecg.datasets.make_ecg(10, fs=250), 250, ["II"]).duration
    10.0
    """

    signal: Any = field(repr=False)
    fs: float
    leads: list[str] = field(default_factory=list)
    units: str = "mV"
    _: KW_ONLY
    start_time: datetime | time | None = None
    annotations: list[Annotation] = field(default_factory=list, repr=False)
    history: list[str] = field(default_factory=list, repr=False)
    left_out: list[str] = field(default_factory=list, repr=False)
    fs_source: str = field(default="given", repr=False)
    comments: list[str] = field(default_factory=list, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(migrate_recording_state(state))

    def __post_init__(self) -> None:
        check_values(
            "Recording", fs=(self.fs, POSITIVE), units=(self.units, Choice("mV", "unknown"))
        )
        signal = np.atleast_2d(
            to_array(self.signal, "signal") if np.size(self.signal) else self.signal
        )
        if signal.ndim != 2 or len(signal) > MAX_LEADS or 0 < signal.shape[1] < len(signal) - 32:
            raise ValueError(
                f"signal has shape {signal.shape}, but must be (n_leads, n_times) with at most "
                f"{MAX_LEADS} leads. If it is (n_times, n_leads), transpose it: pass signal.T."
            )
        self.signal = signal if signal.dtype.kind == "f" else signal.astype(float)
        self.fs = float(self.fs)
        given = [self.leads] if isinstance(self.leads, str) else self.leads
        self.leads = [str(name) for name in ([] if given is None else given)]
        self.leads = self.leads or [f"ECG {number + 1}" for number in range(len(signal))]
        if len(self.leads) != len(signal):
            raise ValueError(
                f"There are {len(self.leads)} lead names for {len(signal)} leads. Give one each."
            )

    @property
    def duration(self) -> float:
        """Return the length in seconds."""
        return float(self.signal.shape[1] / self.fs)


def time_after(start: datetime | time | None, seconds: float) -> datetime | time | None:
    """Return the moment some seconds after a start, which may lack its date."""
    if isinstance(start, time):
        return (datetime.combine(date.min, start) + timedelta(seconds=seconds)).time()
    return start and start + timedelta(seconds=seconds)


def signal_and_rate(X: Any, fs: float | None, function: str) -> tuple[Any, float]:
    """Return the samples and the rate of a recording, or of an array with its given rate."""
    if isinstance(X, Recording):
        if fs not in (None, X.fs):
            raise ValueError(f"fs={fs} was given for a recording at {X.fs:g} Hz. Leave it out.")
        return X.signal, X.fs
    known = notes_of(X).fs
    if fs is None:
        fs = known
    if fs is None:
        raise TypeError(f"{function}() needs the sampling rate of an array: pass fs=, in Hz.")
    if known is not None and not math.isclose(fs, known, rel_tol=1e-6):
        raise ValueError(f"fs={fs} was given for signals at {known:g} Hz. Leave it out.")
    return X, fs
