"""A pipeline's classes and parameters as JSON, which is safe to open, unlike a pickle."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils import get_tags

import skecg

from .._base.parameters import check_parameters
from .._base.steps import steps_of
from .._base.transformer import Transformer
from .._files import PathLike, staged
from .._models.registry import NEWEST
from ..compress._encoder import CSEncoder

_VERSION = 1
_FILE_PARAMETERS = ("prior", "weights", "sensing")


def _own_class(name: Any) -> Any:
    """Return skecg's estimator of this name, or None. Nothing else is ever built from a file."""
    is_public = isinstance(name, str) and name in skecg.__all__ and name[0].isupper()
    return getattr(skecg, name) if is_public else None


def _stored_value(owner: str, name: str, value: Any, folder: Path) -> Any:
    """Return a parameter's value as JSON can hold it."""
    if isinstance(value, np.generic):  # as a search gives it
        value = value.item()
    if isinstance(value, BaseEstimator):
        return _stored_step(value, folder)
    if isinstance(value, str) and value == "pretrained" and name in NEWEST:
        return NEWEST[name]  # since the tuning holds for this model
    if isinstance(value, str | Path) and name in _FILE_PARAMETERS and os.path.isfile(value):
        return {"file": Path(os.path.relpath(value, folder)).as_posix()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise ValueError(
        f"{owner}'s {name} is a {type(value).__name__}, which a file of parameters cannot hold. "
        "Give a number, a text or the path of a saved model."
    )


def _stored_step(step: Any, folder: Path) -> dict[str, Any]:
    """Return a step's class and all its parameters, so that a later default changes nothing."""
    name = type(step).__name__
    if _own_class(name) is not type(step):
        raise ValueError(f"{name} is no step of skecg. Leave it out, as in pipeline[:-1].")
    if get_tags(step).requires_fit:
        raise ValueError(
            f"This {name} learns in fit, and a file of parameters would lose what it has learnt. "
            "Save its prior or weights and give their path as the parameter, or use a pickle."
        )
    parameters = step.get_params(deep=False)
    parameters.pop("n_jobs", None)  # which belongs to the machine
    stored = {key: _stored_value(name, key, value, folder) for key, value in parameters.items()}
    return {"class": name, "parameters": stored}


def save_pipeline(estimator: Any, path: PathLike) -> None:
    """Write the parameters of a tuned denoiser or pipeline, for `load_pipeline` and the command.

    ``skecg clean INPUT -o OUTPUT --method FILE.json`` runs it at the rate of each recording.

    Parameters
    ----------
    estimator : transformer, Pipeline, fitted search or `TuneResult`
        Steps of skecg that lead from signal to signal and learn nothing in ``fit``. A shipped
        model is stored by its version, and your own by its path from the file's folder.
    path : str or path
        The ``.json`` file to write. An existing one is replaced.

    Examples
    --------
    >>> import tempfile, skecg
    >>> from skecg.model_selection import load_pipeline, save_pipeline
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_pipeline(skecg.TVDenoiser(fs=360, alpha=3.0), f"{folder}/tuned.json")
    ...     load_pipeline(f"{folder}/tuned.json", fs=250)[0]
    TVDenoiser(alpha=3.0, fs=250)
    """
    path = Path(path)
    if path.suffix.lower() != ".json":
        raise ValueError(f"A pipeline is saved as JSON, but the path is {path}. End it in .json.")
    steps = steps_of(estimator)
    stored = [_stored_step(step, path.parent) for step in steps]
    _check_steps(steps)
    with staged(path) as temporary:
        text = json.dumps({"skecg_pipeline": _VERSION, "steps": stored}, indent=2)
        temporary.write_text(f"{text}\n", encoding="utf-8")


def _check_steps(steps: list[Any]) -> None:
    """Raise unless there are steps, and each is a valid one that gives signals."""
    if not steps:
        raise ValueError("The pipeline has no steps. Give it at least one.")
    for step in steps:
        if not isinstance(step, Transformer | CSEncoder):
            raise ValueError(
                f"{type(step).__name__} is no denoiser, filter or codec. Keep only those steps."
            )
        check_parameters(step)


def _loaded_value(value: Any, folder: Path, fs: float | None) -> Any:
    if not isinstance(value, dict):
        return value
    return folder / value["file"] if "file" in value else _loaded_step(value, folder, fs)


def _loaded_step(stored: dict[str, Any], folder: Path, fs: float | None) -> Any:
    """Build a step, for input at `fs` or else at its stored rate."""
    cls = _own_class(stored["class"])
    if cls is None:
        raise ValueError(f"skecg has no estimator {stored['class']!r}.")
    parameters = {k: _loaded_value(v, folder, fs) for k, v in stored["parameters"].items()}
    if fs and parameters.get("fs"):
        parameters["fs"] = fs
    return cls(**parameters)


def load_pipeline(path: PathLike, fs: float | None = None) -> Pipeline:
    """Build the pipeline that `save_pipeline` has written; see there for an example.

    Parameters
    ----------
    path : str or path
        The ``.json`` file.
    fs : float, optional
        The rate of its input; by default the one that it was saved with.

    Returns
    -------
    Pipeline
        It needs no ``fit``.
    """
    path = Path(path)
    steps = []
    try:
        stored = json.loads(path.read_bytes())
        if stored["skecg_pipeline"] != _VERSION:
            raise ValueError(f"Its version is {stored['skecg_pipeline']!r}. Upgrade skecg.")
        for own in stored["steps"]:
            steps.append(_loaded_step(own, path.parent, fs))
            fs = fs and getattr(steps[-1], "target_fs", fs)
        _check_steps(steps)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"It lacks the entry {error}." if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is no pipeline as save_pipeline writes it. {cause}") from None
    return make_pipeline(*steps)
