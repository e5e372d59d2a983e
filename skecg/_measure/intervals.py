"""The RR intervals that can be trusted, and those among them that are one sinus cycle."""

import numpy as np

from .._dsp.filters import running_median
from .._dsp.running import running_quantile
from .._dsp.spans import overlap, within
from .._typing import Array
from .beat_measures import following, previous
from .found import CONFIDENT, Found, spans_of

PAUSE_SECONDS = 2.0

HIDES_A_BEAT = 0.08  # seconds in which no lead is usable
_NEARBY_INTERVALS = 9  # two breaths or more, so that their median is the usual one
# An interval with a hidden stretch counts if it is too short to have held a further beat.
_NO_ROOM_BELOW = 1.4  # times the usual interval

# A missed beat doubles an interval, and a false one halves it. The deepest sinus arrhythmia of the
# training patients stays within these factors: of the usual interval, and of the two beside it.
_MOST_OF_USUAL = 1.75
_MOST_OF_ADJACENT = 1.55


def seen_intervals(times: Array, hidden: Array) -> Array:
    """Return the seconds before each beat, or NaN where another beat could have gone unseen."""
    if times.size < 2:
        return np.full(times.size, np.nan)
    intervals = np.diff(times)
    is_seen = overlap(hidden, times[:-1], times[1:]) < HIDES_A_BEAT
    usual = np.minimum(running_median(intervals, _NEARBY_INTERVALS), np.quantile(intervals, 0.9))
    has_no_room = intervals < np.minimum(_NO_ROOM_BELOW * usual, PAUSE_SECONDS)
    return np.r_[np.nan, np.where(is_seen | has_no_room, intervals, np.nan)]


def rr_intervals(found: Found) -> Array:
    """Return the seconds before each beat, if it and the one before are reliable; or else NaN."""
    is_reliable = found.beats["reliable"]
    are_reliable = is_reliable & np.roll(is_reliable, 1)
    return np.where(are_reliable, seen_intervals(found.times, found.hidden), np.nan)


def nn_intervals(found: Found, rr: Array) -> Array:
    """Return the RR intervals that are plausibly one cycle of the sinus node, and else NaN."""
    lasting = spans_of(found.rhythms, "af", "av_block")  # in which the beats are labelled "N"
    # In a tachycardia that is only likely, some beats stay "N", but without confidence.
    is_doubtful = within(spans_of(found.rhythms, "s_run"), found.times)
    is_doubtful &= found.beats["confidence"] < CONFIDENT
    is_sinus = (found.beats["label"] == "N") & ~within(lasting, found.times) & ~is_doubtful
    nn = np.where(is_sinus & np.roll(is_sinus, 1), rr, np.nan)
    usual = running_quantile(nn, _NEARBY_INTERVALS)
    adjacent = (previous(nn) + following(nn)) / 2
    is_long = (nn > _MOST_OF_USUAL * usual) | (nn > _MOST_OF_ADJACENT * adjacent)
    is_short = nn < usual / _MOST_OF_USUAL
    # Either end of a short interval may be the false beat, which spoils its other interval too.
    is_spoilt = previous(is_short, False) | following(is_short, False)
    return np.where(is_long | is_short | is_spoilt | (nn > PAUSE_SECONDS), np.nan, nn)


def readable_seconds(found: Found, rr: Array) -> tuple[Array, Array]:
    """Return the times of the beats and the ends, and how much is readable between each two."""
    edges = np.r_[0, found.times, found.duration]
    hidden = overlap(found.hidden, edges[:-1], edges[1:])
    return edges, np.diff(edges) - np.where(np.isnan(np.r_[rr, np.nan]), hidden, 0)
