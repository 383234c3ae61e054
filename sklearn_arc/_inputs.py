"""Checks X, y and weights, and puts them in the form that the passes read."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite, check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

#: A fit holds a few dozen vectors of this length: about 50 GB at the limit.
MAX_UNKNOWNS = 200_000_000
_FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def check_matrix(X: Any, estimator: Any) -> Any:
    """Return X as a float array or CSR matrix. NaN is left for a pass to find."""
    if type(X) is np.ndarray and X.ndim == 2 and X.size and X.dtype in _FLOATS:
        return X
    if sparse.issparse(X):
        _check_indices(X)
        if X.format == "csr" and X.ndim == 2 and all(X.shape) and X.dtype in _FLOATS:
            return X
    elif isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        raise ValueError("X has masked values. Drop those rows or fill the values in.")
    elif _has_filled_sparse_columns(X):
        X = X.to_numpy()
    return check_array(
        X,
        accept_sparse="csr",
        dtype=[np.float64, np.float32],
        ensure_all_finite=False,
        estimator=estimator,
        input_name="X",
    )


def _has_filled_sparse_columns(X: Any) -> bool:
    """Say whether a pandas frame leaves out values that SciPy would read as zeros."""
    if not (hasattr(X, "columns") and hasattr(X, "sparse")):
        return False
    fills = [dtype.fill_value for dtype in X.dtypes]
    return not all(isinstance(fill, Real) and fill == 0 for fill in fills)


def check_size(n_unknowns: int) -> None:
    """Refuse a problem that is too large, before its memory is taken."""
    if n_unknowns > MAX_UNKNOWNS:
        raise ValueError(
            f"A fit takes at most {MAX_UNKNOWNS:,} unknowns (classes times columns), "
            f"and this problem has at least {n_unknowns:,}. Use fewer columns, for "
            "example by hashing or selecting features, or merge rare classes."
        )


def as_contiguous(X: Any) -> Any:
    """Return checked X in memory that the kernels can walk, copying only if needed."""
    check_size(X.shape[1])
    if not sparse.issparse(X):
        X = np.asarray(X, order="F" if X.flags.f_contiguous else "C")
        return X if X.flags.aligned else X.copy(order="K")
    parts = X.data, X.indices
    is_plain = X.indices.dtype in (np.int32, np.int64)
    is_plain = is_plain and all(p.flags.c_contiguous and p.flags.aligned for p in parts)
    if is_plain and not _may_have_duplicates(X):
        return X
    copy = sparse.csr_array(
        (X.data.copy(), X.indices.astype(np.int64), X.indptr.astype(np.int64)), X.shape
    )
    copy.sum_duplicates()
    return copy


def _may_have_duplicates(X: Any) -> bool:
    """Say whether a CSR matrix may store an entry in parts, whose squares mislead."""
    if X.has_canonical_format:
        return False
    if X.shape[1] > 4 * X.nnz:  # The test below takes memory for every column.
        return True
    # Text vectorisers leave rows unsorted. A sum merges duplicates with no sort.
    marks = np.ones(len(X.indices), bool)
    pattern = sparse.csr_array((marks, X.indices, X.indptr), X.shape)
    return (pattern + sparse.csr_array(X.shape, dtype=bool)).nnz < X.nnz


def _check_indices(X: Any) -> None:
    """Refuse a sparse matrix that SciPy's loops or ours would read out of bounds."""
    if X.ndim != 2:
        return
    if X.format == "coo":
        is_sound = len(X.row) == len(X.col) == len(X.data)
        is_sound = is_sound and _all_below(X.row, X.shape[0])
        is_sound = is_sound and _all_below(X.col, X.shape[1])
    elif X.format == "lil":
        is_sound = list(map(len, X.rows)) == list(map(len, X.data))
        is_sound = is_sound and _all_below(X.tocsr().indices, X.shape[1])
    elif X.format in ("csr", "csc", "bsr"):
        shape = np.floor_divide(X.shape, X.blocksize) if X.format == "bsr" else X.shape
        n_major, n_minor = shape[::-1] if X.format == "csc" else shape
        starts = X.indptr
        is_sound = (
            len(starts) == n_major + 1
            and starts[0] == 0
            and starts[-1] <= min(len(X.indices), len(X.data))
            and bool((starts[1:] >= starts[:-1]).all())
            and _all_below(X.indices[: starts[-1]], n_minor)
        )
    else:
        return
    if not is_sound:
        raise ValueError(
            f"X is a sparse matrix with indices out of range for its shape {X.shape}. "
            "Rebuild it with valid indices, or with a shape that holds them."
        )


def _all_below(indices: np.ndarray, limit: int) -> bool:
    if indices.dtype.kind not in "iu":
        return False
    unsigned = indices.view(f"u{indices.itemsize}")  # Makes negative ones huge.
    limit = min(limit, int(np.iinfo(indices.dtype).max) + 1)
    return indices.size == 0 or int(unsigned.max()) < limit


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


def check_weights(weights: Any, n_rows: int, name: str) -> np.ndarray | None:
    """Return the weights as float64, which may be the caller's own array."""
    if weights is None:
        return None
    if np.isscalar(weights):
        weights = np.full(n_rows, weights)
    weights = check_array(weights, ensure_2d=False, dtype=np.float64, input_name=name)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"{name} must hold one number for each of the {n_rows} rows; "
            f"got shape {weights.shape}."
        )
    if weights.min() < 0:
        raise ValueError(f"{name} has negative values. Weights must be zero or more.")
    return weights


def class_totals(
    labels: np.ndarray, weights: np.ndarray | None, n_classes: int
) -> np.ndarray:
    """Return the sample weight that each class holds."""
    if weights is None and n_classes == 2:
        second = np.count_nonzero(labels)
        return np.array([len(labels) - second, second], dtype=float)
    return np.bincount(labels, weights, n_classes).astype(float)


def class_factors(
    class_weight: Any, classes: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    """Return each class's weight, and refuse data with under two weighted classes."""
    if len(classes) < 2:
        raise ValueError(
            f"y holds only one class, {classes.tolist()[0]!r}. "
            "A classifier needs rows of at least two."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        factors = _read_class_weight(class_weight, classes, totals)
        weighted = totals * factors
        if not np.isfinite(weighted.sum()):
            raise ValueError("The sum of the weights overflows. Scale them down.")
    if not weighted.any():
        raise ValueError("All sample weights are zero. Give some rows a weight.")
    if weighted.sum() < 1e-300:
        raise ValueError("The weights are too small to divide by. Scale them up.")
    if np.count_nonzero(weighted) < 2:
        raise ValueError(
            f"Only one class, {classes.tolist()[weighted.argmax()]!r}, has any weight. "
            "Check sample_weight and class_weight: a classifier needs at least two."
        )
    return factors


def _read_class_weight(
    class_weight: Any, classes: np.ndarray, totals: np.ndarray
) -> np.ndarray:
    if class_weight is None:
        return np.ones(len(classes))
    if isinstance(class_weight, str) and class_weight == "balanced":
        even = totals.sum() / max(1, np.count_nonzero(totals))
        return np.divide(even, totals, out=np.zeros(len(classes)), where=totals > 0)
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            "class_weight must be None, 'balanced' or a dict from class to weight; "
            f"got {class_weight!r}."
        )
    names = classes.tolist()
    unknown = [key for key in class_weight if key not in names]
    # A fold may lack a class, so a spare key is a mistake only if a class has none.
    if unknown and any(name not in class_weight for name in names):
        raise ValueError(f"class_weight names {unknown}, but the classes are {names}.")
    factors = [class_weight.get(name, 1.0) for name in names]
    if not all(isinstance(f, Real) and 0 <= float(f) < np.inf for f in factors):
        raise ValueError(
            f"class_weight must hold finite weights, none negative; got {class_weight}."
        )
    return np.array(factors, dtype=float)
