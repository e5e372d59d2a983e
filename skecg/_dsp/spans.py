"""Stretches of time, as arrays of shape (n, 2) that hold their starts and ends."""

import numpy as np

from .._typing import Array


def covered(spans: Array, n_deep: int = 1) -> Array:
    """Return the sorted, separate stretches in which at least so many of some spans overlap."""
    edges, inverse = np.unique(spans, return_inverse=True)
    changes = np.bincount(inverse.ravel(), np.tile([1, -1], len(spans)), edges.size)
    is_inside = np.r_[False, np.cumsum(changes) >= n_deep]
    return np.asarray(edges[is_inside[1:] != is_inside[:-1]].reshape(-1, 2))


def without(spans: Array, others: Array) -> Array:
    """Return what some separate spans hold beyond some sorted, separate others."""
    between_others = np.r_[-np.inf, others.ravel(), np.inf].reshape(-1, 2)
    return covered(np.vstack([spans, between_others]), 2)


def overlap(spans: Array, starts: Array, ends: Array) -> Array:
    """Return how much, from each start to its end, lies within some sorted, separate spans."""
    if not len(spans):
        return np.zeros(len(starts))
    lengths = np.diff(spans)[:, 0]
    totals = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
    edges = spans.ravel()
    return np.asarray(np.interp(ends, edges, totals) - np.interp(starts, edges, totals))


def within(spans: Array, times: Array) -> Array:
    """Tell which times lie in any of some spans, or on an edge."""
    n_begun = np.searchsorted(np.sort(spans[:, 0]), times, "right")
    return np.asarray(n_begun > np.searchsorted(np.sort(spans[:, 1]), times))


def cropped(spans: Array, start: float, end: float) -> Array:
    """Return what lies of some spans between a start and an end, counted from the start."""
    is_near = (spans[:, 1] > start) & (spans[:, 0] < end)
    return np.asarray(spans[is_near].clip(start, end) - start)
