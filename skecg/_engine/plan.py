"""Where a long signal is cut."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Chunk(NamedTuple):
    """What one task reads, and where its result belongs."""

    read: slice  # of the input
    origin: int  # the place in the output of the result's first sample
    keep: slice  # of the output; where neighbours overlap, one fades into the other


def overlapping(n_times: int, length: int, margin: int) -> list[Chunk]:
    """Cut cores of `length` samples, each with a `margin` of context, and fade between them."""
    fade = max(1, margin // 4)
    chunks = []
    for start in range(0, max(n_times - 2 * margin, 1), length):
        stop = min(start + length + 2 * margin, n_times)
        first = start + margin - fade if start else 0
        last = stop - margin + fade if stop < n_times else n_times
        chunks.append(Chunk(slice(start, stop), start, slice(first, last)))
    return chunks


def abutting(
    n_in: int, n_out: int, ratio: Fraction, length: int, margin: int, block: int = 1
) -> list[Chunk]:
    """Cut without a fade, for output with `ratio` samples to each of the input's.

    `length` and `margin` count blocks of the input. The chunks are about equally long, so that
    the last has enough to work on.
    """
    n_blocks = math.ceil(n_in / block)
    cuts = np.linspace(0, n_blocks, math.ceil(n_blocks / length) + 1).astype(int).tolist()
    chunks = []
    for start, stop in pairwise(cuts):
        low = max(start - margin, 0)
        origin, first, last = (math.ceil(cut * block * ratio) for cut in (low, start, stop))
        last = n_out if stop == n_blocks else min(last, n_out)
        read = slice(low * block, min((stop + margin) * block, n_in))
        chunks.append(Chunk(read, origin, slice(first, last)))
    return chunks
