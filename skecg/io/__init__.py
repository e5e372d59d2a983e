"""Reading and writing recordings."""

from .._base.recording import Annotation, Recording
from ._formats import read, write

__all__ = ["Annotation", "Recording", "read", "write"]
