"""scikit-learn's ``set_output``, for transformers whose output is not always a table."""

from abc import ABC, abstractmethod
from importlib import import_module
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from .._typing import Array
from .masks import is_sequence
from .parameters import Choice, check_values


class TableOutput(TransformerMixin, ABC, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Gives pandas output on request, with the index of the input.

    scikit-learn's own wrapper fails on one signal, on leads, on an unfitted step and on a length
    other than the fitted one.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **options)

    @abstractmethod
    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Name the columns of the output."""

    def _column_names(self, X: Any, n_columns: int) -> Any:
        """Name the columns of the output for `X`, which may be unlike what was fitted."""
        fitted = self.get_feature_names_out() if "n_features_in_" in vars(self) else ()
        return fitted if len(fitted) == n_columns else [f"x{i}" for i in range(n_columns)]

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container of 2-D output.

        With "pandas", other output for a pandas input is a Series with an item for each record.
        Both keep the input's index.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, optional
            None leaves the choice as it is.

        Returns
        -------
        self
            The estimator.
        """
        check_values(
            "set_output", transform=(transform, Choice("default", "pandas", "polars", None))
        )
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}  # `clone` copies this name
        return self

    @property
    def _output_library(self) -> str:
        """Return the choice of ``set_output``, or else the global setting."""
        config = vars(self).get("_sklearn_output_config", {})
        return str(config.get("transform", get_config()["transform_output"]))

    def _index_to_keep(self, X: Any) -> Any:
        """Return the index of the records in `X`, if they have one and pandas output is chosen."""
        if self._output_library != "pandas":
            return None
        pandas = import_module("pandas")
        if isinstance(X, pandas.DataFrame) or (isinstance(X, pandas.Series) and is_sequence(X)):
            return X.index
        return getattr(X, "row_index", None)  # of an encoder's measurements

    def _as_configured(self, output: Array | list[Any], X: Any) -> Any:
        """Put the output into the container that ``set_output`` or the global setting names."""
        library = self._output_library
        if library == "default":
            return output
        module = import_module(library)
        index = self._index_to_keep(X)
        if isinstance(output, np.ndarray) and output.ndim == 2:
            names = self._column_names(X, output.shape[1])
            if library == "polars":
                return module.DataFrame(output, schema=list(names), orient="row")
            return module.DataFrame(output, index, names, copy=False)
        if index is None:
            return output
        # A union joins its branches by their index, so it must survive every step before a table.
        return module.Series(np.fromiter(output, object, len(output)), index)


class SameColumns(OneToOneFeatureMixin):
    """Names the output of a step that gives a sample for each sample."""

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the samples as in the fitted table, or else x0, x1 and so on."""
        # A ColumnTransformer passes the name of its one column of whole records.
        names_records = np.shape(input_features) == (1,) and "feature_names_in_" not in vars(self)
        return np.asarray(super().get_feature_names_out(None if names_records else input_features))
