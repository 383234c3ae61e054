"""A sampled Hessian of the objective, in the step's coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._engine.problem import Hessian, Operator
from .._engine.subproblem.cholesky import ShiftedStep
from .._engine.subproblem.descent import Restriction
from .._rows.interface import Curvature, DroppedTerms
from .coordinates import Coordinates
from .meter import Meter
from .plan import Plan
from .preconditioner import Preconditioner
from .restriction import ColumnRestriction, FormedRestriction


@dataclass
class SampledHessian(Hessian):
    """Adds the cost of each use to the meter."""

    curvature: Curvature
    sample_size: int
    coordinates: Coordinates
    #: The L2 strengths, of shape (d + 1,).
    l2: np.ndarray
    plan: Plan
    meter: Meter
    preconditioner: Preconditioner | None = None
    #: The loss's Hessian by the coefficients, and the objective's by x, once formed.
    _matrix: np.ndarray | None = None
    _array: np.ndarray | None = None

    @property
    def is_formed(self) -> bool:
        return self.plan.forms_hessian

    def dot(self, vector: np.ndarray) -> np.ndarray:
        self.meter.charge(1, self.sample_size)
        change = self.coordinates.to_coef(vector)
        product = self.curvature.product(change)
        return self.coordinates.pull_back(product, change, self.l2)[1]

    def to_array(self) -> np.ndarray:
        if self._array is None:
            matrix = self._form() if self._matrix is None else self._matrix
            self._array = self.coordinates.pull_back_hessian(matrix, self.l2)
        return self._array

    def solve_shifted(self, gradient: np.ndarray, shift: float) -> ShiftedStep | None:
        if self._matrix is None:
            self._matrix = self._form()
        return self.coordinates.solve_shifted(self._matrix, self.l2, gradient, shift)

    def _form(self) -> np.ndarray:
        self.meter.charge((self.plan.unknowns + 1) / 2, self.sample_size)
        return self.curvature.matrix()

    def drop_overshooting_terms(self, change: np.ndarray) -> DroppedTerms:
        self._matrix = self._array = None
        return self.curvature.drop_overshooting_terms(change)

    def approximate_inverse(self, shift: float) -> Operator | None:
        if self.preconditioner is None:
            return None
        return self.preconditioner.inverse(self.curvature, self.sample_size, shift)

    def restricted(self, chosen: np.ndarray, gradient: np.ndarray) -> Restriction:
        """Return the model on some coordinates, which include the intercepts."""
        if self.is_formed:
            return FormedRestriction(self.to_array(), gradient)
        places, margins = np.divmod(chosen.astype(np.int64), self.plan.n_outputs)
        columns, numbers = np.unique(places, return_inverse=True)
        scale = self.coordinates.scale
        subset = self.curvature.column_subset(columns[:-1])
        subset.rescale(scale[columns])
        ridge = self.l2[places] * scale[places] ** 2
        charge = partial(
            self.meter.charge, n_rows=self.sample_size / self.plan.unknowns
        )
        located = numbers.astype(np.int64), margins
        subset_cost = subset.forming_cost(len(chosen))
        whole_cost = (
            0 if self._array is not None else self.plan.forming_cost(self.sample_size)
        )

        def form() -> np.ndarray:
            if whole_cost < subset_cost:
                return self.to_array().take(chosen, axis=0).take(chosen, axis=1)
            charge(len(chosen) * (len(chosen) + 1) / 2)
            matrix = subset.matrix(*located)
            matrix.ravel()[:: len(chosen) + 1] += ridge
            return matrix

        cost = min(subset_cost, whole_cost)
        return ColumnRestriction(subset, *located, ridge, gradient, charge, form, cost)
