"""The rows on which a rough first fit finds a start.

A sample makes that fit cheap. Taming the sample steers it clear of poor local minima:
a row far out, or one of a rare class, can reach the loss's plateau within one step,
and is then lost there.
"""

from __future__ import annotations

import numpy as np

from .._knobs import K
from .._rows.interface import Rows
from .._rows.local import LocalRows
from . import plan
from .columns import Columns, median

# In squared distance from the centre, over the median row's.
_OUTLIER = 100
_DRAWN_IN_TO = 3
# A class is rare below this part of an even share of the weight.
_RARE = K("rare", 0.03)


def starting_rows(
    columns: Columns, rows: Rows, n_unknowns: int, rng: np.random.Generator
) -> LocalRows | None:
    """Return rows that are far fewer than all, or tamer, or else None."""
    size = plan.start_sample_size(rows, n_unknowns)
    weights = np.append(columns.deviations**-2.0, 0.0)
    boosts = _class_boosts(rows.class_shares)
    may_tame = rows.n_rows >= plan.LEAST_SAMPLED_ROWS and (
        weights.any() or boosts is not None
    )
    if size is None and not may_tame:
        return None
    sample = tamed = rows.subsample(size or plan.tamed_sample_size(rows), rng)
    if weights.any():
        distances = sample.matrix.row_norms(np.empty((len(weights), 0)), weights)
        limit = _DRAWN_IN_TO * (usual := median(distances))
        if distances.max() > _OUTLIER * usual > 0:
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
    boosts = np.maximum(1, K("boost", 4) * least / np.where(shares > 0, shares, 1))
    return boosts / (boosts @ shares)
