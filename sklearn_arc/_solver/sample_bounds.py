"""The least and the greatest share of the rows that a Hessian is sampled from.

With many classes, the shares may be of the pairs of a row and a class.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._engine.strategies import Dynamic, Full, Strategy
from .._engine.subproblem.conjugate import ConjugateGradients
from .._rows.pairs import PAIRS_A_ROW
from .columns import CentredColumns
from .pair_sampling import GREATEST_SHARE, PairDynamic
from .plan import ITERATION_OVERHEAD, PRODUCT_OVERHEAD, PRODUCTS_A_STEP, Plan
from .settings import Settings

#: More rows than this add little, and a sample may have to travel to one machine.
MOST_SAMPLED_ROWS = 100_000
# Data with fewer rows is never sampled, whatever the strategy.
LEAST_ROWS = 100
# A smaller sample saves next to nothing.
_LEAST_SAMPLED_ROWS = 800
# A first sample has this many rows for each unknown, or for each unit of leverage.
_ROWS_AN_UNKNOWN, _ROWS_A_LEVERAGE = 8, 1.6
# What it costs to draw a row and find its curvature, for each margin.
_DRAWING_COST = 100
# With fewer pairs, the first steps follow the sample's gaps in curvature, and fail.
_PAIRS_AN_UNKNOWN = 1.5
# Short steps multiply the pairs by up to this. Poor steps add more where it is needed.
_PAIR_GROWTH = 1.3


class Sampling(NamedTuple):
    strategy: type[Strategy]
    bounds: tuple[float, float] | None
    #: The rows that give a fair estimate of the Hessian, whatever the user's bounds.
    adequate_size: int


def choose_sampling(
    n_rows: int, columns: CentredColumns, l2: np.ndarray, plan: Plan, settings: Settings
) -> Sampling:
    automatic = 1.0, 1.0
    if n_rows > _LEAST_SAMPLED_ROWS:
        needed = _rows_needed(n_rows, columns, l2, plan)
        automatic = _automatic_bounds(n_rows, needed, plan)
        allows_pairs = columns.rows.keeps_samples and _allows_pairs(plan, settings)
        if allows_pairs and (
            pairs := _pair_sampling(n_rows, automatic[0], needed, plan)
        ):
            return pairs
    given = settings.sample_bounds
    bounds = automatic if isinstance(given, str) else given
    strategy = settings.strategy.within(bounds) if n_rows >= LEAST_ROWS else Full
    return Sampling(strategy, bounds, min(n_rows, math.ceil(automatic[0] * n_rows)))


def _allows_pairs(plan: Plan, settings: Settings) -> bool:
    """Pairs extend the paper's rule, so only the default strategy takes them."""
    is_default = settings.strategy is Dynamic and settings.sample_bounds == "auto"
    return is_default and settings.by_importance and plan.solver is ConjugateGradients


def _pair_sampling(
    n_rows: int, share: float, needed: float, plan: Plan
) -> Sampling | None:
    """Sample pairs from this share of the rows, if that halves a product's cost."""
    read, n_classes = share * n_rows, plan.n_outputs
    if 2 * plan.product_cost(read, PAIRS_A_ROW * read) > plan.product_cost(read):
        return None
    # If there are fewer rows than a sample needs, each must give more pairs.
    enough = min(needed, _PAIRS_AN_UNKNOWN * plan.unknowns) / n_rows / n_classes
    share = max(share * PAIRS_A_ROW / n_classes, min(enough, GREATEST_SHARE / 4))
    bounds = share, min(_PAIR_GROWTH * share, 1.0)
    # The check of the gap visits every class of a row, so it starts with few rows.
    return Sampling(PairDynamic, bounds, _LEAST_SAMPLED_ROWS)


def _rows_needed(
    n_rows: int, columns: CentredColumns, l2: np.ndarray, plan: Plan
) -> float:
    """A strong penalty hides a sample's errors, so fewer rows will do under one."""
    needed = _ROWS_AN_UNKNOWN * plan.unknowns
    # The total leverage is the rows' curvature, at most 1/4 each, over the penalty's.
    leverage = math.inf
    l2 = np.where(columns.is_inert, np.inf, l2)
    if l2[:-1].min() > 1e-290 and not len(columns.statistics.with_outliers):
        with np.errstate(over="ignore"):
            leverage = float((columns.mean_squares[:-1] / l2[:-1]).sum()) / 4
    enough = _ROWS_A_LEVERAGE * leverage + _ROWS_AN_UNKNOWN * plan.n_outputs
    # Such a sample takes more steps, so it must at least halve the cost of a product.
    cost = plan.product_cost(max(enough, _LEAST_SAMPLED_ROWS))
    return min(needed, enough) if 2 * cost <= plan.product_cost(n_rows) else needed


def _sampling_pays(n_rows: int, size: float, plan: Plan) -> bool:
    """Say whether the rows left out would cost more than drawing the others does."""
    uses = 1 if plan.forms_hessian else PRODUCTS_A_STEP
    row_cost = uses * plan.hessian_row_cost + plan.costs.product(plan.n_outputs)
    return (n_rows - size) * row_cost > size * _DRAWING_COST + PRODUCT_OVERHEAD


def _automatic_bounds(n_rows: int, needed: float, plan: Plan) -> tuple[float, float]:
    """Return bounds from about the rows needed, up to what costs as much as a pass."""
    if plan.forms_hessian:
        budget = 0.3 * (
            n_rows * plan.costs.product(plan.n_outputs) + ITERATION_OVERHEAD
        )
        affordable = budget / (plan.hessian_row_cost + _DRAWING_COST * plan.n_outputs)
    else:
        affordable = 0.15 * n_rows  # A step takes several products.
    affordable = min(affordable, MOST_SAMPLED_ROWS)
    fewest = max(needed, affordable / 2, _LEAST_SAMPLED_ROWS)
    if not _sampling_pays(n_rows, fewest, plan):
        return 1.0, 1.0
    most = max(affordable, 3 * fewest)
    return min(1.0, fewest / n_rows), min(1.0, most / n_rows)
