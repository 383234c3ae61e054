"""F on one set of rows, for any value of C."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._engine.kink import Kink
from .._kernels.losses import Loss
from .._rows.interface import Rows
from .columns import Columns
from .coordinates import Coordinates, WhitenedCoordinates
from .curvature_switch import CurvatureSwitch
from .meter import Meter
from .penalty import ColumnPenalty, unit_penalty
from .plan import Plan, for_problem
from .preconditioner import Preconditioner
from .problem import LossPoint, LossProblem
from .settings import Settings
from .span import Span

# At the prior itself a rare class has so little curvature that a first step overshoots.
_PRIOR_SHARE = 0.7
# About the most that a row's loss bends along one margin.
_ROW_CURVATURE = 0.25


class Objective:
    """Holds what does not depend on C, and builds each C's problem whole."""

    def __init__(
        self, rows: Rows, total_weight: float, settings: Settings, plan: Plan
    ) -> None:
        self._total_weight = total_weight
        self._settings = settings
        self._plan = plan
        self._rng = np.random.default_rng(settings.seed)
        self._span = None
        if plan.reduces_to_span and (local := rows.in_memory()) is not None:
            self._span = Span(local, settings.fit_intercept)
            rows = self._span.rows
        if settings.adapts_curvature and not rows.loss.is_convex:
            rows = rows.with_loss(type(rows.loss)(rows.loss.n_classes, True))
        self.columns = Columns(
            rows, plan, settings.precondition, settings.fit_intercept, self._rng
        )
        variance = self.columns.variance if settings.standardize else None
        self._unit = unit_penalty(
            rows.n_features, settings.l1_ratio, settings.penalty_weights, variance
        )

    def _penalty(self, C: float) -> ColumnPenalty:
        factor = self.columns.rows.loss.penalty_factor
        return self._unit.times(1 / factor / C / self._total_weight)

    def plan_at(self, C: float) -> Plan:
        ridge = self._penalty(C).l2
        return self._plan_for(self.columns.rows, ridge)

    def problem(self, C: float) -> LossProblem:
        rows, settings = self.columns.rows, self._settings
        if np.inf == C and self.columns.faint.any():
            raise ValueError(
                f"Column {self.columns.faint.argmax()} of X holds values so small "
                "that their squares underflow. Rescale that column, or use a finite C."
            )
        penalty, plan = self._penalty(C), self.plan_at(C)
        penalties = penalty.l2[:, None]
        meter, coordinates = Meter(rows.n_rows), self._coordinates(penalty.l2)
        meter.charge((plan.unknowns / rows.width + 1) / 2, plan.whitening_rows)
        if self._span is not None:
            meter.charge((rows.n_rows + 1) / 2 / rows.width, rows.n_rows)
        allows_float32 = settings.allows_float32 and rows.n_rows >= plan.float32_rows
        return LossProblem(
            rows=self._measured(rows, plan, coordinates, meter),
            coordinates=coordinates,
            penalties=penalties,
            kink=self._kink(coordinates, penalty.l1),
            settings=settings,
            plan=plan,
            switch=CurvatureSwitch(settings.adapts_curvature, plan.near_share),
            rng=self._rng,
            meter=meter,
            preconditioner=self._preconditioner(coordinates, penalties, meter),
            allows_float32=allows_float32
            and coordinates.allows_float32
            and self.columns.fit_float32(),
        )

    def for_start(self, problem: LossProblem, rows: Rows, loss: Loss) -> LossProblem:
        """Return the problem of this loss on these rows, with the same C and meter."""
        factor, kink = rows.loss.penalty_factor / loss.penalty_factor, problem.kink
        penalties = factor * problem.penalties
        plan = self._plan_for(rows, penalties[:, 0])
        if not self._needs_norms(problem.plan):
            rows = self._measured(rows, plan, problem.coordinates, problem.meter)
        return replace(
            problem,
            rows=rows.with_loss(loss),
            penalties=penalties,
            kink=kink and Kink(factor * kink.up, factor * kink.down),
            plan=plan,
            switch=CurvatureSwitch(
                self._settings.adapts_curvature and not loss.is_convex
            ),
            preconditioner=self._preconditioner(
                problem.coordinates, penalties, problem.meter
            ),
        )

    def _plan_for(self, rows: Rows, ridge: np.ndarray) -> Plan:
        columns, leverage = self.columns, math.inf
        if ridge[:-1].all() and not len(columns.wild):
            leverage = _ROW_CURVATURE * float(
                columns.mean_squares[:-1] @ (1 / ridge[:-1])
            )
        return for_problem(self._plan, rows.n_rows, leverage, self._settings)

    def _kink(self, coordinates: Coordinates, strength: np.ndarray) -> Kink | None:
        if not self._settings.has_kink:
            return None
        width = self._plan.width
        # A column that says nothing needs a kink too, to stay out of working sets.
        up = np.repeat(np.maximum(strength * coordinates.scale, 1e-300), width)
        down = np.full(len(up), np.inf) if self._settings.positive else up
        up[-width:] = down[-width:] = 0
        return Kink(up, down)

    def _preconditioner(
        self, coordinates: Coordinates, penalties: np.ndarray, meter: Meter
    ) -> Preconditioner | None:
        if self._plan.forms_hessian or not self._settings.precondition:
            return None
        return Preconditioner(coordinates, penalties[:, 0], self._plan, meter)

    def _coordinates(self, penalty: np.ndarray) -> Coordinates:
        columns, loss = self.columns, self.columns.rows.loss
        if not self._settings.precondition:
            ones = np.ones(columns.rows.n_features)
            return Coordinates(np.append(ones, float(columns.fit_intercept)))
        # The metric is the Hessian at zero, over a row's curvature there.
        ridge = penalty * round(1 / loss.curvature_at_zero)
        # Each class has a K-th of the rows, and so of the curvature and the gradient.
        gain = math.sqrt(loss.n_classes / 2)
        if self._plan.whitening_rows:
            return WhitenedCoordinates(columns, ridge, gain)
        return Coordinates(gain * columns.scale(ridge))

    def _needs_norms(self, plan: Plan) -> bool:
        strategy = plan.strategy
        weighs_rows = strategy.needs_bound or self._settings.by_importance
        # The start's sample must not miss the rows with wild values.
        return (strategy.samples and weighs_rows) or len(self.columns.wild) > 0

    def _measured(
        self, rows: Rows, plan: Plan, coordinates: Coordinates, meter: Meter
    ) -> Rows:
        """Return the rows with the norms that sampling needs, in these coordinates."""
        if not self._needs_norms(plan):
            return rows
        strategy = plan.strategy
        weights, directions = coordinates.scale**2, None
        if isinstance(coordinates, WhitenedCoordinates):
            if strategy.needs_bound:
                directions = np.ascontiguousarray(coordinates.transform)
                weights = 0 * weights
            else:  # A sketch catches rows that stand out only after whitening.
                sketch = self._rng.standard_normal((len(weights), 1))
                directions = coordinates.to_coef(sketch)
            meter.charge(
                (len(weights) + 1) / 2 if strategy.needs_bound else 1, rows.n_rows
            )
        return rows.with_norms(directions, weights)

    def prior(self, problem: LossProblem) -> np.ndarray:
        """Return an x most of the way to the best model that reads no column."""
        coef = np.zeros(problem.shape)
        if self._settings.fit_intercept:
            # With a kink, columns would leave zero to make up for a short intercept.
            share = 1.0 if self._settings.has_kink else _PRIOR_SHARE
            logs = share * np.log(np.maximum(problem.rows.class_shares, 1e-12))
            coef[-1] = logs[1] - logs[0] if len(logs) == 2 else logs - logs.mean()
        return problem.coordinates.from_coef(coef).ravel()

    def point_at(self, problem: LossProblem, coef: np.ndarray) -> LossPoint:
        """Evaluate at coefficients in the user's units."""
        centred = coef.astype(float) if self._span is None else self._span.reduce(coef)
        if self._settings.positive:
            np.maximum(centred[:-1], 0, out=centred[:-1])
        centred[-1] += self.columns.centre @ centred[:-1]
        x = problem.coordinates.from_coef(self._balanced(centred))
        return problem.evaluate(x.ravel())

    def _balanced(self, coef: np.ndarray) -> np.ndarray:
        """Remove what the classes share, wherever that cannot raise F."""
        if (width := coef.shape[1]) > 1:
            part = coef[-1:] if self._settings.has_kink else coef
            part -= part.dot(np.full((width, 1), 1 / width))
        return coef

    def to_user_units(self, point: LossPoint) -> np.ndarray:
        coef = point.evaluation.coef.copy()
        coef[-1] -= self.columns.centre.dot(coef[:-1])
        coef = self._balanced(coef)
        return coef if self._span is None else self._span.expand(coef)
