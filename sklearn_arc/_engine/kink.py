"""The part of F that is not smooth: the L1 term, and the bound at zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Kink(NamedTuple):
    """What a unit of each coordinate costs above zero, and below it."""

    up: np.ndarray
    #: The same as ``up``, or infinity where the coordinate may not be negative.
    down: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(self.up.dot(np.abs(x)))

    def least_subgradient(self, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return it, given the gradient of the smooth part."""
        right, left = slopes + self.up, slopes - self.down
        at_zero = np.minimum(right, np.maximum(left, 0))
        return np.where(x > 0, right, np.where(x < 0, left, at_zero))

    def confine(self, x: np.ndarray, like: np.ndarray) -> np.ndarray:
        """Set to zero each coordinate that has a kink and not the other's sign."""
        return np.where((x * np.sign(like) > 0) | (self.down == 0), x, 0.0)

    def take(self, chosen: np.ndarray) -> Kink:
        return Kink(self.up[chosen], self.down[chosen])
