"""What the duality gap gains when every row's slope is scaled towards zero.

The lasso has no curvature, so its dual variables must keep the gradient within the
penalty's strength. As in celer (Massias, Gramfort and Salmon, 2018), scaling them by
1 − δ achieves that. By convexity this adds at most δ times a row's loss to the gap.

Near the minimum a bound of second order is far lower. For the log loss ℓ, a row adds a
Kullback-Leibler divergence, which is at most the chi-squared one, δ²(exp(ℓ) − 1). For
the squared error's convex model it adds at most δ²ℓ.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from .._rows.local import LocalRows
from .problem import LossPoint, LossProblem

# Above this loss, the bound of first order is the lower one for the usual δ.
_LARGE_LOSS = 6.0


class DualScaling:
    def __init__(self, problem: LossProblem, point: LossPoint) -> None:
        self._problem, self._at = problem, point.evaluation

    def added_gap(self, delta: float, tangents: float, room: float) -> float:
        """Return the bound. ``tangents`` is the s·Bs that is in the gap already.

        The second-order bound takes a pass, which is made only if it could bring the
        result within ``room``.
        """
        linear = delta * self._at.loss
        if linear <= room or delta * linear > room:
            return linear
        large, squares = self._sums
        cross = 2 * math.sqrt(squares * tangents)
        return min(linear, delta * (large + cross + delta * squares))

    @cached_property
    def _sums(self) -> tuple[float, float]:
        rows = self._problem.rows
        if not rows.loss.is_convex:
            return 0.0, self._at.loss
        self._problem.meter.charge(1, rows.n_rows)
        large, squares = rows.sum_over_parts(partial(_log_loss_sums, self._at.coef))
        return float(large), float(squares)


def _log_loss_sums(coef: np.ndarray, rows: LocalRows) -> np.ndarray:
    """Return the weighted sums of the large losses, and of exp(ℓ) − 1 of the rest."""
    sums = np.zeros(2)
    for part, margins in rows.matrix.margins(coef):
        losses = rows.loss.derivatives(margins, rows.labels[part]).losses
        is_large, weights = losses > _LARGE_LOSS, rows.weights[part]
        sums[0] += weights @ (losses * is_large)
        sums[1] += weights @ np.expm1(losses * ~is_large)
    return sums
