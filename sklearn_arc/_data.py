"""Turns what the user passes to ``fit`` into rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _inputs
from ._dask import in_memory, is_dask
from ._rows.interface import Rows
from ._rows.local import LocalRows
from ._rows.matrix import Matrix
from ._rows.threads import Threads

if TYPE_CHECKING:
    from ._dask.source import DaskSource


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
    source = _source(estimator, X, y, sample_weight, threads, "")
    classes = source.classes
    totals = source.totals(classes)
    factors = _inputs.class_factors(estimator.class_weight, classes, totals)
    total = float(totals @ factors)
    rows = source.rows(classes, factors / total)
    return TrainingData(rows, classes, total, factors, source.dtype)


def validation_rows(
    estimator: Any, X: Any, y: Any, weights: Any, data: TrainingData, threads: Threads
) -> Rows:
    """Return held-out rows, with the training data's classes and class weights."""
    source = _source(estimator, X, y, weights, threads, "_val")
    known = set(data.classes.tolist())
    if unknown := [name for name in source.classes.tolist() if name not in known]:
        raise ValueError(f"y_val holds classes that y does not: {unknown}.")
    total = float(source.totals(data.classes) @ data.class_factors)
    if not total > 0:
        raise ValueError("No row of X_val has any weight. Check sample_weight_val.")
    rows = source.rows(data.classes, data.class_factors / total)
    rows.moments()  # Refuses NaN and infinity.
    return rows


def _source(
    estimator: Any, X: Any, y: Any, weights: Any, threads: Threads, suffix: str
) -> LocalSource | DaskSource:
    """Check the input. ``suffix`` ends the arguments' names in error messages."""
    if is_dask(X):
        from ._dask.source import DaskSource

        return DaskSource(X, y, weights, threads, suffix)
    matrix = Matrix(_inputs.as_contiguous(_inputs.check_matrix(X, estimator)), threads)
    return LocalSource(matrix, in_memory(y), in_memory(weights), suffix)


class LocalSource:
    """Checked input in memory. Its methods take classes that include its own."""

    def __init__(self, matrix: Matrix, y: Any, weights: Any, suffix: str) -> None:
        n_rows = matrix.n_rows
        self._matrix, self.dtype = matrix, matrix.X.dtype
        y = _inputs.check_target(y, n_rows, f"y{suffix}")
        self.classes, self._labels = _inputs.encode_labels(y)
        self._weights = _inputs.check_weights(weights, n_rows, f"sample_weight{suffix}")
        self._totals = _inputs.class_totals(
            self._labels, self._weights, len(self.classes)
        )

    def totals(self, classes: np.ndarray) -> np.ndarray:
        """Return the sample weight that each class holds."""
        totals = np.zeros(len(classes))
        totals[np.searchsorted(classes, self.classes)] = self._totals
        return totals

    def rows(self, classes: np.ndarray, factors: np.ndarray) -> LocalRows:
        """Return the rows, with each class's sample weights times its factor."""
        labels = self._labels
        if len(classes) > len(self.classes):
            labels = np.searchsorted(classes, self.classes).astype(np.int32)[labels]
        if (factors == factors[0]).all():
            shares = np.full(len(labels), factors[0])
        else:
            shares = factors.take(labels)
        if self._weights is not None:
            shares *= self._weights
        return LocalRows(self._matrix, labels, shares, self.totals(classes) * factors)
