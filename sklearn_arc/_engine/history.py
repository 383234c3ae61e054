"""The record of a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import repeat
from operator import attrgetter

import numpy as np


@dataclass(slots=True)
class Iteration:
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


_NAMES = [field.name for field in fields(Iteration)]
_TYPES = [np.dtype({"sample_size": int, "outcome": str}.get(n, float)) for n in _NAMES]
_values_of = attrgetter(*_NAMES)


def as_columns(iterations: Sequence[Iteration]) -> dict[str, np.ndarray]:
    """Return one array a field, which keeps its type where there are no rows."""
    if iterations:
        columns = map(np.array, zip(*map(_values_of, iterations), strict=True), _TYPES)
    else:
        columns = map(np.empty, repeat(0), _TYPES)
    return dict(zip(_NAMES, columns, strict=True))
