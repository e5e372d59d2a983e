"""Leads, spectra and modes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator
from scipy import signal

from .._base.parameters import NON_NEGATIVE, NONE, POSITIVE, check_values
from .._base.signals import to_array
from .._dsp.gaps import centered
from .._typing import Array

_RAW, _CLEANED = "#6b7280", "#0f2a5c"


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, so that given axes need no GUI backend

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _one_signal(x: Any) -> Array:
    x = np.squeeze(to_array(x, "x"))
    if x.ndim != 1:
        raise ValueError(f"Plot one lead at a time; got shape {x.shape}. Pass x[0], for example.")
    return x.astype(float)


def _stretch(x: Any, fs: float, start: float, duration: float | None) -> tuple[Array, Array]:
    check_values(
        "plot", fs=(fs, POSITIVE), start=(start, NON_NEGATIVE), duration=(duration, POSITIVE | NONE)
    )
    x, first = _one_signal(x), round(start * fs)
    if first >= x.size:
        raise ValueError(f"start={start:g} s is past the signal's end at {x.size / fs:g} s.")
    x = x[first : first + round(duration * fs) if duration else None]
    return (first + np.arange(x.size)) / fs, x


def _whole_numbers(value: float, _: Any) -> str:
    return f"{value:g}" if abs(value - round(value)) < 1e-6 else ""


def _paper(ax: Axes, time: Array, units: str) -> None:
    """Rule the axes like ECG paper, leaving out lines that would be too dense to see."""
    ax.margins(x=0)
    spans = (np.ptp(time), np.ptp(ax.get_ylim()) if units == "mV" else np.inf)
    for axis, span, square in zip((ax.xaxis, ax.yaxis), spans, (0.2, 0.5), strict=True):
        if square <= span <= 100 * square:
            axis.set_major_locator(MultipleLocator(square))
            axis.set_major_formatter("{x:g}" if span < 12 * square else _whole_numbers)
        if span <= 60 * square:
            axis.set_minor_locator(MultipleLocator(square / 5))
    ax.grid(which="major", color="#f2a9a9", linewidth=0.6)
    ax.grid(which="minor", color="#fbe3e3", linewidth=0.4)
    ax.tick_params(which="minor", length=0)
    ax.set(xlabel="Time (s)", ylabel="mV" if units == "mV" else "Unknown unit", axisbelow=True)


def ecg(
    x: Any,
    *,
    fs: float,
    start: float = 0.0,
    duration: float | None = 10.0,
    units: str = "mV",
    ax: Axes | None = None,
    **line: Any,
) -> Axes:
    """Draw one lead on an ECG grid of 0.2 s by 0.5 mV.

    Parameters
    ----------
    x : array-like of shape (n_times,)
        The lead.
    fs : float
        Sampling rate in Hz.
    start, duration : float
        The stretch to show, in seconds. A `duration` of None shows the rest.
    units : {"mV", "unknown"}, default="mV"
        Unit of `x`.
    ax : Axes, optional
        Where to draw; by default a new figure.
    **line
        Properties of the line, such as ``color``.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import skecg
    >>> skecg.plot.ecg(skecg.datasets.make_ecg(fs=360), fs=360).get_ylabel()
    'mV'
    """
    time, x = _stretch(x, fs, start, duration)
    ax = _axes(ax, (11, 2.8))
    ax.plot(time, x, color=_CLEANED, linewidth=0.9)[0].set(**line)
    _paper(ax, time, units)
    return ax


def before_after(
    noisy: Any,
    cleaned: Any,
    *,
    fs: float,
    start: float = 0.0,
    duration: float | None = 10.0,
    units: str = "mV",
    ax: Axes | None = None,
) -> Axes:
    """Draw a lead above its cleaned version, at one scale on an ECG grid.

    Parameters
    ----------
    noisy, cleaned : array-like of shape (n_times,)
        The lead before and after. The first is moved up, clear of the second.
    fs, start, duration, units, ax
        As in `ecg`.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import skecg
    >>> noisy = skecg.datasets.add_noise(skecg.datasets.make_ecg(fs=360), fs=360)
    >>> len(skecg.plot.before_after(noisy, skecg.clean(noisy, fs=360), fs=360).lines)
    2
    """
    time, before = _stretch(noisy, fs, start, duration)
    time_after, after = _stretch(cleaned, fs, start, duration)
    if np.isfinite(before).any() and np.isfinite(after).any():
        gap = 0.05 * (np.nanmax(before) - np.nanmin(before))
        before = before - np.nanmin(before) + np.nanmax(after) + gap
    ax = _axes(ax, (11, 4.5))
    ax.plot(time, before, color=_RAW, linewidth=0.7, label="before")
    ax.plot(time_after, after, color=_CLEANED, linewidth=0.9, label="after")
    _paper(ax, time, units)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    return ax


def spectrum(x: Any, *, fs: float, ax: Axes | None = None, **line: Any) -> Axes:
    """Draw one lead's power spectral density, by Welch's method on 4 s segments.

    Parameters
    ----------
    x : array-like of shape (n_times,)
        The lead; gaps are bridged.
    fs, ax, **line
        As in `ecg`.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import skecg
    >>> skecg.plot.spectrum(skecg.datasets.make_ecg(fs=360), fs=360).get_xlabel()
    'Frequency (Hz)'
    """
    x = centered(_one_signal(x), fs).signal
    frequencies, power = signal.welch(x, fs, nperseg=min(x.size, round(4 * fs)))
    ax = _axes(ax, (7, 3.5))
    level = 10 * np.log10(power + 1e-12 * power.max() + 1e-300)
    ax.plot(frequencies, level, linewidth=0.9)[0].set(**line)
    ax.set(xlabel="Frequency (Hz)", ylabel="Power density (dB)", xlim=(0, fs / 2))
    ax.grid(visible=True, alpha=0.3)
    return ax


def modes(report: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the modes that `GSNCDenoiser.explain` found, with their scores and verdicts.

    Parameters
    ----------
    report : Bunch
        The result of `GSNCDenoiser.explain`.
    ax : Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import skecg
    >>> noisy = skecg.datasets.add_noise(skecg.datasets.make_ecg(fs=360), fs=360, kind="emg")
    >>> report = skecg.GSNCDenoiser(fs=360).fit(noisy).explain(noisy)
    >>> len(skecg.plot.modes(report).lines) == len(report.scores)
    True
    """
    ax = _axes(ax, (10, 1.2 + 0.7 * len(report.scores)))
    spacing, labels = np.ptp(report.modes) or 1.0, []
    rows = zip(report.modes, report.stages, report.scores, report.is_noise, strict=True)
    for row, (mode, stage, score, is_noise) in enumerate(rows):
        color = "#b91c1c" if is_noise else _CLEANED
        ax.plot(np.arange(mode.size) / report.fs, mode / spacing - row, color=color, linewidth=0.5)
        labels.append(f"{stage.upper()}: {score:.2g}, {'noise' if is_noise else 'signal'}")
    ax.set_yticks(-np.arange(len(labels)), labels)
    ax.set(xlabel="Time (s)", title=f"Grey scores against a threshold of {report.threshold:.2g}")
    ax.margins(x=0)
    return ax
