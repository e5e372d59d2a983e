"""The cleaned signal, its error, where it is usable, and the beats, in one pass."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from functools import cached_property
from typing import Any

import numpy as np

import skecg

from .._base.history import describe, history_entry
from .._base.recording import Annotation, Recording, signal_and_rate, time_after
from .._base.signals import Signals, read_signals
from .._engine import loop
from .._engine.stream import Stream
from .._result import nearest_samples
from .._typing import Array
from ._cleaned import Cleaned, believable_units, collect
from ._estimator import ECGCleaner
from ._events import EventLog
from ._quality_table import QualityTable
from ._steps import fibrillating_samples, usable_samples

_SHEET_LEADS = 12
_MOST_DRAWN = 4


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` found; see there for an example. The arrays have the input's shape."""

    ecg: Array = field(repr=False)
    """The cleaned signal."""
    std: Array = field(repr=False)
    """The expected error of each sample, in the signal's unit; NaN in gaps."""
    usable: Array = field(repr=False)
    """Where beats are found and the expected error is small beside them."""
    fibrillation: Array = field(repr=False)
    """The unusable samples that look like ventricular flutter or fibrillation."""
    beats: Array = field(repr=False)
    """The beats' sample indices, one array for all leads."""
    beat_times: Array = field(repr=False)
    """The beats' seconds, finer than a sample. Beats of one shape are marked at one point of it."""
    reliable: Array = field(repr=False)
    """For each beat, whether its time can be trusted. That holds in more noise than `usable`."""
    fs: float
    """The sampling rate in Hz."""
    leads: list[Any]
    """A recording's lead names, or else the row numbers."""
    units: str
    """A recording's unit, and "mV" for an array. It is "unknown" if no heart has that size."""
    _tables: list[QualityTable] = field(repr=False)
    _log: EventLog = field(repr=False)
    _removed: Array = field(repr=False)  # the input less the output
    _start_time: datetime | time | None = field(default=None, repr=False)
    _history: tuple[str, ...] = field(default=(), repr=False)

    def _repr_png_(self) -> bytes:
        return as_png(self, self.leads, sheet_inches=5.4)

    @cached_property
    def quality(self) -> Any:
        """A DataFrame of `SignalQuality`'s measures and the ``usable`` share, by lead and start."""
        import pandas as pd

        tables = [
            pd.DataFrame(table.windows()._asdict() | {"usable": table.usable()}, table.starts)
            for table in self._tables
        ]
        return pd.concat(tables, keys=self.leads, names=["lead", "start"])


def as_png(result: Any, leads: Sequence[Any], sheet_inches: float) -> bytes:
    """Draw a result's first ten seconds for a notebook: the sheet, or up to four leads."""
    from matplotlib.figure import Figure

    if len(leads) == _SHEET_LEADS:
        figure = Figure(figsize=(10.4, sheet_inches), layout="constrained")
        skecg.plot.twelve_lead(result, ax=figure.subplots())
    else:
        leads = leads[:_MOST_DRAWN]
        figure = Figure(figsize=(11, 2.6 * len(leads)), layout="constrained")
        for row, ax in enumerate(figure.subplots(len(leads), squeeze=False).flat):
            skecg.plot.ecg(result, lead=row, ax=ax)
            ax.set_title(f"Lead {leads[row]}", loc="left", parse_math=False)
    with io.BytesIO() as buffer:
        figure.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def cleaned_of(analysis: Analysis) -> Cleaned:
    """Return an analysis in the form that a recording on disk has too."""
    ecg = Stream.of(np.atleast_2d(analysis.ecg))
    removed = Stream.of(analysis._removed)
    return Cleaned(ecg, removed, analysis._log, analysis.fs, analysis.leads, analysis.units)


def part_of(whole: Analysis, start: int, stop: int, rows: list[int] | None = None) -> Analysis:
    """Return the analysis of some rows in a span of samples. It keeps the beats of all rows."""
    every_row = list(range(len(whole.leads))) if rows is None else rows
    log = whole._log.part(start, stop, every_row)
    beats = log.events("beats")
    signals = {}
    for name in ("ecg", "std", "usable", "fibrillation", "_removed"):
        span = getattr(whole, name)[..., start:stop]
        signals[name] = span if rows is None or span.ndim == 1 else span[rows]
    return replace(
        whole,
        **signals,
        beats=nearest_samples(beats),
        beat_times=beats["sample"] / whole.fs,
        reliable=beats["reliable"],
        leads=[whole.leads[row] for row in every_row],
        _tables=[whole._tables[row].between(start, stop, whole.fs) for row in every_row],
        _log=log,
        _start_time=time_after(whole._start_time, start / whole.fs),
    )


def recording_of(analysis: Analysis, annotations: list[Annotation]) -> Recording:
    """Return the cleaned leads as a recording that can be written."""
    is_named = all(isinstance(lead, str) for lead in analysis.leads)
    return Recording(
        np.array(analysis.ecg),
        analysis.fs,
        analysis.leads if is_named else [],
        analysis.units,
        start_time=analysis._start_time,
        annotations=annotations,
        history=list(analysis._history),
    )


def _one_recording(x: Any, function: str) -> Signals:
    signals = read_signals(x, "x")
    if signals.is_list or signals.blocks[0].ndim > 2:
        raise ValueError(
            f"{function}() takes one recording, of shape (n_times,) or (n_leads, n_times). "
            "Call it on each."
        )
    return signals


def analyze(x: Any, fs: float | None = None, **options: Any) -> Analysis:
    """Clean one recording, and say how far each sample can be trusted and where the beats are.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_leads, n_times), or Recording
        The leads of one heart, in any order and unit. NaN marks a gap.
    fs : float
        Sampling rate in Hz. A `Recording` has its own.
    **options
        Parameters of `ECGCleaner`.

    Returns
    -------
    Analysis
        ``ecg``, ``std``, ``usable``, ``fibrillation``, ``beats``, ``beat_times``, ``reliable``
        and ``quality``.

    Examples
    --------
    >>> import skecg
    >>> x, beats, _ = skecg.datasets.make_ecg(20, fs=360, return_beats=True)
    >>> noisy = skecg.datasets.add_noise(x, fs=360, snr_db=6)
    >>> result = skecg.analyze(noisy, fs=360)
    >>> len(result.beats) == len(beats), bool(result.usable.all())
    (True, True)
    >>> result.quality.shape
    (4, 6)
    """
    samples, fs = signal_and_rate(x, fs, "analyze")
    signals = _one_recording(samples, "analyze")
    cleaner = ECGCleaner(fs=fs, **options)
    stream = Stream.of(np.atleast_2d(signals.blocks[0]))
    ecg = signals.empty_like()
    std = signals.empty_like()
    usable = np.empty((stream.n_leads, stream.n_times), bool)
    fibrillation = np.empty_like(usable)
    removed = np.empty(usable.shape, np.float32)

    def store(piece: loop.Piece) -> None:
        result = piece.result
        loop.place(piece, result.signal, ecg.rows)
        loop.place(piece, result.curves["error"], std.rows)
        loop.place(piece, usable_samples(result), list(usable))
        loop.place(piece, fibrillating_samples(result), list(fibrillation))

    tables, log = collect(cleaner, stream, store, cleaner.n_jobs)
    for row, given, output in zip(removed, np.atleast_2d(signals.blocks[0]), ecg.rows, strict=True):
        np.subtract(given, output, out=row, casting="unsafe")
    beats = log.beats()
    is_recording = isinstance(x, Recording)
    action = f"cleaned by {describe(cleaner)}"
    return Analysis(
        ecg=ecg.unwrap(),
        std=std.unwrap(),
        usable=usable.reshape(signals.blocks[0].shape),
        fibrillation=fibrillation.reshape(signals.blocks[0].shape),
        beats=nearest_samples(beats),
        beat_times=beats["sample"] / fs,
        reliable=beats["reliable"],
        fs=fs,
        leads=list(x.leads if is_recording else range(stream.n_leads)),
        units=believable_units(x.units if is_recording else "mV", tables),
        _tables=tables,
        _log=log,
        _removed=removed,
        _start_time=x.start_time if is_recording else None,
        _history=(*(x.history if is_recording else ()), history_entry(action)),
    )


def find_beats(x: Any, fs: float | None = None, **options: Any) -> Array:
    """Find the heartbeats of one raw recording; they are those of `analyze`.

    Parameters
    ----------
    x, fs, **options
        As in `analyze`.

    Returns
    -------
    ndarray of int of shape (n_beats,)
        The sample of each beat's main deflection, one array for all leads.

    Examples
    --------
    >>> import skecg
    >>> x, beats, _ = skecg.datasets.make_ecg(fs=250, return_beats=True)
    >>> found = skecg.find_beats(skecg.datasets.add_noise(x, fs=250, snr_db=6), fs=250)
    >>> bool(abs(found - beats).max() <= 3)
    True
    """
    samples, fs = signal_and_rate(x, fs, "find_beats")
    stream = Stream.of(np.atleast_2d(_one_recording(samples, "find_beats").blocks[0]))
    cleaner = ECGCleaner(fs=fs, **options)
    _, log = collect(cleaner, stream, lambda piece: None, cleaner.n_jobs)
    return nearest_samples(log.beats())
