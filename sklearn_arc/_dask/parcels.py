"""Finds the tasks that carry data, so that they can be sent to a cluster only once.

Dask's optimiser fuses the arrays of ``from_array`` and the like into the tasks that use
them. Left there, the data would travel from the client with every round.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
from dask.task_spec import Task
from scipy import sparse

#: Under this many bytes, data costs less to send again than a task to hold it.
_LEAST_BYTES = 4096


class Parcel:
    """A task wrapped as a value, so a worker holds its input and not its output."""

    def __init__(self, task: Task, n_bytes: int) -> None:
        self._task, self._n_bytes = task, n_bytes
        self.dependencies = list(task.dependencies)

    def run(self, values: list[Any]) -> Any:
        return self._task(dict(zip(self.dependencies, values, strict=True)))

    def __sizeof__(self) -> int:  # Workers read this to decide what to spill to disk.
        return self._n_bytes


def parcels_of(nodes: Mapping[Any, Any]) -> dict[Any, Parcel]:
    """Wrap each task that carries data of its own."""
    finder = _ArrayFinder(io.BytesIO())
    # Not subclasses of Task, which the scheduler may need to see.
    carried = {k: finder.sizes(node) for k, node in nodes.items() if type(node) is Task}
    # What many tasks share travels once a round, but would be held once a task.
    uses = Counter(identity for arrays in carried.values() for identity in arrays)
    sizes = {
        key: sum(size for identity, size in arrays.items() if uses[identity] == 1)
        for key, arrays in carried.items()
    }
    return {key: Parcel(nodes[key], n) for key, n in sizes.items() if n >= _LEAST_BYTES}


class _ArrayFinder(cloudpickle.Pickler):
    """Visits all that would be sent with a task, and measures the arrays in it."""

    def sizes(self, task: Task) -> dict[int, int]:
        """Return each array's rough size in bytes, by its ``id``."""
        self._sizes: dict[int, int] = {}
        with suppress(Exception):  # Dask has more ways to send a task, or says why not.
            self.dump(task)
        return self._sizes

    def persistent_id(self, part: Any) -> int | None:
        if isinstance(part, np.ndarray):
            self._sizes[id(part)] = part.nbytes
        elif sparse.issparse(part) or hasattr(type(part), "iloc"):
            self._sizes[id(part)] = 8 * part.size
        else:
            return None
        return id(part)  # This keeps pickle from copying the array.
