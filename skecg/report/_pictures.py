"""The pictures of a record's page."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from .._dsp.filters import TINY
from .._dsp.gaps import centered, runs
from .._measure.measurement import Measurement
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from ..cleaner._quality_table import QualityTable
from ..io._source import Source
from ..plot import _sheet as sheet
from ._drawing import Drawing, Label
from ._strips import STRIP_SECONDS, clock, strips

_TALLEST_ROW = 45.0  # mm
_LOWEST_ROW = 15.0  # mm
_TIMELINE_POINTS = 500
_MOST_TIMELINE_LEADS = 15
_SPECTRUM_STRIPS = 24
_SHADES = 5
_LANES = {
    "vf": "VF",
    "v_run": "V runs",
    "V": "V beats",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
    "pause": "Pauses",
    "av_block": "AV block",
    "paced": "Paced",
    "af": "AF",
    "s_run": "S runs",
    "S": "S beats",
}
_AXIS = 22.0  # mm left of a chart, for its labels
_PANEL = 24.0  # mm, the height of a chart
_SPECTRUM_FLOOR = 1e-10  # of the peak: the chart spans at most 100 dB


class Record(NamedTuple):
    """A job's input and output, and what the default cleaner found."""

    before: Source
    after: Source
    tables: list[QualityTable]  # one for each lead
    cleaned: Cleaned
    measured: Measurement

    @property
    def duration(self) -> float:
        """Return the length in seconds."""
        return self.before.n_times / self.before.header.fs

    def unusable(self, lead: int, start: float, seconds: tuple[float, float]) -> Array:
        """Return the unusable spans within some seconds of a strip, in mm."""
        spans = self.cleaned.log.stretches("unusable", lead) / self.before.header.fs - start
        return np.asarray(sheet.MARGIN + spans.clip(*seconds) * sheet.MM_PER_SECOND)

    def episodes_in(self, start: float) -> pd.DataFrame:
        """Return the episodes that reach into a strip."""
        episodes = self.measured.episodes
        return episodes[(episodes["start"] < start + STRIP_SECONDS) & (episodes["end"] > start)]


def label_beats(drawing: Drawing, record: Record, start: float, y: float) -> None:
    """Write the label of each beat of a strip at its time."""
    beats = record.measured.beats
    own = beats[beats["time"].between(start, start + STRIP_SECONDS)]
    for time, label in zip(own["time"], own["label"], strict=True):
        x = sheet.MARGIN + (time - start) * sheet.MM_PER_SECOND
        drawing.labels.append(Label(x, y, label, "middle", label))


def fitted_rows(traces: list[Array], gain: float) -> tuple[float, Array, Array]:
    """Return a gain at which traces fit below each other, and their rows' heights and baselines."""
    level = [np.nan_to_num(sheet.centered(x)) for x in traces]
    sizes = np.array([np.ptp(x) for x in level])
    gain = sheet.halved_to_fit(gain, sizes.max(), _TALLEST_ROW)
    heights = 5 * np.ceil(np.maximum(gain * sizes + 6, _LOWEST_ROW) / 5)
    return gain, heights, np.cumsum(heights) - 1 + gain * np.array([x.min() for x in level])


def sheets(record: Record, cells: list[sheet.Cell], start: float) -> list[Drawing]:
    """Draw the standard sheet of the input, and that of the output."""
    header = record.before.header
    pair = strips(record.before, record.after, start)
    gain = sheet.gain_for(pair[1], header.units)
    drawings = []
    for title, leads in zip(("Input", "Output"), pair, strict=True):
        caption = f"{sheet.scale_of(gain, header.units)}; each trace is centred on its median."
        drawing = Drawing(f"{title}, from {clock(start)}", sheet.WIDTH, sheet.HEIGHT, True, caption)
        if header.units == "mV":
            for pulse in sheet.pulses():
                drawing.line(pulse, "mark")
        for cell in cells:
            points = sheet.trace(leads[cell.row], header.fs, cell.seconds, cell.baseline, gain)
            drawing.line(points, title.lower())
            left = sheet.MARGIN + cell.seconds[0] * sheet.MM_PER_SECOND
            drawing.line(np.array([[left, left], [cell.baseline - 3, cell.baseline + 3]]), "mark")
            drawing.labels.append(Label(left + 1, cell.baseline - 10, cell.name))
            if title == "Output":
                spans = record.unusable(cell.row, start, cell.seconds)
                drawing.shade(spans, cell.baseline - sheet.ROW / 2, sheet.ROW, "unusable")
        drawings.append(drawing)
    label_beats(drawings[-1], record, start, sheet.HEIGHT - 1)
    return drawings


def stretch(record: Record, lead: int, start: float, title: str) -> Drawing:
    """Draw ten seconds of one lead's input, output and difference, at one scale."""
    header = record.before.header
    whole = (0.0, STRIP_SECONDS)
    before, after = (leads[lead] for leads in strips(record.before, record.after, start))
    rows = {"input": before, "output": after, "removed": before - after}
    gain, heights, baselines = fitted_rows(
        list(rows.values()), sheet.gain_for(after[None], header.units)
    )
    caption = f"{sheet.scale_of(gain, header.units)}; each trace has its own zero."
    name = f"{title}: {header.leads[lead]}, from {clock(start)}"
    drawing = Drawing(name, sheet.WIDTH, heights.sum(), True, caption)
    tops = np.cumsum(heights) - heights
    for (kind, x), top, baseline in zip(rows.items(), tops, baselines, strict=True):
        drawing.line(sheet.trace(x, header.fs, whole, baseline, gain), kind)
        drawing.labels.append(Label(1, top + 8, kind))
    drawing.shade(record.unusable(lead, start, whole), heights[0], heights[1], "unusable")
    label_beats(drawing, record, start, heights[0] + 4)
    return drawing


def _chart(drawing: Drawing, top: float, name: str, x: Array, curves: dict[str, Array]) -> None:
    """Add curves over places from 0 to 1, with a scale that holds them."""
    known = np.concatenate([curve[~np.isnan(curve)] for curve in curves.values()])
    drawing.labels.append(Label(_AXIS, top - 2, name))
    if not known.size:
        return
    ticks = _ticks(known.min() - 1, known.max() + 1, 3)

    def depth(values: Array) -> Array:
        """Convert values to millimetres from the drawing's top."""
        return np.asarray(top + _PANEL * (ticks[-1] - values) / np.ptp(ticks))

    for tick, y in zip(ticks, depth(ticks), strict=True):
        drawing.line(np.array([[_AXIS, drawing.width], [y, y]]), "rule")
        drawing.labels.append(Label(_AXIS - 1, y + 1, f"{tick:g}", "end"))
    for kind, curve in curves.items():
        drawing.line(np.array([_AXIS + x * (drawing.width - _AXIS), depth(curve)]), kind)


def _ticks(low: float, high: float, most: int) -> Array:
    """Return round numbers that enclose a range in about `most` steps."""
    rough = (high - low) / most
    round_steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = round_steps[round_steps >= rough][0]
    return np.asarray(np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step)


def _x_axis(drawing: Drawing, end: float, unit: str) -> None:
    """Label round values from 0 to `end` along the bottom."""
    for tick in _ticks(0, end, 10):
        if tick < 0.98 * end:
            x = _AXIS + tick / end * (drawing.width - _AXIS)
            drawing.labels.append(Label(x, drawing.height - 1, f"{tick:g} {unit}", "middle"))


def _time_axis(drawing: Drawing, duration: float) -> None:
    """Label the time along the bottom, in a unit that suits its length."""
    if duration > 2 * 3600:
        _x_axis(drawing, duration / 3600, "h")
    elif duration > 5 * 60:
        _x_axis(drawing, duration / 60, "min")
    else:
        _x_axis(drawing, duration, "s")


def rhythm_timeline(record: Record) -> Drawing:
    """Draw the heart rate, and a lane for each kind of episode and of ectopic beat that occurs."""
    beats = record.measured.beats
    episodes = record.measured.episodes
    lanes = {}
    for kind in _LANES:
        spans = episodes.loc[episodes["kind"] == kind, ["start", "end"]].to_numpy()
        times = beats.loc[beats["label"] == kind, ["time", "time"]].to_numpy()
        if len(spans) or len(times):
            lanes[kind] = np.concatenate([spans, times])
    caption = (
        "The heart rate comes from the reliable RR intervals. Each bar shows when a finding occurs."
    )
    drawing = Drawing("Timeline", sheet.WIDTH, _PANEL + 16 + 4 * len(lanes), caption=caption)

    n_steps = int(np.clip(record.duration // STRIP_SECONDS, 1, _TIMELINE_POINTS))
    steps = (beats["time"] / record.duration * n_steps).astype(int)
    rate = 60_000 / beats["rr_ms"].groupby(steps).mean().reindex(range(n_steps)).to_numpy(float)
    x = np.linspace(0, 1, n_steps + 1).repeat(2)[1:-1]
    _chart(drawing, 7, "Heart rate in bpm", x, {"output": rate.repeat(2)})

    width = drawing.width - _AXIS
    for row, (kind, spans) in enumerate(lanes.items()):
        # In fixed steps, so that the briefest event shows, and many cost no more than a few.
        is_marked = np.zeros(_TIMELINE_POINTS, bool)
        places = (spans / record.duration * _TIMELINE_POINTS).astype(int)
        for first, last in np.unique(places, axis=0):
            is_marked[first : last + 1] = True
        top = _PANEL + 10 + 4 * row
        drawing.labels.append(Label(_AXIS - 1, top + 3, _LANES[kind], "end"))
        drawing.shade(np.array([[_AXIS, drawing.width]]), top, 3.5, "lane")
        marked = _AXIS + runs(is_marked) * width / _TIMELINE_POINTS
        drawing.shade(marked, top, 3.5, f"episode {kind}")
    _time_axis(drawing, record.duration)
    return drawing


def quality_timeline(record: Record) -> Drawing:
    """Draw the input's SNR and each lead's unusable share, over the whole time."""
    tables = record.tables
    starts = tables[0].starts
    firsts = np.arange(0, starts.size, math.ceil(starts.size / _TIMELINE_POINTS))
    edges = np.r_[starts[firsts], record.duration]
    shown = tables[:_MOST_TIMELINE_LEADS]
    height = _PANEL + 20 + 4 * len(shown)
    caption = "Each lead has a bar, which is darker where less of that lead is usable."
    drawing = Drawing("Quality over time", sheet.WIDTH, height, caption=caption)

    x = edges.repeat(2)[1:-1] / record.duration
    snr_db = np.array([table.windows().snr_db for table in tables])
    counts = np.diff(firsts, append=starts.size)
    curves = {
        "removed": np.minimum.reduceat(snr_db.min(axis=0), firsts).repeat(2),
        "output": (np.add.reduceat(np.median(snr_db, axis=0), firsts) / counts).repeat(2),
    }
    _chart(
        drawing,
        7,
        "SNR of the input in dB: the median over the leads, and in red the lowest",
        x,
        curves,
    )

    places = _AXIS + edges / record.duration * (drawing.width - _AXIS)
    for row, (name, table) in enumerate(zip(record.before.header.leads, shown, strict=False)):
        top = _PANEL + 13 + 4 * row
        shades = np.ceil(_SHADES * (1 - np.add.reduceat(table.usable(), firsts) / counts) - 1e-6)
        drawing.labels.append(Label(_AXIS - 1, top + 3, name[:10], "end"))
        drawing.shade(places[None, [0, -1]], top, 3.5, "usable")
        for shade in range(1, _SHADES + 1):
            spans = np.c_[places[:-1], places[1:]][shades == shade]
            drawing.shade(spans, top, 3.5, "poor", shade / _SHADES)
    _time_axis(drawing, record.duration)
    return drawing


def spectrum(record: Record) -> Drawing:
    """Draw the mean spectrum of the leads, from strips that are spread over the recording."""
    fs = record.before.header.fs
    n_strips = int(np.clip(record.duration // STRIP_SECONDS, 1, _SPECTRUM_STRIPS))
    power = 0.0
    for start in np.arange(n_strips) * record.duration / n_strips:
        pair = strips(record.before, record.after, start)
        finite = np.array([[centered(lead, fs).signal for lead in leads] for leads in pair])
        frequencies, more = signal.welch(finite, fs, nperseg=min(finite.shape[-1], round(2 * fs)))
        power = power + more.mean(axis=1) / n_strips
    floor = max(_SPECTRUM_FLOOR * np.max(power), TINY)  # a flat recording has no peak
    levels = 10 * np.log10(power + floor)
    caption = "The input is grey, and the output is blue."
    drawing = Drawing("Spectrum", sheet.WIDTH, _PANEL + 14, caption=caption)
    curves = {"input": levels[0], "output": levels[1]}
    _chart(drawing, 7, "Power density in dB", frequencies / frequencies[-1], curves)
    _x_axis(drawing, frequencies[-1], "Hz")
    return drawing
