"""Choices made from the data's shape and cost.

Costs are in the time that a pass takes to read one dense entry.
"""

from __future__ import annotations

from .._engine.subproblem import SOLVERS, CubicModel, Lanczos
from .._engine.subproblem.cholesky import Cholesky
from .._rows.interface import Rows
from .hessians import FormedHessian, SampledHessian

LEAST_SAMPLED_ROWS = 100
# More rows than this add little, and a sample may have to travel to one machine.
_MOST_SAMPLED_ROWS = 100_000
# What Python adds to an iteration, and what drawing and fetching adds to a row.
_ITERATION_COST = 300_000
_SAMPLED_ROW_COST = 100


def _pass_cost(rows: Rows) -> float:
    is_dense = rows.n_stored == rows.n_rows * rows.n_features
    return rows.n_stored * (1 if is_dense else 3) + 10 * rows.n_rows


def can_whiten(rows: Rows) -> bool:
    """Say whether a covariance of the columns is worth estimating and factoring."""
    d = rows.n_features
    if d <= 64 or d <= min(rows.n_rows, 200):
        return True
    # A very sparse pass is so cheap that merely handling d × d arrays outweighs it.
    is_very_sparse = rows.n_stored < rows.n_rows * d / 10
    cost = d * d * (30 if is_very_sparse else d / 1000)
    return d <= min(rows.n_rows, 4000) and cost <= _pass_cost(rows) * rows.width


def choose_solver(
    name: str, rows: Rows, n_unknowns: int, is_whitened: bool
) -> tuple[type[CubicModel], type[SampledHessian]]:
    """Return the subproblem solver, and the form of Hessian that it works on."""
    if name != "auto":
        return SOLVERS[name], SampledHessian
    if n_unknowns <= (64 if rows.width == 1 else 150):
        return Cholesky, SampledHessian
    return Lanczos, FormedHessian if is_whitened and rows.width == 1 else SampledHessian


def sample_bounds(rows: Rows, n_unknowns: int, is_formed: bool) -> tuple[float, float]:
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


def start_sample_size(rows: Rows, n_unknowns: int) -> int | None:
    """Return the number of rows on which to fit a start, if that would save time."""
    size = max(100 * n_unknowns, min(rows.n_rows // 32, _MOST_SAMPLED_ROWS))
    pays = 8 * size <= rows.n_rows and _pass_cost(rows) > _ITERATION_COST
    return size if pays else None


def tamed_sample_size(rows: Rows) -> int:
    """Return the number of rows for a start that is there to tame, not to save time."""
    return max(4000, 10 * rows.n_features)


def least_searched_share(rows: Rows, n_unknowns: int) -> float:
    """Where passes are most of the cost, another step gains more than a search."""
    return 0.0 if start_sample_size(rows, n_unknowns) is None else 3e-3
