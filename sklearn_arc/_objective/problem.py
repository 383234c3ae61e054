"""The penalised loss F, as a problem for the engine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine.problem import Hessian, HessianRequest, Problem
from .._rows.interface import Evaluation, Rows
from .coordinates import Coordinates
from .curvature_switch import CurvatureSwitch
from .hessians import FormedHessian, SampledHessian
from .meter import Meter
from .plan import Plan
from .search import best_length, lengths_to_try
from .settings import Settings


class LossPoint(NamedTuple):
    x: np.ndarray
    value: float
    gradient: np.ndarray
    evaluation: Evaluation


@dataclass(frozen=True)
class LossProblem(Problem[LossPoint]):
    """F = loss + ½ Σ penalties · coef². Its cost is the paper's EGE."""

    rows: Rows
    coordinates: Coordinates
    #: One for each column, the intercept's last.
    penalties: np.ndarray
    settings: Settings
    plan: Plan
    # The state of a run.
    switch: CurvatureSwitch
    rng: np.random.Generator
    meter: Meter

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.n_features + 1, self.rows.width

    @property
    def cost(self) -> float:
        return self.meter.total

    def evaluate(self, x: np.ndarray) -> LossPoint:
        self.meter.charge(1, self.rows.n_rows)
        self.switch.record_trial()
        coef = self.coordinates.to_coef(x.reshape(self.shape))
        return self._point(x, self.rows.evaluate(coef))

    def _point(self, x: np.ndarray, evaluation: Evaluation) -> LossPoint:
        pull = self.penalties[:, None] * evaluation.coef
        value = evaluation.loss + 0.5 * float(np.vdot(pull, evaluation.coef))
        pull += evaluation.gradient
        return LossPoint(x, value, self.coordinates.pull_back(pull).ravel(), evaluation)

    def hessian_bound(self, point: LossPoint) -> float:
        return self.rows.hessian_bound(point.evaluation, self.settings.by_importance)

    def hessian(self, point: LossPoint, request: HessianRequest) -> Hessian:
        size = request.sample_size or self.rows.n_rows
        sample = self.rows.curvature(
            point.evaluation,
            size,
            self.settings.by_importance,
            self.rng,
            self.switch.convex,
        )
        # One margin's diagonal over all rows costs more passes than it saves.
        steers = self.settings.precondition and (
            self.coordinates.is_whitened
            or self.rows.width > 1
            or size < self.rows.n_rows
        )
        form = FormedHessian if self.plan.forms_hessian else SampledHessian
        parts = self.coordinates, self.penalties, self.plan, self.meter
        return form(sample, size, *parts, self.rows.width, steers)

    def search(self, origin: LossPoint, trial: LossPoint) -> LossPoint:
        found = self._search_line(origin, trial) if self.settings.line_search else trial
        self.switch.record_success(found.value, origin.value - found.value)
        return found

    def _search_line(self, origin: LossPoint, trial: LossPoint) -> LossPoint:
        """Search on the margins already computed, which costs no product with X."""
        step = trial.x - origin.x
        lengths = lengths_to_try(origin.gradient @ step, trial.gradient @ step)
        decrease = origin.value - trial.value
        if lengths is None or decrease < self.plan.least_searched_share * trial.value:
            return trial
        ends = origin.evaluation, trial.evaluation
        values = self.rows.line_losses(*ends, lengths) + self._line_penalties(
            origin.evaluation.coef, trial.evaluation.coef, lengths
        )
        length = best_length(origin.value, trial.value, lengths, values)
        if length == 1:
            return trial
        evaluation = self.rows.evaluate_along(*ends, length)
        found = self._point(origin.x + length * step, evaluation)
        return found if found.value < trial.value else trial

    def _line_penalties(
        self, origin: np.ndarray, trial: np.ndarray, lengths: np.ndarray
    ) -> np.ndarray:
        change = trial - origin
        pull = self.penalties[:, None] * origin
        bend = np.vdot(self.penalties[:, None] * change, change)
        slope = np.vdot(pull, change)
        return 0.5 * np.vdot(pull, origin) + lengths * (slope + 0.5 * bend * lengths)
