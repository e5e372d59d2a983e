"""Beats as the samples of a data set."""

from copy import copy
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np

from .._base.beat_classes import AAMI_CLASS, MATCH_SECONDS, annotated_beats, nearest_within
from .._base.parameters import SAMPLING_RATE, Real, check_values
from .._base.recording import Recording, signal_and_rate
from .._base.signals import read_signals
from .._dsp.shapes import batches, cut, lags_of
from .._typing import Array
from ..cleaner._analysis import find_beats

BEFORE: Real = Real(at_least=0, at_most=10)
AFTER: Real = Real(at_least=0.01, at_most=10)


def _checked_positions(positions: Any, n_times: int, number: int) -> Array:
    """Return one recording's beats as integers, if they are samples within it."""
    found = np.asarray(positions)
    name = f"positions[{number}]"
    if found.ndim != 1 or found.dtype.kind not in "iuf" or np.any(found != np.round(found)):
        raise ValueError(
            f"{name} must list whole sample numbers; got {positions!r:.60}. Multiply seconds by fs "
            "and round them."
        )
    if found.size and not 0 <= found.min() <= found.max() < n_times:
        raise ValueError(
            f"{name} runs from {found.min()} to {found.max()}, but its recording has samples 0 to "
            f"{n_times - 1}. Check that they belong together, at one rate."
        )
    return found.astype(int)


def _annotated_classes(x: Any) -> tuple[Array, Array]:
    """Return the samples and classes of a recording's annotated beats; an array has none."""
    samples, symbols = annotated_beats(x) if isinstance(x, Recording) else (np.empty(0, int), ())
    return samples, np.array([AAMI_CLASS[symbol] for symbol in symbols], "U1")


def _matched_classes(positions: Array, annotated: Array, classes: Array, fs: float) -> Array:
    """Return the class of the annotation that each beat matches, or "". Neither need be sorted."""
    found, places = np.unique(positions, return_inverse=True)
    order = np.argsort(annotated, kind="stable")
    partners = nearest_within(found, annotated[order], MATCH_SECONDS * fs)
    return np.asarray(np.append(classes[order], "")[partners][places])  # -1 takes the ""


def _one_for_each(name: str, values: Any, n_recordings: int) -> list[Any]:
    """Return an argument as a list, if it has one item for each recording."""
    if len(values) != n_recordings:
        raise ValueError(
            f"There are {len(values)} items in {name} for {n_recordings} recordings. Give one "
            "each; put a single recording of several leads into a list."
        )
    return list(values)


@dataclass(init=False, eq=False, repr=False)
class Beats:
    """The beats of some recordings, as an ``X`` with one sample for each beat.

    It has a length and is indexed like an array, so scikit-learn can split it. It refers to the
    recordings without copying them, and a subset still knows each beat's neighbours.

    Parameters
    ----------
    signals : list of arrays or of Recordings, or one of either
        Each of shape (n_times,) or (n_leads, n_times). An array's first axis counts recordings.
    positions : list of arrays of int, optional
        The beats' samples in each recording. By default those of a `Recording`'s reference
        annotations, or else those of `find_beats`. A given beat takes the label of an annotation
        within 150 ms, unless another beat is nearer to that.
    fs : float
        Sampling rate in Hz. Recordings have their own.
    groups : list, optional
        Each recording's patient; by default its number.

    Examples
    --------
    >>> import skecg
    >>> signals = [skecg.datasets.make_ecg(seconds, fs=250) for seconds in (10, 20)]
    >>> beats = skecg.Beats(signals, fs=250)
    >>> beats[beats.groups == 1][:5].windows().shape
    (5, 1, 174)
    """

    signals: list[Array]
    """The recordings, each of shape (n_leads, n_times)."""
    fs: float
    """The sampling rate in Hz."""
    records: Array
    """Each beat's index into `signals`."""
    positions: Array
    """Each beat's sample."""
    groups: Array
    """Each beat's patient, for ``GroupKFold``."""
    labels: Array | None
    """The annotations' classes N, S, V, F and Q; "" for other beats, and None if all are.

    They are grouped as by de Chazal et al. (2004). Unlike in ANSI/AAMI EC57, atrial and junctional
    escape beats are N, not S.
    """
    _every_position: list[Array]

    def __init__(
        self, signals: Any, positions: Any = None, *, fs: float | None = None, groups: Any = None
    ) -> None:
        if not isinstance(signals, Recording) and not len(signals):
            raise ValueError("signals is empty. Pass at least one recording.")
        if isinstance(signals, Recording) or np.isscalar(next(iter(signals))):
            signals = [signals]
            if positions is not None and (not len(positions) or np.isscalar(next(iter(positions)))):
                positions = [positions]
        given = [None] * len(signals) if positions is None else positions
        self.signals = []
        self._every_position = []
        found = []
        labels = []
        for number, (x, at) in enumerate(
            zip(signals, _one_for_each("positions", given, len(signals)), strict=True)
        ):
            if isinstance(x, Recording) and number and x.fs != fs:
                raise ValueError(
                    f"signals[{number}] is at {x.fs:g} Hz, and those before at {fs:g}. Make one "
                    "Beats for each rate, and stack their features."
                )
            samples, fs = signal_and_rate(x, fs, "Beats")
            check_values("Beats", fs=(fs, SAMPLING_RATE))
            leads = np.atleast_2d(read_signals(samples, f"signals[{number}]").only_block())
            annotated, classes = _annotated_classes(x)
            if at is None:
                at = annotated if annotated.size else find_beats(leads, fs)
            found.append(_checked_positions(at, leads.shape[1], number))
            labels += _matched_classes(found[-1], annotated, classes, fs).tolist()
            self.signals.append(leads)
            self._every_position.append(np.unique(found[-1]))
        assert fs is not None
        self.fs = fs
        self.positions = np.concatenate(found)
        self.records = np.repeat(np.arange(len(found)), list(map(len, found)))
        self.groups = self.records
        if groups is not None:
            self.groups = np.array(_one_for_each("groups", groups, len(found)))[self.records]
        self.labels = np.array(labels) if any(labels) else None

    @property
    def shape(self) -> tuple[int]:
        """The number of beats, as scikit-learn looks for it."""
        return (len(self),)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, key: Any) -> Self:
        subset = copy(self)
        for name in ("records", "positions", "groups", "labels"):
            if (values := getattr(self, name)) is not None:
                setattr(subset, name, np.atleast_1d(values[key]))
        return subset

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            "Beats hold positions, not samples. Put BeatFeatures first, with any cleaner as its "
            "cleaner=, or call beats.windows()."
        )

    def __repr__(self) -> str:
        return f"<{len(self)} Beats of {np.unique(self.records).size} recordings at {self.fs:g} Hz>"

    def _by_recording(self) -> list[tuple[int, Array]]:
        """List the recordings that have beats here, each with those beats' places."""
        order = np.argsort(self.records, kind="stable")
        numbers, firsts = np.unique(self.records[order], return_index=True)
        return list(zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False))

    def windows(self, before: float = 0.25, after: float = 0.45) -> Array:
        """Cut the signals around each beat, as a network that classifies shapes needs them.

        Parameters
        ----------
        before, after : float, default=0.25 and 0.45
            Seconds around the beat.

        Returns
        -------
        ndarray of shape (n_beats, n_leads, n_times)
            NaN in gaps, and past a recording's ends.
        """
        check_values("windows", before=(before, BEFORE), after=(after, AFTER))
        parts = self._by_recording()
        lags = lags_of(before, after, self.fs)
        counts = {len(self.signals[number]) for number, _ in parts} or {len(self.signals[0])}
        if len(counts) > 1:
            raise ValueError(f"All recordings need the same number of leads; got {counts}.")
        windows = np.empty((len(self), *counts, lags.size))
        for number, places in parts:
            for batch in batches(places):
                windows[batch] = cut(self.signals[number], self.positions[batch], lags)
        return windows
