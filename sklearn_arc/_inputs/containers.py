"""Takes values out of other libraries' containers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from sklearn import config_context


def strict_numpy() -> AbstractContextManager[None]:
    """Have scikit-learn's checks use NumPy and look for NaN, whatever is configured."""
    return config_context(assume_finite=False, array_api_dispatch=False)


def unwrapped(values: Any, name: str) -> Any:
    """Return a tensor as an array that shares its memory, and refuse masked values."""
    if isinstance(values, np.ndarray):
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            raise ValueError(
                f"{name} has masked values. Drop those rows or fill the values in."
            )
        return values
    if not hasattr(type(values), "__dlpack__"):
        return values
    if hasattr(values, "detach"):  # PyTorch keeps what has a gradient from NumPy.
        values = values.detach()
        if values.is_floating_point() and values.element_size() < 4:
            values = values.float()  # NumPy has no bfloat16.
    if hasattr(values, "__array__"):
        return np.asarray(values)
    return np.from_dlpack(values)


def column_names(X: Any) -> list[Any] | None:
    """Return the names in a pandas, Polars, Dask or Arrow table, or else None."""
    if hasattr(type(X), "column_names"):  # Arrow's ``columns`` holds the values.
        return list(X.column_names)
    return list(X.columns) if hasattr(type(X), "columns") else None


def columns_of(X: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Yield the name or number, and the values, of each column that is in memory."""
    if hasattr(type(X), "__dask_graph__"):
        return
    if hasattr(type(X), "iloc") and X.ndim == 2:
        yield from ((name, np.asarray(column)) for name, column in X.items())
    elif hasattr(type(X), "column_names"):  # Arrow
        yield from zip(X.column_names, map(np.asarray, X.columns), strict=True)
    elif hasattr(type(X), "get_columns"):  # Polars
        yield from ((column.name, np.asarray(column)) for column in X.get_columns())
    elif isinstance(X, np.ndarray | list | tuple):
        table = np.asarray(X, dtype=None if isinstance(X, np.ndarray) else object)
        if table.ndim == 2:
            yield from enumerate(table.T)
