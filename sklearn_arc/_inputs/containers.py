"""Takes values out of other libraries' containers, and names a column of text."""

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


def refuse_text(X: Any) -> None:
    """Name the first column that does not convert to numbers, if there is one."""
    for name, column in _columns(X):
        if column.dtype.kind in "mM":
            raise ValueError(
                f"Column {name!r} of X holds dates or times, not numbers. Drop it, or "
                "turn it into numbers, such as days since a fixed date."
            ) from None
        if column.dtype.kind in "OSUT" and (text := _first_text(column)) is not None:
            raise ValueError(
                f"Column {name!r} of X holds text, such as {text[:40]!r}: could not "
                "convert string to float. Drop it, or encode it, for example with "
                "OneHotEncoder in a ColumnTransformer."
            ) from None


def _columns(X: Any) -> Iterator[tuple[Any, np.ndarray]]:
    if hasattr(X, "iloc") and X.ndim == 2:
        yield from ((name, np.asarray(column)) for name, column in X.items())
    elif hasattr(X, "column_names"):  # Arrow
        yield from zip(X.column_names, map(np.asarray, X.columns), strict=True)
    elif hasattr(X, "get_columns"):  # Polars
        yield from ((column.name, np.asarray(column)) for column in X.get_columns())
    elif isinstance(X, np.ndarray | list | tuple):
        table = np.asarray(X, dtype=None if isinstance(X, np.ndarray) else object)
        if table.ndim == 2:
            yield from enumerate(table.T)


def _first_text(column: np.ndarray) -> str | bytes | None:
    for value in column.tolist():
        if isinstance(value, str | bytes):
            try:
                float(value)
            except ValueError:
                return value
    return None
