"""The penalty on each column: Σ l1 · |coef| + Σ l2 · coef² / 2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Far beyond any useful strength, and low enough that products with it stay finite.
_GREATEST_STRENGTH = 1e200


class ColumnPenalty(NamedTuple):
    """Each array has an entry for each column of X, and a last 0 for the intercept."""

    l1: np.ndarray
    l2: np.ndarray
    #: The greatest entry of either.
    greatest: float

    @property
    def is_present(self) -> bool:
        return self.greatest > 0

    def times(self, factor: float) -> ColumnPenalty:
        factor = min(factor, _GREATEST_STRENGTH)
        if (greatest := factor * self.greatest) <= _GREATEST_STRENGTH:
            return ColumnPenalty(factor * self.l1, factor * self.l2, greatest)
        with np.errstate(over="ignore"):
            l1, l2 = np.minimum(factor * np.array(self[:2]), _GREATEST_STRENGTH)
        return ColumnPenalty(l1, l2, _GREATEST_STRENGTH)


def unit_penalty(
    n_features: int,
    l1_ratio: float,
    weights: np.ndarray | None = None,
    variance: np.ndarray | None = None,
) -> ColumnPenalty:
    """Return the penalty of strength 1. ``variance`` asks to standardise by it."""
    both = np.zeros((2, n_features + 1))
    l1, l2 = both[0], both[1]
    l1[:-1], l2[:-1] = l1_ratio, 1 - l1_ratio
    if weights is not None:
        l1[:-1] *= weights
        l2[:-1] *= weights
    if variance is not None:
        # StandardScaler leaves a constant column as it is.
        variance = np.where(variance > 0, variance, 1.0)
        l1[:-1] *= np.sqrt(variance)
        l2[:-1] *= variance
    return ColumnPenalty(l1, l2, both.item(both.argmax()))
