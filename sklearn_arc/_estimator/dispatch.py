"""The one place that chooses how rows are stored."""

from __future__ import annotations

from typing import Any

from .._inputs.storage import Storage

_IN_MEMORY = Storage()


def storage_of(value: Any) -> Storage:
    if not type(value).__module__.startswith("dask."):
        return _IN_MEMORY
    from .._dask.storage import DaskStorage

    return DaskStorage()


def usable_with(storage: Storage, y: Any, weights: Any) -> tuple[Any, Any]:
    """Return labels and weights, which come into memory if the rows are there."""
    if storage.is_lazy:
        return y, weights
    return storage_of(y).collect(y), storage_of(weights).collect(weights)
