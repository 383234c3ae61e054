"""Turns what the user passes to ``fit`` into rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._inputs.source import Source
from .._inputs.weights import class_factors
from .._kernels.losses import LOSSES, Loss
from .._kernels.threads import Threads
from .._rows.interface import Rows
from .storage import storage_of, usable_with


class TrainingData(NamedTuple):
    rows: Rows
    classes: np.ndarray
    #: The sum of the row weights, S.
    total_weight: float
    #: What each class's sample weights were multiplied by.
    class_factors: np.ndarray
    #: The type in which to publish the coefficients.
    dtype: np.dtype
    loss: Loss


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, threads: Threads
) -> TrainingData:
    source = _source(estimator, X, y, sample_weight, threads, "")
    classes = source.classes
    totals = source.totals(classes)
    factors = class_factors(estimator.class_weight, classes, totals)
    total = float(totals @ factors)
    loss = LOSSES[estimator.loss](len(classes))
    rows = source.rows(classes, factors / total, loss)
    return TrainingData(rows, classes, total, factors, source.dtype, loss)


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
    rows = source.rows(data.classes, data.class_factors / total, data.loss)
    rows.moments()  # Refuses NaN and infinity.
    return rows


def _source(
    estimator: Any, X: Any, y: Any, weights: Any, threads: Threads, suffix: str
) -> Source:
    storage = storage_of(X)
    y, weights = usable_with(storage, y, weights)
    return storage.source(estimator, X, y, weights, threads, suffix)
