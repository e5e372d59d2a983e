"""Empirical mode decomposition, and the grey model that scores its modes."""
