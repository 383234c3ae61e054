"""Builds the problem for some rows and settings, and runs ARC on it."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from ._engine.history import Iteration
from ._engine.loop import ARC
from ._engine.sample_size import FiniteSum, SampleSizeBound
from ._engine.stopping import RelativeStopping, Stopping
from ._engine.strategies import Full, Strategy, make_strategy
from ._engine.subproblem import Exact
from ._engine.subproblem.exact import MAX_UNKNOWNS as MAX_EXACT_UNKNOWNS
from ._inputs import check_size
from ._objective import plan
from ._objective.columns import Columns
from ._objective.coordinates import Coordinates, WhitenedCoordinates
from ._objective.curvature_switch import CurvatureSwitch
from ._objective.hessians import FormedHessian
from ._objective.problem import LossPoint, SigmoidProblem
from ._objective.start import starting_rows
from ._rows.interface import Rows
from ._settings import Settings

_DEFAULT_TOL = 1e-4

#: Sees each iteration and a way to get its coefficients, and returns true to stop.
Observer = Callable[[Iteration, Callable[[], np.ndarray]], bool]


@dataclass
class Solution:
    #: In the user's units: a row a column of X, the intercept last, a column a margin.
    coef: np.ndarray
    loss: float
    gradient_norm: float
    ege: float
    stop_reason: str
    history: list[Iteration]
    #: Whether, with no penalty, the loss shows that every row is classified rightly.
    is_separated: bool


class Trainer:
    """Fits one set of rows, for one value of ``C`` or for many."""

    def __init__(self, rows: Rows, total_weight: float, settings: Settings) -> None:
        self._started_at = perf_counter()
        self._settings = settings
        self._total_weight = total_weight
        self._n_classes = len(rows.class_shares)
        self._n_unknowns = (rows.n_features + settings.fit_intercept) * rows.width
        _check_size(self._n_unknowns, settings.subproblem_solver)
        self._rng = np.random.default_rng(settings.seed)
        self._columns = Columns(
            rows, settings.precondition, settings.fit_intercept, self._rng
        )
        self._solver, self._hessian_type = plan.choose_solver(
            settings.subproblem_solver,
            rows,
            self._n_unknowns,
            self._columns.is_whitened,
        )

    def fit(
        self, C: float, start: np.ndarray | None = None, observe: Observer | None = None
    ) -> Solution:
        """Minimise F from ``start``, laid out like ``Solution.coef``, if given."""
        problem = self._problem(C)
        point = None if start is None else self._warm_start(problem, start)
        point = point or problem.evaluate(self._cold_start(problem))
        stopping = self._settings.stopping(problem.rows.n_rows, self._n_classes)
        run = self._run(problem, point, stopping)

        def relay(iteration: Iteration, point: LossPoint) -> bool:
            assert observe is not None
            return observe(iteration, lambda: self._to_user_units(point))

        reason = run.run(None if observe is None else relay)
        # A row that is classified wrongly has a loss of at least 1/4.
        separated = np.inf == C and run.point.value < problem.rows.least_weight / 4
        return Solution(
            coef=self._to_user_units(run.point),
            loss=run.point.value,
            gradient_norm=run.gradient_norm,
            ege=problem.cost,
            stop_reason=reason,
            history=run.history,
            is_separated=separated,
        )

    def _problem(self, C: float) -> SigmoidProblem:
        rows, settings = self._columns.rows, self._settings
        if np.inf == C and self._columns.faint.any():
            raise ValueError(
                f"Column {self._columns.faint.argmax()} of X holds values so small "
                "that their squares underflow. Rescale that column, or use a finite C."
            )
        penalty = min(1 / self._n_classes / C / self._total_weight, 1e200)
        penalties = np.full(rows.n_features + 1, penalty)
        penalties[-1] = 0.0
        problem = SigmoidProblem(
            rows=rows,
            coordinates=self._coordinates(penalty),
            penalties=penalties,
            n_unknowns=self._n_unknowns,
            hessian_type=self._hessian_type,
            by_importance=settings.by_importance,
            precondition=settings.precondition,
            line_search=settings.line_search,
            switch=CurvatureSwitch(settings.adapts_curvature),
            rng=self._rng,
            least_searched_share=plan.least_searched_share(rows, self._n_unknowns),
        )
        if self._columns.is_whitened:
            n_columns = self._n_unknowns / rows.width
            problem.charge((n_columns + 1) / 2, self._columns.sample_size)
        self._measure_rows(problem)
        return problem

    def _coordinates(self, penalty: float) -> Coordinates:
        columns = self._columns
        if not self._settings.precondition:
            ones = np.ones(columns.rows.n_features)
            return Coordinates(np.append(ones, float(columns.fit_intercept)))
        # The metric is the Hessian at zero, over a row's curvature there.
        ridge = penalty * (8 if self._n_classes == 2 else self._n_classes**2)
        if self._columns.is_whitened:
            return WhitenedCoordinates(columns, ridge)
        return Coordinates(columns.scale(ridge))

    def _measure_rows(self, problem: SigmoidProblem) -> None:
        """Give the rows the norms in the step's coordinates that sampling needs."""
        bounds, name = self._bounds(problem.rows), self._settings.hessian_strategy
        needs_bound = name in ("eps", "kohler-lucchi") or (
            name == "dynamic" and bounds is None
        )
        never_samples = (
            name == "full"
            or problem.rows.n_rows < plan.LEAST_SAMPLED_ROWS
            or (name == "dynamic" and bounds == (1.0, 1.0))
        )
        is_needed = not never_samples and (needs_bound or problem.by_importance)
        # The start's sample must not miss the rows with wild values.
        if not is_needed and len(self._columns.wild) == 0:
            return
        coordinates = problem.coordinates
        weights = coordinates.scale**2
        directions = np.empty((len(weights), 0))
        if isinstance(coordinates, WhitenedCoordinates):
            if needs_bound:
                directions, weights = coordinates.transform, 0 * weights
            else:  # A sketch catches rows that stand out only after whitening.
                sketch = self._rng.standard_normal((len(weights), 1))
                directions = coordinates.to_coef(sketch)
            problem.cost += (len(weights) + 1) / 2 if needs_bound else 1
        problem.rows = problem.rows.with_norms(
            np.ascontiguousarray(directions), weights
        )

    def _bounds(self, rows: Rows) -> tuple[float, float] | None:
        bounds = self._settings.sample_bounds
        if not isinstance(bounds, str):
            return bounds
        is_formed = (
            issubclass(self._solver, Exact) or self._hessian_type is FormedHessian
        )
        return plan.sample_bounds(rows, self._n_unknowns, is_formed)

    def _strategy(self, problem: SigmoidProblem) -> Strategy:
        settings, n_rows = self._settings, problem.rows.n_rows
        constants = settings.constants
        # A tighter tol must not keep the automatic rule's samples small for longer.
        least_tol = _DEFAULT_TOL if settings.sample_bounds == "auto" else 1e-300
        finite_sum = FiniteSum(
            SampleSizeBound(n_rows, self._n_unknowns, constants.failure_probability),
            problem.hessian_bound,
            settings.sample_fraction,
            self._bounds(problem.rows),
            calibration_tol=max(settings.tol, least_tol),
        )
        always_exact = settings.hessian_strategy == "dynamic" and (
            finite_sum.sample_bounds == (1.0, 1.0)
        )
        if n_rows < plan.LEAST_SAMPLED_ROWS or always_exact:
            return Full(constants, settings.tol, finite_sum)
        return make_strategy(
            settings.hessian_strategy, constants, settings.tol, finite_sum
        )

    def _run(
        self, problem: SigmoidProblem, start: LossPoint, stopping: Stopping
    ) -> ARC[LossPoint]:
        return ARC(
            problem,
            start,
            strategy=self._strategy(problem),
            solver=self._solver,
            constants=self._settings.constants,
            stopping=stopping,
            started_at=self._started_at,
        )

    def _cold_start(self, problem: SigmoidProblem) -> np.ndarray:
        x = np.zeros(problem.shape).ravel()
        if self._settings.start == "zero":
            return x
        rows = starting_rows(self._columns, problem.rows, self._n_unknowns, self._rng)
        return x if rows is None else self._rough_fit(problem, rows, x)

    def _rough_fit(
        self, problem: SigmoidProblem, rows: Rows, x: np.ndarray
    ) -> np.ndarray:
        share = rows.n_rows / problem.rows.n_rows
        small = replace(problem, rows=rows, switch=copy(problem.switch), cost=0.0)
        # Closer than the sample's own error would be wasted.
        stopping = RelativeStopping(2e-3, 12, ftol=3e-3)
        run = self._run(small, small.evaluate(x), stopping)
        run.run()
        problem.cost += share * small.cost
        return run.point.x

    def _warm_start(
        self, problem: SigmoidProblem, coef: np.ndarray
    ) -> LossPoint | None:
        centred = coef.astype(float)
        centred[-1] += self._columns.centre @ centred[:-1]
        point = problem.evaluate(problem.coordinates.from_coef(centred).ravel())
        # A start that is worse than no model may lie on the plateau, with no gradient.
        is_useless = not point.value <= (1 - 1 / self._n_classes) / 2 + 1e-9
        return None if is_useless and self._settings.start != "zero" else point

    def _to_user_units(self, point: LossPoint) -> np.ndarray:
        coef = point.evaluation.coef.copy()
        coef[-1] -= self._columns.centre @ coef[:-1]
        if coef.shape[1] > 1:  # F is blind to what the intercepts share.
            coef[-1] -= coef[-1].mean()
        return coef


def _check_size(n_unknowns: int, solver: str) -> None:
    if solver == "exact" and n_unknowns > MAX_EXACT_UNKNOWNS:
        raise ValueError(
            f"subproblem_solver='exact' takes at most {MAX_EXACT_UNKNOWNS:,} unknowns "
            f"(classes times columns), and this problem has {n_unknowns:,}. Use 'auto' "
            "or 'lanczos', which form no such matrix."
        )
    check_size(n_unknowns)
