"""The estimators' declared search ranges, as grids and as Optuna distributions."""

import math
import numbers
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from .._base.parameters import NONE, Integer, Space, Span, check_values
from .._base.steps import space_of
from ..priors._gmm import GMMPatchPrior

Grid = dict[str, list[Any]]

_MOST_CANDIDATES = 100


def declared_space(estimator: Any) -> Space:
    """Collect the ranges of an estimator and of those inside it, under their full names."""
    nested = {f"{name}__": value for name, value in estimator.get_params(deep=True).items()}
    return {
        prefix + name: span
        for prefix, part in ({"": estimator} | nested).items()
        # A prior that is fitted already is not refitted unless the user asks for it.
        if not (isinstance(part, GMMPatchPrior) and "n_features_in_" in vars(part))
        for name, span in space_of(part).items()
    }


def search_space(estimator: Any) -> dict[str, BaseDistribution]:
    """Return an Optuna distribution for each parameter that is worth tuning.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Steps from other packages add nothing.

    Returns
    -------
    dict
        By the names that ``set_params`` takes; for `tune`, ``OptunaSearchCV`` or ``study.ask``.

    Examples
    --------
    >>> import skecg
    >>> list(skecg.model_selection.search_space(skecg.GMCDenoiser(fs=360)))
    ['alpha', 'gamma', 'cutoff']
    """
    space: dict[str, BaseDistribution] = {}
    for name, span in declared_space(estimator).items():
        if not isinstance(span, Span):
            space[name] = CategoricalDistribution(span)
        elif isinstance(span.low, int):
            space[name] = IntDistribution(span.low, int(span.high), log=span.log)
        else:
            space[name] = FloatDistribution(span.low, span.high, log=span.log)
    return space


def _values_of(span: Any, given: Any, n_values: int) -> list[Any]:
    """Return values from all over a range, and the estimator's own."""
    if isinstance(span, Span):
        spread = (np.geomspace if span.log else np.linspace)(span.low, span.high, n_values)
        whole = isinstance(span.low, int)
        span = sorted({round(v) if whole else float(f"{v:.3g}") for v in spread})
    values = list(span)
    if given not in values:
        values.append(given)
        if all(isinstance(value, numbers.Real) for value in values):
            values.sort()
    return values


def _grid(estimator: Any, n_values: int) -> Grid:
    given = estimator.get_params(deep=True)
    spans = declared_space(estimator)
    return {name: _values_of(span, given[name], n_values) for name, span in spans.items()}


def _size(grid: Grid) -> int:
    return math.prod(map(len, grid.values()))


def _affordable_grid(estimator: Any) -> Grid:
    """Return the finest grid within the budget. A step declares its weightiest parameter first."""
    for n_values in (5, 4, 3):
        grid = _grid(estimator, n_values)
        if _size(grid) <= _MOST_CANDIDATES:
            return grid
    while _size(grid) > _MOST_CANDIDATES:
        steps = [name.rpartition("__")[0] for name in grid]
        ranks = [steps[:place].count(step) for place, step in enumerate(steps)]
        del grid[list(grid)[ranks.index(max(ranks))]]
    return grid


def param_grid(estimator: Any, n_values: int | None = None) -> Grid:
    """Return a grid for ``GridSearchCV`` over the parameters that are worth tuning.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Steps from other packages add nothing.
    n_values : int, optional
        Values of each numeric parameter, spread over its range. The estimator's own value is added
        to them, so that a search never ends below it. By default the grid has at most 100
        candidates: it takes five, four or three values, and then leaves out the parameters that
        matter least. For many parameters, `tune` is the better search.

    Returns
    -------
    dict
        Lists of values, by the names that ``set_params`` takes.

    Examples
    --------
    >>> import skecg
    >>> from sklearn.pipeline import make_pipeline
    >>> skecg.model_selection.param_grid(make_pipeline(skecg.GMMDenoiser(fs=360)), 3)
    {'gmmdenoiser__alpha': [0.5, 1.0, 2.0]}
    """
    check_values("param_grid", n_values=(n_values, Integer(at_least=2) | NONE))
    return _affordable_grid(estimator) if n_values is None else _grid(estimator, n_values)
