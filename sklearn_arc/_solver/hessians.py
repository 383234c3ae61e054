"""A sampled Hessian of F, in the step's coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.problem import Hessian, Operator
from .._engine.subproblem.descent import Restriction
from .._rows.interface import Curvature
from .coordinates import Coordinates
from .meter import Meter
from .preconditioner import Preconditioner
from .restriction import ColumnRestriction, FormedRestriction


@dataclass
class SampledHessian(Hessian):
    """Adds the cost of each use to the meter."""

    curvature: Curvature
    sample_size: int
    coordinates: Coordinates
    #: Shaped like the coefficients, or a column that broadcasts to them.
    penalties: np.ndarray
    meter: Meter
    width: int
    n_unknowns: int
    #: Whether the plan is to form it whole.
    is_formed: bool
    preconditioner: Preconditioner | None

    def dot(self, vector: np.ndarray) -> np.ndarray:
        self.meter.charge(1, self.sample_size)
        change = self.coordinates.to_coef(vector.reshape(-1, self.width))
        product = self.curvature.product(change)
        change *= self.penalties
        product += change
        return self.coordinates.pull_back(product).ravel()

    def to_array(self) -> np.ndarray:
        self.meter.charge((self.n_unknowns + 1) / 2, self.sample_size)
        matrix = np.ascontiguousarray(self.curvature.matrix())
        diagonal = matrix.ravel()[:: len(matrix) + 1].reshape(-1, self.width)
        diagonal += self.penalties
        return self.coordinates.pull_back_hessian(matrix)

    def approximate_inverse(self, shift: float) -> Operator | None:
        if self.preconditioner is None:
            return None
        return self.preconditioner.inverse(self.curvature, self.sample_size, shift)

    def restricted(self, chosen: np.ndarray, gradient: np.ndarray) -> Restriction:
        """Return the model on some coordinates, which include the intercepts."""
        if self.is_formed:
            return FormedRestriction(self.to_array(), gradient)
        places, margins = np.divmod(chosen.astype(np.int64), self.width)
        columns, numbers = np.unique(places, return_inverse=True)
        scale = self.coordinates.scale
        excerpt = self.curvature.excerpt(columns[:-1])
        excerpt.rescale(scale[columns])
        ridge = self.penalties[places, 0] * scale[places] ** 2
        charge = partial(self.meter.charge, n_rows=self.sample_size / self.n_unknowns)
        located = numbers.astype(np.int64), margins
        return ColumnRestriction(excerpt, *located, ridge, gradient, charge)
