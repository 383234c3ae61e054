"""The NumPy twins of the kernels in _coefficients.pxi.

Arrays shaped like the coefficients have a row for each column of X, a last row for the
intercept, and a column for each margin. Vectors have an entry for each of those rows.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack


def to_coef(
    x: np.ndarray, scale: np.ndarray, whitener: np.ndarray | None
) -> np.ndarray:
    """Return scale · (W x). Here and below, a triangle of None stands for I."""
    table = x.reshape(len(scale), -1)
    return scale[:, None] * (table if whitener is None else whitener.dot(table))


def from_coef(
    coef: np.ndarray, scale: np.ndarray, upper: np.ndarray | None
) -> np.ndarray:
    """Undo ``to_coef``, given W⁻¹. A coefficient whose scale is 0 is taken as 0."""
    column = scale[:, None]
    scaled = np.divide(coef, column, out=np.zeros(coef.shape), where=column > 0)
    return (scaled if upper is None else upper.dot(scaled)).ravel()


def pull_back(
    sums: np.ndarray,
    coef: np.ndarray,
    l2: np.ndarray,
    scale: np.ndarray,
    whitener: np.ndarray | None,
) -> tuple[float, np.ndarray]:
    """Return the L2 penalty, and its gradient plus ``sums`` as a gradient by x."""
    gradient = l2[:, None] * coef
    value = 0.5 * float(gradient.ravel().dot(coef.ravel()))
    gradient += sums
    gradient *= scale[:, None]
    return value, (gradient if whitener is None else whitener.T.dot(gradient)).ravel()


def subtract_means(table: np.ndarray) -> None:
    """Centre each row, in place."""
    table -= table.mean(axis=1, keepdims=True)


def means_and_variances(
    sums: np.ndarray, pivot: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | int:
    """Finish ``Kernels.moments`` about a pivot, or name a column that is too large."""
    shift, squares = sums[:, :-1, 0]
    if not (usable := (squares < 1e290) & (np.abs(pivot) < 1e145)).all():
        return int(usable.argmin())
    return pivot + shift, np.maximum(squares - shift * shift, 0.0)


def quadratic_gain(
    gradient: np.ndarray, noise: np.ndarray, curvature: np.ndarray
) -> float:
    """Return Σ g² / (2 curvature), for the flattened gradient's excess g over noise."""
    sizes = np.maximum(np.abs(gradient).reshape(len(noise), -1) - noise[:, None], 0)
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
