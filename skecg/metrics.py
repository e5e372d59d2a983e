"""Errors of an estimate against a clean reference, and scorers for searches.

Time is the last axis, and lists of unequal signals work too. A sample that is NaN in any
argument is left out, and so is a signal with no sample left.
"""

import inspect
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._dsp.filters import highpass
from ._dsp.gaps import fill_gaps
from ._typing import Array

__all__ = [
    "cosine",
    "max_error",
    "mse",
    "neg_prd_scorer",
    "neg_rmse_scorer",
    "prd",
    "rmse",
    "snr",
    "snr_improvement",
    "snr_scorer",
]

_ARGUMENTS = """
    Parameters
    ----------
    reference : array-like of shape (..., n_times), or list of such
        Clean signals.{noisy}
    estimate : array-like of the same shape
        Denoised or decoded signals.{remove_mean}
    average : bool, default=True
        Return the mean over signals, or else each signal's value.

    Returns
    -------
    float, or ndarray of shape (...)
        The measure.

    Examples"""
_NOISY = """
    noisy : array-like of the same shape
        The signals before denoising."""
_REMOVE_MEAN = """
    remove_mean : bool
        Leave the reference's mean out of its power. An offset flatters the result otherwise."""


def _documented(function: Any) -> Any:
    names = function.__code__.co_varnames
    arguments = _ARGUMENTS.format(
        noisy=_NOISY * ("noisy" in names), remove_mean=_REMOVE_MEAN * ("remove_mean" in names)
    )
    text = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = text.replace("\nExamples", textwrap.dedent(arguments))
    return function


def _rows(signals: Any) -> tuple[list[Array], tuple[int, ...]]:
    """Return each signal as floats, and the shape that their values take."""
    array: Any = (
        signals if isinstance(signals, list | tuple) else np.atleast_1d(np.asarray(signals))
    )
    if len(array) and np.ndim(array[0]) and len({np.shape(item) for item in array}) > 1:
        rows = [row for item in array for row in _rows(item)[0]]
        return rows, (len(rows),)
    array = np.asarray(array.tolist() if getattr(array, "dtype", "") == "O" else array, float)
    if array.size == 0 or np.isinf(array).any():
        raise ValueError("Signals must not be empty or hold infinity. Mark gaps with NaN.")
    return list(array.reshape(-1, array.shape[-1])), array.shape[:-1]


def _measure(formula: Callable[..., Any], arguments: tuple[Any, ...], average: bool) -> Any:
    columns, shapes = zip(*map(_rows, arguments), strict=True)
    lengths = [[row.size for row in rows] for rows in columns]
    if any(other != lengths[0] for other in lengths) or len(set(shapes)) > 1:
        found = [(*shape, sizes[0]) for shape, sizes in zip(shapes, lengths, strict=True)]
        raise ValueError(
            f"The signals must match in number and length; got shapes like {found}. "
            "The reference holds clean signals, not labels, at the output's sampling rate."
        )
    values = np.full(len(lengths[0]), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        for number, rows in enumerate(zip(*columns, strict=True)):
            present = ~np.isnan(rows).any(axis=0)
            if present.any():
                values[number] = formula(*(row[present] for row in rows))
        if not average:
            return values.reshape(shapes[0])
        return float(np.nansum(values) / np.sum(~np.isnan(values)))


def _power(x: Array, remove_mean: bool = False) -> Any:
    return x.var() if remove_mean else np.mean(x**2)


@_documented
def mse(reference: Any, estimate: Any, *, average: bool = True) -> Any:
    """Return the mean squared error.

    Examples
    --------
    >>> from skecg.metrics import mse
    >>> mse([0.0, 0.0], [1.0, 3.0])
    5.0
    """
    return _measure(lambda s, e: _power(e - s), (reference, estimate), average)


@_documented
def rmse(reference: Any, estimate: Any, *, average: bool = True) -> Any:
    """Return the root mean squared error.

    Examples
    --------
    >>> from skecg.metrics import rmse
    >>> rmse([[0.0, 0.0], [1.0, 1.0]], [[2.0, 2.0], [1.0, 1.0]], average=False)
    array([2., 0.])
    """
    return _measure(lambda s, e: np.sqrt(_power(e - s)), (reference, estimate), average)


@_documented
def max_error(reference: Any, estimate: Any, *, average: bool = True) -> Any:
    """Return the largest absolute error of each signal.

    Examples
    --------
    >>> from skecg.metrics import max_error
    >>> max_error([0.0, 0.0], [1.0, -3.0])
    3.0
    """
    return _measure(lambda s, e: np.abs(e - s).max(), (reference, estimate), average)


@_documented
def snr(reference: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Return the reference's variance (or power) over the mean squared error, in dB.

    Examples
    --------
    >>> from skecg.metrics import snr
    >>> snr([10.0, -10.0], [11.0, -11.0])
    20.0
    """
    return _measure(
        lambda s, e: 10 * np.log10(_power(s, remove_mean) / _power(e - s)),
        (reference, estimate),
        average,
    )


@_documented
def snr_improvement(reference: Any, noisy: Any, estimate: Any, *, average: bool = True) -> Any:
    """Return the squared error before over that after, in dB; some papers call it NER.

    Examples
    --------
    >>> from skecg.metrics import snr_improvement
    >>> snr_improvement([0.0, 0.0], [10.0, -10.0], [1.0, -1.0])
    20.0
    """
    return _measure(
        lambda s, y, e: 10 * np.log10(_power(y - s) / _power(e - s)),
        (reference, noisy, estimate),
        average,
    )


@_documented
def prd(reference: Any, estimate: Any, *, remove_mean: bool = False, average: bool = True) -> Any:
    """Return the percentage root-mean-square difference, by default with the mean left in.

    Examples
    --------
    >>> from skecg.metrics import prd
    >>> prd([3.0, 5.0], [3.5, 4.5], remove_mean=True)
    50.0
    """
    return _measure(
        lambda s, e: 100 * np.sqrt(_power(e - s) / _power(s, remove_mean)),
        (reference, estimate),
        average,
    )


@_documented
def cosine(reference: Any, estimate: Any, *, average: bool = True) -> Any:
    """Return the cosine of the angle between the two signals.

    Examples
    --------
    >>> from skecg.metrics import cosine
    >>> cosine([1.0, 0.0], [2.0, 0.0])
    1.0
    """
    return _measure(
        lambda s, e: s @ e / (np.linalg.norm(s) * np.linalg.norm(e)), (reference, estimate), average
    )


def _steps(estimator: Any) -> list[Any]:
    """Flatten pipelines and fitted searches."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if hasattr(estimator, "steps"):
        return [inner for _, step in estimator.steps for inner in _steps(step)]
    return [estimator]


def _warn_of_baseline(estimator: Any, y: Any, estimate: Any) -> None:
    steps = _steps(estimator)
    if not any(getattr(step, "_removes_baseline", False) for step in steps):
        return
    fs = [getattr(step, "target_fs", step.fs) for step in steps if hasattr(step, "fs")][-1]
    excess = []
    for pair in list(zip(_rows(y)[0], _rows(estimate)[0], strict=True))[:16]:
        clean, output = (row[: round(60 * fs)] for row in pair)
        missing = np.isnan(clean + output)
        if clean.size >= fs and not missing.all():
            clean, output = fill_gaps(clean, missing, fs), fill_gaps(output, missing, fs)
            waves = highpass(clean, fs)
            slow = _power(clean - waves) - _power(output - highpass(output, fs))
            excess.append(slow > 0.05 * _power(waves))
    if excess and np.mean(excess) >= 0.5:
        warnings.warn(
            "The estimator removes the baseline but the reference still has its own, which then "
            f"counts as error. Score against BaselineRemover(fs={fs:g}).transform(y) instead.",
            UserWarning,
            stacklevel=4,
        )


def _score(metric: Callable[[Any, Any], float], estimator: Any, X: Any, y: Any) -> float:
    if y is None:
        raise ValueError(
            "Scoring needs the clean signals as y. Without them, use skecg.model_selection.tune."
        )
    if np.isscalar(next(iter(X))) and not hasattr(X, "columns"):
        warnings.warn(
            "Scoring one 1-D recording. A search would split it along time: "
            "cut it into signals with skecg.datasets.split_windows.",
            UserWarning,
            stacklevel=3,
        )
    estimate = estimator.transform(X)
    value = metric(y, estimate)
    _warn_of_baseline(estimator, y, estimate)
    return value


def neg_rmse_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score ``estimator.transform(X)`` against the clean `y` by negative RMSE.

    Pass it as ``scoring=``. scikit-learn's named scorers need ``predict`` and give NaN.

    Examples
    --------
    >>> import skecg
    >>> clean = skecg.datasets.make_ecg(fs=360)[None]
    >>> skecg.metrics.neg_rmse_scorer(skecg.MovingAverageDenoiser(fs=360), clean, clean) < 0
    True
    """
    return -_score(rmse, estimator, X, y)


def snr_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score like `neg_rmse_scorer`, by the mean output SNR in dB."""
    return _score(snr, estimator, X, y)


def neg_prd_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Score like `neg_rmse_scorer`, by negative PRD."""
    return -_score(prd, estimator, X, y)
