"""Cuts X, y and the weights into matching chunks of rows, without computing them."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from dask.base import is_dask_collection
from dask.core import flatten

from .._inputs.labels import check_target
from .._inputs.weights import check_weights
from .graph import Annotations, Graph, annotations_of
from .order import Order, check_same_order, check_same_partitions, summarise_index
from .shuffles import (
    check_recognised,
    depends_on_partitioning,
    in_repeatable_order,
    is_rechunked,
    shuffles_in,
)


class Blocks(NamedTuple):
    """A collection's graph, and where its blocks are in it."""

    nodes: dict[Any, Any]
    annotations: Annotations
    #: For each chunk of rows, its blocks' keys from left to right.
    keys: list[list[Any]]
    #: Each chunk's number of rows, or NaN where Dask does not know it.
    lengths: np.ndarray


def is_array(collection: Any) -> bool:
    """Tell Dask's arrays, which have two classes with query planning, from frames."""
    return hasattr(type(collection), "chunks")


def blocks_of(collection: Any, optimise: bool = True) -> Blocks:
    """Read a Dask array, DataFrame or Series through the collection protocol."""
    futures = _futures(collection)
    has_planner = hasattr(type(collection), "optimize")
    if optimise and has_planner:
        collection = collection.optimize()
    graph, grid = collection.__dask_graph__(), collection.__dask_keys__()
    if optimise and not has_planner:
        graph = collection.__dask_optimize__(graph, grid)
    keys = [list(flatten([row])) for row in grid]
    lengths = collection.chunks[0] if is_array(collection) else [np.nan] * len(keys)
    nodes = in_repeatable_order(futures | dict(graph))
    return Blocks(nodes, annotations_of(graph), keys, np.array(lengths, dtype=float))


def _futures(collection: Any) -> dict[Any, Any]:
    """Return the persisted blocks, which optimising drops from the graph."""
    if (distributed := sys.modules.get("distributed")) is None:
        return {}
    return {future.key: future for future in distributed.futures_of(collection)}


def _ndim(collection: Any) -> int | None:
    # A Delayed answers for any attribute, but its type does not.
    return collection.ndim if hasattr(type(collection), "ndim") else None


def check_table(X: Any) -> None:
    if _ndim(X) != 2:
        raise ValueError(
            f"X must be a 2D Dask array or a Dask DataFrame; got {X!r}. "
            "For a single column, use X.reshape(-1, 1) or X.to_frame()."
        )


def header(X: Any, n_features: int) -> Any:
    """Return no rows with X's columns, or with ``n_features`` if those are unknown."""
    check_table(X)
    if is_array(X):
        return np.empty((0, n_features if np.isnan(X.shape[1]) else X.shape[1]))
    import pandas as pd

    return pd.DataFrame(columns=X.columns)


class Chunks(NamedTuple):
    graph: Graph
    #: For each chunk with rows: the keys of X's blocks, of y, and of any weights.
    inputs: list[tuple[Any, ...]]


def matching_chunks(
    X: Any, y: Any, weights: Any, cleanup: ExitStack, suffix: str = ""
) -> Chunks:
    """Match labels and weights, on Dask or in memory, to X's rows by position."""
    check_table(X)
    given = {"X": X, f"y{suffix}": y}
    if weights is not None:
        given[f"sample_weight{suffix}"] = weights
    graph, lazy = _in_one_order(given, cleanup)
    _measure(graph, list(lazy.values()))
    edges = _edges(lazy["X"])
    if not edges[-1]:
        raise ValueError(f"X{suffix} has no rows. At least one is required.")
    spans = [(start, stop) for start, stop in pairwise(edges) if start < stop]
    columns = [[lazy["X"].keys[i] for i in lazy["X"].lengths.nonzero()[0]]]
    for name in list(given)[1:]:
        if name in lazy:
            columns.append(_recut(graph, lazy[name], spans, name))
        else:
            columns.append(_cut(graph, given[name], spans, name))
    graph.send_arrays_once(cleanup)
    return Chunks(graph, list(zip(*columns, strict=True)))


def collect(vector: Any) -> Any:
    """Bring labels or weights into memory, to go with rows that are there."""
    if _ndim(vector) is not None:
        with ExitStack() as cleanup:
            _in_one_order({"X": None, "y or sample_weight": vector}, cleanup)
    return vector.compute()


def _in_one_order(
    given: dict[str, Any], cleanup: ExitStack
) -> tuple[Graph, dict[str, Blocks]]:
    """Put the lazy collections in one graph, and check that their rows line up."""
    lazy = {name: v for name, v in given.items() if is_dask_collection(v)}
    for name in lazy:
        if name != "X":
            _check_vector(lazy[name], name)
    plain = {name: dict(v.__dask_graph__()) for name, v in lazy.items()}
    check_recognised({k: v for nodes in plain.values() for k, v in nodes.items()})
    # Unoptimised, frames share the tasks that order their rows. Arrays made from
    # frames are optimised already, so theirs can only be alike.
    frames = [name for name, v in lazy.items() if not is_array(v)]
    is_shared = len(frames) == len(lazy) and any(
        map(depends_on_partitioning, plain.values())
    )
    blocks = {name: blocks_of(v, optimise=not is_shared) for name, v in lazy.items()}
    graph = Graph()
    for each in blocks.values():
        graph.include(each.nodes, each.annotations)
    graph.send_arrays_once(cleanup)

    # One round reads the indexes of all the frames, and with them their lengths.
    if "X" not in lazy and not is_shared:
        frames = []  # Neither is needed.
    tasks = [(summarise_index, key) for name in frames for (key,) in blocks[name].keys]
    summaries = iter(graph.map("index", tasks) if tasks else ())
    orders = {}
    for name, v in given.items():
        if name in frames:
            indexes = [next(summaries) for _ in blocks[name].keys]
            blocks[name].lengths[:] = [index.length for index in indexes]
            shuffles = shuffles_in(blocks[name].nodes, by_name=is_shared)
            orders[name] = Order(shuffles, indexes, v.known_divisions)
        elif name in lazy:
            orders[name] = Order(shuffles_in(plain[name], by_name=False))
        else:
            has_index = frames and hasattr(v, "iloc")
            orders[name] = Order(set(), [summarise_index(v)] if has_index else ())
    for name in list(given)[1:]:
        X, vector = orders["X"], orders[name]
        check_same_order(X, vector, name)
        is_settled = is_shared or X.is_sorted or vector.is_sorted
        if not (X.shuffles and vector.shuffles) or is_settled:
            continue
        if not (is_rechunked(plain["X"]) or is_rechunked(plain[name])):
            _measure(graph, [blocks["X"], blocks[name]])
            check_same_partitions(blocks["X"].lengths, blocks[name].lengths, name)
    return graph, blocks


def _check_vector(collection: Any, name: str) -> None:
    ndim = _ndim(collection)
    if not (ndim == 1 or (ndim == 2 and collection.shape[1] == 1)):
        raise ValueError(f"{name} must be a 1D array or a Series; got {collection!r}.")


def _measure(graph: Graph, collections: list[Blocks]) -> None:
    """Fill in the lengths that Dask does not know, in one round."""
    unknown = [
        (blocks, index)
        for blocks in collections
        for index in np.isnan(blocks.lengths).nonzero()[0]
    ]
    if unknown:
        tasks = [(_length, blocks.keys[index][0]) for blocks, index in unknown]
        for (blocks, index), n in zip(unknown, graph.map("length", tasks), strict=True):
            blocks.lengths[index] = n


def _length(block: Any) -> int:
    return block.shape[0]


def _edges(blocks: Blocks) -> list[int]:
    return [0, *np.cumsum(blocks.lengths.astype(np.int64)).tolist()]


def _cut(
    graph: Graph, vector: Any, spans: list[tuple[int, int]], name: str
) -> list[Any]:
    check = check_target if name.startswith("y") else check_weights
    checked: Any = check(vector, spans[-1][1], name)
    return graph.add("given", [checked[start:stop] for start, stop in spans])


def _recut(
    graph: Graph, vector: Blocks, spans: list[tuple[int, int]], name: str
) -> list[Any]:
    """Return the key of the vector's part in each span of rows."""
    edges, keys = _edges(vector), []
    if edges[-1] != spans[-1][1]:
        raise ValueError(
            "Found input variables with inconsistent numbers of samples: "
            f"{spans[-1][1]} rows, and {edges[-1]} values in {name}."
        )
    firsts = np.searchsorted(edges, [start for start, _ in spans], side="right") - 1
    ends = np.searchsorted(edges, [stop for _, stop in spans])
    for (start, stop), first, end in zip(spans, firsts, ends, strict=True):
        sources = [vector.keys[i][0] for i in range(first, end) if vector.lengths[i]]
        if len(sources) > 1 or (start, stop) != (edges[first], edges[end]):
            join = partial(_join, start - edges[first], stop - start)
            sources = graph.add("recut", [(join, sources)])
        keys.append(sources[0])
    return keys


def _join(skipped: int, length: int, blocks: list[Any]) -> np.ndarray:
    parts = []
    for block in blocks:
        rows = getattr(block, "iloc", block)[skipped : skipped + length]
        parts.append(np.asarray(rows))
        skipped, length = 0, length - len(rows)
    return np.concatenate(parts)
