"""How far the measurements of a processed recording lie from those of its reference."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.beat_classes import MATCH_SECONDS, nearest_within
from .._base.fingerprint import digest_of
from .._base.inputs import Record
from .._base.memory import RecentResults
from .._base.parameters import check_values
from .._base.recording import Recording, signal_and_rate
from .._base.signals import read_signals
from .._measure.dominant import AMPLITUDES, DominantBeat, amplitudes, wave_between
from .._measure.find import Models
from .._measure.measure import in_units, measure_cleaned
from .._measure.measurement import Settings, dominant_of
from .._typing import Array
from ..cleaner._analysis import analyze
from ..io._units import UNITS


class Tolerance(NamedTuple):
    """How far a measurement may move: by `least`, or by a share of its size if that is more."""

    unit: str
    least: float
    share: float = 0.0


# The manual's page on tuning gives the source of each.
_AMPLITUDE = Tolerance("µV", 25.0, 0.05)
TOLERANCES = {
    "beats": Tolerance("%", 1.0),
    "rr_interval": Tolerance("ms", 4.0),
    "pr_interval": Tolerance("ms", 10.0),
    "qrs_duration": Tolerance("ms", 10.0),
    "qt_interval": Tolerance("ms", 25.0),
    "st_level": _AMPLITUDE,
    "p_amplitude": _AMPLITUDE,
    "qrs_amplitude": _AMPLITUDE,
    "t_amplitude": _AMPLITUDE,
}
# In tolerances. A measurement that is lost counts as this, and so none may count as more.
LARGEST_ERROR = 10.0

_WAVES = {
    "p_amplitude": ("p_onset", "p_offset"),
    "qrs_amplitude": ("qrs_onset", "qrs_offset"),
    "t_amplitude": ("qrs_offset", "t_offset"),
}


class _Readings(NamedTuple):
    """What is compared. The first four have a value for each beat."""

    times: Array
    is_scored: Array
    labels: Array
    rr_ms: Array
    pr_interval: Array
    qrs_duration: Array
    qt_interval: Array
    st_level: Array
    p_amplitude: Array
    qrs_amplitude: Array
    t_amplitude: Array
    is_in_mv: bool


# A search compares every candidate with the same references.
_REMEMBERED: RecentResults[_Readings] = RecentResults(32 * 2**20)


def _extremes(beat: DominantBeat, onset: str, offset: str) -> Array:
    """Return each lead's highest and lowest level between two boundaries of the dominant beat.

    The named amplitudes would not do: that of a biphasic wave changes its sign, and Q turns into S,
    at the slightest cause.
    """
    wave = wave_between(beat, getattr(beat.boundaries, onset), getattr(beat.boundaries, offset))
    return np.array([wave.max(axis=1), wave.min(axis=1)])


def _measured(record: Record) -> _Readings:
    """Measure one record."""
    analysis = analyze(record.signal, record.fs)
    measurement = measure_cleaned(analysis, Settings(analysis.leads, "mV"), Models(), None)
    beats = measurement.beats
    times = beats["time"].to_numpy(copy=True)
    # Whether a beat that an end of the record cuts is found says nothing about the method.
    duration = record.signal.shape[1] / record.fs
    is_whole = np.minimum(times, duration - times) > MATCH_SECONDS
    beat = dominant_of(measurement)
    return _Readings(
        times=times,
        is_scored=beats["reliable"].to_numpy() & is_whole,
        labels=beats["label"].to_numpy("U1"),
        rr_ms=beats["rr_ms"].to_numpy(copy=True),
        pr_interval=np.array([measurement.summary["pr_ms"]]),
        qrs_duration=np.array([measurement.summary["qrs_ms"]]),
        qt_interval=np.array([measurement.summary["qt_ms"]]),
        st_level=amplitudes(beat)[:, AMPLITUDES.index("st_mv")],
        **{name: _extremes(beat, *ends) for name, ends in _WAVES.items()},
        is_in_mv=record.units == analysis.units == "mV",
    )


def _readings(record: Record) -> _Readings:
    """Return a record's readings, from memory if it has been measured lately."""
    key = (digest_of(record.signal), record.fs, record.units)
    readings = _REMEMBERED.get(key) or _measured(record)
    _REMEMBERED.put(key, readings)
    return readings


def _wrong_beats(reference: _Readings, estimate: _Readings, partners: Array) -> float:
    """Return the percentage of beats that are missed, false, or ventricular in only one."""
    is_matched = partners >= 0
    n_false = np.count_nonzero(estimate.is_scored & ~is_matched)
    own = reference.labels[partners[is_matched]]
    new = estimate.labels[is_matched]
    is_relabelled = ((own == "V") != (new == "V")) & (own != "Q") & (new != "Q")
    is_wrong = np.ones(reference.times.size, bool)
    is_wrong[partners[is_matched]] = is_relabelled
    n_wrong = n_false + np.count_nonzero(is_wrong & reference.is_scored)
    n_scored = int(np.count_nonzero(reference.is_scored))
    return 100 * int(n_wrong) / max(n_scored, 1) if n_scored or n_wrong else np.nan


def _rr_change(reference: _Readings, estimate: _Readings, partners: Array) -> float:
    """Return the RMS change of the intervals between two beats that both records have."""
    if np.isnan(reference.rr_ms).all():
        return np.nan
    ends = 1 + np.flatnonzero((partners[:-1] >= 0) & (np.diff(partners) == 1))
    changes = estimate.rr_ms[ends] - reference.rr_ms[partners[ends]]
    changes = changes[~np.isnan(changes)]
    return float(np.sqrt(np.mean(changes**2))) if changes.size else np.inf


def _worst_change(reference: Array, estimate: Array, tolerance: Tolerance) -> tuple[float, float]:
    """Return the change that most exceeds its tolerance, and that tolerance."""
    is_known = ~np.isnan(reference)
    if not is_known.any():
        return np.nan, tolerance.least
    changes = np.abs(estimate - reference)[is_known]
    changes[np.isnan(changes)] = np.inf
    limits = np.maximum(tolerance.least, tolerance.share * np.abs(reference[is_known]))
    worst = np.argmax(changes / limits)
    return changes[worst], limits[worst]


def compare_records(reference: Record, estimate: Record) -> pd.DataFrame:
    """Return the table of `diagnostic_errors` for two validated records."""
    if (reference.signal.shape, reference.fs) != (estimate.signal.shape, estimate.fs):
        raise ValueError(
            f"The reference has shape {reference.signal.shape} at {reference.fs:g} Hz, and the "
            f"estimate {estimate.signal.shape} at {estimate.fs:g} Hz. Pass the same leads of the "
            "same stretch, at one rate."
        )
    before = _readings(reference)
    after = _readings(estimate._replace(units=reference.units))
    partners = nearest_within(after.times, before.times, MATCH_SECONDS)
    of_beats = {"beats": _wrong_beats, "rr_interval": _rr_change}
    # In an unknown unit, the reference's tallest QRS stands for one millivolt.
    tallest = np.fmax.reduce(np.ptp(before.qrs_amplitude, axis=0))
    to_microvolts = 1000 / (1.0 if before.is_in_mv else tallest)
    rows = {}
    for name, tolerance in TOLERANCES.items():
        if name in of_beats:
            rows[name] = (of_beats[name](before, after, partners), tolerance.least)
        else:
            factor = to_microvolts if tolerance is _AMPLITUDE else 1.0
            values = (factor * getattr(readings, name) for readings in (before, after))
            rows[name] = _worst_change(*values, tolerance=tolerance)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["change", "tolerance"])
    # P waves that a method puts into atrial fibrillation do as much harm as those that it erases.
    is_invented = np.isnan(before.pr_interval) & ~np.isnan(after.pr_interval + before.qrs_duration)
    if is_invented.any():
        table.loc["pr_interval", "change"] = np.inf
    table["unit"] = [tolerance.unit for tolerance in TOLERANCES.values()]
    if not before.is_in_mv:
        table["unit"] = table["unit"].replace(_AMPLITUDE.unit, "‰ of the QRS")
    table["error"] = np.minimum(table["change"] / table["tolerance"], LARGEST_ERROR)
    return table.rename_axis("measure")


def _record(x: Any, fs: float | None, units: str | None, name: str) -> Record:
    """Validate one recording or one array of leads."""
    samples, fs = signal_and_rate(x, fs, "diagnostic_errors")
    leads = np.atleast_2d(read_signals(samples, name).only_block())
    return in_units(Record(leads, fs, units=x.units if isinstance(x, Recording) else "mV"), units)


def diagnostic_errors(
    reference: Any, estimate: Any, fs: float | None = None, *, units: str | None = None
) -> pd.DataFrame:
    """Compare what `skecg.measure` finds in a denoised or decoded recording and in its reference.

    ``beats`` counts those that are missed, false, or labelled ventricular in only one of the two.
    ``rr_interval`` is the RMS change of the single intervals. The other measures are those of the
    dominant beat. An amplitude is a wave's highest or lowest level, and the lead that fares worst
    stands for all.

    Parameters
    ----------
    reference : array-like of shape (n_times,) or (n_leads, n_times), or Recording
        The clean or uncompressed leads of one heart.
    estimate : array-like of the same shape, or Recording
        The same leads after denoising or decoding, in the same unit.
    fs : float
        Sampling rate in Hz. A `Recording` has its own.
    units : str, optional
        The unit of both, as in `skecg.measure`. If it is unknown, or no heart has that size in it,
        amplitudes are in thousandths of the reference's tallest QRS, in place of µV.

    Returns
    -------
    DataFrame
        A row for each measure, with the size of its ``change``, its ``tolerance``, their ``unit``,
        and the ``error``: the change in tolerances, up to 10. The change is infinite where the
        estimate has lost a measurement, or has a PR interval that the reference lacks. It is NaN
        where the reference has no such measurement.

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(10, fs=360)
    >>> table = skecg.model_selection.diagnostic_errors(x, 0.9 * x, fs=360)
    >>> table["error"].idxmax(), round(float(table["error"].max()), 1)
    ('qrs_amplitude', 2.0)
    """
    check_values("diagnostic_errors", units=(units, UNITS))
    own = _record(reference, fs, units, "reference")
    return compare_records(own, _record(estimate, own.fs, units, "estimate"))
