"""What a fit learns about the columns of X, whatever its penalty."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._rows.interface import Rows
from .._rows.moments import far_columns

_ROWS_A_COLUMN = 4
_LEAST_ROWS = 1000


class Columns:
    """The centred rows, and their columns' spread. The intercept's column is last."""

    def __init__(
        self, rows: Rows, centre: bool, fit_intercept: bool, rng: np.random.Generator
    ) -> None:
        mean, variance = rows.moments()
        if centre and fit_intercept:
            self.rows = rows.centred(mean, far_columns(mean, variance))
            self.centre = mean
        else:
            self.rows = rows
            self.centre, variance = np.zeros_like(mean), variance + mean * mean
        self.fit_intercept = fit_intercept
        self.mean_squares = np.append(variance, float(fit_intercept))
        self.sample_size = min(
            rows.n_rows, max(_LEAST_ROWS, _ROWS_A_COLUMN * rows.n_features)
        )
        self._rng = rng

    def scale(self, ridge: float = 0.0) -> np.ndarray:
        """Return 1/√(mean square + ridge), or 0 for a column that says nothing."""
        totals = self.mean_squares + ridge
        totals[-1] = 1.0
        totals[self.mean_squares == 0] = np.inf
        return totals**-0.5

    @cached_property
    def correlations(self) -> np.ndarray:
        """The standardised columns' second moments, from a sample of the rows."""
        moments = self.rows.second_moments(self.sample_size, self.scale(), self._rng)
        # The sample can miss a rare column, but its true diagonal is known.
        missed = (moments.diagonal() < 0.5).nonzero()[0]
        moments[missed, missed] = 1.0
        return moments
