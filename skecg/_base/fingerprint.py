"""Identifying estimators and data by their content, across processes and runs.

Code cannot be identified by looking at it, since it may read any global, helper or file. The code
of skecg and scikit-learn is known by its name and version. For other code, the user's key stands.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import date, time, timedelta
from functools import cached_property, partial
from operator import attrgetter
from pathlib import Path, PurePath
from pickle import PicklingError
from types import CodeType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any, NamedTuple

import joblib
import numpy as np
import scipy.sparse
import sklearn
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

import skecg

from .._models.registry import NEWEST
from .parameters import Choice

_KNOWN_PACKAGES = ("skecg", "sklearn")
_DATA_PACKAGES = ("builtins", "collections", "numpy", "pandas", *_KNOWN_PACKAGES)
_PLAIN_VALUES = (
    *(NoneType, str, bytes, int, float, complex, range, slice),
    *(PurePath, date, time, timedelta),
    *(np.dtype, np.random.RandomState, np.random.Generator),
)
_MODEL_PARAMETERS = (*NEWEST, "sensing")
_NO_EFFECT = ("n_jobs", "memory", "verbose")
# Parameters that a class gained after a release, each with the value that does what it did then.
# At that value they are no part of its identity, so that the digests in stored studies still match.
_ADDED_PARAMETERS = {
    ("Cached", "key"): None,
    ("PnPDecoder", "denoiser"): None,
    ("CSEncoder", "fs"): None,
    ("MedianBeat", "flatten"): False,
    ("MedianBeat", "leads"): None,
    ("RecordStep", "strength"): 1.0,
    ("RecordStep", "labeller"): "pretrained",
    ("WaveFeatures", "units"): None,
    ("HRVFeatures", "hrv_bands"): None,
    **{(step, "delineator"): "waves-v1" for step in ("WaveFeatures", "HRVFeatures", "MedianBeat")},
}


class Identity(NamedTuple):
    """What can be told of an object without running it."""

    digest: str
    """Of all parameters and data, and of the names of classes and functions."""
    has_user_code: bool
    """Whether results can change although the digest does not."""


def _is_definition(thing: Any) -> bool:
    """Tell whether this is a class, a function or a module, and so has a name."""
    return isinstance(thing, type | np.ufunc | ModuleType) or inspect.isroutine(thing)


def _is_importable(definition: Any) -> bool:
    """Tell whether a class or function is the one that its module and name lead to."""
    try:  # `functools.wraps` copies a name, so look up what really has it
        return attrgetter(definition.__qualname__)(sys.modules[definition.__module__]) is definition
    except (AttributeError, KeyError):
        return False


def _is_from(packages: tuple[str, ...], definition: Any) -> bool:
    """Tell whether a class or function is one that these packages define."""
    module = getattr(definition, "__module__", None) or ""
    return module.partition(".")[0] in packages and _is_importable(definition)


def _model(name: str, value: Any) -> Any:
    """Stand for a shipped model by its version, and for a user's by its bytes."""
    if name not in _MODEL_PARAMETERS or not isinstance(value, str | os.PathLike):
        return value
    if value == "pretrained":
        return NEWEST.get(name)
    return hashlib.sha256(Path(value).read_bytes()).hexdigest() if Path(value).is_file() else value


class _Describer:
    """Reduces an object to nested lists of text, and notes whether it holds the user's code.

    Stored studies hold digests of these descriptions, so their form must stay as it is.
    """

    def __init__(self) -> None:
        self.has_user_code = False
        self.has_keyed_code = False  # the user's code, inside a Cached with a key
        self._parents: list[int] = []

    def describe(self, thing: Any, with_fit: bool) -> Any:
        """Describe anything. Only `with_fit` does what an estimator has learnt count."""
        if id(thing) in self._parents:
            return f"cycle to level {self._parents.index(id(thing))}"
        self._parents.append(id(thing))
        description = self._by_kind(thing, with_fit)
        self._parents.pop()
        return description

    def _check_origin(self, packages: tuple[str, ...], definition: Any) -> None:
        """Note user code if a class or function comes from none of the packages."""
        if not _is_from(packages, definition):
            self.has_user_code = True

    def _by_kind(self, thing: Any, with_fit: bool) -> Any:
        """Describe an object in the way that suits its type."""
        if isinstance(thing, BaseEstimator):
            return self._estimator(thing, with_fit)
        if isinstance(thing, MethodType):
            return self.describe([thing.__func__, thing.__self__], with_fit=True)
        if type(thing) is partial:
            return self.describe([thing.func, thing.args, thing.keywords], with_fit=True)
        if _is_definition(thing):
            return self._name(thing)
        if isinstance(thing, np.generic):
            return thing.item()
        if isinstance(thing, _PLAIN_VALUES) or scipy.sparse.issparse(thing):
            return joblib.hash(thing)
        is_array = hasattr(thing, "__array__") and not is_dataclass(thing)
        if is_array or isinstance(thing, Mapping | list | tuple | set | frozenset):
            self._check_origin(_DATA_PACKAGES, type(thing))
            return self._array(thing, with_fit) if is_array else self._collection(thing, with_fit)
        self._check_origin(_KNOWN_PACKAGES, type(thing))
        if hasattr(thing, "__dict__"):
            return [type(thing).__qualname__, self.describe(vars(thing), with_fit)]
        return joblib.hash(thing)  # a compiled object, such as a fitted decision tree

    def _name(self, definition: Any) -> str:
        """Describe a class, function or module by its name."""
        is_dtype = isinstance(definition, type) and issubclass(definition, np.generic | int | float)
        self._check_origin(_DATA_PACKAGES if is_dtype else _KNOWN_PACKAGES, definition)
        name = getattr(definition, "__qualname__", None) or getattr(definition, "__name__", "")
        if _is_from(("sklearn",), definition):  # which has namesakes in different modules
            return f"{definition.__module__}.{name}"
        return str(name)

    def _estimator(self, estimator: BaseEstimator, with_fit: bool) -> Any:
        """Describe an estimator by its class and its parameters, or all its attributes."""
        self._check_origin(_KNOWN_PACKAGES, type(estimator))
        if isinstance(estimator, FrozenEstimator):
            return self.describe(estimator.estimator, with_fit=True)
        state = dict(vars(estimator) if with_fit else estimator.get_params(deep=False))
        had_user_code = self.has_user_code
        lineage = [cls.__name__ for cls in type(estimator).__mro__]
        for (owner, name), old in _ADDED_PARAMETERS.items():
            if owner in lineage and name in state and state[name] in Choice(old):
                del state[name]
        # A model that is given as a parameter keeps its fit in clones.
        parts = {
            name: self.describe(_model(name, value), with_fit or name in _MODEL_PARAMETERS)
            for name, value in state.items()
            if name not in _NO_EFFECT
        }
        if "Cached" in lineage and "key" in state:  # the key stands for the user's code
            self.has_keyed_code |= self.has_user_code
            self.has_user_code = had_user_code
        return [type(estimator).__qualname__, sorted(parts.items())]

    def _collection(self, items: Any, with_fit: bool) -> Any:
        """Describe a container's items; the order counts only in a list or a tuple."""
        if isinstance(items, Mapping):
            pairs = [(str(key), self.describe(value, with_fit)) for key, value in items.items()]
            return sorted(pairs, key=lambda pair: pair[0])
        described = [self.describe(item, with_fit) for item in items]
        return described if isinstance(items, list | tuple) else sorted(described, key=repr)

    def _array(self, values: Any, with_fit: bool) -> Any:
        """Describe anything array-like by its values, with masked ones as NaN."""
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype == object:
            return self.describe(array.tolist(), with_fit)
        return digest_of(array)


class _CodeDescriber(_Describer):
    """Also tells apart the classes and functions that share a name, as all lambdas do.

    One key may well be given to several, such as the candidates of a search.
    """

    def _by_kind(self, thing: Any, with_fit: bool) -> Any:
        if isinstance(thing, CodeType):
            names = [thing.co_names, thing.co_varnames, thing.co_freevars]
            return self.describe([thing.co_code, thing.co_consts, *names], with_fit)
        if isinstance(thing, property | cached_property):
            getter = thing.fget if isinstance(thing, property) else thing.func
            return self.describe(getter, with_fit)
        description = super()._by_kind(thing, with_fit)
        if isinstance(thing, ModuleType | MethodType):
            return description
        if not _is_definition(thing):
            return [description, self.describe(type(thing), with_fit)]
        module = getattr(thing, "__module__", None)
        # A script or a notebook defines one name again and again.
        is_unique = module == "builtins" or (module != "__main__" and _is_importable(thing))
        parts = [] if is_unique else _parts_of(thing)
        return [description, module, self.describe(parts, with_fit=True)]


def _parts_of(definition: Any) -> list[Any]:
    """Return what a class or function is made of, short of the globals that it reads."""
    if isinstance(definition, FunctionType):
        closure = [cell.cell_contents for cell in definition.__closure__ or ()]
        return [definition.__code__, definition.__defaults__, definition.__kwdefaults__, closure]
    if isinstance(definition, type):
        members = {
            name: member
            for name, member in vars(definition).items()
            # The rest is Python's own bookkeeping, some of which it adds on first use.
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return [definition.__bases__, members]
    for name in ("__wrapped__", "__self__"):  # of a compiled decorator, and of a compiled method
        if hasattr(definition, name):
            return [getattr(definition, name)]
    return [joblib.hash(definition)]


def digest_of(array: np.ndarray) -> str:
    """Return a digest of an array's shape, type and values."""
    digest = hashlib.sha256(f"{array.shape}{array.dtype}".encode())
    digest.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return digest.hexdigest()


def _digest(description: Any) -> str:
    """Return the digest of a description."""
    return hashlib.sha256(repr(description).encode()).hexdigest()


def identify(thing: Any, with_fit: bool = False) -> Identity:
    """Return an object's identity, which stays the same from version to version."""
    describer = _Describer()
    description = describer.describe(thing, with_fit)
    return Identity(_digest(description), describer.has_user_code)


def content_of(thing: Any, with_fit: bool = False, has_key: bool = False) -> str | None:
    """Return the digest of `identify`, but one that tells apart the user's lambdas and closures.

    It is None if the object holds the user's code, unless a key stands for that code, and if it
    holds something that has no describable value, such as an open file.
    """
    describer = _Describer()
    try:
        description = describer.describe(thing, with_fit)
        if describer.has_user_code and not has_key:
            return None
        if describer.has_user_code or describer.has_keyed_code:
            description = _CodeDescriber().describe(thing, with_fit)
    except (PicklingError, TypeError, ValueError, RecursionError):
        return None
    return _digest(description)


def fingerprint(thing: Any, with_fit: bool = False, key: str | None = None) -> str | None:
    """Return a digest of the content and the versions, or None where `content_of` gives that."""
    content = content_of(thing, with_fit, has_key=key is not None)
    return content and identify([skecg.__version__, sklearn.__version__, content, key]).digest
