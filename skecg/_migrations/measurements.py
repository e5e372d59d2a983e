"""A `Measurement` or a `MeasuredFile` that release ce09b72 pickled.

That release kept only the finished tables. They stay as they are, and what they were derived from
is worked out again, so that such a result can be corrected and cut like a new one.
"""

from importlib import import_module
from typing import Any

import numpy as np

from .._dsp.spans import covered
from .._result import make_events


def _beats(table: Any, fs: float, qrs_onset: float) -> Any:
    """Return the beats, each with the dominant one's onset, since only intervals were stored."""
    onsets = np.where(table["qrs_ms"].isna(), np.nan, qrs_onset)
    p_onsets = onsets - table["pr_ms"] / 1000
    return make_events(
        fs * table["time"],
        label=table["label"].to_numpy("U1"),
        confidence=table["confidence"],
        paced=table["paced"],
        reliable=table["reliable"],
        p_onset=p_onsets,
        p_offset=np.full(len(table), np.nan),
        qrs_onset=onsets,
        qrs_offset=onsets + table["qrs_ms"] / 1000,
        t_offset=onsets + table["qt_ms"] / 1000,
    )


def _waves(table: Any) -> Any:
    table = table.sort_values("peak", kind="stable")
    return make_events(
        table["peak"],
        lead=table["lead"],
        wave=table["wave"].cat.codes + 1,
        before=table["peak"] - table["onset"],
        after=table["offset"] - table["peak"],
    )


def migrate_measurement_state(pickled: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of today, with plain tuples for what was found and the settings."""
    if "_found" in pickled:
        return pickled
    tables = import_module("skecg._measure.found")  # a layer above, which has called this
    state = dict(pickled)
    beats = state["beats"] = state["beats"].assign(confidence=np.nan, paced=False)
    episodes = state["episodes"] = state["episodes"].assign(confidence=np.nan)
    summary = state["summary"]
    source = state.get("analysis") or state["header"]
    fs = source.fs
    duration = summary["duration_seconds"]

    times = beats["time"].to_numpy()
    intervals = np.column_stack([times[:-1], times[1:]])
    hidden = covered(intervals[beats["rr_ms"].isna().to_numpy()[1:]])
    unusable = hidden
    if "analysis" in state:
        is_unusable = ~np.atleast_2d(source.usable).any(axis=0)
        unusable = np.flatnonzero(np.diff(is_unusable, prepend=0, append=0)).reshape(-1, 2) / fs
    onset = state["_dominant"].boundaries.qrs_onset if "_dominant" in state else np.nan
    lasting = episodes[episodes["kind"].isin(("af", "vf", "v_run"))]
    state["_found"] = (
        fs,
        round(duration * fs),
        tables.as_table(tables.BEAT, _beats(beats, fs, np.nan_to_num(onset))),
        tables.as_table(tables.WAVE, _waves(state["waves"])),
        np.array(list(lasting.itertuples(index=False, name=None)), tables.EPISODE),
        unusable,
        hidden,
    )
    is_bazett = summary["qtc_ms"] == summary["qtc_bazett_ms"] != summary["qtc_fridericia_ms"]
    qtc = "bazett" if is_bazett else "fridericia"
    state["_settings"] = (list(state["leads"].index), source.units, qtc)
    state["_nn_ms"] = beats["nn_ms"].to_numpy()
    return state | {"_signal": state.get("analysis"), "_first_sample": 0}
