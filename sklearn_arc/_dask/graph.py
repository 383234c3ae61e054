"""Rounds of tasks on top of the graph that yields the user's chunks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import reduce
from operator import add
from typing import Any
from uuid import uuid4

import dask.threaded
from dask.base import get_scheduler

from .parcels import Parcel, parcels_of

# The most results that one task, or the client, adds up.
_FAN_IN = 16

#: A function, then the keys of its arguments, or lists of them.
Task = tuple[Any, ...]


def keyed(label: str, tasks: Sequence[Any]) -> dict[Any, Any]:
    """Give tasks fresh keys, which spares Dask hashing their arguments."""
    name = f"arc_{label}-{uuid4().hex}"
    return {(name, index): task for index, task in enumerate(tasks)}


class Graph:
    """A graph that is optimised already, so a round goes straight to the scheduler."""

    def __init__(self, nodes: Mapping[Any, Any]) -> None:
        self._nodes = dict(nodes)
        self._get: Callable[..., Any] = get_scheduler() or dask.threaded.get

    def add(self, label: str, nodes: Sequence[Any]) -> list[Any]:
        """Make tasks or arrays part of every later round, and return their keys."""
        added = keyed(label, nodes)
        self._nodes.update(added)
        return list(added)

    def send_arrays_once(self, cleanup: ExitStack) -> None:
        """Hold on a cluster the arrays that would otherwise travel with each round."""
        client = getattr(self._get, "__self__", None)
        if not hasattr(client, "scheduler_info"):
            return
        arrays = {
            key: node
            for key, node in self._nodes.items()
            if hasattr(getattr(node, "value", node), "shape")
        }
        parcels = parcels_of(self._nodes)
        held = keyed("parcel", list(parcels.values()))
        for key, (name, parcel) in zip(parcels, held.items(), strict=True):
            self._nodes[key] = (Parcel.run, name, parcel.needs)
        if not (arrays := arrays | held):
            return
        # Unlike scattered data, these come back after their worker dies.
        futures = self._get(arrays, list(arrays), sync=False)
        for key, future in zip(arrays, futures, strict=True):
            self._nodes[key] = future
            cleanup.callback(future.release)

    def map(self, label: str, tasks: Sequence[Task]) -> list[Any]:
        """Run one round, and return the results in order."""
        layer = keyed(label, tasks)
        return list(self._get(self._nodes | layer, list(layer)))

    def sum(self, label: str, tasks: Sequence[Task]) -> Any:
        """Run one round, and add up the results in an order that never changes."""
        layer = keyed(label, tasks)
        nodes = self._nodes | layer
        while len(keys := list(layer)) > _FAN_IN:
            groups = [keys[i : i + _FAN_IN] for i in range(0, len(keys), _FAN_IN)]
            layer = keyed("sum", [(_total, group) for group in groups])
            nodes |= layer
        return _total(self._get(nodes, keys))


def _total(terms: Sequence[Any]) -> Any:
    return reduce(add, terms)
