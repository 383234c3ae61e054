"""The coordinates in which steps are taken: coef = scale · (W x).

Centring, scaling and whitening the columns makes the Hessian well conditioned at the
start, so that tolerances and step lengths mean the same on all data.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._engine.subproblem.cholesky import ShiftedStep
from .._kernels import loader
from .._rows.interface import Rows
from .._rows.moments import far_columns
from .penalty import ColumnPenalty
from .plan import Plan
from .settings import Settings
from .statistics import ColumnStatistics

# Unscaled, a larger column's curvature leaves no digits for a column of ordinary size.
_LARGEST_UNSCALED = 1e10


class CentredColumns:
    """The centred rows, and the sizes of their columns."""

    def __init__(
        self,
        rows: Rows,
        statistics: ColumnStatistics,
        plan: Plan,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self.statistics = statistics
        self._sample_size, self._rng = plan.whitening_rows, rng
        self._second_moments: np.ndarray | None = None
        location, squares = statistics.location, statistics.spread_squared
        if not (settings.precondition and settings.fit_intercept):
            self.rows, self.centre = rows, np.zeros_like(location)
        elif plan.keeps_zeros:
            # Only a column with few zeros has a mean this far from zero.
            is_full = location * location > 25 * squares
            self.centre = location * is_full
            self.rows = rows.centred(self.centre, is_full)
        else:
            self.centre = location
            far = far_columns(location, squares) if plan.costs.is_sparse else None
            self.rows = rows.centred(location, far)
        if self.centre is not location:
            squares = squares + (location - self.centre) ** 2
        #: Of shape (d + 1,). The intercept's column of ones is last.
        self.mean_squares = np.concatenate([squares, [float(settings.fit_intercept)]])
        if not settings.precondition and squares.max() > _LARGEST_UNSCALED**2:
            raise ValueError(
                f"Column {squares.argmax()} of X holds values too large to fit with "
                "precondition=False. Rescale that column, or use precondition=True."
            )

    def scale(self, ridge: np.ndarray) -> np.ndarray:
        """Return 1/√(mean square + ridge), or 0 for a column that is all zeros."""
        totals = self.mean_squares + ridge
        if np.count_nonzero(self.mean_squares) < len(totals):
            totals[self.mean_squares == 0] = np.inf
        return totals**-0.5

    def second_moments(self) -> np.ndarray:
        """Return the columns' second moments, from a sample of the rows."""
        if self._second_moments is None:
            moments = self.rows.second_moments(self._sample_size, self._rng)
            if len(outliers := self.statistics.with_outliers):
                moments[outliers] = moments[:, outliers] = 0
            self._second_moments = moments
        return self._second_moments


def choose_coordinates(
    columns: CentredColumns, penalty: ColumnPenalty, plan: Plan, settings: Settings
) -> Coordinates:
    loss = columns.rows.loss
    _refuse_underflow(columns.statistics, penalty, settings)
    if not settings.precondition:
        ones = np.ones(columns.rows.n_features)
        return Coordinates(np.append(ones, float(settings.fit_intercept)))
    # The metric is the Hessian at zero, divided by a row's curvature there.
    ridge = penalty.l2 * round(1 / loss.curvature_at_zero)
    # Each class has a K-th of the rows, and so of the curvature and the gradient.
    factor = math.sqrt(loss.n_classes / 2)
    if not plan.whitening_rows:
        # Under L1, a column too small ever to repay its penalty is not scaled up.
        ridge += np.minimum(penalty.l1, 1e100) ** 2
        return Coordinates(factor * columns.scale(ridge))
    scale, moments = columns.scale(ridge), columns.second_moments()
    if not (found := loader.active.whiten(moments, columns.mean_squares, scale)):
        raise ValueError(
            "The covariance of the columns of X cannot be factored. "
            "Rescale the columns, and remove extreme values."
        )
    return Coordinates(factor * scale, Whitening(*found))


def _refuse_underflow(
    statistics: ColumnStatistics, penalty: ColumnPenalty, settings: Settings
) -> None:
    """A tiny column needs a huge coefficient, unless its penalty keeps that small."""
    mean, variance = statistics.mean, statistics.variance
    if not np.count_nonzero(variance < 1e-290):
        return
    is_tiny = (variance < 1e-290) & (np.abs(mean) < 1e-145)
    is_tiny &= (variance > 0) | (mean != 0)
    if not settings.standardize:
        is_tiny &= (penalty.l1 + penalty.l2)[:-1] == 0
    if is_tiny.any():
        raise ValueError(
            f"Column {is_tiny.argmax()} of X holds values so small that their squares "
            "underflow. Rescale that column, or give it a penalty in its own units."
        )


class Whitening(NamedTuple):
    """Cholesky whitening: W = U⁻¹, with UᵀU the scaled columns' covariance + ridge."""

    metric: np.ndarray
    upper: np.ndarray
    whitener: np.ndarray
    #: Whether a column depends on the others, so that its variance was raised.
    is_floored: bool


class Coordinates:
    """Scaled columns, with W = I unless there is a whitening.

    Vectors by x or by W x are flat, and those by the coefficients have their shape.
    """

    def __init__(self, scale: np.ndarray, whitening: Whitening | None = None) -> None:
        self.scale, self.is_whitened = scale, whitening is not None
        parts: Any = whitening or (None, None, None, False)
        self._metric, self._upper, self._whitener, self._is_floored = parts

    @property
    def magnification(self) -> float:
        """The factor by which whitening magnifies rounding errors in a Hessian."""
        if not self.is_whitened:
            return 1.0
        squares = np.einsum("ij,ij->j", self._whitener, self._whitener)
        return math.inf if self._is_floored else float(squares.max())

    def to_coef(self, x: np.ndarray) -> np.ndarray:
        return loader.active.to_coef(x, self.scale, self._whitener)

    def from_coef(self, coef: np.ndarray) -> np.ndarray:
        return loader.active.from_coef(coef, self.scale, self._upper)

    def pull_back(
        self, gradient: np.ndarray, coef: np.ndarray, l2: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the L2 penalty, and the gradient by x of a loss plus that penalty.

        ``gradient`` is the loss's, by the coefficients.
        """
        return loader.active.pull_back(gradient, coef, l2, self.scale, self._whitener)

    def pull_back_hessian(self, hessian: np.ndarray, l2: np.ndarray) -> np.ndarray:
        """Do the same for the loss's Hessian by the flattened coefficients."""
        hessian, size = hessian.copy(), len(hessian)
        loader.active.scale_symmetric(hessian, self.scale, l2 * self.scale * self.scale)
        if not self.is_whitened:
            return hessian
        for _ in range(2):
            hessian = _times(self._whitener.T, hessian).reshape(size, size).T
        return hessian.T

    def solve_shifted(
        self, hessian: np.ndarray, l2: np.ndarray, gradient: np.ndarray, shift: float
    ) -> ShiftedStep | None:
        """Solve (B + shift I) s = −g, for the B that ``pull_back_hessian`` gives."""
        return loader.active.solve_shifted(
            hessian, l2, self.scale, self._metric, self._upper, gradient, shift
        )

    def unwhiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient by x into one by W x."""
        return _times(self._upper.T, gradient) if self.is_whitened else gradient

    def whiten_step(self, step: np.ndarray) -> np.ndarray:
        """Turn a change of W x into one of x."""
        return _times(self._upper, step) if self.is_whitened else step

    def solve_metric(self, gradient: np.ndarray) -> np.ndarray:
        """Return W Wᵀ times a gradient by W x, if there is a whitening."""
        return self._whitener.dot(self._whitener.T.dot(gradient))

    def transform(self) -> np.ndarray:
        """Return the matrix of ``to_coef`` for one margin."""
        return self.to_coef(np.eye(len(self.scale)).ravel())

    def add_shift(self, block: np.ndarray, shift: float) -> None:
        """Add the Hessian of shift · ‖x‖²/2 to a Hessian by W x."""
        if not self.is_whitened:
            block.ravel()[:: len(block) + 1] += shift
            return
        n_outputs = len(block) // len(self._metric)
        for margin in range(n_outputs):
            block[margin::n_outputs, margin::n_outputs] += shift * self._metric


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Multiply each margin's part of a flat vector by the matrix."""
    return matrix.dot(vector.reshape(len(matrix), -1)).ravel()
