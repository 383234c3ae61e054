"""The penalty on each column: Σ l1 · |coef| + Σ l2 · coef² / 2."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Far beyond any useful strength, and low enough that products with it stay finite.
_GREATEST_STRENGTH = 1e200


class ColumnPenalty(NamedTuple):
    """Each field has an entry for each column of X, and a last 0 for the intercept."""

    l1: np.ndarray
    l2: np.ndarray

    @property
    def is_present(self) -> bool:
        return bool(self.l2.any() or self.l1.any())

    def times(self, factor: float) -> ColumnPenalty:
        factor = min(factor, _GREATEST_STRENGTH)
        with np.errstate(over="ignore"):
            l1, l2 = factor * self.l1, factor * self.l2
        return ColumnPenalty(
            np.minimum(l1, _GREATEST_STRENGTH), np.minimum(l2, _GREATEST_STRENGTH)
        )


def unit_penalty(
    n_features: int,
    l1_ratio: float,
    weights: np.ndarray | None = None,
    variance: np.ndarray | None = None,
) -> ColumnPenalty:
    """Return the penalty of strength 1. ``variance`` asks to standardise by it."""
    l1, l2 = np.zeros((2, n_features + 1))
    l1[:-1], l2[:-1] = l1_ratio, 1 - l1_ratio
    if weights is not None:
        l1[:-1] *= weights
        l2[:-1] *= weights
    if variance is not None:
        # StandardScaler leaves a constant column as it is.
        variance = np.where(variance > 0, variance, 1.0)
        l1[:-1] *= np.sqrt(variance)
        l2[:-1] *= variance
    return ColumnPenalty(l1, l2)
