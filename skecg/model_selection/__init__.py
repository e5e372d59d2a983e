"""Search spaces, tuning with or without a clean reference, and scoring by clinical measurements."""

from ..features._diagnostic import diagnostic_errors
from ._diagnostic import diagnostic_scorer
from ._pipeline_file import load_pipeline, save_pipeline
from ._spaces import param_grid, search_space
from ._tune import TuneResult, tune

__all__ = [
    "TuneResult",
    "diagnostic_errors",
    "diagnostic_scorer",
    "load_pipeline",
    "param_grid",
    "save_pipeline",
    "search_space",
    "tune",
]
