"""Refuses labels or weights that may not come in the order of the rows."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from .graph import Graph


class Side(NamedTuple):
    """What decides the order of X, or of a vector that goes with it."""

    shuffles: set[tuple[str, int]]
    #: The keys of a lazy frame's partitions. Other input has no index to read.
    partitions: Sequence[Any] = ()
    has_divisions: bool = False


class _Index(NamedTuple):
    """What a partition's index says of the order of its rows."""

    digest: str
    is_unique: bool
    is_rising: bool
    #: Whether it only counts from 0, as after a merge, whatever the order.
    is_position: bool


def check_same_order(graph: Graph, X: Side, vector: Side, name: str) -> None:
    if X.shuffles == vector.shuffles:
        return
    # A shuffle on one side may be harmless, as in weights made from class counts.
    indexes = [
        graph.map("index", [(_read_index, key) for key in side.partitions])
        if side.partitions
        else []
        for side in (X, vector)
    ]
    if indexes[0] == indexes[1] and _names_rows(indexes[0]):
        return
    for side, index in zip((X, vector), indexes, strict=True):
        has_one_order = side.has_divisions and all(part.is_rising for part in index)
        if side.shuffles and not has_one_order:
            raise ValueError(
                f"The rows of X and {name} may come in different orders, because Dask "
                "does not put both through the same merge, shuffle or set_index. Call "
                "persist() on the frame or write it to Parquet, and take both from "
                "the result."
            )


def _names_rows(index: list[_Index]) -> bool:
    is_unique = all(part.is_unique for part in index)
    return is_unique and not all(part.is_position for part in index)


def _read_index(partition: Any) -> _Index:
    from pandas.util import hash_pandas_object

    index = getattr(partition, "index", partition)
    return _Index(
        sha256(hash_pandas_object(index).to_numpy().tobytes()).hexdigest(),
        index.is_unique,
        index.is_unique and index.is_monotonic_increasing,
        np.array_equal(index, np.arange(len(index))),
    )
