"""Priors and shipped models; import `GMMPatchPrior` from `skecg`."""
