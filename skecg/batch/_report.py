"""One self-contained HTML page about a cleaned recording, of the same size for any length."""

import base64
import io
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

from .. import plot
from .._files import staged
from .._typing import Array
from ..cleaner._tally import Tally
from ..io._source import Source
from ._picture import STRIP_SECONDS, strips

_SPECTRUM_STRIPS = 24
_TIMELINE_POINTS = 500
_MOST_LEADS = 15
_MOSTLY_DEAD = 0.5  # of a window: such a one shows nothing of the cleaning
_SHARES = ("flat", "clipped", "missing", "no_ecg")
_TEMPLATES = jinja2.Environment(loader=jinja2.PackageLoader(__package__, ""), autoescape=True)


def _png(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return base64.b64encode(buffer.getvalue()).decode()


def _strip(pair: tuple[Source, Source], lead: int, seconds: float) -> list[Array]:
    return [leads[lead] for leads in strips(*pair, seconds)]


def _strip_figure(pair: tuple[Source, Source], lead: int, seconds: float, label: str) -> Figure:
    header = pair[0].header
    seconds = max(0, min(seconds, pair[0].n_times / header.fs - STRIP_SECONDS))
    before, after = _strip(pair, lead, seconds)
    figure = Figure(figsize=(10.5, 5), layout="constrained")
    top, bottom = figure.subplots(2, height_ratios=(5, 2))
    plot.before_after(before, after, fs=header.fs, units=header.units, ax=top)
    plot.ecg(
        before - after, fs=header.fs, units=header.units, ax=bottom, color="#9a3412", linewidth=0.6
    )
    minutes, second = divmod(round(seconds), 60)
    top.set_title(f"{label}, from {minutes // 60}:{minutes % 60:02}:{second:02}", loc="left")
    top.set_xlabel("")
    bottom.set_title("What was removed", loc="left")
    return figure


def _overview_figure(pair: tuple[Source, Source], lead: int, tally: Tally) -> Figure:
    fs, windows = pair[0].header.fs, tally.windows()
    duration = pair[0].n_times / fs
    figure = Figure(figsize=(10.5, 3.6), layout="constrained")
    axes = figure.subplot_mosaic("ab;ac", width_ratios=(2, 3), height_ratios=(2, 1))
    n_strips = int(np.clip(duration // STRIP_SECONDS, 1, _SPECTRUM_STRIPS))
    joined = np.hstack([_strip(pair, lead, at) for at in np.arange(n_strips) * duration / n_strips])
    for strip, label, color in zip(
        joined, ("before", "after"), ("#6b7280", "#0f2a5c"), strict=True
    ):
        plot.spectrum(strip, fs=fs, ax=axes["a"], label=label, color=color)
    axes["a"].legend()
    axes["a"].set_title("Spectrum", loc="left")

    unit, name = (3600, "h") if duration > 7200 else (60, "min") if duration > 300 else (1, "s")
    n_windows = tally.starts.size
    firsts = np.arange(0, n_windows, -(-n_windows // _TIMELINE_POINTS))
    edges = np.r_[tally.starts[firsts], duration] / unit
    counts = np.diff(firsts, append=n_windows)
    means = {key: np.add.reduceat(x, firsts) / counts for key, x in windows._asdict().items()}
    worst = np.minimum.reduceat(windows.snr_db, firsts)
    axes["b"].stairs(worst, edges, baseline=None, color="#fca5a5")
    axes["b"].stairs(means["snr_db"], edges, baseline=None, color="#0f2a5c")
    axes["b"].set(ylabel="SNR (dB)", xlim=edges[[0, -1]], xticklabels=[])
    axes["b"].set_title("Quality of the input (red: the worst window)", loc="left")
    rows = np.arange(len(_SHARES) + 1)
    axes["c"].pcolormesh(edges, rows, [means[key] for key in _SHARES], cmap="Reds", vmin=0, vmax=1)
    axes["c"].set(xlabel=f"Time ({name})", yticks=rows[:-1] + 0.5, yticklabels=_SHARES)
    return figure


def _pictures(pair: tuple[Source, Source], lead: int, tally: Tally) -> dict[str, str]:
    windows = tally.windows()
    order = np.argsort(windows.snr_db, kind="stable")
    is_alive = windows.flat + windows.missing < _MOSTLY_DEAD
    order = order[is_alive[order]] if is_alive.any() else order
    shown = {"A typical stretch": order[order.size // 2]}
    if pair[0].n_times > 2 * STRIP_SECONDS * pair[0].header.fs:
        shown["The noisiest stretch"] = order[0]
    pictures = {
        label: _png(_strip_figure(pair, lead, tally.starts[window], label))
        for label, window in shown.items()
    }
    return pictures | {"Spectrum and quality": _png(_overview_figure(pair, lead, tally))}


def write_report(
    path: Path, name: str, before: Source, after: Source, tallies: list[Tally]
) -> None:
    """Show each lead's quality and spectrum, a typical stretch, and its noisiest."""
    page = _TEMPLATES.get_template("report.html.jinja").render(
        name=name,
        header=after.header,
        duration=before.n_times / before.header.fs,
        summaries=[tally.summary() for tally in tallies],
        pictures=[_pictures((before, after), *lead) for lead in enumerate(tallies[:_MOST_LEADS])],
    )
    with staged(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
