"""Search spaces, and tuning with or without a clean reference."""

from ._spaces import param_grid, search_space
from ._tune import TuneResult, tune

__all__ = ["TuneResult", "param_grid", "search_space", "tune"]
