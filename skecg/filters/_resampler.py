"""Changing the sampling rate."""

from typing import Any

import numpy as np
from sklearn.base import TransformerMixin

from .._base.docstrings import shared_parameters
from .._base.estimator import ScoredByError, SignalEstimator
from .._base.parameters import SAMPLING_RATE
from .._dsp.resampling import resample_span, resampled_length
from .._engine.threads import fill_from, run_tasks
from .._typing import Array

_CHUNK = 2**17


@shared_parameters
class Resampler(ScoredByError, TransformerMixin, SignalEstimator):
    """Change the sampling rate by windowed-sinc interpolation, at any ratio.

    The first sample and the gaps keep their times, and going down does not alias.

    Parameters
    ----------
    {fs}
    target_fs : float, default=360.0
        Rate of the output in Hz.
    {n_jobs}

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(10, fs=513.625)
    >>> skecg.Resampler(fs=513.625, target_fs=250).transform(x).shape
    (2500,)
    """

    _constraints = {"target_fs": SAMPLING_RATE}

    def __init__(self, *, fs: float, target_fs: float = 360.0, n_jobs: int | None = None) -> None:
        self.fs = fs
        self.target_fs = target_fs
        self.n_jobs = n_jobs

    def _span(self, row: Array, start: int, stop: int) -> Array:
        return resample_span(row.__getitem__, row.size, self.fs, self.target_fs, start, stop)

    def transform(self, X: Any) -> Any:
        """Resample each signal.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals with time last.

        Returns
        -------
        ndarray or list of ndarray
            Signals of ``round(n_times * target_fs / fs)`` samples.
        """
        signals = self._read(X)
        output = signals.empty_like(
            [resampled_length(block.shape[-1], self.fs, self.target_fs) for block in signals.blocks]
        )
        tasks = (
            (row, start, min(start + _CHUNK, out.size))
            for row, out in zip(signals.rows, output.rows, strict=True)
            for start in range(0, out.size, _CHUNK)
        )
        results = run_tasks(self._span, tasks, self.n_jobs)
        for out in output.rows:
            fill_from((next(results) for _ in range(0, out.size, _CHUNK)), out)
        next(results, None)
        return output.unwrap()

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the output samples of a signal of the fitted length."""
        n_times = resampled_length(self.n_features_in_, self.fs, self.target_fs)
        return np.array([f"resampler{i}" for i in range(n_times)], dtype=object)
