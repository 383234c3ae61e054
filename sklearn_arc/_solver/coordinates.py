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
    #: Whether they leave float32's rounding too small to matter.
    allows_float32 = True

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

    def pull_back_hessian(self, hessian: np.ndarray) -> np.ndarray:
        """Do the same for a Hessian by the flattened coefficients."""
        scale = np.repeat(self.scale, len(hessian) // len(self.scale))
        return hessian * scale * scale[:, None]

    def unwhiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient by x into one by W x."""
        return gradient

    def whiten_step(self, step: np.ndarray) -> np.ndarray:
        """Turn a change of W x into one of x."""
        return step

    def shifted(self, block: np.ndarray, shift: float) -> np.ndarray:
        """Return a copy of a Hessian by W x, with that of shift · ‖x‖²/2 added."""
        block = block.copy()
        block.ravel()[:: len(block) + 1] += shift
        return block


class WhitenedCoordinates(Coordinates):
    """W = L⁻ᵀ, where L Lᵀ is the scaled columns' covariance plus a ridge."""

    is_whitened = True

    def __init__(self, columns: Columns, ridge: np.ndarray, gain: float) -> None:
        scale = columns.scale(ridge)
        super().__init__(gain * scale)
        spreads = scale * np.sqrt(columns.mean_squares)
        self._metric = columns.correlations() * spreads * spreads[:, None]
        diagonal = self._metric.ravel()[:: len(scale) + 1]  # A view.
        diagonal += np.maximum(1 - spreads * spreads, 0)
        self._factor, floored = _factor_with_floor(self._metric, diagonal)
        whitener = lapack.dtrtri(self._factor, lower=True)[0].T
        self.transform = self._column * whitener
        magnification = np.einsum("ij,ij->j", whitener, whitener).max()
        self.allows_float32 = not floored and magnification < _FLOAT32_MAGNIFICATION

    def to_coef(self, x: np.ndarray) -> np.ndarray:
        return self.transform.dot(x)

    def from_coef(self, coef: np.ndarray) -> np.ndarray:
        return self.whiten_step(super().from_coef(coef))

    def pull_back(self, gradient: np.ndarray) -> np.ndarray:
        return self.transform.T.dot(gradient)

    def pull_back_hessian(self, hessian: np.ndarray) -> np.ndarray:
        size, transposed = len(hessian), self.transform.T
        for _ in range(2):
            half = transposed.dot(hessian.reshape(len(transposed), -1))
            hessian = half.reshape(size, size).T
        return hessian.T

    def unwhiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        return self._factor.dot(gradient)

    def whiten_step(self, step: np.ndarray) -> np.ndarray:
        return self._factor.T.dot(step)

    def shifted(self, block: np.ndarray, shift: float) -> np.ndarray:
        width = len(block) // len(self._metric)
        block = block.copy()
        for margin in range(width):
            block[margin::width, margin::width] += shift * self._metric
        return block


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
