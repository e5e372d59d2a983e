"""What a compressed file has lost, from an excerpt that is restored and measured."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.recording import Recording
from .._dsp.limb_leads import MOST_LEADS
from .._engine import loop
from .._engine.stream import Stream
from .._typing import Array
from ..cleaner._analysis import analyze
from ..compress._decoder import plan_decoding
from ..compress._neural import default_decoder
from ..features._diagnostic import diagnostic_errors
from ..io._source import Source
from ..metrics import prd
from ._skz import CompressedFile

_EXCERPT_SECONDS = 20.0  # enough beats for a steady dominant beat, and quick to restore
_SHORTEST_SECONDS = 2.0  # may hold no whole beat
_PLACES = (0.5, 0.25, 0.75)  # in the recording, that are tried in this order
_MOSTLY = 0.8  # of an excerpt that must be usable for a lead to count


class Distortion(NamedTuple):
    """How an excerpt of a compressed file differs from its original, once it is restored."""

    start: float
    """The second at which the excerpt starts."""
    end: float
    """The second at which it ends."""
    prd: float
    """The mean PRD of its usable leads in percent, without their offsets."""
    table: pd.DataFrame
    """The changes of the measurements, from `skecg.model_selection.diagnostic_errors`."""


def _restored(file: CompressedFile, rows: slice, blocks: slice, n_times: int) -> Array:
    """Restore some blocks of the first leads, as ``skecg decompress`` does by default."""
    n_rows = file.matrix.shape[-2]
    span = slice(blocks.start * n_rows, blocks.stop * n_rows)
    works = plan_decoding(
        default_decoder(file.matrix, file.header.fs),
        Stream.of(file.measurements.read(rows, span)),
        file.matrix if file.matrix.ndim == 2 else file.matrix[rows],
        n_times,
        noise_of=lambda lead, _: file.rounding_noise(lead, span),
    )
    restored = np.empty((rows.stop, n_times))
    loop.fill(loop.run(works, 1), list(restored))
    return restored


def _distortion_of(source: Source, file: CompressedFile, blocks: slice) -> Distortion | None:
    """Compare some blocks with their original, unless no lead is usable in them."""
    fs = source.header.fs
    size = file.matrix.shape[-1]
    span = slice(blocks.start * size, min(blocks.stop * size, source.n_times))
    rows = source.stream.bundles(MOST_LEADS)[0]
    original = Recording(source.stream.read(rows, span), fs, units=source.header.units)
    is_usable = analyze(original).usable.mean(axis=1) >= _MOSTLY
    if not is_usable.any():
        return None
    restored = _restored(file, rows, blocks, span.stop - span.start)
    return Distortion(
        start=span.start / fs,
        end=span.stop / fs,
        prd=prd(original.signal[is_usable], restored[is_usable], remove_mean=True),
        table=diagnostic_errors(original, restored),
    )


def excerpt_distortion(source: Source, compressed: Path) -> Distortion | None:
    """Return the distortion of the first excerpt with a usable ECG, or None if none has one."""
    fs = source.header.fs
    if source.n_times < _SHORTEST_SECONDS * fs:
        return None
    with compressed.open("rb") as opened:
        file = CompressedFile(opened)
        n_blocks = min(math.ceil(_EXCERPT_SECONDS * fs / file.matrix.shape[-1]), file.n_blocks)
        for first in dict.fromkeys(int(place * (file.n_blocks - n_blocks)) for place in _PLACES):
            if distortion := _distortion_of(source, file, slice(first, first + n_blocks)):
                return distortion
    return None
