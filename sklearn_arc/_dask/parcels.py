"""Takes out of a graph the tasks into which Dask's optimiser has fused the data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

#: Under this many bytes, data costs less to send again than a task to hold it.
_LEAST_BYTES = 4096


class Parcel:
    """A task as a value. A worker holds its input, and never its larger output."""

    def __init__(self, task: Any, n_bytes: int) -> None:
        self._task, self._n_bytes = task, n_bytes
        self.needs = list(task.dependencies)

    def run(self, values: list[Any]) -> Any:
        return self._task(dict(zip(self.needs, values, strict=True)))

    def __sizeof__(self) -> int:  # Workers spill to disk by this.
        return self._n_bytes


def parcels_of(nodes: Mapping[Any, Any]) -> dict[Any, Parcel]:
    """Wrap each task that carries data of its own."""
    carried = {
        key: dict(_arrays_in(node))
        for key, node in nodes.items()
        if hasattr(node, "func")
    }
    # What many tasks share travels once a round, but would be held once a task.
    uses = Counter(identity for arrays in carried.values() for identity in arrays)
    sizes = {
        key: sum(size for identity, size in arrays.items() if uses[identity] == 1)
        for key, arrays in carried.items()
    }
    return {key: Parcel(nodes[key], n) for key, n in sizes.items() if n >= _LEAST_BYTES}


def _arrays_in(part: Any) -> Iterator[tuple[int, int]]:
    """Yield the identity and rough size in bytes of each array within a task."""
    kind = type(part)
    if isinstance(part, np.ndarray):
        yield id(part), part.nbytes
    elif sparse.issparse(part) or hasattr(kind, "iloc"):
        yield id(part), 8 * part.size
    elif kind in (list, tuple, dict):
        for item in part.values() if kind is dict else part:
            yield from _arrays_in(item)
    elif hasattr(kind, "substitute"):  # One of Dask's nodes.
        fields = [getattr(part, name, None) for name in ("args", "kwargs", "value")]
        yield from _arrays_in(fields)
