"""Reading and writing recordings: WFDB, EDF, text tables and NumPy files."""

from ._formats import read, write
from ._recording import Annotation, Recording

__all__ = ["Annotation", "Recording", "read", "write"]
