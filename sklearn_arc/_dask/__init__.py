"""Dask input. The modules here import Dask, so they are loaded only when it comes."""

from __future__ import annotations

from typing import Any


def is_dask(value: Any) -> bool:
    return type(value).__module__.startswith("dask.")


def in_memory(value: Any) -> Any:
    """Return labels or weights that go with rows in memory."""
    return value.compute() if is_dask(value) else value
