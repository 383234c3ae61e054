"""The NumPy twins of the kernels in _coefficients.pxi.

Arrays shaped like the coefficients have a row for each column of X, a last row for the
intercept, and a column for each margin. Vectors have an entry for each of those rows.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack


def penalised(
    sums: np.ndarray, coef: np.ndarray, l2: np.ndarray, scale: np.ndarray | None = None
) -> tuple[float, np.ndarray]:
    """Return the L2 penalty, and its gradient plus ``sums``, times ``scale``."""
    gradient = l2[:, None] * coef
    value = 0.5 * float(gradient.ravel().dot(coef.ravel()))
    gradient += sums
    return value, gradient if scale is None else gradient * scale[:, None]


def subtract_means(table: np.ndarray) -> None:
    """Centre each row, in place."""
    table -= table.mean(axis=1, keepdims=True)


def quadratic_gain(
    gradient: np.ndarray, noise: np.ndarray, curvature: np.ndarray
) -> float:
    """Return Σ g² / (2 curvature), where g is the gradient's excess over the noise."""
    sizes = np.maximum(np.abs(gradient) - noise[:, None], 0)
    return 0.5 * float(np.vdot(sizes, sizes / curvature[:, None]))


def factor_diagonal(
    moments: np.ndarray, scale: np.ndarray, l2: np.ndarray, shift: float
) -> None:
    """Turn a Hessian's moments into the scaled columns' means and inverse variances.

    Both are weighted by curvature, and the variances include the penalty and a shift.
    """
    means, squares = moments
    means *= scale[:, None] * scale[-1]
    squares *= (scale * scale)[:, None]
    least = shift + 1e-12 * squares.max() + 1e-300
    totals = squares[-1] + least
    variances = np.abs(squares - means * (means / totals))
    means /= totals
    squares[:] = 1 / (variances + (l2 + least)[:, None])
    means[-1], squares[-1] = 0, 1 / totals


def solve_diagonal(factors: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve with the matrix that is diagonal about the means of ``factor_diagonal``."""
    means, inverses = factors
    step = (right - means * right[-1]) * inverses
    step[-1] -= np.einsum("jk,jk->k", means, step)
    return step


def solve_blocks(factors: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve L Lᵀ x = b for each lower triangle L and its own column b."""
    pairs = zip(factors, right.T, strict=True)
    return np.column_stack([lapack.dpotrs(L.T, column)[0] for L, column in pairs])


def join_class_pairs(grams: np.ndarray, n_outputs: int) -> np.ndarray:
    """Return the Hessian whose block for classes j < k is minus their Gram matrix."""
    size, (first, second) = grams.shape[1], np.triu_indices(n_outputs, 1)
    blocks = np.zeros((n_outputs, n_outputs, size, size))
    blocks[first, second] = blocks[second, first] = -grams
    # A change that all margins share has no effect, which gives the diagonal.
    own = np.arange(n_outputs)
    blocks[own, own] = -blocks.sum(axis=1)
    return blocks.transpose(2, 0, 3, 1).reshape(size * n_outputs, -1)
