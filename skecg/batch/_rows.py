"""Cleaning a table in which each row is a signal of its own, as beat data sets are."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import get_tags

from .._base.parameters import SAMPLING_RATE, check_values
from .._base.signals import SHORTEST
from .._files import PathLike
from .._typing import Array
from ..io._formats import blaming
from ..io._source import FormatError
from ..io._table.writer import as_text
from ..io._text import encoding_of
from ._guard import replacing
from ._recipe import Reading, Recipe

_VALUES_AT_ONCE = 2**19
_SAMPLE_ROWS = 200
_MOST_LABELS = 8  # at either end, that are told from samples by more than being whole numbers
_FOLLOWS = 0.5  # of the usual correlation of neighbouring columns: less is another quantity
_LARGE = 1.5  # times the usual step from column to column
_OUT_OF_REACH = 3  # times the largest step within the signal


def _numbers(cells: pd.DataFrame) -> Array:
    """Convert cells with either decimal mark; text becomes NaN."""
    return np.asarray(
        cells.apply(lambda c: pd.to_numeric(c.str.replace(",", "."), "coerce")), float
    )


def _has_names(first: Array, later: Array) -> bool:
    """Tell a first row that counts the columns, or has more text than any other, from data."""
    numbers = first[~np.isnan(first)]
    is_counting = numbers.size > SHORTEST and np.all(np.diff(numbers) == 1)
    return bool(is_counting or np.isnan(first).sum() > np.isnan(later).sum(axis=1).max(initial=0))


def _neighbour_correlations(values: Array) -> Array:
    """Return the correlation of each column with the next; 0 if either is constant."""
    centred = values - values.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    scaled = np.divide(centred, norms, out=np.zeros_like(centred), where=norms > 0)
    return np.asarray(np.sum(scaled[:, :-1] * scaled[:, 1:], axis=0))


def _count_last_labels(values: Array) -> int:
    """Count the last columns that do not carry on the signal before them.

    Each array here has an entry for each step from a column to the next.
    """
    steps = np.abs(np.diff(values))
    sizes = np.sqrt(np.mean(steps**2, axis=0))
    n_outer = min(_MOST_LABELS, sizes.size // 4)
    inner = slice(n_outer, -n_outer)
    is_large = sizes > _LARGE * np.median(sizes)

    # Whole numbers after fractions are labels, unless they are the zeros that pad short rows.
    is_whole = np.all(values[:, 1:] % 1 == 0, axis=0)
    stays_whole = np.logical_and.accumulate(is_whole[::-1])[::-1] & ~is_whole[inner].all()
    is_class = stays_whole & (is_large | values[:, 1:].any(axis=0))

    # A QRS complex near the end is a large step too, but only in a few rows.
    correlations = _neighbour_correlations(values)
    is_in_most_rows = np.median(steps, axis=0) > _LARGE * np.median(steps)
    is_unrelated = is_large & is_in_most_rows & (correlations < _FOLLOWS * np.median(correlations))
    is_other_quantity = is_unrelated | (sizes > _OUT_OF_REACH * sizes[inner].max())
    is_other_quantity[:-n_outer] = False

    breaks = np.flatnonzero(is_class | is_other_quantity)
    if breaks.size:
        return int(sizes.size - breaks[0])
    return int(len(values) > 1 and not values[:, -1].any())  # class 0 looks like padding


def _named_as_samples(names: list[str]) -> list[bool]:
    """Tell names that belong to a series, as x1, x2 and so on; all, if there is no series."""
    stems = [re.sub(r"[-\d.,]+", "", name) for name in names]
    counts = Counter(stems)
    if max(counts.values()) < SHORTEST:
        return [True] * len(names)
    return [counts[stem] >= SHORTEST for stem in stems]


def _sample_columns(
    values: Array, names: list[str], labels: Sequence[str | int] | None
) -> list[int]:
    """Return the columns that hold samples, given the first rows."""
    columns = np.flatnonzero(np.isfinite(values).any(axis=0)).tolist()
    if labels is not None:
        kept = {_column_of(label, names) for label in labels}
        columns = [k for k in columns if k not in kept]
    else:
        is_sample = _named_as_samples(names)
        columns = [k for k in columns if is_sample[k]]
        if len(columns) > SHORTEST:
            filled = np.nan_to_num(values[:, columns], posinf=0, neginf=0)
            first = _count_last_labels(filled[:, ::-1])
            columns = columns[first : len(columns) - _count_last_labels(filled)]
    if len(columns) < SHORTEST:
        raise FormatError(
            f"its rows have {len(columns)} samples, and an ECG needs {SHORTEST}. "
            "If there are more, name the other columns with --labels."
        )
    return columns


def _column_of(label: str | int, names: list[str]) -> int:
    """Find a column by its number, which counts from the end if negative, or by its name."""
    if re.fullmatch(r"-?\d+", str(label)) and -len(names) <= int(label) < len(names):
        return int(label) % len(names)
    if label not in names:
        raise FormatError(
            f"it has no column {label!r}. Give --labels as names, or as numbers from 0 to "
            f"{len(names) - 1}."
        )
    return names.index(str(label))


def clean_rows(
    source: PathLike,
    output: PathLike,
    estimator: Any = "default",
    *,
    fs: float,
    parameters: Mapping[str, Any] | None = None,
    force: bool = False,
    labels: Sequence[str | int] | None = None,
    encoding: str | None = None,
) -> list[int]:
    """Clean each row of a text table by itself, as ``skecg clean --rows`` does.

    The output has the same rows and columns. Names, text, and the first and last columns that
    do not follow the signal, such as classes and targets, are copied.

    Parameters
    ----------
    source, output : str or path
        A table with commas, semicolons or tabs between its cells, and the one to write.
    fs : float
        Sampling rate in Hz.
    estimator, parameters, force, encoding
        As in `clean_file`.
    labels : list of str or int, optional
        The columns to copy, by name or by number from 0; -1 is the last. All other columns of
        numbers are then samples. By default the labels are found from the names and the values.

    Returns
    -------
    list of int
        The columns, from 0, that were copied and not cleaned.

    Examples
    --------
    >>> import tempfile, numpy as np, skecg
    >>> strips = skecg.datasets.make_ecg(12, fs=125).reshape(4, -1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savetxt(f"{folder}/in.csv", np.c_[strips, [0, 1, 1, 0]], delimiter=",")
    ...     skecg.batch.clean_rows(f"{folder}/in.csv", f"{folder}/out.csv", fs=125)
    [375]
    """
    check_values("clean_rows", fs=(fs, SAMPLING_RATE))
    source = Path(source)
    step = Recipe(estimator, parameters or {}, Reading()).build(fs)
    with source.open("rb") as file:
        head = file.read(2**16).rstrip(bytes(range(128, 256)))  # without half a letter
    separator = next((mark for mark in "\t;" if mark.encode() in head), ",")
    options = {"sep": separator, "header": None, "dtype": str, "keep_default_na": False}
    options["encoding"] = encoding_of(head, encoding)
    with blaming(source):
        sample = pd.read_csv(source, nrows=_SAMPLE_ROWS, **options)
        values = _numbers(sample)
        has_names = len(values) > 1 and _has_names(values[0], values[1:])
        n_names = 1 if has_names else 0
        names = list(sample.iloc[0]) if n_names else [""] * sample.shape[1]
        columns = _sample_columns(values[n_names:], names, labels)
    if get_tags(step).requires_fit and "n_features_in_" not in vars(step):
        step = clone(step).fit(values[n_names:, columns])
    n_rows = max(_VALUES_AT_ONCE // len(names), 2)
    with (
        replacing([Path(output)], [source], force) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as text,
        config_context(transform_output="default"),
        pd.read_csv(source, chunksize=n_rows, **options) as chunks,
    ):
        for cells in chunks:
            rows = cells.index[cells.index >= n_names]
            signals = _numbers(cells.loc[rows, columns])
            is_text = np.isnan(signals) & ~cells.loc[rows, columns].isin(["", "nan", "NaN", "NA"])
            if np.any(is_text):
                row, column = np.argwhere(is_text)[0]
                raise FormatError(
                    f"Row {rows[row] + 1} of {source} has text in column {columns[column] + 1}, "
                    "where a number belongs. Correct it, or write NaN."
                )
            cells = cells.where(np.isfinite(_numbers(cells)), cells.map(as_text))
            cells.loc[rows, columns] = np.char.mod("%.8g", step.transform(signals))
            cells.to_csv(text, sep=separator, header=False, index=False, lineterminator="\n")
    return [k for k in range(len(names)) if k not in columns]
