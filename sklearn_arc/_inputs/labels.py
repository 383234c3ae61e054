"""Checks y, and numbers its classes."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils import assert_all_finite, column_or_1d
from sklearn.utils.multiclass import check_classification_targets


def check_target(y: Any, n_rows: int, name: str = "y") -> np.ndarray:
    """Return the labels as a vector with one for each row."""
    if y is None:
        raise ValueError(
            f"This estimator requires {name} to be passed, "
            f"but the target {name} is None."
        )
    if not (type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biufU"):
        y = column_or_1d(_without_pandas_type(y, name), warn=True)
    if len(y) != n_rows:
        raise ValueError(
            f"Found input variables with inconsistent numbers of samples: {n_rows} "
            f"rows, and {len(y)} labels in {name}."
        )
    return y


def _without_pandas_type(y: Any, name: str) -> Any:
    """Keep nullable integers and booleans in kind: scikit-learn makes them floats."""
    if not hasattr(getattr(y, "dtype", None), "na_value"):
        return y
    if y.isna().any():
        raise ValueError(f"{name} has missing labels (NaN or NA). Drop those rows.")
    is_number = y.dtype.kind in "biuf"
    return np.asarray(y, getattr(y.dtype, "numpy_dtype", None) if is_number else None)


def encode_labels(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted classes, and each label's place among them as int32."""
    if y.dtype.kind in "biuf":
        # Few whole numbers, the usual case, need no sort.
        low, high = y.min(), y.max()
        if -(2**15) < float(low) <= float(high) < 2**15:
            codes = y.astype(np.int32)
            if y.dtype.kind != "f" or (codes == y).all():
                return _encode_small(codes, int(low), int(high), y.dtype)
    assert_all_finite(y, input_name="y")
    try:
        check_classification_targets(y)
        classes = (
            np.array(sorted(set(y)), object) if y.dtype == object else np.unique(y)
        )
    except TypeError as error:
        raise ValueError(
            "y has missing labels or labels of mixed types. Drop the rows that have "
            "no label, and give all labels one type."
        ) from error
    return classes, np.searchsorted(classes, y).astype(np.int32)


def _encode_small(
    codes: np.ndarray, low: int, high: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    if low:
        codes -= low
    if high - low == 1:
        return np.array([low, high]).astype(dtype), codes
    present = np.bincount(codes) > 0
    if not present.all():
        codes = (np.cumsum(present, dtype=np.int32) - 1).take(codes)
    return (present.nonzero()[0] + low).astype(dtype), codes
