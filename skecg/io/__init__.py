"""Reading and writing recordings: WFDB, EDF, text tables and NumPy files."""

from .._base.recording import Annotation, Recording
from ._formats import read, write

__all__ = ["Annotation", "Recording", "read", "write"]
