"""The path under which pickles of the first release know `Mixture`."""

from .patches.mixture import Mixture

__all__ = ["Mixture"]
