"""Every choice that is made from the data's shape, as one value.

Costs are in the time that a pass takes to read one dense entry.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from .._engine.stopping import RelativeStopping, Stopping
from .._engine.strategies import Full, Strategy
from .._engine.subproblem import SOLVERS, CubicModel, Exact, Lanczos
from .._engine.subproblem.cholesky import Cholesky
from .._engine.subproblem.conjugate import ConjugateGradients
from .._engine.subproblem.descent import CoordinateDescent
from .._rows.costs import MULTIPLY_ADD, RowCosts, factoring_cost
from .._rows.interface import Rows
from .settings import Settings

# Fewer rows than this are too few to sample, or to tell an outlier by.
_LEAST_SAMPLED_ROWS = 100
# More rows than this add little, and a sample may have to travel to one machine.
_MOST_SAMPLED_ROWS = 100_000
# A smaller sample saves next to nothing.
_LEAST_HESSIAN_ROWS = 800
# A first sample has this many rows for each unknown, or for each unit of leverage.
_ROWS_AN_UNKNOWN, _ROWS_A_LEVERAGE = 12, 1.6
# A sample sized by leverage takes more steps, so must cut a product's cost to this.
_MOST_SAMPLED_COST = 0.5
# What Python adds to an iteration and to a product, and what drawing adds to a row.
_ITERATION_COST = 300_000
_PRODUCT_COST = 100_000
_SAMPLED_ROW_COST = 100
# Steps on the start's sample save a pass or two, which must cost this to repay them.
_LEAST_REFINED_PASS = 10 * _ITERATION_COST
# What the vectors around a product cost, for each unknown.
_UNKNOWN_COST = 20
# A step takes about this many products, and a fit on the columns this many passes.
_PRODUCTS_A_STEP = 6
_PASSES_A_FIT = 100
# Descent on the columns costs as much as this many products.
_SWEEPS_A_STEP = 100
# A covariance or a class's block is fair from this many rows a column, and in all.
_ROWS_A_COLUMN = 4
_LEAST_COVARIANCE_ROWS = 1000
_LEAST_BLOCK_ROWS = 1000
# Blocks, or a Gram matrix of the rows, past this size would take over 240 MB.
_MOST_MATRIX_ENTRIES = 30_000_000
# Up to this many columns, whitening costs next to nothing.
_FEW_COLUMNS = 64
# Whitening may cost as much as this many passes.
_WHITENING_PASSES = 3
# Below this much work, float32 saves no time worth having.
_LEAST_FLOAT32_WORK = 100_000
# A gradient in float32 is too rough for a tol under this.
_LEAST_FLOAT32_TOL = 2e-5
# With more columns, looking costs much, and a row seldom stands out in enough of them.
_MOST_OUTLIER_FEATURES = 400
# A step must gain this share of F to be searched.
_LEAST_SEARCHED_SHARE = 3e-3
# With many classes, negative curvature misleads until much nearer a minimum.
_TWO_CLASS_NEAR_SHARE, _MANY_CLASS_NEAR_SHARE = 1e-3, 1e-5
DEFAULT_TOL = 1e-4
# The share of F that a fit may leave to gain, and the share that its last few steps may
# gain in all, in units of tol. A convex F has one minimum, which users compare digits
# of. The other has many, and crawls as rows reach its plateau, most with many classes.
_CONVEX_SLACK, _TWO_CLASS_SLACK, _MANY_CLASS_SLACK = (0.3, 1), (2.0, 10), (2.0, 30)


@dataclass
class Plan:
    #: Whether the fit runs on a basis of the rows' span, which the rest then describes.
    reduces_to_span: bool
    costs: RowCosts
    width: int
    unknowns: int
    #: The rows from which the columns' covariance is estimated; 0 for no whitening.
    whitening_rows: int
    #: Whether to look for values that dwarf the rest.
    seeks_wild_values: bool
    #: The rows of a first fit that saves time, if one would, and of one that tames.
    start_rows: int | None
    tamed_rows: int
    #: Whether a loss that is not convex then takes its own first steps on the sample.
    refines_start: bool
    strategy: type[Strategy]
    sample_bounds: tuple[float, float] | None
    solver: type[CubicModel]
    #: Whether the solver forms the Hessian, and takes no products.
    forms_hessian: bool
    #: Whether the solver reads sparse columns, which centring must then not fill in.
    keeps_zeros: bool
    #: The rows behind each margin's first block of the preconditioner; 0 for none.
    block_rows: int
    #: Hessians of at least this many rows are computed in float32.
    float32_rows: float
    float32_gradients: bool
    least_searched_share: float
    #: A step that gains less than this share of F ends the convex stand-in's use.
    near_share: float
    stopping: Stopping

    def product_cost(self, n_rows: float) -> float:
        return _product_cost(self.costs, self.width, n_rows)

    def blocks_cost(self, n_rows: int) -> float:
        """What it costs to form the blocks from this many rows, and factor them."""
        if not self.block_rows:
            return math.inf
        forming = n_rows * self.costs.gram
        each = forming + factoring_cost(self.costs.n_features + 1) + _PRODUCT_COST / 2
        return self.width * each + _PRODUCT_COST

    def whole_cost(self, n_rows: int) -> float:
        """What it costs to form and factor a Hessian of many margins."""
        size = (self.costs.n_features + 1) * self.width
        if self.width == 1 or 4 * size * size > _MOST_MATRIX_ENTRIES:
            return math.inf
        return _whole_cost(self.costs, self.width, n_rows) + _PRODUCT_COST


def make_plan(rows: Rows, settings: Settings) -> Plan:
    n_rows, width, costs = rows.n_rows, rows.width, rows.costs
    is_ridge = (
        not (settings.has_kink or settings.standardize)
        and settings.penalty_weights is None
    )
    if spans := settings.reduces_to_span and is_ridge and _span_pays(rows):
        costs = RowCosts(n_rows, n_rows, False)
    size, d = costs.n_features + 1, costs.n_features
    unknowns = (d + settings.fit_intercept) * width
    covariance_rows = min(n_rows, max(_LEAST_COVARIANCE_ROWS, _ROWS_A_COLUMN * d))
    solver = _solver(settings, costs, width, n_rows)
    forms = issubclass(solver, Exact)
    if solver is CoordinateDescent:
        forms = _forming_pays(costs, width, n_rows, _SWEEPS_A_STEP)
    # Whitening would mix the columns, and so spread each one's kink over all.
    whitens = (
        settings.precondition
        and not settings.has_kink
        and _whitening_pays(costs, width, n_rows, covariance_rows, solver)
    )
    needed = _ROWS_AN_UNKNOWN * unknowns
    strategy, bounds = _sampling(n_rows, costs, width, settings, needed, forms)
    has_blocks = width * size * size <= _MOST_MATRIX_ENTRIES
    row_cost = costs.gram * width * width / 2 if forms else costs.product(width)
    start_rows = _start_rows(n_rows, costs, width, unknowns)
    return Plan(
        reduces_to_span=spans,
        costs=costs,
        width=width,
        unknowns=unknowns,
        whitening_rows=covariance_rows * whitens,
        seeks_wild_values=n_rows >= _LEAST_SAMPLED_ROWS
        and not spans
        and d <= min(n_rows, _MOST_OUTLIER_FEATURES)
        and settings.precondition,
        start_rows=start_rows,
        tamed_rows=4 * covariance_rows,
        refines_start=start_rows is not None
        and not rows.loss.is_convex
        and n_rows * costs.product(width) >= _LEAST_REFINED_PASS,
        strategy=strategy,
        sample_bounds=bounds,
        solver=solver,
        forms_hessian=forms,
        keeps_zeros=settings.has_kink and costs.is_sparse and not forms,
        block_rows=max(_LEAST_BLOCK_ROWS, _ROWS_A_COLUMN * size) * has_blocks,
        float32_rows=_LEAST_FLOAT32_WORK / row_cost,
        float32_gradients=width > 1
        and rows.is_float32
        and settings.tol >= _LEAST_FLOAT32_TOL
        and n_rows * costs.product(width) >= _LEAST_FLOAT32_WORK,
        least_searched_share=_LEAST_SEARCHED_SHARE,
        near_share=_TWO_CLASS_NEAR_SHARE if width == 1 else _MANY_CLASS_NEAR_SHARE,
        stopping=_stopping(rows, settings),
    )


def for_problem(plan: Plan, n_rows: int, leverage: float, settings: Settings) -> Plan:
    """Return the plan for one penalty, on this many of the rows.

    ``leverage`` bounds the rows' total curvature over the penalty's. Where it is small,
    the penalty hides the errors of a sample with few rows for each unknown.
    """
    needed: float = _ROWS_AN_UNKNOWN * plan.unknowns
    enough = _ROWS_A_LEVERAGE * leverage + _ROWS_AN_UNKNOWN * plan.width
    size = max(enough, _LEAST_HESSIAN_ROWS)
    if plan.product_cost(size) <= _MOST_SAMPLED_COST * plan.product_cost(n_rows):
        needed = min(needed, enough)
    shape = n_rows, plan.costs, plan.width
    strategy, bounds = _sampling(*shape, settings, needed, plan.forms_hessian)
    if (strategy, bounds) == (plan.strategy, plan.sample_bounds):
        return plan
    return replace(plan, strategy=strategy, sample_bounds=bounds)


def _product_cost(costs: RowCosts, width: int, n_rows: float) -> float:
    vectors = _UNKNOWN_COST * costs.n_features * width
    return n_rows * costs.product(width) + vectors + _PRODUCT_COST


def _span_pays(rows: Rows) -> bool:
    n, d, costs = rows.n_rows, rows.n_features, rows.costs
    if d <= max(n, _FEW_COLUMNS) or n * n > _MOST_MATRIX_ENTRIES:
        return False
    if costs.is_sparse and n * d > _MOST_MATRIX_ENTRIES / 8:  # They are made dense.
        return False
    reduced = RowCosts(n, n, False)
    saved = _product_cost(costs, rows.width, n) - _product_cost(reduced, rows.width, n)
    return MULTIPLY_ADD * n * n * d / 2 + factoring_cost(n) < _PASSES_A_FIT * saved


def _whitening_pays(
    costs: RowCosts, width: int, n_rows: int, sampled: int, solver: type
) -> bool:
    d = costs.n_features
    if d <= _FEW_COLUMNS or (solver is Cholesky and d <= n_rows):
        return True
    cost = sampled * costs.gram + 3 * factoring_cost(d)
    # The solvers that a user may name gain more from it.
    passes = _WHITENING_PASSES * (1 if solver is ConjugateGradients else 20)
    return d <= n_rows and cost <= passes * _product_cost(costs, width, n_rows)


def _solver(
    settings: Settings, costs: RowCosts, width: int, n_rows: int
) -> type[CubicModel]:
    if settings.subproblem_solver != "auto":
        return SOLVERS[settings.subproblem_solver]
    if settings.has_kink:
        return CoordinateDescent
    if _forming_pays(costs, width, n_rows, _PRODUCTS_A_STEP):
        return Cholesky
    # Only a basis can hold the direction of negative curvature.
    return ConjugateGradients if settings.hessian_tol is None else Lanczos


def _forming_pays(costs: RowCosts, width: int, n_rows: int, n_products: int) -> bool:
    size = (costs.n_features + 1) * width
    sampled = min(n_rows, max(20 * size, 1000))
    products = n_products * _product_cost(costs, width, sampled)
    return _whole_cost(costs, width, sampled) <= products


def _whole_cost(costs: RowCosts, width: int, n_rows: int) -> float:
    forming = n_rows * (costs.gram + 10) * max(1, width * (width - 1) // 2)
    return forming + 3 * factoring_cost((costs.n_features + 1) * width)


def _sampling(
    n_rows: int,
    costs: RowCosts,
    width: int,
    settings: Settings,
    needed: float,
    forms: bool,
) -> tuple[type[Strategy], tuple[float, float] | None]:
    bounds = settings.sample_bounds
    if isinstance(bounds, str):
        bounds = _sample_bounds(n_rows, costs, width, needed, forms)
    has_enough = n_rows >= _LEAST_SAMPLED_ROWS
    return settings.strategy.within(bounds) if has_enough else Full, bounds


def _sample_bounds(
    n_rows: int, costs: RowCosts, width: int, needed: float, forms: bool
) -> tuple[float, float]:
    """Start near the rows needed, and stop before a Hessian outweighs a pass."""
    if forms:
        row_cost = costs.gram * max(1, width * (width - 1) // 2)
        budget = 0.3 * (n_rows * costs.product(width) + _ITERATION_COST)
        affordable = budget / (row_cost + _SAMPLED_ROW_COST * width)
    else:
        affordable = 0.15 * n_rows  # A step takes several products.
    affordable = min(affordable, _MOST_SAMPLED_ROWS)
    fewest = max(needed, affordable / 2, _LEAST_HESSIAN_ROWS)
    most = max(affordable, 3 * fewest)
    return min(1.0, fewest / n_rows), min(1.0, most / n_rows)


def _start_rows(n_rows: int, costs: RowCosts, width: int, unknowns: int) -> int | None:
    """Return the number of rows on which to fit a start, if that would save time."""
    size = max(100 * unknowns, min(n_rows // 32, _MOST_SAMPLED_ROWS))
    pays = 8 * size <= n_rows and n_rows * costs.product(width) > _ITERATION_COST
    return size if pays else None


def _stopping(rows: Rows, settings: Settings) -> Stopping:
    tol, max_iter, hessian_tol = settings.tol, settings.max_iter, settings.hessian_tol
    if not isinstance(settings.ftol, str):
        return Stopping(tol, max_iter, float(settings.ftol), hessian_tol)
    left, tail = _TWO_CLASS_SLACK if rows.width == 1 else _MANY_CLASS_SLACK
    if rows.loss.is_convex:
        left, tail = _CONVEX_SLACK
    # Unless the coordinates make up for it, the gradient shrinks with more classes.
    return RelativeStopping(
        tol if settings.precondition else tol * 2 / rows.loss.n_classes,
        max_iter,
        left * tol * min(1.0, tol / DEFAULT_TOL),  # It falls as the gradient's square.
        hessian_tol,
        tail * tol,
        small_value=rows.loss.small_value,
        descent_gain=float(settings.precondition),
    )
