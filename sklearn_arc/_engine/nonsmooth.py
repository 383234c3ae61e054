"""The part of the objective that is not smooth: the L1 term, and the bound at zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class NonsmoothPenalty(NamedTuple):
    """Each coordinate's cost per unit above zero, and per unit below zero."""

    up: np.ndarray
    #: The same as ``up``, or infinity where the coordinate may not be negative.
    #: It is zero for a coordinate in which the objective is smooth.
    down: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(self.up.dot(np.abs(x)))

    def least_subgradient(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Return the subgradient of least norm, given the smooth part's gradient."""
        right, left = gradient + self.up, gradient - self.down
        at_zero = np.minimum(right, np.maximum(left, 0))
        return np.where(x > 0, right, np.where(x < 0, left, at_zero))

    def keep_signs(self, x: np.ndarray, like: np.ndarray) -> np.ndarray:
        """Set to zero each nonsmooth coordinate whose sign differs from ``like``'s."""
        return np.where((x * np.sign(like) > 0) | (self.down == 0), x, 0.0)

    def take(self, chosen: np.ndarray | slice) -> NonsmoothPenalty:
        return NonsmoothPenalty(self.up[chosen], self.down[chosen])
