"""Builds the problem for some rows and settings, and runs ARC on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from .._engine.history import Iteration
from .._engine.loop import ARC
from .._engine.sample_size import FiniteSum, SampleSizeBound
from .._engine.steering import SigmaKeeper
from .._engine.stopping import RelativeStopping, Stopping
from .._engine.strategies import Strategy
from .._engine.subproblem.exact import MAX_UNKNOWNS as MAX_EXACT_UNKNOWNS
from .._inputs.matrices import check_size
from .._kernels.losses import LogLoss
from .._rows.interface import Rows
from .objective import Objective
from .plan import DEFAULT_TOL, Plan, make_plan
from .problem import LossPoint, LossProblem
from .settings import Settings
from .start import starting_rows

# A separable fit stops once F is this far below the bound that proves it separable.
_SEPARATED_SHARE = 1e-2
_ROUGH = RelativeStopping(2e-3, 12, ftol=1e-2, small_value=0.1)
# Closer than this, a fit to a sample follows the sample's own error.
_REFINED = RelativeStopping(1e-3, 12, ftol=1e-3, small_value=0.1)
# By whether F is convex. One that is not would crawl along its plateau to max_iter.
_MOST_TIGHTENING = {True: 1e6, False: 20}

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
    start_history: list[Iteration]
    optimality_gap: float
    #: Whether, with no penalty, the loss shows that every row is classified rightly.
    is_separated: bool


class Solver:
    """Fits one set of rows, for one value of ``C`` or for many."""

    def __init__(self, rows: Rows, total_weight: float, settings: Settings) -> None:
        self._started_at = perf_counter()
        self._settings = settings
        self._plan = make_plan(rows, settings)
        _check_size(self._plan.unknowns, settings.subproblem_solver)
        self._objective = Objective(rows, total_weight, settings, self._plan)

    def plan_at(self, C: float) -> Plan:
        return self._objective.plan_at(C)

    def fit(
        self, C: float, start: np.ndarray | None = None, observe: Observer | None = None
    ) -> Solution:
        """Minimise F from ``start``, laid out like ``Solution.coef``, if given."""
        problem = self._objective.problem(C)
        self._start_history: list[Iteration] = []
        point = None if start is None else self._warm_start(problem, start)
        point = point or self._cold_start(problem)
        stopping, rows = self._tightened(self._plan.stopping), problem.rows
        # With no penalty, F under this shows that every row is classified rightly.
        bound = rows.least_weight * rows.loss.separation_bound if np.inf == C else 0.0
        if bound and isinstance(stopping, RelativeStopping):
            stopping = replace(stopping, floor=_SEPARATED_SHARE * bound)
        run = self._run(problem, point, stopping)

        def relay(iteration: Iteration, point: LossPoint) -> bool:
            assert observe is not None
            return observe(iteration, lambda: self._objective.to_user_units(point))

        reason = run.run(None if observe is None else relay)
        return Solution(
            coef=self._objective.to_user_units(run.point),
            loss=run.point.value,
            gradient_norm=run.gradient_norm,
            ege=problem.cost,
            stop_reason=reason,
            history=run.history,
            start_history=self._start_history,
            optimality_gap=np.nan,
            is_separated=run.point.value < bound,
        )

    def _strategy(self, problem: LossProblem) -> Strategy:
        settings, n_rows = self._settings, problem.rows.n_rows
        constants = settings.constants
        # A tighter tol must not keep the automatic rule's samples small for longer.
        least_tol = DEFAULT_TOL if settings.sample_bounds == "auto" else 1e-300
        finite_sum = FiniteSum(
            SampleSizeBound(n_rows, self._plan.unknowns, constants.failure_probability),
            problem.hessian_bound,
            settings.sample_fraction,
            problem.plan.sample_bounds,
            calibration_tol=max(settings.tol, least_tol),
        )
        return problem.plan.strategy(constants, settings.tol, finite_sum)

    def _run(
        self, problem: LossProblem, start: LossPoint, stopping: Stopping
    ) -> ARC[LossPoint]:
        constants = self._settings.constants
        return ARC(
            problem,
            start,
            strategy=self._strategy(problem),
            solver=self._plan.solver,
            constants=constants,
            steering=None if constants.sigma_update == "constant" else SigmaKeeper(),
            stopping=stopping,
            started_at=self._started_at,
        )

    def _tightened(self, stopping: Stopping) -> Stopping:
        """Ask for more where a few rows' curvature hides what the rest would gain."""
        columns = self._objective.columns
        if columns.tail_excess == 1 or not isinstance(stopping, RelativeStopping):
            return stopping
        most = _MOST_TIGHTENING[columns.rows.loss.is_convex]
        return stopping.tightened(min(columns.tail_excess, most))

    def _cold_start(self, problem: LossProblem) -> LossPoint:
        if self._settings.start == "zero":
            return problem.evaluate(np.zeros(problem.shape).ravel())
        objective, loss = self._objective, problem.rows.loss
        samples = starting_rows(
            objective.columns, problem.rows, self._plan, problem.rng
        )
        starts, stopping = [], self._tightened(_ROUGH)
        for rows in samples:
            rough = objective.for_start(problem, rows, LogLoss(loss.n_classes))
            starts.append(self._descend(rough, [objective.prior(rough)], stopping))
            stopping = _ROUGH  # The rows that follow are tame.
        if self._plan.refines_start:
            sampled = objective.for_start(problem, samples[0], loss)
            starts = [self._descend(sampled, starts, _REFINED)]
        return _lowest(problem, starts or [objective.prior(problem)])

    def _descend(
        self, problem: LossProblem, starts: list[np.ndarray], stopping: Stopping
    ) -> np.ndarray:
        run = self._run(problem, _lowest(problem, starts), stopping)
        run.run()
        self._start_history += run.history
        return run.point.x

    def _warm_start(self, problem: LossProblem, coef: np.ndarray) -> LossPoint | None:
        point = self._objective.point_at(problem, coef)
        # A start that is worse than no model may lie on the plateau, with no gradient.
        loss = problem.rows.loss
        is_useless = not point.value <= loss.value_at_zero + 1e-9
        # With a kink, all zeros can be a poor local minimum.
        is_useless |= not (loss.is_convex or problem.kink is None or coef[:-1].any())
        return None if is_useless and self._settings.start != "zero" else point


def _lowest(problem: LossProblem, starts: list[np.ndarray]) -> LossPoint:
    return min(map(problem.evaluate, starts), key=lambda point: point.value)


def _check_size(n_unknowns: int, solver: str) -> None:
    if solver == "exact" and n_unknowns > MAX_EXACT_UNKNOWNS:
        raise ValueError(
            f"subproblem_solver='exact' takes at most {MAX_EXACT_UNKNOWNS:,} unknowns "
            f"(classes times columns), and this problem has {n_unknowns:,}. Use 'auto' "
            "or 'lanczos', which form no such matrix."
        )
    check_size(n_unknowns)
