"""Predictions and accuracy, chunk by chunk."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from sklearn.metrics import accuracy_score

from .._inputs.containers import strict_numpy
from .._inputs.labels import check_target
from .._inputs.storage import Predictor
from .._inputs.weights import check_weights
from .blocks import read_matrix
from .collections import blocks_of, matching_chunks


def predict_lazily(predictor: Predictor, X: Any, n_features: int) -> da.Array:
    """Return an array that is chunked like the rows of X."""
    dtypes = [X.dtype] if isinstance(X, da.Array) else list(X.dtypes)
    nothing = predictor(np.empty((0, n_features), _float_type(dtypes)))
    blocks, name = blocks_of(X), f"arc_predict-{uuid4().hex}"
    task = partial(_predict, predictor, n_features, nothing)
    corner = (0,) * (nothing.ndim - 1)
    layer = {(name, i, *corner): (task, keys) for i, keys in enumerate(blocks.keys)}
    lengths = tuple(np.nan if np.isnan(n) else int(n) for n in blocks.lengths)
    chunks = lengths, *((n,) for n in nothing.shape[1:])
    return da.Array(blocks.nodes | layer, name, chunks, meta=nothing)


def _float_type(dtypes: list[Any]) -> type:
    """Return the type that ``check_matrix`` gives such columns."""
    is_numeric = all(isinstance(t, np.dtype) and t.kind in "biuf" for t in dtypes)
    is_single = is_numeric and np.result_type(*set(dtypes)) == np.float32
    return np.float32 if is_single else np.float64


def _predict(
    predictor: Predictor, n_features: int, nothing: np.ndarray, blocks: list[Any]
) -> np.ndarray:
    if not blocks[0].shape[0]:
        return nothing
    return predictor(read_matrix(blocks, n_features)).astype(nothing.dtype, copy=False)


def accuracy(
    predictor: Predictor, X: Any, y: Any, weights: Any, n_features: int
) -> float:
    with ExitStack() as cleanup:
        graph, inputs = matching_chunks(X, y, weights, cleanup)
        task = partial(_tally, predictor, n_features)
        right, total = graph.sum("score", [(task, *keys) for keys in inputs])
    if not total > 0:
        raise ValueError("All sample weights are zero. Give some rows a weight.")
    return float(right / total)


def _tally(
    predictor: Predictor,
    n_features: int,
    blocks: list[Any],
    y: Any,
    weights: Any = None,
) -> np.ndarray:
    """Return the weight of the rows that are predicted rightly, and that of all."""
    predicted = predictor(read_matrix(blocks, n_features))
    y = check_target(y, len(predicted))
    weights = check_weights(weights, len(y), "sample_weight")
    total = len(y) if weights is None else weights.sum()
    if not total:
        return np.zeros(2)
    with strict_numpy():
        right = accuracy_score(y, predicted, normalize=False, sample_weight=weights)
    return np.array([right, total], dtype=float)
