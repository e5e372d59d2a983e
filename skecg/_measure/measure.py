"""`measure`, from what the user gives to a `Measurement`."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.inputs import Record
from .._base.lead_names import standard_name
from .._base.parameters import Choice, check_values
from .._base.recording import Recording, signal_and_rate
from .._base.signals import to_array
from ..cleaner._analysis import Analysis, analyze, cleaned_of, part_of
from ..cleaner._cleaned import Cleaned
from ..io._units import UNITS, millivolts_per
from .find import MODELS, Models, find
from .hrv import BANDS, Bands
from .measurement import Measurement, Settings
from .summary import QTC_EXPONENTS

QTC = Choice(*QTC_EXPONENTS)
WRONG_SIZE = (
    "No heart has this signal's size in mV, so its amplitudes are NaN. State its unit with units= "
    "(--units), such as 'uV' or 'V'."
)
_UNNAMED = re.compile(r"(ECG )?\d+")  # a row's number, or what a Recording calls it by default


def in_units(record: Record, units: str | None) -> Record:
    """Return a record in mV, or in an "unknown" unit, given the one that the user has stated."""
    factor = millivolts_per(units or record.units)
    if factor is None:
        return record._replace(units="unknown")
    signal = record.signal if factor == 1 else factor * to_array(record.signal, "x")
    return record._replace(signal=signal, units="mV")


def measure_cleaned(
    signal: Analysis | Cleaned, settings: Settings, models: Models, n_jobs: int | None
) -> Measurement:
    """Measure the cleaner's output. The settings have the unit that the recording claims."""
    cleaned = cleaned_of(signal) if isinstance(signal, Analysis) else signal
    if settings.units == "mV" and cleaned.units != "mV":
        settings = settings._replace(units=cleaned.units, notes=(WRONG_SIZE,))
    return Measurement(find(cleaned, models, n_jobs), settings, signal)


def _rows_of(wanted: list[str], own: Sequence[Any]) -> list[int]:
    """Return the row of each wanted lead, whose name may be spelt in another way."""
    spelt = [standard_name(name) or str(name).strip().lower() for name in own]
    rows = []
    for name in wanted:
        key = standard_name(name) or str(name).strip().lower()
        if key not in spelt:
            raise ValueError(
                f"There is no lead {name!r} among {list(own)}. leads= selects by name; to rename "
                "the leads of a Recording, set its attribute `leads`."
            )
        rows.append(list(own).index(name) if name in own else spelt.index(key))
    return rows


def _with_leads(x: Any, wanted: list[str]) -> tuple[Any, list[str]]:
    """Select leads from what has names. Otherwise return the names, which are for its rows."""
    own = x.leads if isinstance(x, Recording | Analysis) else []
    if not wanted or (all(_UNNAMED.fullmatch(str(name)) for name in own) and wanted[0] not in own):
        return x, wanted
    rows = _rows_of(wanted, own)
    if isinstance(x, Analysis):
        return part_of(x, 0, x.ecg.shape[-1], rows), []
    return replace(x, signal=x.signal[rows], leads=[own[row] for row in rows]), []


def _analyzed(x: Any, fs: float | None, units: str | None, options: Any) -> tuple[Analysis, str]:
    """Return the analysis of a signal in some unit, and the unit that it is then said to be in."""
    if isinstance(x, Analysis):
        if fs not in (None, x.fs) or units or options.keys() - {"n_jobs"}:
            raise ValueError(
                f"This Analysis is cleaned already, at {x.fs:g} Hz. Leave out fs, units and the "
                "cleaner's parameters, or pass the raw signal."
            )
        return x, x.units
    own_units = x.units if isinstance(x, Recording) else "mV"
    record = Record(*signal_and_rate(x, fs, "measure"), units=own_units)
    samples, fs, _, claimed = in_units(record, units)
    given = replace(x, signal=samples, units=claimed) if isinstance(x, Recording) else samples
    analysis = analyze(given, fs, **options)
    return analysis if claimed == "mV" else replace(analysis, units=claimed), claimed


def measure(
    x: Any,
    fs: float | None = None,
    *,
    leads: Sequence[str] | None = None,
    units: str | None = None,
    qtc: str = "fridericia",
    hrv_bands: Bands | None = None,
    delineator: str = "pretrained",
    labeller: str = "pretrained",
    **options: Any,
) -> Measurement:
    """Measure one recording's waves, intervals, beats, heart rate variability and episodes.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_leads, n_times), Recording or Analysis
        The raw leads of one heart, or what `analyze` made of them.
    fs : float
        Sampling rate in Hz. A `Recording` and an `Analysis` have their own.
    leads : list of str, optional
        Names the rows of an array, and selects by name from what has names already. The axes need
        two of the limb leads by name.
    units : str, optional
        The unit of the samples, such as "uV", "V" or "unknown". By default it is a Recording's own,
        and mV for an array. Amplitudes are NaN, with a warning, if no heart has that size.
    qtc : {"fridericia", "bazett"}, default="fridericia"
        The correction behind ``qtc_ms``: the QT interval over the cube root, or over the square
        root, of the mean RR interval in seconds. The summary also has both by name.
    hrv_bands : dict, optional
        The edges in Hz of the bands "vlf", "lf" and "hf", as in ``{"hf": (0.75, 2.5)}``. By default
        they are an adult's, which give NaN above 220 beats a minute.
    delineator, labeller : str, default="pretrained"
        The models that find the waves, and the labels and rhythms. A name such as "waves-v1" pins
        one.
    **options
        Parameters of `ECGCleaner`. With an `Analysis`, only ``n_jobs``.

    Returns
    -------
    Measurement
        ``summary``, ``beats``, ``waves``, ``leads``, ``episodes``, ``hrv`` and ``analysis``.

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(30, fs=360, heart_rate=60, ectopic_rate=0)
    >>> m = skecg.measure(skecg.datasets.add_noise(x, fs=360, snr_db=10), fs=360)
    >>> round(m.summary["heart_rate"]), m.beats["label"].unique().tolist()
    (60, ['N'])
    >>> bool(60 < m.summary["qrs_ms"] < 120)
    True
    """
    check_values(
        "measure",
        units=(units, UNITS),
        qtc=(qtc, QTC),
        hrv_bands=(hrv_bands, BANDS),
        delineator=(delineator, MODELS["delineator"]),
        labeller=(labeller, MODELS["labeller"]),
    )
    x, names = _with_leads(x, [] if leads is None else np.atleast_1d(leads).tolist())
    analysis, claimed = _analyzed(x, fs, units, options)
    if names and len(names) != len(analysis.leads):
        raise ValueError(
            f"leads has {len(names)} names, but the signal has {len(analysis.leads)} leads. Give "
            "one name for each row."
        )
    settings = Settings(names or analysis.leads, claimed, qtc, hrv_bands)
    measurement = measure_cleaned(
        analysis, settings, Models(delineator, labeller), options.get("n_jobs")
    )
    for note in measurement.notes:
        warnings.warn(note, stacklevel=2)
    return measurement
