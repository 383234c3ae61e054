"""Turns what the user passes to ``fit`` into rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from . import _inputs
from ._rows.interface import Rows
from ._rows.local import LocalRows
from ._rows.matrix import Matrix
from ._rows.threads import Threads


class TrainingData(NamedTuple):
    rows: Rows
    classes: np.ndarray
    #: The sum of the row weights, S.
    total_weight: float
    #: What each class's sample weights were multiplied by.
    class_factors: np.ndarray
    #: The type in which to publish the coefficients.
    dtype: np.dtype


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, threads: Threads
) -> TrainingData:
    matrix = _matrix(estimator, X, threads)
    classes, labels = _inputs.encode_labels(_inputs.check_target(y, matrix.n_rows))
    weights = _inputs.check_weights(sample_weight, matrix.n_rows, "sample_weight")
    totals = _inputs.class_totals(labels, weights, len(classes))
    factors = _inputs.class_factors(estimator.class_weight, classes, totals)
    rows, total = _weighted_rows(matrix, labels, weights, totals, factors)
    return TrainingData(rows, classes, total, factors, matrix.X.dtype)


def validation_rows(
    estimator: Any, X: Any, y: Any, weights: Any, data: TrainingData, threads: Threads
) -> Rows:
    """Return held-out rows, with the training data's classes and class weights."""
    matrix = _matrix(estimator, X, threads)
    seen, labels = _inputs.encode_labels(
        _inputs.check_target(y, matrix.n_rows, "y_val")
    )
    places = {name: place for place, name in enumerate(data.classes.tolist())}
    if unknown := [name for name in seen.tolist() if name not in places]:
        raise ValueError(f"y_val holds classes that y does not: {unknown}.")
    labels = np.array([places[name] for name in seen.tolist()], np.int32)[labels]
    weights = _inputs.check_weights(weights, matrix.n_rows, "sample_weight_val")
    totals = _inputs.class_totals(labels, weights, len(places))
    if not totals @ data.class_factors > 0:
        raise ValueError("No row of X_val has any weight. Check sample_weight_val.")
    rows, _ = _weighted_rows(matrix, labels, weights, totals, data.class_factors)
    rows.moments()  # Refuses NaN and infinity.
    return rows


def _matrix(estimator: Any, X: Any, threads: Threads) -> Matrix:
    return Matrix(_inputs.as_contiguous(_inputs.check_matrix(X, estimator)), threads)


def _weighted_rows(
    matrix: Matrix,
    labels: np.ndarray,
    weights: np.ndarray | None,
    totals: np.ndarray,
    factors: np.ndarray,
) -> tuple[LocalRows, float]:
    total = float(totals @ factors)
    if (factors == factors[0]).all():
        shares = np.full(len(labels), factors[0] / total)
    else:
        shares = (factors / total).take(labels)
    if weights is not None:
        shares *= weights
    return LocalRows(matrix, labels, shares, totals * factors / total), total
