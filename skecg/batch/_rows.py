"""Cleaning a table in which each row is a signal of its own, as beat data sets are."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.utils import get_tags

from .._base.parameters import SAMPLING_RATE, check_values
from .._base.signals import SHORTEST
from .._files import PathLike, staged
from .._typing import Array
from ..io._channels import names_other
from ..io._formats import blaming
from ..io._source import FormatError
from ..io._table.writer import as_text
from ..io._text import encoding_of
from ._guard import protect
from ._recipe import Recipe

_VALUES_AT_ONCE = 2**19
_SAMPLE_ROWS = 200
_FOLLOWS = 0.5  # the least correlation of a sample with its neighbour, over the rows


def _numbers(cells: pd.DataFrame) -> Array:
    return np.asarray(
        cells.apply(lambda c: pd.to_numeric(c.str.replace(",", "."), "coerce")), float
    )


def _has_names(first: Array, later: Array) -> bool:
    numbers = first[~np.isnan(first)]
    is_counting = numbers.size > SHORTEST and np.all(np.diff(numbers) == 1)
    return bool(is_counting or np.isnan(first).sum() > np.isnan(later).sum(axis=1).max(initial=0))


def _is_label(values: Array, neighbour: Array) -> bool:
    """Tell a column at either end that holds whole numbers and does not follow its neighbour."""
    if np.any(values % 1 > 0):
        return False
    if np.any(neighbour % 1 > 0) or not (values.std() and neighbour.std()):
        return bool(np.any(values != neighbour))
    return bool(np.corrcoef(values, neighbour)[0, 1] < _FOLLOWS)


def _sample_columns(values: Array, names: list[str]) -> list[int]:
    is_number = np.isfinite(values).mean(axis=0) > 0
    columns = [k for k, name in enumerate(names) if is_number[k] and not names_other(name)]
    filled = np.nan_to_num(values)
    for end, inner in ((-1, -2), (0, 1)):
        if len(columns) > SHORTEST and _is_label(
            filled[:, columns[end]], filled[:, columns[inner]]
        ):
            del columns[end]
    if len(columns) < SHORTEST:
        raise FormatError(f"its rows have {len(columns)} samples, and an ECG needs {SHORTEST}.")
    return columns


def clean_rows(
    source: PathLike,
    output: PathLike,
    estimator: Any = "default",
    *,
    fs: float,
    parameters: Mapping[str, Any] | None = None,
    force: bool = False,
) -> list[int]:
    """Clean each row of a text table by itself, as ``skecg clean --rows`` does.

    The output has the same rows and columns. Names, text, and a first or last column of whole
    numbers that does not follow the signal, such as a class, are copied.

    Parameters
    ----------
    source, output : str or path
        A table with commas, semicolons or tabs between its cells, and the one to write.
    fs : float
        Sampling rate in Hz.
    estimator, parameters, force
        As in `clean_file`.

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
    source, output = Path(source), Path(output)
    protect([output], [source], force)
    step = Recipe(estimator, parameters or {}, {}, False, False).build(fs)
    with source.open("rb") as file:
        head = file.read(2**16)
    separator = next((mark for mark in "\t;" if mark.encode() in head), ",")
    options = {"sep": separator, "header": None, "dtype": str, "keep_default_na": False}
    options["encoding"] = encoding_of(head)
    with blaming(source):
        sample = pd.read_csv(source, nrows=_SAMPLE_ROWS, **options)
        values = _numbers(sample)
        n_names = int(len(values) > 1 and _has_names(values[0], values[1:]))
        names = list(sample.iloc[0]) if n_names else [""] * sample.shape[1]
        columns = _sample_columns(values[n_names:], names)
    if get_tags(step).requires_fit and "n_features_in_" not in vars(step):
        step = clone(step).fit(values[n_names:, columns])
    n_rows = max(_VALUES_AT_ONCE // len(names), 2)
    with (
        staged(output) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as text,
        config_context(transform_output="default"),
        pd.read_csv(source, chunksize=n_rows, **options) as chunks,
    ):
        for cells in chunks:
            rows = cells.index[cells.index >= n_names]
            signals = _numbers(cells.loc[rows, columns])
            is_text = np.isnan(signals) & ~cells.loc[rows, columns].isin(["", "nan", "NaN", "NA"])
            for row, column in np.argwhere(is_text)[:1]:
                cell = cells.loc[rows[row], columns[column]]
                raise FormatError(
                    f"Row {rows[row] + 1} of {source} has {cell!r} "
                    "where a number belongs. Correct it, or write NaN."
                )
            cells = cells.where(np.isfinite(_numbers(cells)), cells.map(as_text))
            cells.loc[rows, columns] = np.char.mod("%.8g", step.transform(signals))
            cells.to_csv(text, sep=separator, header=False, index=False, lineterminator="\n")
    return [k for k in range(len(names)) if k not in columns]
