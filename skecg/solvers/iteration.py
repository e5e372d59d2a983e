"""The stopping rule and the cost history that all iterative solvers share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array


def rms(x: Array) -> float:
    """Return the root mean square of a vector."""
    return float(np.sqrt(x @ x / x.size))


@dataclass
class Monitor:
    """Counts iterations, and records their costs if `costs` is a list."""

    tol: float
    max_iter: int
    costs: list[float] | None = None
    n_iter: int = 0
    converged: bool = False

    def done(self, change: float, cost: Callable[[], float] | None = None) -> bool:
        """Report one iteration, and return whether to stop."""
        self.n_iter += 1
        if self.costs is not None and cost is not None:
            self.costs.append(float(cost()))
        self.converged = change <= self.tol
        return self.converged or self.n_iter >= self.max_iter
