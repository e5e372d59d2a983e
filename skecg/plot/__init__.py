"""Plots that take and return Matplotlib axes."""

from ._traces import before_after, ecg, modes, spectrum

__all__ = ["before_after", "ecg", "modes", "spectrum"]
