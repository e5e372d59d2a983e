"""Allowed values and search ranges of parameters, declared in one table for each class."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


class Allowed(ABC):
    """A set of values that can describe itself in an error message."""

    @abstractmethod
    def __contains__(self, value: Any) -> bool: ...

    def __or__(self, other: "Allowed") -> "Allowed":
        return _Either(self, other)


@dataclass(frozen=True)
class _Either(Allowed):
    """The union of two sets of values, which ``|`` makes."""

    first: Allowed
    second: Allowed

    def __contains__(self, value: Any) -> bool:
        return value in self.first or value in self.second

    def __str__(self) -> str:
        return f"{self.first} or {self.second}"


@dataclass(frozen=True)
class Real(Allowed):
    """Finite numbers within bounds."""

    above: float = -math.inf
    at_least: float = -math.inf
    below: float = math.inf
    at_most: float = math.inf

    def __contains__(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            return False
        number = float(value)
        return self.above < number < self.below and self.at_least <= number <= self.at_most

    def _bounds(self) -> str:
        """Put the finite bounds into words."""
        bounds = [(name.replace("_", " "), limit) for name, limit in vars(self).items()]
        return " and ".join(f"{name} {limit:g}" for name, limit in bounds if math.isfinite(limit))

    def __str__(self) -> str:
        return f"a number {self._bounds()}".strip()


class Frequency(Real):
    """Frequencies, which must also lie below half the sampling rate."""

    def __str__(self) -> str:
        return f"a frequency in Hz {self._bounds()}"


class Integer(Real):
    """Whole numbers within bounds."""

    def __contains__(self, value: Any) -> bool:
        return isinstance(value, numbers.Integral) and super().__contains__(value)

    def __str__(self) -> str:
        return f"an integer {self._bounds()}".strip()


class Choice(Allowed):
    """A few listed values."""

    def __init__(self, *options: Any) -> None:
        self.options = options

    def __contains__(self, value: Any) -> bool:
        return (value is None or np.isscalar(value)) and value in self.options

    def __str__(self) -> str:
        return " or ".join(map(repr, self.options))


class Instance(Allowed):
    """Objects of some types."""

    def __init__(self, description: str, *types: Any) -> None:
        self.description = description
        self.types = types

    def __contains__(self, value: Any) -> bool:
        return isinstance(value, self.types)

    def __str__(self) -> str:
        return self.description


@dataclass(frozen=True)
class Span:
    """The range over which a search varies a number; integer ends make it an integer."""

    low: float
    high: float
    log: bool = True


Constraints: TypeAlias = dict[str, Allowed]
Space: TypeAlias = dict[str, Span | tuple[Any, ...]]

# A higher one lowers the error in motion, but bends the ST segment: 0.67 Hz is the limit of the
# American Heart Association for filters without phase distortion.
BASELINE_CUTOFFS = Span(0.1, 0.67)

BOOLEAN = Choice(True, False)
JOINT = Choice(True, False, "auto")
NONE = Choice(None)
POSITIVE = Real(above=0)
NON_NEGATIVE = Real(at_least=0)
COUNT = Integer(at_least=1)
FREQUENCY = Frequency(above=0)
SAMPLING_RATE = Real(at_least=50, at_most=20_000)
OPTIONAL_RATE = SAMPLING_RATE | NONE
SEED = (
    Integer(at_least=0)
    | Instance("a NumPy generator", np.random.Generator, np.random.RandomState)
    | NONE
)

# A name means the same in every estimator.
SHARED: Constraints = {
    "fs": SAMPLING_RATE,
    "alpha": NON_NEGATIVE,
    "noise_std": NON_NEGATIVE | Choice("auto"),
    "cutoff": FREQUENCY,
    "remove_baseline": BOOLEAN,
    "tol": NON_NEGATIVE,
    "transform_max_iter": COUNT,
    "train_on": Choice("auto", "X", "y"),
    "n_jobs": COUNT | Integer(at_most=-1) | NONE,
    "random_state": SEED,
}


def check_values(owner: str, **values: tuple[Any, Allowed]) -> None:
    """Raise a ValueError for the first value outside its set, or too high for ``fs``."""
    for name, (value, allowed) in values.items():
        if value not in allowed:
            raise ValueError(f"{owner}: {name} must be {allowed}; got {value!r}.")
    if "fs" in values and values["fs"][0] is not None:
        fs = values["fs"][0]
        for name, (value, allowed) in values.items():
            kind = allowed.first if isinstance(allowed, _Either) else allowed
            if isinstance(kind, Frequency) and value in kind and value >= fs / 2:
                raise ValueError(
                    f"{owner}: {name}={value:g} Hz is not below half the sampling rate "
                    f"fs={fs:g} Hz. Choose a frequency under {fs / 2:g} Hz, or check fs."
                )


def check_parameters(estimator: Any) -> None:
    """Check every constructor argument against the class's table and the shared one."""
    table = SHARED | estimator._constraints
    parameters = estimator.get_params(deep=False)
    check_values(
        type(estimator).__name__,
        **{name: (value, table[name]) for name, value in parameters.items()},
    )


def make_rng(random_state: Seed) -> np.random.Generator:
    """Turn any kind of seed that scikit-learn or NumPy accepts into a generator."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    return np.random.default_rng(random_state)


def make_seed(random_state: Seed) -> int:
    """Draw one integer, from which threads can derive their own streams."""
    return int(make_rng(random_state).integers(2**63))
