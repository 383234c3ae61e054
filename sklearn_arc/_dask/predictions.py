"""Predictions and accuracy, chunk by chunk."""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.array.core import Array as GraphArray
from dask.core import flatten

from .._inputs.accuracy import accuracy_from, count_correct
from .._inputs.labels import check_target
from .._inputs.storage import Predictor
from .blocks import read_matrix
from .collections import blocks_of, is_array, matching_chunks
from .graph import annotated


def predict_lazily(predictor: Predictor, X: Any, n_features: int) -> da.Array:
    """Return an array that is chunked like the rows of X."""
    dtypes = [X.dtype] if is_array(X) else list(X.dtypes)
    meta = predictor(np.empty((0, n_features), _float_type(dtypes)))
    blocks, name = blocks_of(X), f"arc_predict-{uuid4().hex}"
    lengths = tuple(np.nan if np.isnan(n) else int(n) for n in blocks.lengths)
    chunks = lengths, *((n,) for n in meta.shape[1:])
    # No constructor makes an array from a graph both with and without query planning.
    # So make one of the right form, and replace its graph as ``persist`` does.
    if isinstance(X, da.Array) and not np.isnan(lengths).any():
        form = da.map_blocks(meta.copy, chunks=chunks, meta=meta, name=name)
    else:  # With query planning, unknown lengths need the older class, as in Dask.
        form = GraphArray({}, name, chunks, meta=meta)
    task = partial(_predict, predictor, n_features, meta)
    pairs = zip(flatten(form.__dask_keys__()), blocks.keys, strict=True)
    nodes = blocks.nodes | {key: (task, inputs) for key, inputs in pairs}
    rebuild, arguments = form.__dask_postpersist__()
    return rebuild(annotated(nodes, blocks.annotations, form.name), *arguments)


def _float_type(dtypes: list[Any]) -> type:
    """Return the type that ``check_matrix`` gives such columns."""
    is_numeric = all(isinstance(t, np.dtype) and t.kind in "biuf" for t in dtypes)
    is_single = is_numeric and np.result_type(*set(dtypes)) == np.float32
    return np.float32 if is_single else np.float64


def _predict(
    predictor: Predictor, n_features: int, meta: np.ndarray, blocks: list[Any]
) -> np.ndarray:
    if not blocks[0].shape[0]:
        return meta
    return predictor(read_matrix(blocks, n_features)).astype(meta.dtype, copy=False)


def accuracy(
    predictor: Predictor, X: Any, y: Any, weights: Any, n_features: int
) -> float:
    with ExitStack() as cleanup:
        graph, inputs = matching_chunks(X, y, weights, cleanup)
        task = partial(_count_correct, predictor, n_features)
        return accuracy_from(graph.map("score", [(task, *keys) for keys in inputs]))


def _count_correct(
    predictor: Predictor,
    n_features: int,
    blocks: list[Any],
    y: Any,
    weights: Any = None,
) -> tuple[float, float]:
    predicted = predictor(read_matrix(blocks, n_features))
    return count_correct(predicted, check_target(y, len(predicted)), weights)
