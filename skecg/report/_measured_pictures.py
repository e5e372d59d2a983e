"""The pictures that show what was measured: a finding's strip, and the dominant beat."""

import numpy as np

from .._dsp.filters import highpass
from .._dsp.gaps import centered
from .._measure.measurement import dominant_of
from .._typing import Array
from ..plot import _marks as marks
from ..plot import _sheet as sheet
from ._drawing import Drawing, Label
from ._findings import Strip
from ._pictures import Record, fitted_rows, label_beats
from ._strips import STRIP_SECONDS

_MOST_LEADS = 3  # of a finding's strip
_HEADROOM = 10.0  # mm above the first lead, for the labels and the episodes' bars
_MARGIN_SECONDS = 3.0  # read on both sides, for the filter to settle


def _clearest_leads(record: Record, start: int, stop: int) -> Array:
    """Return the rows that are most usable in a span, in their order; fibrillation counts too."""
    cleaned = record.cleaned
    shows = cleaned.usable(start, stop) | cleaned.marked("fibrillation", start, stop)
    return np.sort(np.argsort(-shows.mean(axis=1).round(1), kind="stable")[:_MOST_LEADS])


def _without_wander(record: Record, rows: Array, start: int, stop: int) -> Array:
    """Return some rows of the input without baseline wander, to lie under the cleaned ones."""
    fs = record.cleaned.fs
    margin = round(_MARGIN_SECONDS * fs)
    first = max(start - margin, 0)
    given = record.before.read(first, min(stop + margin, record.before.n_times))[rows]
    level = np.array([highpass(centered(lead, fs).signal, fs) for lead in given])
    return np.where(np.isnan(given), np.nan, level)[:, start - first : stop - first]


def finding_strip(record: Record, strip: Strip) -> Drawing:
    """Draw ten seconds of the clearest leads over their input, with labels and episodes."""
    header = record.before.header
    fs = header.fs
    whole = (0.0, STRIP_SECONDS)
    start = round(strip.start * fs)
    stop = min(start + round(STRIP_SECONDS * fs), record.before.n_times)
    rows = _clearest_leads(record, start, stop)
    given = _without_wander(record, rows, start, stop)
    ecg = record.cleaned.ecg.read_all(start, stop)[rows]
    shown = np.where(np.isnan(ecg), given, ecg)
    gain, heights, baselines = fitted_rows(list(shown), sheet.gain_for(shown, header.units))
    caption = f"{sheet.scale_of(gain, header.units)}. The input is grey, behind the cleaned signal."
    episodes = record.episodes_in(strip.start)
    if len(episodes):
        names = (marks.EPISODES[kind].lower() for kind in episodes["kind"].unique())
        caption += f" Marked by a bar along the top: {', '.join(names)}."
    drawing = Drawing(strip.title, sheet.WIDTH, _HEADROOM + heights.sum(), True, caption)
    tops = _HEADROOM + np.cumsum(heights) - heights
    for index, row in enumerate(rows):
        baseline = _HEADROOM + baselines[index]
        drawing.line(sheet.trace(given[index], fs, whole, baseline, gain), "behind")
        drawing.line(sheet.trace(ecg[index], fs, whole, baseline, gain), "output")
        drawing.labels.append(Label(1, tops[index] + 4, header.leads[row]))
        spans = record.unusable(row, strip.start, whole)
        drawing.shade(spans, tops[index], heights[index], "unusable")
    label_beats(drawing, record, strip.start, _HEADROOM - 1)
    for kind, first, last, _ in episodes.itertuples(index=False):
        seconds = np.clip([[first - strip.start, last - strip.start]], *whole)
        drawing.shade(sheet.MARGIN + seconds * sheet.MM_PER_SECOND, 1, 2.5, f"episode {kind}")
    return drawing


def dominant_beats(record: Record, leads: list[tuple[int, str]]) -> Drawing:
    """Draw the dominant beat of some rows, with the global boundaries of its waves."""
    beat = dominant_of(record.measured)
    units = record.before.header.units
    gain = marks.beat_gain(beat, units)
    caption = (
        f"{sheet.scale_of(gain, units, marks.BEAT_MM_PER_SECOND)}. The lines mark where the P wave "
        "and the QRS begin and end, and where the T wave ends, over all leads."
    )
    height = marks.beats_height(len(leads))
    drawing = Drawing("The dominant beat", sheet.WIDTH, height, True, caption)
    for cell in marks.beat_cells(beat, leads, gain):
        for boundary in cell.boundaries:
            drawing.line(boundary, "boundary")
        drawing.line(cell.trace, "beat")
        drawing.labels.append(Label(*cell.corner, cell.name))
    return drawing
