"""The rows on which a rough first fit finds a start.

A sample makes that fit cheap. Taming the sample steers it clear of poor local minima:
a row far out, or one of a rare class, can reach the loss's plateau within one step,
and is then lost there.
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
# A class is rare below this part of an even share of the weight.
_RARE = 0.03


def starting_rows(
    columns: Columns, rows: Rows, plan: Plan, rng: np.random.Generator
) -> LocalRows | None:
    """Return rows that are far fewer than all, or tamer, or else None."""
    size = plan.start_rows
    weights = np.append(columns.deviations**-2.0, 0.0)
    boosts = _class_boosts(rows.class_shares)
    seeks_outliers = weights.any() and plan.seeks_outliers
    may_tame = plan.tamed_rows is not None and (
        seeks_outliers or boosts is not None or len(columns.wild) > 0
    )
    if size is None and not may_tame:
        return None
    sample = tamed = rows.subsample(size or plan.tamed_rows or 0, rng)
    if weights.any():
        distances = sample.matrix.row_norms(None, weights)
        ordered = np.sort(distances)
        limit = _DRAWN_IN_TO * ordered[len(ordered) // 2]
        if limit > 0 and ordered[-1] > _OUTLIER * ordered[9 * len(ordered) // 10]:
            factors = np.sqrt(limit / np.maximum(distances, limit))
            # Indicators go towards zero, which keeps sparse rows sparse.
            tamed = tamed.drawn_in(factors, sample.matrix.centre * (weights[:-1] > 0))
    if boosts is not None:
        tamed = tamed.boosted(boosts)
    return None if size is None and tamed is sample else tamed


def _class_boosts(shares: np.ndarray) -> np.ndarray | None:
    """Return factors for the classes' weights that leave none rare, if one is."""
    least = _RARE / len(shares)
    if shares.min() >= least:
        return None
    boosts = np.maximum(1, 4 * least / np.where(shares > 0, shares, 1))
    return boosts / (boosts @ shares)
