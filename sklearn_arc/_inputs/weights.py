"""Checks sample weights and class weights."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .containers import strict_numpy, unwrapped


def check_weights(weights: Any, n_rows: int, name: str) -> np.ndarray | None:
    """Return the weights as float64, which may be the caller's own array."""
    if weights is None:
        return None
    if np.isscalar(weights):
        weights = np.full(n_rows, weights)
    if not _is_finite_float64(weights):
        with strict_numpy():
            weights = check_array(
                unwrapped(weights, name),
                ensure_2d=False,
                dtype=np.float64,
                input_name=name,
            )
    if weights.shape != (n_rows,):
        raise ValueError(
            f"{name} must hold one number for each of the {n_rows} rows; "
            f"got shape {weights.shape}."
        )
    if weights.min() < 0:
        raise ValueError(f"{name} has negative values. Weights must be zero or more.")
    return weights


def _is_finite_float64(weights: Any) -> bool:
    """Say whether ``check_array``, which is slow, can be skipped."""
    is_floats = type(weights) is np.ndarray and weights.dtype == np.float64
    return is_floats and weights.size > 0 and bool(np.isfinite(weights).all())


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
    """Return each class's weight, and refuse data with one class or no weight."""
    if len(classes) < 2:
        raise ValueError(
            f"y holds only one class, {classes.tolist()[0]!r}. "
            "A classifier needs rows of at least two."
        )
    if class_weight is None and 1e-300 <= sum(totals.tolist()) < np.inf:
        return np.array([1.0] * len(classes))
    with np.errstate(over="ignore", invalid="ignore"):
        factors = _read_class_weight(class_weight, classes, totals)
        total = float((totals * factors).sum())
    check_total_weight(total)
    if total < 1e-300:
        raise ValueError("The weights are too small to divide by. Scale them up.")
    return factors


def check_total_weight(total: float) -> None:
    if not np.isfinite(total):
        raise ValueError("The sum of the weights overflows. Scale them down.")
    if not total:
        raise ValueError("All sample weights are zero. Give some rows a weight.")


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
    # A fold may lack a class, so an unknown key is an error only if a class has no key.
    if unknown and any(name not in class_weight for name in names):
        raise ValueError(f"class_weight names {unknown}, but the classes are {names}.")
    factors = [class_weight.get(name, 1.0) for name in names]
    if not all(isinstance(f, Real) and 0 <= float(f) < np.inf for f in factors):
        raise ValueError(
            f"class_weight must hold finite weights, none negative; got {class_weight}."
        )
    return np.array(factors, dtype=float)
