"""Where a fit may compute in float32, which halves the cost of its arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._rows.interface import Rows
from .coordinates import CentredColumns, Coordinates
from .plan import Plan
from .settings import Settings

# Below this cost, float32 saves no time worth having.
_LEAST_COST = 100_000
# A gradient in float32 is too rough for a tol under this.
_LEAST_TOL = 2e-5
# Under this loss, probabilities that float32 cannot hold begin to matter.
_LEAST_LOSS = 1e-7
# Mean squares within this factor of 1 leave room in float32 for weights and steps.
_WIDEST_RANGE = 1e16
# Past this, whitening would magnify float32's rounding errors enough to spoil a step.
_GREATEST_MAGNIFICATION = 3e4


@dataclass
class Precision:
    #: Hessians of at least this many rows are computed in float32.
    least_float32_rows: float = math.inf
    float32_gradients: bool = False

    def allows_float32_hessian(self, n_rows: int, loss: float) -> bool:
        return n_rows >= self.least_float32_rows and self.suffices_for(loss)

    def suffices_for(self, loss: float) -> bool:
        return loss > _LEAST_LOSS


def choose_precision(
    columns: CentredColumns, coordinates: Coordinates, plan: Plan, settings: Settings
) -> Precision:
    rows, squares = columns.rows, columns.mean_squares
    least_rows = _LEAST_COST / plan.hessian_row_cost
    is_safe = (
        settings.allows_float32
        and rows.n_rows >= least_rows
        and coordinates.magnification < _GREATEST_MAGNIFICATION
        and not len(columns.statistics.with_outliers)
        and squares.max() < _WIDEST_RANGE
        and squares.min(initial=1.0, where=squares > 0) > 1 / _WIDEST_RANGE
    )
    if not is_safe:
        return Precision()
    # With one margin a row, reading X takes the time, and the arithmetic does not.
    gradients_gain = (
        rows.is_float32
        and rows.n_outputs > 1
        and rows.n_rows * plan.costs.product(rows.n_outputs) >= _LEAST_COST
    )
    return Precision(least_rows, gradients_gain and settings.tol >= _LEAST_TOL)


def rounding_loss(
    rows: Rows, coef: np.ndarray, mean: np.ndarray, variance: np.ndarray, value: float
) -> float:
    """Return the share by which the objective rises when ``coef`` is kept as float32.

    That matters where large terms cancel, as they do for two nearly equal columns.
    """
    terms = np.abs(coef[-1]) + np.sqrt(mean * mean + variance) @ np.abs(coef[:-1])
    error = float(terms.max()) * 2.0**-24  # A bound on the error of a typical margin.
    if not 1e-7 * value < error * error < 1e40:
        return 0.0
    rounded = coef.astype(np.float32).astype(float)
    rise = rows.evaluate(rounded).loss - rows.evaluate(coef).loss
    return abs(rise) / (value + abs(rise))
