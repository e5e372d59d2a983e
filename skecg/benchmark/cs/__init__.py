"""Compressed sensing."""

from collections.abc import Iterator

from .._suite import Options, Table
from . import decoders, learnt


def tables(options: Options) -> Iterator[Table]:
    """Compare the decoders, and then the matrices that learn."""
    yield from decoders.tables(options)
    yield from learnt.tables(options)
