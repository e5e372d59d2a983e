"""How measurements are worded and placed, in the plots and on the pages alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._measure.dominant import DominantBeat
from .._typing import Array
from . import _sheet as sheet

DISCLAIMER = "The findings are a model's, and no diagnosis."
EPISODES = {
    "vf": "Ventricular fibrillation or flutter",
    "v_run": "Ventricular run",
    "av_block": "Atrioventricular block",
    "pause": "Pause",
    "af": "Atrial fibrillation or flutter",
    "s_run": "Supraventricular run",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
    "paced": "Paced rhythm",
}
EPISODE_COLORS = {
    "vf": "#b91c1c",
    "v_run": "#ea580c",
    "pause": "#111827",
    "af": "#0e7490",
    "s_run": "#1d4ed8",
    "av_block": "#7e22ce",
    "bigeminy": "#be185d",
    "trigeminy": "#db7093",
    "paced": "#92400e",
}
WAVE_COLORS = {"P": "#009e73", "QRS": "#d55e00", "T": "#a855f7"}
BOUNDARY_COLOR = "#047857"
LABEL_COLORS = {"N": "#4b5563", "S": "#1d4ed8", "V": "#b91c1c", "Q": "#92400e"}

BEAT_MM_PER_SECOND = 50.0
MOST_BEATS = 12  # leads whose dominant beat is drawn
_BEATS_IN_A_ROW = 4
_BEYOND_WAVES = 0.1  # seconds of the dominant beat, before its first and after its last boundary
_BOUNDARY_REACH = 7.0  # mm above and below the baseline


def recorder_line(summary: Mapping[str, float] | Any) -> list[tuple[str, str]]:
    """Return the names and values that a recorder prints above its sheet; a dash is unknown."""

    def figures(*names: str) -> str:
        values = (summary[name] for name in names)
        return " / ".join("\N{EN DASH}" if math.isnan(v) else str(round(v)) for v in values)

    is_bazett = summary["qtc_ms"] == summary["qtc_bazett_ms"] != summary["qtc_fridericia_ms"]
    return [
        ("Rate", f"{figures('heart_rate')} bpm"),
        ("PR", f"{figures('pr_ms')} ms"),
        ("QRS", f"{figures('qrs_ms')} ms"),
        (
            f"QT / QTc ({'Bazett' if is_bazett else 'Fridericia'})",
            f"{figures('qt_ms', 'qtc_ms')} ms",
        ),
        ("P / QRS / T axes", f"{figures('p_axis', 'qrs_axis', 't_axis')} °"),
    ]


class BeatCell(NamedTuple):
    """One lead's dominant beat, in millimetres from the top left of all of them."""

    name: str
    corner: tuple[float, float]  # where its name goes
    trace: Array  # (2, n)
    boundaries: list[Array]  # (2, 2) each


def beats_height(n_leads: int) -> float:
    """Return the millimetres that the dominant beats of some leads take."""
    return sheet.ROW * math.ceil(min(n_leads, MOST_BEATS) / _BEATS_IN_A_ROW)


def beat_gain(beat: DominantBeat, units: str) -> float:
    """Return the millimetres to a unit at which each lead's dominant beat fits its row."""
    gain = sheet.gain_for(beat.leads, units)
    tallest = np.ptp(np.nan_to_num(beat.leads), axis=1).max()
    return sheet.halved_to_fit(gain, tallest, sheet.ROW)


def beat_cells(
    beat: DominantBeat, leads: Sequence[tuple[int, str]], gain: float
) -> Iterator[BeatCell]:
    """Place the dominant beat of some rows with their names, in columns as on the sheet."""
    boundaries = np.array(beat.boundaries, float)
    boundaries = boundaries[~np.isnan(boundaries)]
    # Without a P or a T wave, all of that side is shown, so that the reader can look for it.
    is_hidden = beat.seconds < beat.boundaries.p_onset - _BEYOND_WAVES
    is_hidden |= beat.seconds > beat.boundaries.t_offset + _BEYOND_WAVES
    n_lines = round(beats_height(len(leads)) / sheet.ROW)
    for place, (row, name) in enumerate(leads[:MOST_BEATS]):
        column, line = divmod(place, n_lines)
        left = sheet.MARGIN + column * (sheet.WIDTH - sheet.MARGIN) / _BEATS_IN_A_ROW
        middle = (line + 0.5) * sheet.ROW
        known = np.nan_to_num(beat.leads[row])
        baseline = middle + round(gain * (known.max() + known.min()) / 2)  # on a line of the grid
        mark = left - BEAT_MM_PER_SECOND * beat.seconds[0]
        trace = np.array(
            [mark + BEAT_MM_PER_SECOND * beat.seconds, baseline - gain * beat.leads[row]]
        )
        reach = [baseline - _BOUNDARY_REACH, baseline + _BOUNDARY_REACH]
        ticks = [np.array([[x, x], reach]) for x in mark + BEAT_MM_PER_SECOND * boundaries]
        yield BeatCell(name, (left + 1, middle - 10), trace[:, ~is_hidden], ticks)
