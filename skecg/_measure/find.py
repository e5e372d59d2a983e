"""The half of measuring that reads the cleaned signal, a chunk at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.parameters import Choice, Constraints
from .._dsp.artifacts import spike_length
from .._dsp.filters import running_median
from .._dsp.shapes import cut, lags_of, median
from .._models.registry import DELINEATORS, LABELLERS
from .._result import events_between, make_events, nearest_samples, with_columns
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .beat_shapes import compare_shapes, prepared_leads
from .chunks import Events, events_of_chunks
from .found import BEAT, WAVE, Found, as_table
from .labels import labels_and_rhythms
from .pauses import judge_silences
from .waves import delineate

MODELS: Constraints = {
    "delineator": Choice("pretrained", *DELINEATORS),
    "labeller": Choice("pretrained", *LABELLERS),
}

_SPIKE_SPAN = (0.06, 0.012)  # seconds before and after the onset of the QRS
_SPIKE_FS = 360.0  # below this rate, the corners of any QRS look more and more like spikes
_PACED_QRS = 0.11  # seconds, at the least
_FASTEST_HUMAN = 0.2  # seconds between beats; the delineator knows no other hearts


class Models(NamedTuple):
    """The names of the models that run behind the cleaner."""

    delineator: str = "pretrained"
    labeller: str = "pretrained"


def _spikes(ecg: Array, beats: Array, onsets: Array, fs: float) -> Array:
    """Return the height of the narrowest deflection before each QRS, as a share of that QRS."""
    starts = beats + np.round(np.nan_to_num(onsets, nan=-_SPIKE_SPAN[0]) * fs).astype(int)
    before = np.nan_to_num(cut(ecg, starts, lags_of(*_SPIKE_SPAN, fs)))
    narrow = np.abs(before - running_median(before, spike_length(fs))).max(axis=-1)
    heights = np.ptp(np.nan_to_num(cut(ecg, starts, lags_of(0, _PACED_QRS, fs))), axis=-1)
    shares = np.divide(narrow, heights, out=np.zeros_like(narrow), where=heights > 0)
    return np.asarray(shares.max(axis=1) * min(fs / _SPIKE_FS, 1))


def _on_chunk(cleaned: Cleaned, model: str, every_beat: Array, ecg: Array, span: slice) -> Events:
    """Return a chunk's waves, and its beats with their boundaries and shapes."""
    fs = cleaned.fs
    start = span.start
    usable = cleaned.usable(start, span.stop)
    beats = events_between(every_beat, start, span.stop)
    samples = nearest_samples(beats)

    intervals = np.diff(samples, prepend=np.nan) / fs
    is_animal = median(intervals) < _FASTEST_HUMAN
    waves, boundaries = delineate(ecg, usable & ~is_animal, beats["sample"], fs, model)
    # Where no lead is usable, the beats' shapes are still the best that there is to go by.
    readable = np.where(usable | ~usable.any(axis=0), ecg, np.nan)
    shapes = compare_shapes(prepared_leads(readable, fs), samples, intervals, fs)
    in_usable = np.where(usable, ecg, np.nan)
    described = with_columns(
        beats,
        **boundaries._asdict(),
        **shapes._asdict(),
        is_usable=usable[:, samples].any(axis=0),
        spike=_spikes(in_usable, samples, boundaries.qrs_onset, fs),
    )
    return {"waves": waves, "beats": described}


def waves_and_beats(cleaned: Cleaned, model: str, n_jobs: int | None) -> tuple[Array, Array]:
    """Return the events of the whole recording's waves, and those of its beats."""
    function = partial(_on_chunk, cleaned, model, cleaned.log.events("beats"))
    events = events_of_chunks(cleaned.ecg, cleaned.fs, function, n_jobs)
    return events["waves"], events["beats"]


def _in_whole_samples(waves: Array) -> Array:
    peaks = np.round(waves["sample"])
    rounded = make_events(
        peaks,
        lead=waves["lead"],
        wave=waves["wave"],
        before=peaks - np.round(waves["sample"] - waves["before"]),
        after=np.round(waves["sample"] + waves["after"]) - peaks,
    )
    return as_table(WAVE, rounded)


def find(cleaned: Cleaned, models: Models, n_jobs: int | None) -> Found:
    """Return the waves, the labelled beats and the lasting rhythms of a cleaned recording."""
    waves, beats = waves_and_beats(cleaned, models.delineator, n_jobs)
    hidden, doubtful_pauses = judge_silences(cleaned, beats)
    beats, rhythms = labels_and_rhythms(cleaned, waves, beats, hidden, models.labeller, n_jobs)
    return Found(
        fs=cleaned.fs,
        n_times=cleaned.ecg.n_times,
        beats=as_table(BEAT, beats),
        waves=_in_whole_samples(waves),
        rhythms=np.union1d(rhythms, doubtful_pauses),
        unusable=cleaned.unusable_seconds(),
        hidden=hidden,
    )
