"""The path under which pickles of the first release know these classes."""

from .._base.recording import Annotation, Recording

__all__ = ["Annotation", "Recording"]
