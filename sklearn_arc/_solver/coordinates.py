"""The coordinates in which steps are taken: coef = scale · (W x).

Centring, scaling and whitening the columns makes the Hessian well conditioned at the
start, so that tolerances and step lengths mean the same on all data.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from .._kernels import loader
from .._rows.interface import Rows
from .._rows.moments import far_columns
from .penalty import ColumnPenalty
from .plan import Plan
from .settings import Settings
from .statistics import ColumnStatistics

# A column with less than this share of its own variance depends on the others.
_DEPENDENT = 1e-13
_DEPENDENT_FLOOR = 1e-2
# Unscaled, such a column's curvature leaves no digits for a column of ordinary size.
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
            self.rows = rows.centred(location, far_columns(location, squares))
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
            # The sample can miss a rare column, but its true mean square is known.
            diagonal, squares = moments.ravel()[:: len(moments) + 1], self.mean_squares
            np.copyto(diagonal, squares, where=diagonal < 0.5 * squares)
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
    if plan.whitening_rows:
        return WhitenedCoordinates(columns, ridge, factor)
    # Under L1, a column too small ever to repay its penalty is not scaled up either.
    return Coordinates(
        factor * columns.scale(ridge + np.minimum(penalty.l1, 1e100) ** 2)
    )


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


class Coordinates:
    """Scaled columns, with W = I. Arrays have the shape of ``coef``."""

    is_whitened = False

    def __init__(self, scale: np.ndarray) -> None:
        self.scale = scale
        self._column = scale[:, None]

    @property
    def magnification(self) -> float:
        """The factor by which whitening magnifies rounding errors in a Hessian."""
        return 1.0

    def to_coef(self, x: np.ndarray) -> np.ndarray:
        return self._column * x

    def from_coef(self, coef: np.ndarray) -> np.ndarray:
        live = self._column > 0
        return np.divide(coef, self._column, out=np.zeros(coef.shape), where=live)

    def pull_back(
        self, gradient: np.ndarray, coef: np.ndarray, l2: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Return the L2 penalty, and the gradient by x of a loss plus that penalty.

        ``gradient`` is the loss's, by the coefficients.
        """
        return loader.active.penalised(gradient, coef, l2, self.scale)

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

    def solve_metric(self, gradient: np.ndarray) -> np.ndarray:
        """Return W Wᵀ times a gradient by W x."""
        return gradient

    def add_shift(self, block: np.ndarray, shift: float) -> None:
        """Add the Hessian of shift · ‖x‖²/2 to a Hessian by W x."""
        block.ravel()[:: len(block) + 1] += shift


class WhitenedCoordinates(Coordinates):
    """Cholesky whitening: W = L⁻ᵀ, with L Lᵀ the scaled columns' covariance + ridge."""

    is_whitened = True

    def __init__(
        self, columns: CentredColumns, ridge: np.ndarray, factor: float
    ) -> None:
        scale = columns.scale(ridge)
        super().__init__(factor * scale)
        self._metric = columns.second_moments() * scale * scale[:, None]
        diagonal = self._metric.ravel()[:: len(scale) + 1]  # A view.
        diagonal += 1 - columns.mean_squares * scale * scale
        self._factor, self._is_floored = _factor_with_floor(self._metric, diagonal)
        self._whitener = whitener = lapack.dtrtri(self._factor, lower=True)[0].T
        self.transform = self._column * whitener

    @property
    def magnification(self) -> float:
        squares = np.einsum("ij,ij->j", self._whitener, self._whitener)
        return math.inf if self._is_floored else float(squares.max())

    def to_coef(self, x: np.ndarray) -> np.ndarray:
        return self.transform.dot(x)

    def from_coef(self, coef: np.ndarray) -> np.ndarray:
        return self.whiten_step(super().from_coef(coef))

    def pull_back(
        self, gradient: np.ndarray, coef: np.ndarray, l2: np.ndarray
    ) -> tuple[float, np.ndarray]:
        penalty, gradient = loader.active.penalised(gradient, coef, l2)
        return penalty, self.transform.T.dot(gradient)

    def pull_back_hessian(self, hessian: np.ndarray) -> np.ndarray:
        size, transposed = len(hessian), self.transform.T
        if size == len(transposed):
            return transposed.dot(hessian).dot(self.transform)
        for _ in range(2):
            half = transposed.dot(hessian.reshape(len(transposed), -1))
            hessian = half.reshape(size, size).T
        return hessian.T

    def unwhiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        return self._factor.dot(gradient)

    def whiten_step(self, step: np.ndarray) -> np.ndarray:
        return self._factor.T.dot(step)

    def solve_metric(self, gradient: np.ndarray) -> np.ndarray:
        return self._whitener.dot(self._whitener.T.dot(gradient))

    def add_shift(self, block: np.ndarray, shift: float) -> None:
        n_outputs = len(block) // len(self._metric)
        for margin in range(n_outputs):
            block[margin::n_outputs, margin::n_outputs] += shift * self._metric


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
    dependent = factor.diagonal() < 10 * math.sqrt(jitter)
    if not np.count_nonzero(dependent):
        return factor, False
    diagonal[dependent] += _DEPENDENT_FLOOR
    return lapack.dpotrf(metric, lower=True)[0], True
