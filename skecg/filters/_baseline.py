"""Removal of baseline wander."""

from .._base.docstrings import shared_parameters
from .._base.parameters import BASELINE_CUTOFFS, Choice, Frequency
from .._base.steps import Traits
from .._base.transformer import SignalTransformer, margin_for
from .._dsp.baseline import median_baseline, spline_baseline
from .._dsp.filters import highpass
from .._typing import Array


@shared_parameters
class BaselineRemover(SignalTransformer):
    """Remove baseline wander and the offset, without shifting any wave in time.

    Parameters
    ----------
    {fs}
    method : {"highpass", "median", "spline"}, default="highpass"
        "highpass" is a second-order Butterworth filter that runs forward and backward. "median"
        subtracts running medians of 200 and 600 ms, and "spline" a cubic spline through the PR
        segments. The last two put the isoelectric line at zero.
    cutoff : float, default=0.5
        The frequency in Hz at which the high-pass halves the amplitude. Use 0.1 for ST
        measurements: it leaves more baseline wander, but distorts the ST segment far less.
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(fs=360) + 300
    >>> remover = skecg.BaselineRemover(fs=360)
    >>> round(float(remover.baseline(x).mean())), round(float(remover.transform(x).mean()))
    (300, 0)
    """

    _constraints = {
        "method": Choice("highpass", "median", "spline"),
        "cutoff": Frequency(at_least=0.01),
    }
    _space = {"cutoff": BASELINE_CUTOFFS}
    _edge_seconds = 0.0

    def __init__(
        self, *, fs: float, method: str = "highpass", cutoff: float = 0.5, n_jobs: int | None = None
    ) -> None:
        self.fs = fs
        self.method = method
        self.cutoff = cutoff
        self.n_jobs = n_jobs

    def _traits(self) -> Traits:
        return Traits(self.fs, self.fs, removes_baseline=True)

    def _margin_seconds(self) -> float:
        return margin_for(self.cutoff)

    def _process(self, y: Array) -> Array:
        if self.method == "highpass":
            return highpass(y, self.fs, self.cutoff)
        if self.method == "median":
            return y - median_baseline(y, self.fs)
        return y - spline_baseline(y, self.fs)

    def _baseline(self, y: Array) -> Array:
        return y - self._process(y)
