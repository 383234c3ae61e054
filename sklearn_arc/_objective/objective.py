"""F on one set of rows, for any value of C."""

from __future__ import annotations

import numpy as np

from .._rows.interface import Rows
from .columns import Columns
from .coordinates import Coordinates, WhitenedCoordinates
from .curvature_switch import CurvatureSwitch
from .meter import Meter
from .plan import Plan
from .problem import LossPoint, LossProblem
from .settings import Settings


class Objective:
    """Holds what does not depend on C, and builds each C's problem whole."""

    def __init__(
        self, rows: Rows, total_weight: float, settings: Settings, plan: Plan
    ) -> None:
        self._total_weight = total_weight
        self._settings = settings
        self._plan = plan
        self._rng = np.random.default_rng(settings.seed)
        self.columns = Columns(
            rows, plan, settings.precondition, settings.fit_intercept, self._rng
        )

    def problem(self, C: float) -> LossProblem:
        rows, settings = self.columns.rows, self._settings
        if np.inf == C and self.columns.faint.any():
            raise ValueError(
                f"Column {self.columns.faint.argmax()} of X holds values so small "
                "that their squares underflow. Rescale that column, or use a finite C."
            )
        penalty = min(1 / rows.loss.penalty_factor / C / self._total_weight, 1e200)
        penalties = np.full(rows.n_features + 1, penalty)
        penalties[-1] = 0.0
        meter, coordinates = Meter(rows.n_rows), self._coordinates(penalty)
        n_columns = self._plan.unknowns / rows.width
        meter.charge((n_columns + 1) / 2, self._plan.whitening_rows)
        return LossProblem(
            rows=self._measured_rows(coordinates, meter),
            coordinates=coordinates,
            penalties=penalties,
            settings=settings,
            plan=self._plan,
            switch=CurvatureSwitch(settings.adapts_curvature),
            rng=self._rng,
            meter=meter,
        )

    def _coordinates(self, penalty: float) -> Coordinates:
        columns = self.columns
        if not self._settings.precondition:
            ones = np.ones(columns.rows.n_features)
            return Coordinates(np.append(ones, float(columns.fit_intercept)))
        # The metric is the Hessian at zero, over a row's curvature there.
        ridge = penalty * round(1 / columns.rows.loss.curvature_at_zero)
        if self._plan.whitening_rows:
            return WhitenedCoordinates(columns, ridge)
        return Coordinates(columns.scale(ridge))

    def _measured_rows(self, coordinates: Coordinates, meter: Meter) -> Rows:
        """Return the rows with the norms that sampling needs, in these coordinates."""
        rows, strategy = self.columns.rows, self._plan.strategy
        is_needed = strategy.samples and (
            strategy.needs_bound or self._settings.by_importance
        )
        # The start's sample must not miss the rows with wild values.
        if not is_needed and len(self.columns.wild) == 0:
            return rows
        weights = coordinates.scale**2
        directions = np.empty((len(weights), 0))
        if isinstance(coordinates, WhitenedCoordinates):
            if strategy.needs_bound:
                directions, weights = coordinates.transform, 0 * weights
            else:  # A sketch catches rows that stand out only after whitening.
                sketch = self._rng.standard_normal((len(weights), 1))
                directions = coordinates.to_coef(sketch)
            meter.charge(
                (len(weights) + 1) / 2 if strategy.needs_bound else 1, rows.n_rows
            )
        return rows.with_norms(np.ascontiguousarray(directions), weights)

    def point_at(self, problem: LossProblem, coef: np.ndarray) -> LossPoint:
        """Evaluate at coefficients in the user's units."""
        centred = coef.astype(float)
        centred[-1] += self.columns.centre @ centred[:-1]
        return problem.evaluate(problem.coordinates.from_coef(centred).ravel())

    def to_user_units(self, point: LossPoint) -> np.ndarray:
        coef = point.evaluation.coef.copy()
        coef[-1] -= self.columns.centre @ coef[:-1]
        if coef.shape[1] > 1:  # F is blind to what the intercepts share.
            coef[-1] -= coef[-1].mean()
        return coef
