"""Finds collinear columns, and inverts a matrix only where rounding allows."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .design import Design

# A column with less than this share of its square to itself depends on the others.
# Just above it, a standard error still has about four digits.
_COLLINEAR = 1e-11
# The same share for a matrix to invert, where the rows' weights add to the trouble.
_SINGULAR = 1e-13
# A smaller part in a combination of unit columns is rounding.
_LEAST_PART = 1e-4


def dependent_columns(
    design: Design, weights: np.ndarray | None = None
) -> dict[int, np.ndarray]:
    """Map each column that should go to the others that it is a combination of."""
    if weights is None:  # Rows of one length: no wild row hides the others.
        weights = design.row_norms**-2.0
    gram, _ = _with_unit_diagonal(design.gram(weights))
    # The first pivot is the first of equals, so the intercept always stays.
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=_COLLINEAR)
    kept, dependent = pivots[:rank] - 1, pivots[rank:] - 1
    parts = np.zeros((rank, len(dependent)))
    if parts.size:
        parts = solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    return {
        int(dependent[place]): np.sort(kept[np.abs(parts[:, place]) > _LEAST_PART])
        for place in dependent.argsort()
    }


def definite_inverse(matrix: np.ndarray) -> np.ndarray | None:
    """Return the inverse, or None unless the matrix is clearly positive definite."""
    unit, sizes = _with_unit_diagonal(matrix)
    factor, failed = lapack.dpotrf(unit)
    if failed:
        return None
    upper = lapack.dpotri(factor)[0]
    if not upper.diagonal().max() < 1 / _SINGULAR:
        return None
    return (upper + np.triu(upper, 1).T) / sizes / sizes[:, None]


def _with_unit_diagonal(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale rows and columns alike. A diagonal entry that is not positive becomes 0."""
    is_positive = matrix.diagonal() > 0
    sizes = np.sqrt(np.where(is_positive, matrix.diagonal(), 1.0))
    unit = matrix / sizes / sizes[:, None]
    np.fill_diagonal(unit, is_positive)
    return unit, sizes
