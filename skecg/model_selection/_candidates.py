"""The estimators that a study chooses among, and their parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from sklearn.pipeline import Pipeline

from ..filters._baseline import BaselineRemover
from ._spaces import search_space

Space = Mapping[str, BaseDistribution]


@dataclass(frozen=True)
class Candidate:
    """One method, and its parameters under names that are its own within the study."""

    estimator: Any
    space: Space
    prefix: str

    def suggest(self, trial: optuna.trial.BaseTrial) -> dict[str, Any]:
        """Draw a value for each parameter."""
        values: dict[str, Any] = {}
        for name, span in self.space.items():
            bounds: Any = span
            if isinstance(span, CategoricalDistribution):
                values[name] = trial.suggest_categorical(self.prefix + name, span.choices)
            else:
                draw: Any = (
                    trial.suggest_int if isinstance(span, IntDistribution) else trial.suggest_float
                )
                values[name] = draw(
                    self.prefix + name, bounds.low, bounds.high, step=bounds.step, log=bounds.log
                )
        return values

    def start(self) -> dict[str, Any]:
        """Return the given values that lie within the space."""
        given = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in self.estimator.get_params().items()
        }
        values = {}
        for name, span in self.space.items():
            bounds: Any = span
            if isinstance(span, CategoricalDistribution):
                inside = given[name] in span.choices
            else:
                inside = (
                    isinstance(given[name], int | float)
                    and bounds.low <= given[name] <= bounds.high
                )
            if inside:
                values[self.prefix + name] = given[name]
        return values


def find_candidates(estimator: Any, space: Space | None, blind: bool) -> dict[str, Candidate]:
    """Label each estimator, and give it its part of the space."""
    estimators = list(estimator) if isinstance(estimator, list | tuple) else [estimator]
    found = {}
    for number, one in enumerate(estimators):
        parts = {"": one} | {f"{name}__": part for name, part in one.get_params().items()}
        ranges = (
            search_space(one)
            if space is None
            else {k: v for k, v in space.items() if f"{k}__" in parts}
        )
        if blind and space is None:  # the scores without a reference do not see the baseline
            removers = tuple(
                prefix + "cutoff"
                for prefix, part in parts.items()
                if isinstance(part, BaselineRemover)
            )
            ranges = {name: span for name, span in ranges.items() if name not in removers}
        label = f"{number}-{type(one[-1] if isinstance(one, Pipeline) else one).__name__}"
        found[label] = Candidate(one, ranges, f"{label}__" if len(estimators) > 1 else "")
    unknown = set(space or ()) - {name for candidate in found.values() for name in candidate.space}
    if unknown:
        raise ValueError(
            f"space names {sorted(unknown)}, which no estimator has. See get_params()."
        )
    if len(found) < 2 and not any(candidate.space for candidate in found.values()):
        raise ValueError(f"{estimator!r} has nothing to tune. Pass space=, or a list of methods.")
    return found


def rate_of(candidates: Mapping[str, Candidate]) -> float:
    """Return the one rate of all steps."""
    parameters = (item for c in candidates.values() for item in c.estimator.get_params().items())
    rates = {value for name, value in parameters if name.split("__")[-1] == "fs"}
    if len(rates) != 1:
        raise ValueError(f"Without a reference, all steps need one fs; found {sorted(rates)}.")
    return float(rates.pop())
