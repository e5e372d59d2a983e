"""The default chain."""

from typing import Any

from ._base._docstrings import shared_parameters
from ._base._estimator import EstimatesBaseline
from .denoise._gmm import GMMDenoiser
from .solvers._baseline import highpass
from .solvers._jit import Array
from .solvers._mains import find_hum


@shared_parameters
class ECGCleaner(EstimatesBaseline):
    """Remove the baseline, mains hum and noise.

    Parameters
    ----------
    {fs}
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> skecg.ECGCleaner(fs=360).transform(skecg.datasets.make_ecg(fs=360)).shape
    (3600,)
    """

    _edge_seconds = 0.0
    _removes_baseline = True

    def __init__(self, *, fs: float, n_jobs: int | None = None) -> None:
        self.fs = fs
        self.n_jobs = n_jobs

    def _process(self, y: Array) -> Array:
        y = highpass(y, self.fs)
        y = y - find_hum(y, self.fs, (50.0, 60.0), 5, 0.5)[0]
        return GMMDenoiser(fs=self.fs, prior="pretrained")._process(y)

    def _baseline(self, y: Array) -> Array:
        return y - highpass(y, self.fs)


def clean(X: Any, *, fs: float) -> Any:
    """Clean signals."""
    return ECGCleaner(fs=fs).transform(X)
