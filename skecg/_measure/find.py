"""The half of measuring that reads the cleaned signal, a chunk at a time."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.parameters import Choice
from .._base.transformer import MARGIN_SECONDS, plan_chunks
from .._dsp.artifacts import spike_length
from .._dsp.filters import running_median
from .._dsp.shapes import cut, lags_of, median
from .._engine import loop
from .._engine.plan import Chunk
from .._models.registry import DELINEATORS, LABELLERS
from .._result import Result, events_between, make_events, nearest_samples, with_columns
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from .beat_shapes import compare_shapes, prepared_leads
from .found import BEAT, WAVE, Found, as_table
from .labels import labels_and_rhythms
from .pauses import judge_silences
from .waves import delineate

MODELS = {
    "delineator": Choice("pretrained", *DELINEATORS),
    "labeller": Choice("pretrained", *LABELLERS),
}

_SPIKE_SPAN = (0.06, 0.012)  # seconds before and after the onset of the QRS
_LOWEST_SPIKE = 0.17  # of the QRS's height; twice what other wide beats have in the training strips
_SPIKE_FS = 360.0  # below this rate, the corners of any QRS look more and more like spikes
_NARROWEST_PACED = 0.11  # seconds, of a QRS
_FASTEST_HUMAN = 0.2  # seconds between beats; the delineator knows no other hearts


class Models(NamedTuple):
    """The names of the models that run behind the cleaner."""

    delineator: str = "pretrained"
    labeller: str = "pretrained"


def _is_paced(ecg: Array, beats: Array, onsets: Array, offsets: Array, fs: float) -> Array:
    """Tell which beats are wide and begin with a pacemaker's spike, in any lead."""
    is_paced = offsets - onsets > _NARROWEST_PACED
    if is_paced.any():
        starts = beats[is_paced] + np.round(onsets[is_paced] * fs).astype(int)
        before = np.nan_to_num(cut(ecg, starts, lags_of(*_SPIKE_SPAN, fs)))
        narrow = before - running_median(before, spike_length(fs))
        qrs = np.nan_to_num(cut(ecg, starts, lags_of(0, _NARROWEST_PACED, fs)))
        heights = np.ptp(qrs, axis=-1)
        lowest = _LOWEST_SPIKE * max(1, _SPIKE_FS / fs) * heights
        has_spike = (np.abs(narrow).max(axis=-1) > lowest) & (heights > 0)
        is_paced[is_paced] = has_spike.any(axis=1)
    return np.asarray(is_paced)


def _on_chunk(
    cleaned: Cleaned, models: Models, every_beat: Array, ecg: Array, chunk: Chunk
) -> Result:
    """Return a chunk's waves, and its beats with their boundaries and shapes."""
    fs = cleaned.fs
    start = chunk.read.start
    usable = cleaned.usable(start, chunk.read.stop)
    beats = events_between(every_beat, start, chunk.read.stop)
    samples = nearest_samples(beats)

    intervals = np.diff(samples, prepend=np.nan) / fs
    is_animal = median(intervals) < _FASTEST_HUMAN
    waves, boundaries = delineate(ecg, usable & ~is_animal, beats["sample"], fs, models.delineator)
    # Where no lead is usable, the beats' shapes are still the best that there is to go by.
    readable = np.where(usable | ~usable.any(axis=0), ecg, np.nan)
    shapes = compare_shapes(prepared_leads(readable, fs), samples, intervals, fs)
    in_usable = np.where(usable, ecg, np.nan)
    described = with_columns(
        beats,
        **boundaries._asdict(),
        **shapes._asdict(),
        is_usable=usable[:, samples].any(axis=0),
        is_paced=_is_paced(in_usable, samples, boundaries.qrs_onset, boundaries.qrs_offset, fs),
    )
    return Result(ecg[:0], events={"waves": waves, "beats": described})


def waves_and_beats(cleaned: Cleaned, models: Models, n_jobs: int | None) -> tuple[Array, Array]:
    """Return the events of the whole recording's waves, and those of its beats."""
    stream = cleaned.ecg
    chunks = plan_chunks(stream.n_times, cleaned.fs, MARGIN_SECONDS, stream.n_leads)
    function = partial(_on_chunk, cleaned, models, cleaned.log.events("beats"))
    work = loop.Work(stream, slice(0, stream.n_leads), chunks, function, together=True)
    pieces = [piece.result.events for piece in loop.run([work], n_jobs)]
    waves = np.concatenate([events["waves"] for events in pieces])
    beats = np.concatenate([events["beats"] for events in pieces])
    return waves, beats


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
    waves, beats = waves_and_beats(cleaned, models, n_jobs)
    unusable = cleaned.stretches_in_most("unusable", cleaned.own_leads.size) / cleaned.fs
    hidden, doubtful_pauses = judge_silences(cleaned, beats, unusable)
    beats, rhythms = labels_and_rhythms(cleaned, beats)
    return Found(
        fs=cleaned.fs,
        n_times=cleaned.ecg.n_times,
        beats=as_table(BEAT, beats),
        waves=_in_whole_samples(waves),
        rhythms=np.union1d(rhythms, doubtful_pauses),
        unusable=unusable,
        hidden=hidden,
    )
