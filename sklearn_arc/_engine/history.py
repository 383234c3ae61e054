"""The record of a run."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np


class Iteration(NamedTuple):
    """An iteration's own σ, ρ, sample and step, and the state after it."""

    loss: float
    gradient_norm: float
    step_norm: float
    sigma: float
    rho: float
    sample_size: int
    hessian_accuracy: float
    outcome: str
    ege: float
    time: float


_TYPES = [
    np.dtype({"sample_size": int, "outcome": str}.get(name, float))
    for name in Iteration._fields
]


def as_columns(iterations: Sequence[Iteration]) -> dict[str, np.ndarray]:
    """Return one array a field, which keeps its type where there are no rows."""
    columns = zip(*iterations, strict=True) if iterations else repeat(())
    return dict(zip(Iteration._fields, map(np.array, columns, _TYPES), strict=True))
