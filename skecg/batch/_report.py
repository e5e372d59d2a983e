"""One self-contained HTML page about a cleaned recording, of the same size for any length."""

import base64
import io
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .. import plot
from .._files import staged
from .._typing import Array
from ..cleaner._evidence import MEASURES, Tally
from ..io._source import Source

_STRIP_SECONDS = 10.0
_SPECTRUM_STRIPS = 24
_TIMELINE_POINTS = 500
_MOST_LEADS = 15
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #111827; max-width: 66rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere; }
img { width: 100%; height: auto; }
table { border-collapse: collapse; }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #d1d5db; }
th:first-child { text-align: left; padding-left: 0; }
small { color: #4b5563; }
"""


def _image(figure: Figure, description: str) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _strip(pair: tuple[Source, Source], lead: int, seconds: float) -> list[Array]:
    length = min(pair[0].n_times, round(_STRIP_SECONDS * pair[0].header.fs))
    start = min(round(seconds * pair[0].header.fs), pair[0].n_times - length)
    return [source.read(start, start + length)[lead] for source in pair]


def _strip_figure(pair: tuple[Source, Source], lead: int, seconds: float, label: str) -> Figure:
    header = pair[0].header
    seconds = max(0, min(seconds, pair[0].n_times / header.fs - _STRIP_SECONDS))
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
    n_strips = int(np.clip(duration // _STRIP_SECONDS, 1, _SPECTRUM_STRIPS))
    strips = np.hstack([_strip(pair, lead, at) for at in np.arange(n_strips) * duration / n_strips])
    for strip, label, color in zip(
        strips, ("before", "after"), ("#6b7280", "#0f2a5c"), strict=True
    ):
        plot.spectrum(strip, fs=fs, ax=axes["a"], label=label, color=color)
    axes["a"].legend()
    axes["a"].set_title("Spectrum", loc="left")

    unit, name = (3600, "h") if duration > 7200 else (60, "min") if duration > 300 else (1, "s")
    firsts = np.arange(0, len(windows), -(-len(windows) // _TIMELINE_POINTS))
    edges = np.r_[tally.starts[firsts], duration] / unit
    means = np.add.reduceat(windows, firsts) / np.diff(firsts, append=len(windows))[:, None]
    axes["b"].stairs(
        np.minimum.reduceat(windows[:, 0], firsts), edges, baseline=None, color="#fca5a5"
    )
    axes["b"].stairs(means[:, 0], edges, baseline=None, color="#0f2a5c")
    axes["b"].set(ylabel="SNR (dB)", xlim=edges[[0, -1]], xticklabels=[])
    axes["b"].set_title("Quality of the input (red: the worst window)", loc="left")
    axes["c"].pcolormesh(edges, np.arange(5), means[:, 1:].T, cmap="Reds", vmin=0, vmax=1)
    axes["c"].set(xlabel=f"Time ({name})", yticks=np.arange(4) + 0.5, yticklabels=MEASURES[1:])
    return figure


def write_report(
    path: Path, name: str, before: Source, after: Source, tallies: list[Tally]
) -> None:
    """Show each lead's quality and spectrum, a typical stretch, and its noisiest."""
    header, pair = after.header, (before, after)
    duration = before.n_times / header.fs
    parts = [
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>skecg: {escape(name)}</title><style>{_STYLE}</style><h1>{escape(name)}</h1>",
        f"<p>{duration:.0f} s at {header.fs:g} Hz. {escape(header.history[-1])}.</p>",
        f"<p>Left out: {escape(', '.join(header.left_out))}.</p>" if header.left_out else "",
        "<table><tr><th>Lead<th>SNR, dB<th>Flat<th>Clipped<th>Missing<th>No ECG</tr>",
    ]
    for lead, tally in zip(header.leads, tallies, strict=True):
        snr, *shares = tally.summary()
        cells = "".join(f"<td>{share:.1%}" for share in shares)
        parts.append(f"<tr><th>{escape(lead)}<td>{snr:.1f}{cells}</tr>")
    parts.append("</table>")
    for number, tally in enumerate(tallies[:_MOST_LEADS]):
        lead, windows = header.leads[number], tally.windows()
        order = np.argsort(windows[:, 0], kind="stable")
        alive = order[windows[order, 1] + windows[order, 3] < 0.5]
        order = alive if alive.size else order
        shown = {"A typical stretch": order[order.size // 2], "The noisiest stretch": order[0]}
        parts.append(f"<h2>{escape(lead)}</h2>")
        for label, window in list(shown.items())[: 2 if duration > 2 * _STRIP_SECONDS else 1]:
            parts.append(
                _image(
                    _strip_figure(pair, number, tally.starts[window], label), f"{label} of {lead}"
                )
            )
        parts.append(
            _image(_overview_figure(pair, number, tally), f"Spectrum and quality of {lead}")
        )
    if len(tallies) > _MOST_LEADS:
        parts.append(f"<p>Only the first {_MOST_LEADS} leads are drawn.</p>")
    parts.append("<p><small>Research software, not a medical device.</small></p></html>\n")
    with staged(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8", errors="replace")
