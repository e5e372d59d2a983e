"""The ``prior`` parameter that `GMMDenoiser` and `PnPDecoder` share."""

import os
from functools import cache
from typing import Any, Self

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import SignalEstimator
from .._base.parameters import Instance
from .._models.registry import PRIORS
from ._gmm import GMMPatchPrior

PRIOR = Instance(
    "a GMMPatchPrior, a model name or a path", GMMPatchPrior, FrozenEstimator, str, os.PathLike
)

shipped_prior = cache(GMMPatchPrior.load)


class UsesPrior(SignalEstimator):
    """Resolves the ``prior`` parameter, and fits it when it is not fitted already."""

    fs: float
    prior: Any

    def _needs_fit(self) -> bool:
        if isinstance(self.prior, GMMPatchPrior):
            return not hasattr(self.prior, "n_features_in_")
        return self.prior is None or (isinstance(self.prior, str) and self.prior == "paper")

    def _given_prior(self) -> GMMPatchPrior:
        prior = self.prior.estimator if isinstance(self.prior, FrozenEstimator) else self.prior
        if isinstance(prior, GMMPatchPrior):
            check_is_fitted(prior)
            return prior
        is_shipped = prior in ("pretrained", *PRIORS)
        return shipped_prior(prior) if is_shipped else GMMPatchPrior.load(prior)

    def _unfitted_prior(self) -> GMMPatchPrior:
        if isinstance(self.prior, GMMPatchPrior):
            prior: GMMPatchPrior = clone(self.prior).set_params(fs=self.fs)
            return prior
        return (GMMPatchPrior if self.prior is None else GMMPatchPrior.from_paper)(fs=self.fs)

    def _current_prior(self) -> GMMPatchPrior:
        if not self._needs_fit() and not isinstance(self.prior, os.PathLike | str):
            return self._given_prior()
        return self.prior_ if hasattr(self, "prior_") else self._given_prior()

    def __sklearn_clone__(self) -> Self:
        # A search would otherwise forget a fitted prior, and silently fit another.
        copy: Self = super().__sklearn_clone__()
        if not self._needs_fit():
            copy.prior = self.prior
        return copy
