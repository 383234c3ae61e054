"""The starting point.

The squared error is not convex, and from zero it can end in a poor local minimum. So it
starts from a rough logistic regression. On large data that first fit uses a sample of
the rows, which also gives the log loss a cheap start.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._engine.history import Iteration
from .._kernels.losses import LogLoss, Loss
from .._rows.interface import Rows
from .._rows.local import LocalRows
from .plan import ITERATION_OVERHEAD, Plan, covariance_rows
from .problem import LossPoint, LossProblem
from .sample_bounds import MOST_SAMPLED_ROWS
from .stopping import RelativeStopping

_ROUGH = RelativeStopping(tol=2e-3, max_iter=12, ftol=1e-2)
# Closer than this, a fit to a sample only follows the sample's own error.
_REFINED = RelativeStopping(tol=1e-3, max_iter=12, ftol=1e-3)
# Steps on the sample save a pass or two, which must cost this much to repay them.
_LEAST_REFINED_PASS = 10 * ITERATION_OVERHEAD
# At the classes' true log odds a rare class has so little curvature that the first step
# overshoots, so the intercepts start at this share of them.
_PRIOR_SHARE = 0.7
# In squared distance from the centre: over that of 9 in 10 rows, and over the median.
_OUTLIER = 30
_DRAWN_IN_TO = 3


def starting_point(
    problem: LossProblem, guess: np.ndarray | None, started_at: float
) -> tuple[LossPoint, list[Iteration]]:
    """Return the first point, and the iterations that it took to compute.

    ``guess`` holds the coefficients of a warm start, if there is one.
    """
    starts_at_zero = problem.settings.start == "zero"
    if guess is not None:
        point = problem.evaluate(problem.coordinates.from_coef(guess).ravel())
        if starts_at_zero or _is_usable(problem, point):
            return point, []
    if starts_at_zero:
        return problem.evaluate(np.zeros(problem.shape).ravel()), []

    history: list[Iteration] = []

    def fit(on: LossProblem, x: np.ndarray, stopping: RelativeStopping) -> np.ndarray:
        run = on.arc(on.evaluate(x), stopping, started_at)
        run.run()
        history.extend(run.history)
        return run.point.x

    rows, loss, x = problem.rows, problem.rows.loss, _intercepts_only(problem)
    size = sample_size(problem.rows.n_rows, problem.plan)
    if size is not None:
        rows = rows.subsample(size, problem.rng)
    if size is not None or not loss.is_convex:
        logistic = _variant(problem, rows, LogLoss(loss.n_classes))
        x0, x, rows = x, fit(logistic, x, _ROUGH), logistic.rows
        if (
            not loss.is_convex
            and len(problem.columns.statistics.with_outliers)
            and CLIP
        ):
            n = size or 4 * covariance_rows(rows.n_features)
            if (
                clipped := _tamed(
                    problem.rows.subsample(n, problem.rng), problem.columns.statistics
                )
            ) is not None:
                other = fit(
                    _variant(problem, clipped, LogLoss(loss.n_classes)), x0, _ROUGH
                )
                x = min(map(problem.evaluate, (x, other)), key=lambda p: p.value).x
    if (
        size is not None
        and not loss.is_convex
        and _pass_cost(problem.rows.n_rows, problem.plan) >= _LEAST_REFINED_PASS
    ):
        x = fit(_variant(problem, rows, loss), x, _REFINED)
    return problem.evaluate(x), history


CLIP = True


def _tamed(sample: LocalRows, columns) -> LocalRows | None:
    weights = np.append(columns.median_deviation**-2.0, 0.0)
    distances = sample.matrix.row_norms(None, weights)
    ordered = np.sort(distances)
    limit = _DRAWN_IN_TO * ordered[len(ordered) // 2]
    if limit == 0 or ordered[-1] <= _OUTLIER * ordered[9 * len(ordered) // 10]:
        return None
    factors = np.sqrt(limit / np.maximum(distances, limit))
    # Indicators go towards zero, which keeps sparse rows sparse.
    return sample.drawn_in(factors, sample.matrix.centre * (weights[:-1] > 0))


def _is_usable(problem: LossProblem, warm_start: LossPoint) -> bool:
    loss = problem.rows.loss
    # A model that is worse than none may lie where the loss is flat.
    if not warm_start.value <= loss.value_at_zero + 1e-9:
        return False
    # Under L1, all zeros can be a poor local minimum of the squared error.
    is_zero = not warm_start.evaluation.coef[:-1].any()
    return loss.is_convex or problem.nonsmooth is None or not is_zero


def _intercepts_only(problem: LossProblem) -> np.ndarray:
    coef = np.zeros(problem.shape)
    if problem.settings.fit_intercept:
        # Under L1, columns would leave zero to make up for an intercept that is short.
        share = _PRIOR_SHARE if problem.nonsmooth is None else 1.0
        logs = share * np.log(np.maximum(problem.rows.class_shares, 1e-12))
        coef[-1] = logs[1] - logs[0] if len(logs) == 2 else logs - logs.mean()
    return problem.coordinates.from_coef(coef).ravel()


def _pass_cost(n_rows: int, plan: Plan) -> float:
    return n_rows * plan.costs.product(plan.n_outputs)


def sample_size(n_rows: int, plan: Plan) -> int | None:
    """Return the number of rows for the first fit, if a sample would save time."""
    size = max(100 * plan.unknowns, min(n_rows // 32, MOST_SAMPLED_ROWS))
    pays = 8 * size <= n_rows and _pass_cost(n_rows, plan) > ITERATION_OVERHEAD
    return size if pays else None


def _variant(problem: LossProblem, rows: Rows, loss: Loss) -> LossProblem:
    """Return the problem with the same ``C`` for other rows and another loss."""
    factor = problem.rows.loss.penalty_factor / loss.penalty_factor
    return replace(
        problem, rows=rows.with_loss(loss), penalty=problem.penalty.times(factor)
    )
