"""From recordings to labels with stock classifiers, behind skecg and behind other cleaners."""

from collections.abc import Iterator

from .._suite import Options, Table
from . import beats, conditions, downstream, ptb_xl, rhythms


def tables(options: Options) -> Iterator[Table]:
    """Classify rhythms, conditions and beats; then put each denoiser before the same tasks."""
    yield from rhythms.tables(options)
    yield from conditions.tables(options)
    yield from beats.tables(options)
    yield from downstream.tables(options)
    yield from ptb_xl.tables(options)
