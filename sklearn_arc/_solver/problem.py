"""The penalised loss F, as a problem for the engine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine.kink import Kink
from .._engine.problem import Hessian, HessianRequest, Problem
from .._rows.interface import Evaluation, Form, Rows
from .coordinates import Coordinates
from .curvature_switch import CurvatureSwitch
from .hessians import SampledHessian
from .line_search import Line, best_length, is_worth_searching
from .meter import Meter
from .plan import Plan
from .preconditioner import Preconditioner
from .settings import Settings

# Under this, probabilities that float32 cannot hold begin to matter.
_LEAST_FLOAT32_LOSS = 1e-7


class LossPoint(NamedTuple):
    x: np.ndarray
    value: float
    #: Where F has a kink, its least subgradient.
    gradient: np.ndarray
    evaluation: Evaluation
    #: The gradient of F's smooth part, and the rest of F.
    slopes: np.ndarray
    kink: Kink | None


@dataclass
class LossProblem(Problem[LossPoint]):
    """F = loss + ½ Σ penalties · coef² + kink. Its cost is the paper's EGE."""

    rows: Rows
    coordinates: Coordinates
    #: A column, with a row for each column of X and the intercept's last.
    penalties: np.ndarray
    kink: Kink | None
    settings: Settings
    plan: Plan
    # The state of a run.
    switch: CurvatureSwitch
    rng: np.random.Generator
    meter: Meter
    preconditioner: Preconditioner | None
    #: Whether the columns and the coordinates allow float32.
    allows_float32: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.n_features + 1, self.rows.width

    @property
    def cost(self) -> float:
        return self.meter.total

    def evaluate(self, x: np.ndarray) -> LossPoint:
        self.switch.record_trial()
        return self._evaluate(x)

    def _evaluate(self, x: np.ndarray) -> LossPoint:
        coef = self.coordinates.to_coef(x.reshape(-1, self.plan.width))
        single = self.allows_float32 and self.plan.float32_gradients
        evaluation = self.rows.evaluate(coef, single)
        self.meter.charge(1, self.rows.n_rows)
        if single and not evaluation.loss > _LEAST_FLOAT32_LOSS:
            evaluation = self.rows.evaluate(coef)
            self.meter.charge(1, self.rows.n_rows)
        pull = self.penalties * coef
        value = evaluation.loss + 0.5 * float(pull.ravel().dot(coef.ravel()))
        pull += evaluation.gradient
        gradient = slopes = self.coordinates.pull_back(pull).ravel()
        if (kink := self.kink) is not None:
            value, gradient = value + kink.value(x), kink.least_subgradient(x, slopes)
        return LossPoint(x, value, gradient, evaluation, slopes, kink)

    def hessian_bound(self, point: LossPoint) -> float:
        return self.rows.hessian_bound(point.evaluation, self.settings.by_importance)

    def hessian(self, point: LossPoint, request: HessianRequest) -> Hessian:
        plan, size = self.plan, request.sample_size or self.rows.n_rows
        single = self.allows_float32 and size >= plan.float32_rows
        single = single and point.evaluation.loss > _LEAST_FLOAT32_LOSS
        convex = self.switch.convex or self.kink is not None  # As descent needs.
        sample = self.rows.curvature(
            point.evaluation,
            size,
            self.settings.by_importance,
            self.rng,
            Form(convex, single, not plan.forms_hessian and self.kink is None),
        )
        parts = self.coordinates, self.penalties, self.meter, plan.width, plan.unknowns
        return SampledHessian(
            sample, size, *parts, plan.forms_hessian, self.preconditioner
        )

    def search(self, origin: LossPoint, trial: LossPoint) -> LossPoint:
        found = self._search_line(origin, trial) if self.settings.line_search else trial
        self.switch.record_success(found.value, origin.value - found.value)
        return found

    def _search_line(self, origin: LossPoint, trial: LossPoint) -> LossPoint:
        """Try the one length that the slopes at the step's ends point to."""
        step, change = trial.x - origin.x, trial.value - origin.value
        kink = self.kink  # It is taken to be straight along the step.
        rise = 0.0 if kink is None else kink.value(trial.x) - kink.value(origin.x)
        slopes = (
            float(origin.slopes.dot(step)) + rise,
            float(trial.slopes.dot(step)) + rise,
        )
        is_large = -change > self.plan.least_searched_share * trial.value
        if not (is_large and is_worth_searching(*slopes)):
            return trial
        moved = trial.evaluation.coef - origin.evaluation.coef
        bend = float(np.vdot(self.penalties * moved, moved))
        length = best_length(Line(*slopes, change, bend), self.rows.loss.longest_search)
        if abs(length - 1) < 0.1:
            return trial
        x = origin.x + length * step
        found = self._evaluate(x if kink is None else kink.confine(x, trial.x))
        return found if found.value < trial.value else trial
