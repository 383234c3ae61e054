"""The rows on which a rough first fit finds a start.

A sample makes that fit cheap. A wild row can steer it into a poor local minimum, so
a second fit then sees the same rows with the far ones drawn in.
"""

from __future__ import annotations

import numpy as np

from .._rows.interface import Rows
from .._rows.local import LocalRows
from .columns import Columns
from .plan import Plan

# In squared distance from the centre: over that of 9 in 10 rows, and over the median.
_OUTLIER = 30
_DRAWN_IN_TO = 3


def starting_rows(
    columns: Columns, rows: Rows, plan: Plan, rng: np.random.Generator
) -> list[Rows]:
    """Return the rows of each first fit. A convex F on few rows needs none."""
    size = plan.start_rows
    plain = rows if size is None else rows.subsample(size, rng)
    if rows.loss.is_convex:
        return [] if size is None else [plain]
    if not len(columns.wild):
        return [plain]
    tamed = _tamed(rows.subsample(size or plan.tamed_rows, rng), columns)
    return [plain] if tamed is None else [plain, tamed]


def _tamed(sample: LocalRows, columns: Columns) -> LocalRows | None:
    weights = np.append(columns.deviations**-2.0, 0.0)
    distances = sample.matrix.row_norms(None, weights)
    ordered = np.sort(distances)
    limit = _DRAWN_IN_TO * ordered[len(ordered) // 2]
    if limit == 0 or ordered[-1] <= _OUTLIER * ordered[9 * len(ordered) // 10]:
        return None
    factors = np.sqrt(limit / np.maximum(distances, limit))
    # Indicators go towards zero, which keeps sparse rows sparse.
    return sample.drawn_in(factors, sample.matrix.centre * (weights[:-1] > 0))
