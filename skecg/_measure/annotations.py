"""The beats, the episodes and the waves as standard WFDB annotations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._base.recording import Annotation
from .._dsp.spans import within
from .._result import nearest_samples
from .._typing import Array
from ..cleaner._events import ANNOTATOR
from ..io._wfdb.annotation_arrays import ENTRY
from .episodes import DOUBTFUL, rate_of_run
from .found import Found, spans_of

# PhysioNet's names, but for a block of unknown degree. Of overlapping episodes, the first holds.
_RHYTHMS = {
    "vf": "(VF",
    "v_run": "(VT",
    "slow_v": "(IVR",
    "paced": "(P",
    "av_block": "(AVB",
    "af": "(AFIB",
    "s_run": "(SVTA",
    "bigeminy": "(B",
    "trigeminy": "(T",
}
_NO_EPISODE = "(N"
_TACHYCARDIA = 100  # beats a minute, below which a run is not named so
_PAUSE = "PSE"  # a comment, as in the MIT-BIH database
_PACED = "/"
_OFF_BEAT = 0.05  # seconds by which a rhythm begins before its first beat, and ends after its last
# The symbols of a P wave, a QRS and a T wave. As in ecgpuwave's files, a bracket's number is its
# wave's row here. A QRS has no peak of its own, which programs would count as a beat in each lead.
_WAVE_SYMBOLS = np.array([["(", "p", ")"], ["(", "", ")"], ["(", "t", ")"]], "S1")


def _rhythm_changes(found: Found, episodes: Array) -> Iterator[Annotation]:
    """Yield a mark wherever another rhythm begins."""
    episodes = episodes.copy()
    for run in np.flatnonzero(np.isin(episodes["kind"], ("v_run", "s_run"))):
        kind, start, end, _ = episodes[run]
        if rate_of_run(found, start, end) < _TACHYCARDIA:
            episodes["kind"][run] = f"slow_{kind[0]}"
    spans = {
        name: np.round((spans_of(episodes, kind) + np.array([-1, 1]) * _OFF_BEAT) * found.fs)
        for kind, name in _RHYTHMS.items()
    }
    edges = np.unique(np.concatenate(list(spans.values())).clip(0))
    edges = edges[edges < found.n_times]
    names = np.select(
        [within(own, edges + 0.5) for own in spans.values()], list(spans), _NO_EPISODE
    )
    is_change = names != np.r_[[_NO_EPISODE], names[:-1]]
    for edge, name in zip(edges[is_change].tolist(), names[is_change].tolist(), strict=True):
        yield Annotation(edge / found.fs, "+", name)


def episode_annotations(found: Found, episodes: Array) -> list[Annotation]:
    """Return the changes of rhythm, the pauses, and both ends of ventricular fibrillation."""
    episodes = episodes[~(episodes["confidence"] <= DOUBTFUL)]
    marks = list(_rhythm_changes(found, episodes))
    last = (found.n_times - 1) / found.fs
    for start, end in spans_of(episodes, "vf").tolist():
        marks += [Annotation(start, "["), Annotation(min(end, last), "]")]
    middles = spans_of(episodes, "pause").mean(axis=1)
    marks += [Annotation(middle, '"', _PAUSE) for middle in middles.tolist()]
    return [mark._replace(annotator=ANNOTATOR) for mark in marks]


def beat_annotations(found: Found) -> list[Annotation]:
    """Return each beat's label, at its sample."""
    times = nearest_samples(found.beats) / found.fs
    symbols = np.where(found.beats["paced"], _PACED, found.beats["label"])
    beats = zip(times.tolist(), symbols.tolist(), strict=True)
    return [Annotation(time, symbol, annotator=ANNOTATOR) for time, symbol in beats]


def in_wfdb_order(annotations: list[Annotation], fs: float) -> list[Annotation]:
    """Sort by the sample, and number the annotations that share one, in their given order.

    WFDB's tools keep only one of the annotations that agree in time, number and channel.
    """
    ordered: list[Annotation] = []
    number = 0
    for mark in sorted(annotations, key=lambda mark: round(mark.time * fs)):
        time = round(mark.time * fs) / fs
        number = number + 1 if ordered and ordered[-1].time == time else 0
        # The channel counts first, since it holds twice as much as the number.
        ordered.append(mark._replace(time=time, codes=(0, number % 256, number // 256)))
    return ordered


def wave_entries(waves: pd.DataFrame) -> Array:
    """Return the onset, peak and offset of each wave, with its lead as their channel."""
    kinds = waves["wave"].cat.codes.to_numpy()
    entries = np.zeros((len(waves), 3), ENTRY)
    entries["sample"] = waves[["onset", "peak", "offset"]]
    entries["symbol"] = _WAVE_SYMBOLS[kinds]
    entries["channel"] = waves[["lead"]]
    entries["number"][:, ::2] = kinds[:, None]
    # At a low rate, a short wave's peak may fall on the sample of one of its ends.
    is_kept = entries["symbol"] != b""
    is_kept[:, 1] &= (np.diff(entries["sample"]) > 0).all(axis=1)
    entries = entries[is_kept]
    return np.asarray(entries[np.lexsort([entries[n] for n in ("channel", "number", "sample")])])
