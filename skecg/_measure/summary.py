"""The intervals of the usual beat, and the counts of a recording."""

import numpy as np

from .._dsp.shapes import median
from .._dsp.spans import covered, overlap, within
from .._typing import Array
from .episodes import DOUBTFUL, count_couplets
from .found import Boundaries, Found, spans_of
from .intervals import readable_seconds

QTC_EXPONENTS = {"fridericia": 1 / 3, "bazett": 1 / 2}  # of the RR interval in seconds

_FEWEST_INTERVALS = 2  # for a heart rate
# Where the PR interval scatters more, the P waves are not conducted, as in complete heart block.
_MOST_PR_SCATTER = 0.04  # seconds: the median change from one beat to the next
_LEAST_USUAL_SHARE = 0.1  # of the beats, which a class needs to stand for the recording


def conducted_beats(found: Found) -> Array:
    """Return the beats, and drop the P waves that did not trigger their beat."""
    beats = found.beats.copy()
    has_none = within(spans_of(found.rhythms, "af"), found.times) | (beats["label"] == "V")
    changes = np.abs(np.diff((beats["qrs_onset"] - beats["p_onset"])[~has_none]))
    if median(changes) > _MOST_PR_SCATTER:
        has_none[:] = True
    beats["p_onset"][has_none] = np.nan
    beats["p_offset"][has_none] = np.nan
    return beats


def usual_beats(beats: Array) -> Array:
    """Tell which beats stand for the recording: the normal ones, or else those that there are."""
    is_measured = ~np.isnan(beats["qrs_onset"])
    if not is_measured.any():  # as in an animal, whose waves the delineator does not know
        is_measured = beats["reliable"]
    for label in ("N", "S"):
        is_usual = is_measured & (beats["label"] == label)
        if is_usual.sum() > _LEAST_USUAL_SHARE * is_measured.sum():
            return np.asarray(is_usual)
    return np.asarray(is_measured)


def usual_boundaries(beats: Array) -> Boundaries:
    """Return the median of each boundary that half of some beats have."""
    columns = np.array([beats[name] for name in Boundaries._fields])
    is_usual = 2 * np.isnan(columns).sum(axis=1) <= beats.size
    return Boundaries(*np.where(is_usual, median(columns, axis=1), np.nan))


def interval_rows(usual: Array, rr: Array, qtc: str) -> dict[str, float]:
    """Return the heart rate, and the medians over the usual beats."""
    known = rr[~np.isnan(rr)]
    mean_rr = known.mean() if known.size >= _FEWEST_INTERVALS else np.nan
    bounds = usual_boundaries(usual)
    qt_ms = 1000 * (bounds.t_offset - bounds.qrs_onset)
    corrected = {name: qt_ms / mean_rr**power for name, power in QTC_EXPONENTS.items()}
    return {
        "heart_rate": 60 / mean_rr,
        "pr_ms": 1000 * (bounds.qrs_onset - bounds.p_onset),
        "qrs_ms": 1000 * (bounds.qrs_offset - bounds.qrs_onset),
        "qt_ms": qt_ms,
        "qtc_ms": corrected[qtc],
        **{f"qtc_{name}_ms": value for name, value in corrected.items()},
    }


def _share_of_readable(found: Found, rr: Array, spans: Array) -> float:
    """Return how much of the time that could be read lies within some spans."""
    edges, readable = readable_seconds(found, rr)
    if not found.beats.size or not readable.sum():
        return np.nan
    inside = overlap(covered(spans), edges[:-1], edges[1:])
    return float(np.minimum(inside, readable).sum() / readable.sum())


def count_rows(found: Found, rr: Array, episodes: Array) -> dict[str, float]:
    """Return how many beats and episodes there are, and how much of the time could be read."""
    labels = found.beats["label"]
    likely = episodes[~(episodes["confidence"] <= DOUBTFUL)]
    return {
        "n_beats": labels.size,
        **{f"n_{label.lower()}_beats": np.count_nonzero(labels == label) for label in "SVQ"},
        "n_pauses": len(spans_of(likely, "pause")),
        "n_s_runs": len(spans_of(likely, "s_run")),
        "n_v_runs": len(spans_of(likely, "v_run")),
        "af_share": _share_of_readable(found, rr, spans_of(likely, "af")),
        "vf_seconds": np.diff(spans_of(likely, "vf")).sum(),
        "usable_share": 1 - np.diff(found.unusable).sum() / found.duration,
        "duration_seconds": found.duration,
        "n_couplets": count_couplets(found),
    }
