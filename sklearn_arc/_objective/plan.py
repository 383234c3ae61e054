"""Every choice that is made from the data's shape, as one value.

Costs are in the time that a pass takes to read one dense entry.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._engine.stopping import RelativeStopping, Stopping
from .._engine.strategies import Full, Strategy
from .._engine.subproblem import SOLVERS, CubicModel, Exact, Lanczos
from .._engine.subproblem.cholesky import Cholesky
from .._rows.interface import Rows
from .settings import Settings

# Fewer rows than this are too few to sample, or to tell an outlier by.
_LEAST_SAMPLED_ROWS = 100
# More rows than this add little, and a sample may have to travel to one machine.
_MOST_SAMPLED_ROWS = 100_000
# What Python adds to an iteration, and what drawing and fetching adds to a row.
_ITERATION_COST = 300_000
_SAMPLED_ROW_COST = 100
# A covariance or a class's block is fair from this many rows a column, and in all.
_ROWS_A_COLUMN = 4
_LEAST_COVARIANCE_ROWS = 1000
_LEAST_CLASS_BLOCK_ROWS = 2000
# Class blocks past this size would take over 240 MB.
_MOST_CLASS_BLOCK_ENTRIES = 30_000_000
# Up to here factorising the Hessian beats products: with two classes, and with more.
_MOST_FACTORISED = 64, 150
# Below this many multiplications, float32 saves no time worth having.
_LEAST_FLOAT32_WORK = 1e7
# With more columns, looking costs much, and a row seldom stands out in enough of them.
_MOST_OUTLIER_FEATURES = 400
# Where passes are most of the cost, a step must gain this share of F to be searched.
_LEAST_SEARCHED_SHARE = 3e-3
# On fewer rows, one more iteration costs too little to be worth saving.
_LEAST_HURRIED_ROWS = 5000


@dataclass(frozen=True)
class Plan:
    unknowns: int
    #: The rows from which the columns' covariance is estimated; 0 for no whitening.
    whitening_rows: int
    #: Whether to look for values, and for rows, that dwarf the rest.
    seeks_wild_values: bool
    seeks_outliers: bool
    #: The rows of a first fit that saves time, if one would, and of one that tames.
    start_rows: int | None
    tamed_rows: int | None
    strategy: type[Strategy]
    sample_bounds: tuple[float, float] | None
    solver: type[CubicModel]
    #: Whether products are taken with the formed Hessian.
    forms_hessian: bool
    #: The rows behind each class's block of the preconditioner; 0 for no blocks.
    class_block_rows: int
    #: Matrices over more rows than this are summed in float32.
    float32_rows: float
    least_searched_share: float
    stopping: Stopping


def make_plan(rows: Rows, settings: Settings) -> Plan:
    size, width = rows.n_features + 1, rows.width
    unknowns = (rows.n_features + settings.fit_intercept) * width
    whitens = settings.precondition and _can_whiten(rows)
    solver = _solver(settings.subproblem_solver, width, unknowns)
    forms = settings.subproblem_solver == "auto" and solver is Lanczos
    forms = forms and whitens and width == 1
    strategy, bounds = _sampling(rows, settings, unknowns, solver, forms)
    has_enough = rows.n_rows >= _LEAST_SAMPLED_ROWS
    start_rows = _start_rows(rows, unknowns)
    covariance_rows = max(_LEAST_COVARIANCE_ROWS, _ROWS_A_COLUMN * rows.n_features)
    has_blocks = width > 1 and width * size * size <= _MOST_CLASS_BLOCK_ENTRIES
    block_rows = max(_LEAST_CLASS_BLOCK_ROWS, _ROWS_A_COLUMN * size)
    return Plan(
        unknowns=unknowns,
        whitening_rows=min(rows.n_rows, covariance_rows) if whitens else 0,
        seeks_wild_values=whitens and has_enough and not rows.loss.is_convex,
        seeks_outliers=rows.n_features <= _MOST_OUTLIER_FEATURES,
        start_rows=start_rows,
        tamed_rows=max(4000, 10 * rows.n_features)
        if has_enough and not rows.loss.is_convex
        else None,
        strategy=strategy,
        sample_bounds=bounds,
        solver=solver,
        forms_hessian=forms,
        class_block_rows=block_rows if whitens and has_blocks else 0,
        float32_rows=_LEAST_FLOAT32_WORK / size**2,
        least_searched_share=0.0 if start_rows is None else _LEAST_SEARCHED_SHARE,
        stopping=_stopping(rows, settings),
    )


def for_sample(plan: Plan, rows: Rows, settings: Settings) -> Plan:
    """Return the plan for a first fit on some of the rows."""
    chosen = plan.unknowns, plan.solver, plan.forms_hessian
    strategy, bounds = _sampling(rows, settings, *chosen)
    return replace(plan, strategy=strategy, sample_bounds=bounds)


def _sampling(
    rows: Rows, settings: Settings, unknowns: int, solver: type, forms: bool
) -> tuple[type[Strategy], tuple[float, float] | None]:
    bounds = settings.sample_bounds
    if isinstance(bounds, str):
        bounds = _sample_bounds(rows, unknowns, forms or issubclass(solver, Exact))
    has_enough = rows.n_rows >= _LEAST_SAMPLED_ROWS
    return settings.strategy.within(bounds) if has_enough else Full, bounds


def _pass_cost(rows: Rows) -> float:
    is_dense = rows.n_stored == rows.n_rows * rows.n_features
    return rows.n_stored * (1 if is_dense else 3) + 10 * rows.n_rows


def _can_whiten(rows: Rows) -> bool:
    """Say whether a covariance of the columns is worth estimating and factoring."""
    d = rows.n_features
    if d <= 64 or d <= min(rows.n_rows, 200):
        return True
    # A very sparse pass is so cheap that merely handling d × d arrays outweighs it.
    is_very_sparse = rows.n_stored < rows.n_rows * d / 10
    cost = d * d * (30 if is_very_sparse else d / 1000)
    return d <= min(rows.n_rows, 4000) and cost <= _pass_cost(rows) * rows.width


def _solver(name: str, width: int, n_unknowns: int) -> type[CubicModel]:
    if name != "auto":
        return SOLVERS[name]
    return Cholesky if n_unknowns <= _MOST_FACTORISED[width > 1] else Lanczos


def _sample_bounds(rows: Rows, n_unknowns: int, is_formed: bool) -> tuple[float, float]:
    """Start near 10 rows an unknown, and stop before a Hessian outweighs a pass."""
    if is_formed:
        row_cost = rows.gram_cost * rows.width * (rows.width + 1) / 2
        budget = 0.3 * (_pass_cost(rows) * rows.width + _ITERATION_COST)
        affordable = budget / (row_cost + _SAMPLED_ROW_COST * rows.width)
    else:
        affordable = 0.15 * rows.n_rows  # A step takes several products.
    affordable = min(affordable, _MOST_SAMPLED_ROWS)
    fewest = max(10 * n_unknowns, affordable / 4, 500)
    most = max(affordable, 2 * fewest)
    return min(1.0, fewest / rows.n_rows), min(1.0, most / rows.n_rows)


def _start_rows(rows: Rows, n_unknowns: int) -> int | None:
    """Return the number of rows on which to fit a start, if that would save time."""
    size = max(100 * n_unknowns, min(rows.n_rows // 32, _MOST_SAMPLED_ROWS))
    pays = 8 * size <= rows.n_rows and _pass_cost(rows) > _ITERATION_COST
    return size if pays else None


def _stopping(rows: Rows, settings: Settings) -> Stopping:
    tol, max_iter, hessian_tol = settings.tol, settings.max_iter, settings.hessian_tol
    if not isinstance(settings.ftol, str):
        return Stopping(tol, max_iter, float(settings.ftol), hessian_tol)
    # Two classes converge fast enough for one small gain to be the last that matters.
    step = 10 if rows.width == 1 and rows.n_rows >= _LEAST_HURRIED_ROWS else 1
    tail = 10 if rows.width == 1 else 100
    return RelativeStopping(
        tol,
        max_iter,
        step * tol,
        hessian_tol,
        tail * tol,
        small_value=rows.loss.small_value,
    )
