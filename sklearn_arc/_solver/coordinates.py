"""The coordinates in which steps are taken: coef = scale · (W x).

Centring, scaling and whitening the columns makes the Hessian well conditioned at the
start, so that tolerances and step lengths mean the same on all data.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from .._rows.interface import Rows
from .._rows.moments import far_columns
from .penalty import ColumnPenalty
from .plan import Plan
from .settings import Settings
from .statistics import ColumnStatistics

# A column with less than this share of its own variance depends on the others.
_DEPENDENT = 1e-13
_DEPENDENT_FLOOR = 1e-2
# A sample that gets a mean square wrong by more than this factor is drawn again.
_TOLERATED_FACTOR = 2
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
        self._correlations: np.ndarray | None = None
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
        squares = squares + (location - self.centre) ** 2
        #: Of shape (d + 1,). The intercept's column of ones is last.
        self.mean_squares = np.append(squares, float(settings.fit_intercept))
        if not settings.precondition and squares.max() > _LARGEST_UNSCALED**2:
            raise ValueError(
                f"Column {squares.argmax()} of X holds values too large to fit with "
                "precondition=False. Rescale that column, or use precondition=True."
            )

    def scale(self, ridge: np.ndarray | float = 0.0) -> np.ndarray:
        """Return 1/√(mean square + ridge), or 0 for a column that is all zeros."""
        totals = self.mean_squares + ridge
        totals[self.mean_squares == 0] = np.inf
        return totals**-0.5

    def correlations(self) -> np.ndarray:
        """Return the scaled columns' second moments, from a sample of the rows."""
        if self._correlations is None:
            scale, rows, size = self.scale(), self.rows, self._sample_size
            scale[self.statistics.with_outliers] = 0
            moments = rows.second_moments(size, self._rng)
            is_measured = (scale[:-1] > 0) & (self.statistics.median_deviation < np.inf)
            found = (moments.diagonal() * scale * scale)[:-1][is_measured]
            is_off = (found > _TOLERATED_FACTOR) | (found < 1 / _TOLERATED_FACTOR)
            if size < rows.n_rows and is_off.any():
                # A few rows hold much of a mean square, and a draw by norm finds them.
                rows = rows.with_norms(None, scale * scale).subsample(size, self._rng)
                moments = rows.second_moments(rows.n_rows, self._rng)
            moments *= scale
            moments *= scale[:, None]
            # The sample can miss a rare column, but its true diagonal is known.
            diagonal = moments.ravel()[:: len(scale) + 1]
            diagonal[diagonal < 0.5] = 1.0
            self._correlations = moments
        return self._correlations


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
    if variance.min() >= 1e-290:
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
    #: The factor by which whitening magnifies rounding errors in a Hessian.
    magnification = 1.0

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

    def solve_metric(self, gradient: np.ndarray) -> np.ndarray:
        """Return W Wᵀ times a gradient by W x."""
        return gradient

    def shifted(self, block: np.ndarray, shift: float) -> np.ndarray:
        """Return a copy of a Hessian by W x, with that of shift · ‖x‖²/2 added."""
        block = block.copy()
        block.ravel()[:: len(block) + 1] += shift
        return block


class WhitenedCoordinates(Coordinates):
    """Cholesky whitening: W = L⁻ᵀ, with L Lᵀ the scaled columns' covariance + ridge."""

    is_whitened = True

    def __init__(
        self, columns: CentredColumns, ridge: np.ndarray, factor: float
    ) -> None:
        scale = columns.scale(ridge)
        super().__init__(factor * scale)
        spreads = scale * np.sqrt(columns.mean_squares)
        self._metric = columns.correlations() * spreads * spreads[:, None]
        diagonal = self._metric.ravel()[:: len(scale) + 1]  # A view.
        diagonal += np.maximum(1 - spreads * spreads, 0)
        self._factor, floored = _factor_with_floor(self._metric, diagonal)
        self._whitener = whitener = lapack.dtrtri(self._factor, lower=True)[0].T
        self.transform = self._column * whitener
        magnification = np.einsum("ij,ij->j", whitener, whitener).max()
        self.magnification = math.inf if floored else float(magnification)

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

    def solve_metric(self, gradient: np.ndarray) -> np.ndarray:
        return self._whitener.dot(self._whitener.T.dot(gradient))

    def shifted(self, block: np.ndarray, shift: float) -> np.ndarray:
        n_outputs = len(block) // len(self._metric)
        block = block.copy()
        for margin in range(n_outputs):
            block[margin::n_outputs, margin::n_outputs] += shift * self._metric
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
