"""The one result of measuring."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.lead_names import LIMB_LEADS, standard_name
from .._base.recording import Annotation, Recording
from .._dsp.spans import within
from .._migrations.measurements import migrate_measurement_state
from .._models.delineator import WAVES, P
from .._result import nearest_samples
from .._typing import Array
from ..cleaner._analysis import Analysis, as_png, cleaned_of, part_of, recording_of
from ..cleaner._cleaned import Cleaned
from . import annotations, corrections, hrv, limb_leads
from .dominant import AMPLITUDES, WINDOW, DominantBeat, amplitudes, dominant_beat
from .episodes import find_episodes
from .found import Found, spans_of
from .intervals import nn_intervals, rr_intervals
from .summary import conducted_beats, count_rows, interval_rows, usual_beats
from .windows import Windows, samples_between, spans_of_windows


class Settings(NamedTuple):
    """What the tables depend on, beside what was found."""

    leads: Sequence[Any]  # their names, or else their numbers
    units: str
    qtc: str = "fridericia"
    hrv_bands: hrv.Bands | None = None
    beat_window: tuple[float, float] = WINDOW
    notes: tuple[str, ...] = ()


class Measurement:
    """What `measure` found; see there for an example.

    Labels, waves and episodes are model-labelled. A number that cannot be measured is NaN. Editing
    one table changes no other: give corrected beats to `with_beats`.
    """

    def __init__(
        self,
        found: Found,
        settings: Settings,
        signal: Analysis | Cleaned | DominantBeat | None,
        first_sample: int = 0,
    ) -> None:
        self._found = found
        self._settings = settings
        # The whole recording, of which this may be a span; or all that is kept of it.
        self._signal = signal
        self._first_sample = first_sample

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrate_measurement_state(state)
        typed = {"_found": Found(*state["_found"]), "_settings": Settings(*state["_settings"])}
        vars(self).update(state | typed)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Measurement):
            return NotImplemented
        is_alike = self._settings == other._settings and self._found.equals(other._found)
        return is_alike and self.dominant_beat.equals(other.dominant_beat)

    def __hash__(self) -> int:
        return hash((self._found.n_times, self._found.beats.size))

    def __repr__(self) -> str:
        return f"Measurement(summary=\n{self.summary.to_string()})"

    def _repr_html_(self) -> str:
        figures = (f"{name}&nbsp;<b>{value:g}</b>" for name, value in self.summary.round(2).items())
        page = f"<p>{', '.join(figures)}</p><p>The findings are a model's, and no diagnosis.</p>"
        if not isinstance(self._signal, Analysis):
            return page
        picture = base64.b64encode(as_png(self, self._settings.leads, sheet_inches=9.5)).decode()
        return f'<img alt="The first ten seconds" src="data:image/png;base64,{picture}">{page}'

    @cached_property
    def _rr(self) -> Array:
        return rr_intervals(self._found)

    @cached_property
    def _nn_ms(self) -> Array:
        return 1000 * nn_intervals(self._found, self._rr)

    @cached_property
    def _episodes(self) -> Array:
        return find_episodes(self._found, self._rr)

    @cached_property
    def _conducted(self) -> Array:
        return conducted_beats(self._found)

    @cached_property
    def _dominant(self) -> DominantBeat:
        signal = self._signal
        if isinstance(signal, DominantBeat):
            return signal
        is_usual = usual_beats(self._conducted)
        beats = self._conducted[is_usual]
        beats["sample"] += self._first_sample
        cleaned = cleaned_of(signal) if isinstance(signal, Analysis) else signal
        shape = (len(self._settings.leads), self._found.fs, self._settings.beat_window)
        return dominant_beat(cleaned, beats, self._rr[is_usual], *shape)

    @cached_property
    def summary(self) -> pd.Series:
        """The heart rate, intervals, axes, SDNN and RMSSD, and counts of beats and episodes."""
        leads = self._settings.leads
        axes = dict.fromkeys(limb_leads.AXES, np.nan)
        # Without limb leads, the windows of a day need not read the signal.
        if sum(standard_name(lead) in LIMB_LEADS or "-" in str(lead) for lead in leads) >= 2:
            axes = limb_leads.axes(self._dominant, leads)
        variability = hrv.time_measures(self._nn_ms)
        usual = self._conducted[usual_beats(self._conducted)]
        rows = {
            **interval_rows(usual, self._rr, self._settings.qtc),
            **axes,
            "sdnn_ms": variability["sdnn_ms"],
            "rmssd_ms": variability["rmssd_ms"],
            **count_rows(self._found, self._rr, self._episodes),
        }
        return pd.Series(rows, dtype=float)

    @cached_property
    def beats(self) -> pd.DataFrame:
        """A row for each beat.

        The columns are ``sample``, ``time``, ``label``, ``reliable``, the ``rr_ms`` and ``nn_ms``
        before it, ``pr_ms``, ``qrs_ms``, ``qt_ms``, its label's ``confidence``, and ``paced``.
        """
        beats = self._conducted
        columns = {
            "sample": nearest_samples(beats),
            "time": self._found.times,
            "label": beats["label"],
            "reliable": beats["reliable"],
            "rr_ms": 1000 * self._rr,
            "nn_ms": self._nn_ms,
            "pr_ms": 1000 * (beats["qrs_onset"] - beats["p_onset"]),
            "qrs_ms": 1000 * (beats["qrs_offset"] - beats["qrs_onset"]),
            "qt_ms": 1000 * (beats["t_offset"] - beats["qrs_onset"]),
            "confidence": beats["confidence"],
            "paced": beats["paced"],
        }
        return pd.DataFrame(columns)

    @cached_property
    def waves(self) -> pd.DataFrame:
        """A row for each wave of each lead, including P waves that no QRS follows.

        The columns are ``lead`` (its row), ``wave``, and the samples of ``onset``, ``peak`` and
        ``offset``.
        """
        found = self._found
        in_af = within(spans_of(found.rhythms, "af"), found.waves["sample"] / found.fs)
        waves = found.waves[~in_af | (found.waves["wave"] != P)]  # fibrillation imitates P waves
        waves = waves[np.argsort(waves["lead"], kind="stable")]
        columns = {
            "lead": waves["lead"].astype(int),
            "wave": pd.Categorical.from_codes(waves["wave"] - P, WAVES),
            "onset": (waves["sample"] - waves["before"]).clip(0),
            "peak": waves["sample"],
            "offset": (waves["sample"] + waves["after"]).clip(max=found.n_times - 1),
        }
        return pd.DataFrame(columns)

    @cached_property
    def leads(self) -> pd.DataFrame:
        """A row for each lead, which is NaN unless the signal is in mV.

        The columns are the dominant beat's ``p_mv``, ``q_mv``, ``r_mv``, ``s_mv`` and ``t_mv``, and
        ``st_mv``, the level 60 ms after its QRS.
        """
        # An amplitude in a converter's counts would pass for millivolts.
        millivolts = amplitudes(self._dominant) * (1 if self._settings.units == "mV" else np.nan)
        return pd.DataFrame(millivolts, self._lead_index(), list(AMPLITUDES))

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """Each episode's ``kind``, its ``start`` and ``end`` in seconds, and its ``confidence``."""
        return pd.DataFrame(self._episodes)

    @cached_property
    def hrv(self) -> pd.Series:
        """The Task Force's measures of heart rate variability, and the Poincaré axes."""
        found = self._found
        bands = self._settings.hrv_bands
        return pd.Series(hrv.all_measures(found.times, self._nn_ms, found.duration, bands))

    @property
    def dominant_beat(self) -> pd.DataFrame:
        """The dominant beat, with a column for each lead, by the ms from its mark."""
        times = pd.Index(1000 * self._dominant.seconds, name="ms")
        return pd.DataFrame(self._dominant.leads.T, times, self._lead_index())

    @property
    def boundaries(self) -> pd.Series:
        """The dominant beat's global wave boundaries, in ms from its mark."""
        return 1000 * pd.Series(self._dominant.boundaries._asdict(), dtype=float)

    @cached_property
    def notes(self) -> list[str]:
        """What looks wrong with the unit, the electrodes or the names of the leads."""
        wiring = limb_leads.wiring_warnings(self._dominant, self._settings.leads)
        return [*self._settings.notes, *wiring]

    @cached_property
    def analysis(self) -> Analysis:
        """The cleaned signal, its errors and its mask."""
        whole = self._signal
        if not isinstance(whole, Analysis):
            raise AttributeError(
                "This result keeps no samples. Use skecg.measure on the recording."
            )
        if self._found.n_times == whole.ecg.shape[-1]:
            return whole
        return part_of(whole, self._first_sample, self._first_sample + self._found.n_times)

    def _lead_index(self) -> pd.Index:
        return pd.Index(self._settings.leads, name="lead")

    def _with(self, found: Found, start: int = 0) -> "Measurement":
        """Return the result of other tables, which begin at a sample of these."""
        is_stale = isinstance(self._signal, DominantBeat) and not found.equals(self._found)
        signal = None if is_stale else self._signal
        return Measurement(found, self._settings, signal, self._first_sample + start)

    def with_beats(self, beats: pd.DataFrame) -> "Measurement":
        """Return the measurement with corrected beats, from which everything is derived again.

        Parameters
        ----------
        beats : DataFrame
            Like `beats`, in which rows may be changed, dropped or added. It needs ``label``, and
            ``sample`` or ``time``. It may have ``paced`` and ``reliable``.

        Returns
        -------
        Measurement
            A label that was changed has a confidence of 1. An added beat has no waves.

        Examples
        --------
        >>> import skecg
        >>> m = skecg.measure(skecg.datasets.make_ecg(20, fs=250, ectopic_rate=0), fs=250)
        >>> beats = m.beats.copy()
        >>> beats.loc[5:8, "label"] = "V"
        >>> m.with_beats(beats).episodes[["kind", "confidence"]].to_numpy().tolist()
        [['v_run', 1.0]]
        """
        return self._with(corrections.with_beats(self._found, beats))

    def between(self, start: float, end: float) -> "Measurement":
        """Return the measurement of a span, without cleaning it again.

        Parameters
        ----------
        start, end : float
            In seconds. An end past the recording's stands for that.

        Returns
        -------
        Measurement
            Its samples and times count from `start`. An episode that crosses an end is cut there.

        Examples
        --------
        >>> import skecg
        >>> m = skecg.measure(skecg.datasets.make_ecg(20, fs=250), fs=250)
        >>> m.between(5, 15).analysis.ecg.shape
        (2500,)
        """
        first, stop = samples_between(self._found, start, end)
        # The span's own beats would not show these, or not all of them.
        episodes = self._episodes[np.isin(self._episodes["kind"], ("pause", "s_run", "v_run"))]
        edges = np.array([[first], [stop]]) / self._found.fs
        crosses = ((episodes["start"] < edges) & (episodes["end"] >= edges)).any(axis=0)
        rhythms = np.union1d(self._found.rhythms, episodes[crosses])
        return self._with(self._found._replace(rhythms=rhythms).between(first, stop), first)

    def windows(self, windows: Windows) -> pd.DataFrame:
        """Return the summary and the heart rate variability of each window.

        Parameters
        ----------
        windows : float or dict
            The seconds of windows that follow each other, of which the last may be shorter. Or the
            start and the end of each, in seconds, by its name.

        Returns
        -------
        DataFrame
            A row for each window: ``start``, ``end``, the `summary`, the `hrv`, and ``coverage``,
            the share of its time that N-to-N intervals cover.

        Examples
        --------
        >>> import skecg
        >>> m = skecg.measure(skecg.datasets.make_ecg(30, fs=250, heart_rate=60), fs=250)
        >>> m.windows({"rest": (0, 15), "task": (15, 30)})["heart_rate"].round(-1).to_dict()
        {'rest': 60.0, 'task': 60.0}
        """
        rows = {}
        for name, (start, end) in spans_of_windows(self._found, windows).items():
            part = self.between(start, end)
            seconds = part._found.duration
            coverage = np.nansum(part._nn_ms) / 1000 / seconds
            rows[name] = {
                "start": start,
                "end": min(end, self._found.duration),
                **part.summary,
                **part.hrv,
                "coverage": coverage,
            }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="window"))

    def to_recording(self) -> Recording:
        """Return the cleaned leads, with the beats and the rhythms as annotations.

        Returns
        -------
        Recording
            For `skecg.io.write`. The annotator is "skecg", since the labels are a model's.

        Examples
        --------
        >>> import skecg
        >>> m = skecg.measure(skecg.datasets.make_ecg(fs=250, ectopic_rate=0), fs=250)
        >>> {annotation.label for annotation in m.to_recording().annotations}
        {'N'}
        """
        named = replace(self.analysis, leads=list(self._settings.leads))
        return recording_of(named, annotations_of(self))


def dominant_of(measurement: Measurement) -> DominantBeat:
    """Return the dominant beat as arrays, for drawing."""
    return measurement._dominant


def found_of(measurement: Measurement) -> Found:
    """Return the tables from which all others are derived."""
    return measurement._found


def without_samples(measurement: Measurement) -> dict[str, Any]:
    """Return the attributes of a measurement that outlives its signal."""
    return vars(Measurement(measurement._found, measurement._settings, measurement._dominant))


def episodes_as_annotations(measurement: Measurement, *kinds: str) -> list[Annotation]:
    """Return the marks of some kinds of episode, or of all."""
    episodes = measurement._episodes
    chosen = episodes[np.isin(episodes["kind"], kinds)] if kinds else episodes
    return annotations.episode_annotations(measurement._found, chosen)


def annotations_of(measurement: Measurement) -> list[Annotation]:
    """Return the beats and the episodes, as WFDB's tools want them."""
    marks = annotations.beat_annotations(measurement._found) + episodes_as_annotations(measurement)
    return annotations.in_wfdb_order(marks, measurement._found.fs)
