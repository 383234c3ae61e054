"""Choices made from the data's shape and cost.

Costs are in the time that a pass takes to read one dense entry.
"""

from __future__ import annotations

from .._engine.subproblem import SOLVERS, CubicModel, Exact, Lanczos
from .._knobs import K
from .._rows.interface import Rows
from .hessians import FormedHessian, SampledHessian

LEAST_SAMPLED_ROWS = 100
_ALWAYS_WHITENED_FEATURES = 64
_MOST_WHITENED_FEATURES = 4000
# An eigendecomposition of this size costs about as much as a few Lanczos steps.
_MOST_EXACT_UNKNOWNS = K("exactn", 64)
# What Python adds to an iteration, and what drawing and fetching adds to a row.
_ITERATION_COST = 300_000
_SAMPLED_ROW_COST = 100
# More rows than this add little, and a sample may have to travel to one machine.
_MOST_SAMPLED_ROWS = 100_000


def _pass_cost(rows: Rows) -> float:
    is_dense = rows.n_stored == rows.n_rows * rows.n_features
    return rows.n_stored * (1 if is_dense else 3) + 10 * rows.n_rows


def can_whiten(rows: Rows) -> bool:
    """Say whether a covariance of the columns is worth estimating and factoring."""
    d = rows.n_features
    if d <= _ALWAYS_WHITENED_FEATURES:
        return True
    affordable = d**3 / 100 <= 10 * _pass_cost(rows) * rows.width
    return affordable and d <= min(rows.n_rows, _MOST_WHITENED_FEATURES)


def choose_solver(
    name: str, rows: Rows, n_unknowns: int, is_whitened: bool
) -> tuple[type[CubicModel], type[SampledHessian]]:
    """Return the subproblem solver, and the form of Hessian that it works on."""
    if name != "auto":
        return SOLVERS[name], SampledHessian
    if n_unknowns <= _MOST_EXACT_UNKNOWNS * (1 if rows.width == 1 else 2):
        return Exact, SampledHessian
    formed = is_whitened and rows.width == 1 and rows.n_features < K("formn", 9999)
    return Lanczos, FormedHessian if formed else SampledHessian


def sample_bounds(rows: Rows, n_unknowns: int, is_formed: bool) -> tuple[float, float]:
    """Start near 10 rows an unknown, and stop where a Hessian costs about a pass."""
    if is_formed:
        row_cost = rows.gram_cost * rows.width * (rows.width + 1) / 2
        budget = K("budget", 1.0) * (_pass_cost(rows) * rows.width + _ITERATION_COST)
        most = budget / (row_cost + _SAMPLED_ROW_COST * rows.width)
    else:
        most = rows.n_rows * K("freeshare", 0.15)
    fewest = max(K("low", 10) * n_unknowns, most / K("span", 4), K("minrows", 500))
    fewest = min(fewest, max(_MOST_SAMPLED_ROWS / 4, 10 * n_unknowns))
    most = max(min(most, _MOST_SAMPLED_ROWS), K("high", 2) * fewest)
    return min(1.0, fewest / rows.n_rows), min(1.0, most / rows.n_rows)


def start_sample_size(rows: Rows, n_unknowns: int) -> int | None:
    """Return the number of rows on which to fit a start, if that would pay."""
    size = max(K("startn", 100) * n_unknowns, min(rows.n_rows // K("startdiv", 32), _MOST_SAMPLED_ROWS))
    pays = (
        8 * size <= rows.n_rows
        and _pass_cost(rows) > K("startcost", 5) * _ITERATION_COST
    )
    return size if pays else None


def tamed_sample_size(rows: Rows) -> int:
    """Return the number of rows for a start that is there to tame, not to save time."""
    return max(10_000, 10 * rows.n_features)
