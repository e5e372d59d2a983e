"""The beat classes of ANSI/AAMI EC57, by MIT-BIH annotation symbol."""

import numpy as np

from .._typing import Array
from .recording import Recording

AAMI_CLASS = {
    symbol: name
    for name, symbols in {"N": "NLRej", "S": "AaJS", "V": "VE", "F": "F", "Q": "/fQ"}.items()
    for symbol in symbols
}


def annotated_beats(recording: Recording) -> tuple[Array, Array]:
    """Return the samples and symbols of the reference beat annotations."""
    found = [a for a in recording.annotations if a.annotator == "atr" and a.label in AAMI_CLASS]
    samples = np.round([a.time * recording.fs for a in found]).astype(int)
    return samples, np.array([a.label for a in found])
