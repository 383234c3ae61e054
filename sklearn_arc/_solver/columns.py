"""What a fit learns about the columns of X, whatever its penalty."""

from __future__ import annotations

import numpy as np

from .._rows.interface import Rows
from .._rows.moments import far_columns
from .plan import Plan

_MEDIAN_ROWS = 101
# A standard deviation of this many times the reach of 9 in 10 rows is due to a few.
_WILD = 100
# From this many times, a few rows' curvature can outweigh the rest's.
_HEAVY_TAILED = 5
_TOO_WILD = 1e12
# Unscaled, such a column's curvature leaves no digits for a column of ordinary size.
_LARGEST_UNSCALED = 1e10
# Mean squares within this factor of 1 leave room in float32 for weights and steps.
_FLOAT32_RANGE = 1e16


class Columns:
    """The centred rows, and their columns' spread. The intercept's column is last."""

    def __init__(
        self,
        rows: Rows,
        plan: Plan,
        precondition: bool,
        fit_intercept: bool,
        rng: np.random.Generator,
    ) -> None:
        self.fit_intercept = fit_intercept
        self._sample_size = plan.whitening_rows
        self._rng = rng
        self._correlations: np.ndarray | None = None
        mean, variance = rows.moments()
        self.variance = variance.copy()
        #: The columns whose squares underflow.
        self.faint = (variance < 1e-290) & (np.abs(mean) < 1e-145)
        self.faint &= (variance > 0) | (mean != 0)
        #: Each column's median deviation, or infinity for an indicator.
        self.deviations = np.full(rows.n_features, np.inf)
        #: The columns in which a few values dwarf the rest.
        self.wild = np.empty(0, int)
        #: How many times heavier than ordinary the heaviest tail is; at least 1.
        self.tail_excess = 1.0
        if plan.seeks_wild_values:
            self._discount_wild_values(rows, mean, variance)
        if precondition and fit_intercept and plan.keeps_zeros:
            # Only a column that is nearly all filled in has a mean this far out.
            filled = mean * mean > 25 * variance
            self.centre = mean * filled
            self.rows = rows.centred(self.centre, filled)
            variance += (mean - self.centre) ** 2
        elif precondition and fit_intercept:
            self.rows = rows.centred(mean, far_columns(mean, variance))
            self.centre = mean
        else:
            self.rows, self.centre = rows, np.zeros_like(mean)
            variance += mean * mean
        self.mean_squares = np.append(variance, float(fit_intercept))
        if not precondition and variance.max() > _LARGEST_UNSCALED**2:
            raise ValueError(
                f"Column {variance.argmax()} of X holds values too large to fit with "
                "precondition=False. Rescale that column, or use precondition=True."
            )

    def _discount_wild_values(
        self, rows: Rows, mean: np.ndarray, variance: np.ndarray
    ) -> None:
        """Keep a sentinel such as 999999 from setting its column's centre and scale."""
        few = rows.subsample(_MEDIAN_ROWS, self._rng).matrix
        values = (few.X.toarray() if few.is_sparse else few.X).astype(float, copy=False)
        centres = np.sort(values, axis=0)[len(values) // 2]
        distances = np.sort(np.abs(values - centres), axis=0)
        typical, usual = distances[len(values) // 2], distances[9 * len(values) // 10]
        spreads = np.sqrt(variance)
        # Most values of an indicator are one number, give or take rounding.
        is_indicator = typical <= np.minimum(spreads, 1e6) / _TOO_WILD
        self.deviations = np.where(is_indicator, np.inf, np.maximum(typical, 1e-100))
        ratios = spreads / np.maximum(self.deviations, usual)
        if ratios.max() > _TOO_WILD:
            raise ValueError(
                f"Column {ratios.argmax()} of X holds values over {_TOO_WILD:.0e} "
                "times its usual spread. Remove or replace them."
            )
        self.tail_excess = max(1.0, float(ratios.max()) / _HEAVY_TAILED)
        self.wild = wild = (ratios > _WILD).nonzero()[0]
        mean[wild], variance[wild] = centres[wild], usual[wild] ** 2

    def scale(self, ridge: np.ndarray | float = 0.0) -> np.ndarray:
        """Return 1/√(mean square + ridge), or 0 for a column that says nothing."""
        totals = self.mean_squares + ridge
        totals[-1] = 1.0
        totals[self.mean_squares == 0] = np.inf
        return totals**-0.5

    def correlations(self) -> np.ndarray:
        """Return the standardised columns' second moments, from a sample of rows."""
        if self._correlations is None:
            scale = self.scale()
            scale[self.wild] = 0
            rows, size = self.rows, self._sample_size
            moments = rows.second_moments(size, False, self._rng)
            is_measured = (scale[:-1] > 0) & (self.deviations < np.inf)
            found = (moments.diagonal() * scale * scale)[:-1][is_measured]
            if size < rows.n_rows and (np.abs(found - 1.25) > 0.75).any():
                # A mean square is off by a factor of 2, so a few rows hold much of it.
                rows = rows.with_norms(None, scale * scale).subsample(size, self._rng)
                moments = rows.second_moments(rows.n_rows, False, self._rng)
            moments *= scale
            moments *= scale[:, None]
            # The sample can miss a rare column, but its true diagonal is known.
            diagonal = moments.ravel()[:: len(scale) + 1]
            diagonal[diagonal < 0.5] = 1.0
            self._correlations = moments
        return self._correlations

    def fit_float32(self) -> bool:
        """Say whether the columns' sizes are far from float32's limits."""
        squares = self.mean_squares
        least = squares.min(initial=1.0, where=squares > 0)
        is_in_range = least > 1 / _FLOAT32_RANGE and squares.max() < _FLOAT32_RANGE
        return is_in_range and not len(self.wild)
