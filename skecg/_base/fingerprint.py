"""Knowing estimators, functions and data by their content, across processes and runs."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

import joblib
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from .._models.registry import NEWEST

_NO_EFFECT = ("n_jobs", "memory", "verbose")


def _model(name: str, value: Any) -> Any:
    """Stand for a shipped model by its version, and for a user's by its bytes."""
    if name not in (*NEWEST, "sensing") or not isinstance(value, str | os.PathLike):
        return value
    if value == "pretrained":
        return NEWEST.get(name)
    return hashlib.sha256(Path(value).read_bytes()).hexdigest() if Path(value).is_file() else value


def _content(thing: Any, with_fit: bool, depth: int = 0) -> Any:
    """Reduce something to plain data. Only `with_fit` does what an estimator has learnt count."""
    if depth > 30:  # a cycle
        return type(thing).__name__

    def inner(part: Any, with_fit: bool = with_fit) -> Any:
        return _content(part, with_fit, depth + 1)

    if isinstance(thing, FrozenEstimator):
        return inner(thing.estimator, with_fit=True)
    if isinstance(thing, BaseEstimator):
        state = vars(thing) if with_fit else thing.get_params(deep=False)
        # A model that is given as a parameter keeps its fit in clones.
        parts = {
            name: inner(_model(name, value), with_fit or name in (*NEWEST, "sensing"))
            for name, value in state.items()
            if name not in _NO_EFFECT
        }
        return [type(thing).__qualname__, sorted(parts.items())]
    if isinstance(thing, FunctionType):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        used = [thing.__globals__.get(name) for name in thing.__code__.co_names]
        constants = [value for value in used if np.isscalar(value) or isinstance(value, np.ndarray)]
        return inner([thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, constants])
    if isinstance(thing, MethodType):
        return inner([thing.__func__, thing.__self__], with_fit=True)
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_names, inner(thing.co_consts)]
    if isinstance(thing, partial):
        return inner([thing.func, thing.args, thing.keywords])
    if isinstance(thing, Mapping):
        return sorted((str(key), inner(value)) for key, value in thing.items())
    if isinstance(thing, list | tuple):
        return [inner(item) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, thing))
    if isinstance(thing, np.generic):
        return thing.item()
    if hasattr(thing, "__array__") and not isinstance(thing, type) and not is_dataclass(thing):
        values = np.ma.filled(thing.astype(float), np.nan) if np.ma.isMaskedArray(thing) else thing
        array = np.asarray(values)
        return inner(array.tolist()) if array.dtype == object else digest_of(array)
    if hasattr(thing, "__dict__") and not isinstance(thing, type | np.ufunc):
        return [type(thing).__qualname__, inner(vars(thing))]
    return joblib.hash(thing)


def digest_of(array: np.ndarray) -> str:
    """Return a digest of an array's shape, type and values."""
    digest = hashlib.sha256(f"{array.shape}{array.dtype}".encode())
    digest.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return digest.hexdigest()


def fingerprint(thing: Any, with_fit: bool = False) -> str:
    """Return a digest that changes with anything that could change a result."""
    return hashlib.sha256(repr(_content(thing, with_fit)).encode()).hexdigest()
