"""Rows with more columns than there are rows, rewritten on a basis of their span.

Under a penalty on ‖coef‖², the minimum lies in that span. An orthonormal basis of it
keeps both the margins and the penalty, so the fit needs only as many columns as rows.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from .._kernels.threads import split
from .._rows.costs import MULTIPLY_ADD
from .._rows.local import LocalRows
from .._rows.matrix import Matrix
from .._rows.moments import far_columns

# A Gram matrix keeps too few digits of what is below this share of its size.
_LEAST_SHARE = 1e-9
# Below this share, what is left of a row after the earlier ones is rounding.
_ROUNDING = 1e-12
_COPIED_ENTRIES = 1 << 16


class Span:
    """``rows`` holds those of any weight, centred if there is an intercept."""

    def __init__(self, rows: LocalRows, fit_intercept: bool) -> None:
        mean, variance = rows.moments()
        kept = slice(None) if rows.weights.all() else rows.weights.nonzero()[0]
        X, threads = rows.matrix.X, rows.matrix.threads
        X = (X.toarray() if rows.matrix.is_sparse else X)[kept]
        self._centre = mean if fit_intercept else 0 * mean
        self._matrix = Matrix(X, threads, self._centre)
        self._basis: np.ndarray | None = None
        squares = variance + (mean - self._centre) ** 2
        self._far = far_columns(self._centre, squares).nonzero()[0]
        reduced = self._from_gram(squares, len(X) - fit_intercept)
        if reduced is None:
            reduced = self._from_reflections(squares, len(X) - fit_intercept)
        labelled = rows.labels[kept], rows.weights[kept], rows.class_shares, rows.loss
        self.rows = LocalRows(Matrix(reduced, threads), *labelled)

    def _gram(self, squares: np.ndarray) -> np.ndarray:
        X, centre = self._matrix.X, self._centre
        n_rows = len(X)
        is_centred = X.dtype == np.float64 and centre @ centre <= 1e-20 * squares.sum()
        step = X.shape[1] if is_centred else max(256, _COPIED_ENTRIES // n_rows)

        def gram_of(block: tuple[int, int]) -> np.ndarray:
            gram = np.zeros((n_rows, n_rows))
            for start in range(*block, step):
                columns = slice(start, min(start + step, block[1]))
                part = X[:, columns] if is_centred else X[:, columns] - centre[columns]
                gram += part @ part.T
            return gram

        work = MULTIPLY_ADD * X.size * n_rows / 2
        return self._matrix.threads.sum(gram_of, split(X.shape[1], work, 8 * n_rows**2))

    def _from_gram(self, squares: np.ndarray, full_rank: int) -> np.ndarray | None:
        """Take the cheap way, unless it loses small columns beside large ones."""
        gram = self._gram(squares)
        largest = gram.diagonal().max()
        factor, order, rank, _ = lapack.dpstrf(gram.T, _ROUNDING * largest, lower=True)
        rank = min(rank, full_rank)
        if rank == 0 or not largest > 1e-250:
            return None
        is_clear = factor[rank - 1, rank - 1] ** 2 > _LEAST_SHARE * largest
        least = squares.min(initial=np.inf, where=squares > 0)
        if not is_clear or (rank < full_rank and least < _LEAST_SHARE * largest):
            return None
        lower = np.tril(factor[:, :rank])
        self._pivots, self._triangle = order[:rank] - 1, lower[:rank]
        return lower[np.argsort(order)]

    def _from_reflections(self, squares: np.ndarray, full_rank: int) -> np.ndarray:
        """With the large columns first, a pivoted QR keeps every column's digits."""
        by_size = np.argsort(-squares, kind="stable")
        centred = self._matrix.X[:, by_size] - self._centre[by_size]
        centred[:, squares[by_size] == 0] = 0
        basis, upper, order = qr(
            centred.T, True, mode="economic", pivoting=True, check_finite=False
        )
        remaining = np.sqrt(np.cumsum(squares[by_size][::-1])[::-1][: len(upper)])
        live = np.abs(upper.diagonal()) > _ROUNDING * np.sqrt(len(upper)) * remaining
        live[full_rank:], live[0] = False, True
        self._basis = basis[:, live][np.argsort(by_size)]
        return np.ascontiguousarray(upper[live].T[np.argsort(order)])

    def expand(self, coef: np.ndarray) -> np.ndarray:
        """Turn coefficients for ``rows`` into those for the columns of X."""
        if self._basis is not None:
            slopes = self._basis @ coef[:-1]
        else:
            shares = np.zeros((self._matrix.n_rows, coef.shape[1]))
            shares[self._pivots] = _solve(self._triangle, coef[:-1], "T")
            slopes = self._combine(shares)
        return np.vstack([slopes, coef[-1] - self._centre @ slopes])

    def _combine(self, shares: np.ndarray) -> np.ndarray:
        X, centre = self._matrix.X, self._centre
        slopes = (shares.T @ X).T - centre[:, None] * shares.sum(axis=0)
        # That difference cancels the digits of a column with a large offset.
        slopes[self._far] = (X[:, self._far] - centre[self._far]).T @ shares
        return slopes

    def reduce(self, coef: np.ndarray) -> np.ndarray:
        """Turn coefficients for the columns of X into the nearest for ``rows``."""
        slopes = coef[:-1].astype(float, order="C")
        intercepts = coef[-1] + self._centre @ slopes
        if self._basis is not None:
            return np.vstack([self._basis.T @ slopes, intercepts])
        through_centre = np.vstack([slopes, 0 * intercepts])
        margins = np.vstack([part for _, part in self._matrix.margins(through_centre)])
        return np.vstack([_solve(self._triangle, margins[self._pivots]), intercepts])


def _solve(lower: np.ndarray, right: np.ndarray, trans: str = "N") -> np.ndarray:
    return solve_triangular(lower, right, trans, lower=True, check_finite=False)
