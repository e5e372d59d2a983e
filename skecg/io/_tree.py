"""Finding the ECG among named variables that nest, as MATLAB and HDF5 files hold them.

A tree is a dict of arrays, texts, other trees (structs, groups) and lists of these (cells). Each
array's rate, unit and names are looked up from the array outwards, so never in another's struct.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._base.recording import MAX_LEADS
from .._typing import Array
from ._channels import names_ecg, names_other
from ._loaded import Channel, source_of
from ._numpy import RATE_KEYS, SIGNAL_KEYS
from ._source import FormatError, NoSignalError, Request, Source, check_size

Tree: TypeAlias = dict[str, Any]

_SHORTEST = 32  # values, in a variable that may be a signal
_MOST_ARRAYS = 4 * MAX_LEADS
_SAMPLE_KEYS = (*SIGNAL_KEYS, "val", "values", "samples")
_RATE_KEYS = (*RATE_KEYS, "fsample", "samplingfrequency", "samplefrequency", "freq")
_TIME_KEYS = ("t", "tm", "time", "times", "timestamps")
_UNIT_KEYS = ("units", "unit")
_LEAD_KEYS = ("leads", "labels", "channels", "names", "leadnames", "channelnames", "signame")
_TITLE_KEYS = ("lead", "label", "name", "title", "desc")  # which may as well name a patient
_SCALE_KEYS = ("gain", "scale", "scalefactor", "conversion")
_NO_SAMPLES = {*_RATE_KEYS, *_TIME_KEYS, *_SCALE_KEYS, "adczero"}
_HEADER = re.compile(
    r"(sig|signal|rec|record|file|data|chan|channel|acq)?"
    r"(head(er)?|hdr|info|meta(data)?|param(eter)?s?|channels|locs|settings|config|cfg|setup"
    r"|options|opts|acq(uisition)?|rec(ord(ing)?)?)"
)
_CONTAINER = re.compile(r"(patient|subject|record|class|id)\d*")


def _plain(name: str) -> str:
    """Return a name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", name.lower())


def _words(name: str) -> list[str]:
    """Split a name into lower-case words."""
    return re.findall(r"[^\W_]+", name.lower())


def _is_samples(key: str, value: Any) -> bool:
    """Tell whether a variable may be a signal, by its size, its type and its name."""
    is_long = isinstance(value, np.ndarray) and value.size >= _SHORTEST
    return is_long and value.dtype.kind in "iuf" and _NO_SAMPLES.isdisjoint(_words(key))


def _members(value: Any) -> list[Any]:
    """Return the elements of a cell or struct array, or else the value alone."""
    return value if isinstance(value, list) else [value]


class _Scope:
    """One struct: its variables by their plain names, and the structs in it that only describe."""

    def __init__(self, tree: Tree) -> None:
        self.values = {_plain(key): value for key, value in tree.items()}
        self.has_samples = any(_is_samples(key, value) for key, value in tree.items())
        self.headers: dict[str, _Scope] = {}
        for key, value in tree.items():
            structs = _members(value)
            if structs and all(isinstance(struct, dict) for struct in structs):
                fields = {name: [struct.get(name) for struct in structs] for name in structs[0]}
                header = _Scope(structs[0] if len(structs) == 1 else fields)
                if not any(_is_samples(*item) for item in structs[0].items()):
                    self.headers[_plain(key)] = header

    def stated(self, keys: Sequence[str], owners: Sequence[str], shared: bool) -> Iterator[Any]:
        """Yield what is said of an owner by name (``fs_ecg``), then what is said of all."""
        keys = [_plain(key) for key in keys]
        for owner in owners:
            for key in keys:
                yield self.values.get(key + owner)
                yield self.values.get(owner + key)
                if key in self.headers:
                    yield self.headers[key].values.get(owner)
            for name, header in self.headers.items():
                is_its_header = owner in name and _HEADER.fullmatch(name.replace(owner, ""))
                if name == owner or is_its_header:
                    yield from header.stated(keys, owners, shared=True)
        if shared:
            yield from (self.values.get(key) for key in keys)
        for name, header in self.headers.items():
            if _HEADER.fullmatch(name):
                yield from header.stated(keys, owners, shared)


class _Signal:
    """An array that may be a recording, with the names and the structs that lead to it."""

    def __init__(self, path: tuple[str, ...], array: Array, scopes: tuple[_Scope, ...]) -> None:
        self.path = path
        self.scopes = scopes
        self.rows = np.atleast_2d(array)
        if len(self.rows) > self.rows.shape[1]:
            self.rows = self.rows.T
        self.has_plain_key = path[-1].lower() in _SAMPLE_KEYS
        # The samples in ``ecg.data`` go by their struct's name.
        self.name = path[-2] if self.has_plain_key and path[1:] else path[-1]

    def _facts(self, keys: Sequence[str], kinds: str) -> Iterator[Array]:
        """Yield arrays of the given dtype kinds that are stated of this one, the nearest first."""
        owners = [*map(_plain, reversed(self.path)), *_words(self.path[-1])]
        if not names_other(self.name):
            owners.append("ecg")
        for scope in reversed(self.scopes):
            # What an outer struct says without a name is about its own samples, if it has any.
            shared = scope is self.scopes[-1] or not scope.has_samples
            for value in scope.stated(keys, list(dict.fromkeys(filter(None, owners))), shared):
                is_flat = not isinstance(value, list) or all(np.size(v) == 1 for v in value)
                if value is not None and is_flat and np.asarray(value).dtype.kind in kinds:
                    yield np.ravel(value)

    def _for_each_row(self, keys: Sequence[str], kinds: str) -> list[Any]:
        """Return a fact for each row, or none at all."""
        for fact in self._facts(keys, kinds):
            if fact.size in (1, len(self.rows)):
                return list(np.resize(fact, len(self.rows)).tolist())
        return []

    @cached_property
    def labels(self) -> list[str]:
        """Return the names that the file gives to the rows, if it does."""
        for names in self._facts(_LEAD_KEYS, "U"):
            if names.size == len(self.rows):
                return [name.strip() for name in names.tolist()]
        for titles in self._facts(_TITLE_KEYS, "U"):
            if titles.size == len(self.rows) and any(
                names_ecg(t) or names_other(t) for t in titles
            ):
                return [title.strip() for title in titles.tolist()]
        sensors = self._for_each_row(["sensor"], "U")  # from OpenSignals
        ports = self._for_each_row(["label"], "U") or [""] * len(sensors)
        return [f"{sensor} {port}".strip() for sensor, port in zip(sensors, ports, strict=False)]

    @cached_property
    def rank(self) -> int | None:
        """Return how surely this is the recording, from 0 for the surest; None if it is not."""
        if [name.lower() for name in self.path] == ["signal"]:
            return 0
        if np.all(self.rows[..., 1:] > self.rows[..., :-1]):  # times, or the places of beats
            return None
        if any(map(names_ecg, self.labels)):
            return 1
        if self.labels and all(map(names_other, self.labels)):
            return None
        if names_ecg(self.name) or (self.has_plain_key and len(self.path) == 1):
            return 1
        if any(names_other(name) and not _CONTAINER.fullmatch(name.lower()) for name in self.path):
            return None
        return 2 if self.has_plain_key or self.labels or any(map(names_ecg, self.path)) else 3

    @property
    def home(self) -> tuple[str, ...]:
        """Return the path of the struct whose channel this is."""
        return self.path[:-2] if self.has_plain_key else self.path[:-1]

    def _rates(self) -> list[Any]:
        """Return each row's rate, or nothing if the file states none."""
        if rates := self._for_each_row(_RATE_KEYS, "iuf"):
            return rates
        if self._for_each_row(["isi_units"], "U")[:1] == ["ms"]:  # from AcqKnowledge
            return [1000 / interval for interval in self._for_each_row(["isi"], "iuf")]
        return []

    def clocks(self) -> list[Channel]:
        """Return the variable that holds the time of each sample, if there is one."""
        for times in self._facts(_TIME_KEYS, "iuf"):
            if times.size == self.rows.shape[1]:
                return [Channel("time", "", None, times)]
        return []

    def channels(self, name: str) -> list[Channel]:
        """Return the rows, which go by `name` unless the file labels them."""
        if self.rows.ndim > 2:
            raise FormatError(
                f"its signal has {self.rows.ndim} axes, as a set of recordings has. "
                "Save each recording as a matrix in a file of its own."
            )
        count = len(self.rows)
        check_size("channels", count, MAX_LEADS)
        rows = self.rows
        units = self._for_each_row(_UNIT_KEYS, "U") or [""] * count
        scales = self._for_each_row(_SCALE_KEYS, "iuf")
        zeros = self._for_each_row(["adczero"], "iuf")
        if scales and all(scales) and zeros:  # the fields of a WFDB header
            rows = (rows - np.array(zeros, float)[:, None]) / np.array(scales)[:, None]
        elif set(scales) - {1} and rows.dtype.kind in "iu":
            units = [""] * count  # counts, and no telling whether to multiply or to divide
        names = self.labels or [name] * count
        rates = self._rates() or [None] * count
        return list(map(Channel, names, map(str.strip, units), rates, rows))


def _signals(tree: Tree, path: tuple[str, ...], outer: tuple[_Scope, ...]) -> Iterator[_Signal]:
    """Yield every signal at any depth, with the groups around it that may describe it."""
    scopes = (*outer, _Scope(tree))
    for key, value in tree.items():
        for member in _members(value):
            if isinstance(member, dict):
                yield from _signals(member, (*path, key), scopes)
            elif _is_samples(key, member):
                yield _Signal((*path, key), member, scopes)


def _are_one_recording(signals: list[_Signal]) -> bool:
    """Tell whether arrays are channels of one struct: vectors, named apart, and equally long."""
    if not all(len(s.rows) == 1 and (s.labels or names_ecg(s.name)) for s in signals):
        return False
    channels = [signal.channels(signal.name)[0] for signal in signals]
    durations = [channel.samples.size / (channel.fs or 1) for channel in channels]
    return (
        len({signal.home for signal in signals}) == 1
        and len({channel.name for channel in channels}) == len(channels)
        and min(durations) > 0.99 * max(durations)
    )


def source_of_tree(tree: Tree, request: Request) -> Source:
    """Open the one recording in a tree; the longer axis is time."""
    signals = list(_signals(tree, (), ()))
    check_size("arrays", len(signals) or 1, _MOST_ARRAYS)
    best = min((signal.rank for signal in signals if signal.rank is not None), default=None)
    if best is None and not (signals and request.leads):
        raise NoSignalError(
            "none of its variables is an ECG. Save one as a numeric array named 'signal'."
        )
    found = [signal for signal in signals if signal.rank == best]
    if len(found) > 1 and not _are_one_recording(found):
        raise FormatError(
            f"it holds {len(found)} arrays that could each be the recording. "
            "Save one in a file of its own, or name it 'signal'."
        )
    is_named = len(found) > 1 or best is None
    channels = [c for signal in found for c in signal.channels(signal.name * is_named)]
    left_out = []
    for signal in (signal for signal in signals if signal not in found):
        names = signal.labels or [signal.name]
        # The other channels of the same struct can be asked for.
        if signal.home == found[0].home and any(map(names_other, names)) and len(signal.rows) == 1:
            channels += signal.channels(signal.name)
        else:
            left_out += names
    return source_of(channels + found[0].clocks(), request, left_out=left_out)
