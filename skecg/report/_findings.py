"""What was found in a recording, in words, and the few strips that show it best."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._dsp.shapes import spread_over
from .._measure.episodes import rate_of_run
from .._measure.found import CONFIDENT
from .._measure.measurement import Measurement, found_of
from ..plot._marks import EPISODES
from ._strips import STRIP_SECONDS, clock

EXTREMES = ("lowest", "highest")  # the keys of these heart rates
_RATE_INTERVALS = 8  # in a row, whose mean gives the lowest and the highest rate
_MOST_STRIPS = 3  # of one kind, which bounds the page's size
_LEAD_IN = 3.0  # seconds before an episode that is too long for its strip
_FREQUENT = 0.01  # of the beats; nearly every Holter has fewer ectopic ones, true or mislabelled
_BEAT_CLASSES = {"V": "Ventricular beat", "S": "Supraventricular beat"}
_NAMES = {
    "V": "Ventricular beats (V)",
    "S": "Supraventricular beats (S)",
    "pause": "Pauses of over 2 s",
    "v_run": "Ventricular runs",
    "s_run": "Supraventricular runs",
    **{kind: EPISODES[kind] for kind in ("af", "av_block", "paced", "bigeminy", "trigeminy", "vf")},
}
_ONLY_IF_FOUND = ("av_block", "paced", "bigeminy", "trigeminy")
_LASTING = ("vf", "af", "av_block", "paced")  # whose time matters more than their count

_HOUR = 3600
_MOST_HOURLY_ROWS = 72
_HOURLY = {  # each column's heading and format
    "heart_rate": ("Rate, bpm", ".0f"),
    "n_beats": ("Beats", ",.0f"),
    "n_v_beats": ("V", ",.0f"),
    "n_couplets": ("Couplets", ",.0f"),
    "n_v_runs": ("V runs", ",.0f"),
    "n_s_beats": ("S", ",.0f"),
    "n_s_runs": ("S runs", ",.0f"),
    "n_pauses": ("Pauses", ",.0f"),
    "af_share": ("AF", ".0%"),
    "sdnn_ms": ("SDNN, ms", ".0f"),
    "usable_share": ("Usable", ".0%"),
}


class Strip(NamedTuple):
    """Ten seconds that show a finding."""

    title: str
    start: float


class Finding(NamedTuple):
    """A line of the page's first table. Its key is also the anchor of its strips."""

    key: str
    name: str
    text: str
    strips: list[Strip]
    emphasis: str = ""  # a class of the style sheet


def _rates(beats: pd.DataFrame) -> pd.Series:
    """Return the mean rate of each row of known intervals, by the second at its middle."""
    mean_ms = beats["rr_ms"].rolling(_RATE_INTERVALS).mean()
    middles = beats["time"] - _RATE_INTERVALS * mean_ms / 2000
    return pd.Series(60_000 / mean_ms.to_numpy(), middles.to_numpy()).dropna()


def key_figures(measured: Measurement) -> dict[str, float]:
    """Return the summary, and the lowest and the highest heart rate."""
    rates = _rates(measured.beats)
    extremes = {"lowest_heart_rate": float(rates.min()), "highest_heart_rate": float(rates.max())}
    return dict(measured.summary.to_dict()) | extremes


def _length(seconds: float) -> str:
    """Spell a duration."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes} min {second} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _strip(measured: Measurement, title: str, start: float, end: float) -> Strip:
    """Return the strip that has a span in its middle, or else shows how the span begins."""
    spare = STRIP_SECONDS - (end - start)
    first = start - (spare / 2 if spare > 1 else _LEAD_IN)
    latest = max(measured.summary["duration_seconds"] - STRIP_SECONDS, 0)
    return Strip(f"{title}, at {clock(start)}", float(np.clip(first, 0, latest)))


def _sureness(confidence: float) -> str:
    """Spell a confidence, rounded down so that nothing below certainty reads as 100%."""
    return f" with a confidence of {min(math.floor(100 * confidence), 100)}%"


def _extent(measured: Measurement, kind: str, start: float, end: float) -> str:
    """Spell an episode's length, and a run's rate, which tells whether it is a tachycardia."""
    rate = rate_of_run(found_of(measured), start, end) if kind.endswith("_run") else math.nan
    return _length(end - start) + ("" if math.isnan(rate) else f" ({rate:.0f} bpm)")


def _episodes(measured: Measurement, kind: str, name: str, found: pd.DataFrame) -> Finding:
    """Count some episodes of a kind, and show the longest."""
    lengths = found["end"] - found["start"]
    shown = found.loc[lengths.nlargest(_MOST_STRIPS).index]
    extents = []
    strips = []
    for _, start, end, confidence in shown.itertuples(index=False):
        extents.append(_extent(measured, kind, start, end))
        title = f"{EPISODES[kind]} of {extents[-1]}{_sureness(confidence)}"
        strips.append(_strip(measured, title, start, end))
    longest = extents[0]
    text = f"1, of {longest}" if len(found) == 1 else f"{len(found):,}, the longest {longest}"
    if kind in _LASTING:
        share = lengths.sum() / measured.summary["duration_seconds"]
        count = (
            "1 episode" if len(found) == 1 else f"{len(found):,} episodes, the longest {longest}"
        )
        text = f"{_length(lengths.sum())} ({share:.1%} of the time) in {count}"
    return Finding(kind, name, text, strips, "grave" if kind == "vf" else "abnormal")


def _ectopic_beats(measured: Measurement, label: str, name: str, found: pd.DataFrame) -> Finding:
    """Count some beats of a label, with examples from across the recording."""
    _, first_in_strip = np.unique(found["time"] // (2 * STRIP_SECONDS), return_index=True)
    shown = found.iloc[spread_over(first_in_strip, _MOST_STRIPS)]
    strips = [
        _strip(measured, f"{_BEAT_CLASSES[label]}{_sureness(confidence)}", time, time)
        for time, confidence in zip(shown["time"], shown["confidence"], strict=True)
    ]
    share = len(found) / len(measured.beats)
    text = f"{len(found):,}, or {share:.1%}"
    return Finding(label, name, text, strips, "abnormal" if share >= _FREQUENT else "")


def _heart_rates(measured: Measurement) -> Iterator[Finding]:
    """Yield the mean rate, and the extremes where there are enough intervals."""
    mean = measured.summary["heart_rate"]
    text = "not measured" if math.isnan(mean) else f"{mean:.0f} bpm"
    yield Finding("rate", "Mean heart rate", text, [])
    rates = _rates(measured.beats)
    if rates.empty:
        return
    for key, index in zip(EXTREMES, (rates.argmin(), rates.argmax()), strict=True):
        name = f"{key.capitalize()} heart rate"
        text = f"{rates.iloc[index]:.0f} bpm"
        time = rates.index[index]
        strip = _strip(measured, f"{name}, {text}", time, time)
        yield Finding(key, name, f"{text} over {_RATE_INTERVALS} intervals", [strip])


def _beats(measured: Measurement) -> Finding:
    """Count the beats by their label."""
    beats = measured.beats
    if beats.empty:
        return Finding("beats", "Beats", "none, so nothing could be measured", [])
    n_paced = beats["paced"].sum()
    counts = beats["label"].value_counts()
    parts = [f"{counts.get('N', 0):,} normal (N)"]
    parts += [f"{counts[label]:,} {label}" for label in _BEAT_CLASSES if label in counts]
    parts += [f"{n_paced:,} paced (Q)"] * bool(n_paced)
    text = f"{', '.join(parts)} and {counts.get('Q', 0) - n_paced:,} unclassified (Q)"
    if n_couplets := int(measured.summary["n_couplets"]):
        text += f"; {n_couplets:,} ventricular couplet{'s' * (n_couplets > 1)}"
    return Finding("beats", "Beats", f"{len(beats):,}, of which {text}", [])


def findings_of(measured: Measurement) -> tuple[list[Finding], list[Finding]]:
    """Return the confident findings, with fibrillation before all else, and those worth a look."""
    findings = [*_heart_rates(measured)] if len(measured.beats) else []
    findings.append(_beats(measured))
    doubtful = []
    for key, name in _NAMES.items():
        is_label = key in _BEAT_CLASSES
        table = measured.beats if is_label else measured.episodes
        found = table[table["label" if is_label else "kind"] == key]
        describe = _ectopic_beats if is_label else _episodes
        is_confident = found["confidence"] >= CONFIDENT
        if not is_confident.all():
            finding = describe(measured, key, name, found[~is_confident])
            doubtful.append(finding._replace(key=f"{key}-doubtful", emphasis=""))
        if is_confident.any():
            finding = describe(measured, key, name, found[is_confident])
            findings.insert(0 if key == "vf" else len(findings), finding)
        elif len(found):
            findings.append(Finding(key, name, "none with confidence, but see below", []))
        # Without beats, "none found" would pass for good news.
        elif key not in _ONLY_IF_FOUND and len(measured.beats):
            findings.append(Finding(key, name, "none found", []))
    return findings, doubtful


def hourly_table(measured: Measurement) -> list[list[str]]:
    """Return the heading and a row for each hour, or nothing for a recording of up to one."""
    duration = measured.summary["duration_seconds"]
    if duration <= _HOUR + STRIP_SECONDS:
        return []
    # A month has a row for each several hours, which bounds the page's size.
    hours = measured.windows(_HOUR * math.ceil(duration / _HOUR / _MOST_HOURLY_ROWS))
    rows = [["From", *(heading for heading, _ in _HOURLY.values())]]
    for _, hour in hours.iterrows():
        cells = (
            "\N{EN DASH}" if math.isnan(hour[name]) else format(hour[name], spec)
            for name, (_, spec) in _HOURLY.items()
        )
        rows.append([clock(hour["start"]), *cells])
    return rows
