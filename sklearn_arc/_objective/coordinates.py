"""The coordinates in which steps are taken: coefficients = scale · (W x)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .columns import Columns

# A column with less than this share of its own variance depends on the others.
_DEPENDENT = 1e-13
_DEPENDENT_FLOOR = 1e-2
# Whitening magnifies rounding by ‖W‖². Past this, float32's would show in a step.
_FLOAT32_MAGNIFICATION = 3e4


class Coordinates:
    """Scaled columns, with W = I. Arrays have a row a column and a column a margin."""

    is_whitened = False
    #: Whether a Hessian may be summed in float32.
    allows_float32 = False

    def __init__(self, scale: np.ndarray) -> None:
        self.scale = scale
        self._column = scale[:, None]

    def to_coef(self, x: np.ndarray) -> np.ndarray:
        return self._column * x

    def from_coef(self, coef: np.ndarray) -> np.ndarray:
        live = self._column > 0
        return np.divide(coef, self._column, out=np.zeros(coef.shape), where=live)

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient by the coefficients into one by x."""
        return self._column * gradient

    def whiten(self, hessian: np.ndarray) -> np.ndarray:
        """Turn a Hessian for the scaled columns into one by x."""
        return hessian


class WhitenedCoordinates(Coordinates):
    """W = L⁻ᵀ, where L Lᵀ is the scaled columns' covariance plus a ridge."""

    is_whitened = True

    def __init__(self, columns: Columns, ridge: float) -> None:
        super().__init__(columns.scale(ridge))
        spreads = self.scale * np.sqrt(columns.mean_squares)
        self.metric = columns.correlations * spreads * spreads[:, None]
        diagonal = np.einsum("ii->i", self.metric)  # A view.
        diagonal += np.maximum(1 - spreads * spreads, 0)
        self.factor, floored = _factor_with_floor(self.metric, diagonal)
        self.whitener = lapack.dtrtri(self.factor, lower=True)[0].T
        self.transform = self._column * self.whitener
        magnification = np.einsum("ij,ij->j", self.whitener, self.whitener).max()
        self.allows_float32 = not floored and magnification < _FLOAT32_MAGNIFICATION

    def to_coef(self, x: np.ndarray) -> np.ndarray:
        return self.transform @ x

    def from_coef(self, coef: np.ndarray) -> np.ndarray:
        return self.factor.T @ super().from_coef(coef)

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        return self.transform.T @ gradient

    def whiten(self, hessian: np.ndarray) -> np.ndarray:
        for _ in range(2):
            half = self.whitener.T @ hessian.reshape(len(self.scale), -1)
            hessian = half.reshape(hessian.shape).T
        return hessian


def _factor_with_floor(
    metric: np.ndarray, diagonal: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Return the Cholesky factor, after raising the diagonal of dependent columns.

    Such a column is a copy of others, or differs in rows that the sample missed.
    Either way, magnifying its direction would only magnify error.
    """
    jitter, failed = _DEPENDENT * max(1, len(metric) / 10) / 1000, True
    while failed:
        if jitter > 1:
            raise ValueError(
                "The covariance of the columns of X cannot be factored. "
                "Rescale the columns, and remove extreme values."
            )
        jitter *= 10
        diagonal += jitter
        factor, failed = lapack.dpotrf(metric, lower=True)
    dependent = factor.diagonal() ** 2 < 100 * jitter
    if not dependent.any():
        return factor, False
    diagonal[dependent] += _DEPENDENT_FLOOR
    return lapack.dpotrf(metric, lower=True)[0], True
