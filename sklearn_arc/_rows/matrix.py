"""One interface to dense and sparse rows, centred without a copy."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import loader
from .._kernels.threads import Threads, split

# A stored sparse value costs a pass about as much as this many dense ones.
_SPARSE_COST = 3
_GATHERED_ENTRIES = 1 << 19


class Matrix:
    """The rows of X less a centre, with a last column of ones.

    X is float32 or float64, and contiguous or CSR with checked indices. The kernels
    centre dense rows as they read them. For sparse rows the centre moves into the
    intercept.
    """

    def __init__(
        self, X: Any, threads: Threads, centre: np.ndarray | None = None
    ) -> None:
        self.X = X
        self.threads = threads
        self.n_rows, self.n_features = X.shape
        self.is_sparse = not isinstance(X, np.ndarray)
        self.centre = np.zeros(self.n_features) if centre is None else centre
        self.n_stored = X.nnz if self.is_sparse else X.size
        self.kernels = loader.active.Kernels(X, self.centre)

    def centred(self, centre: np.ndarray, far: np.ndarray) -> Matrix:
        """Centre the rows. ``far`` marks columns whose centre dwarfs their spread."""
        if not (self.is_sparse and far.any()):
            return Matrix(self.X, self.threads, centre)
        # Moving such a centre into the intercept would cancel the column's digits.
        # Nearly all its entries are stored already, so subtracting it fills few in.
        offset = np.where(far, centre, 0.0)
        ones = sparse.csr_array(np.ones((self.n_rows, 1)))
        shifted = sparse.csr_array(self.X, copy=True) - ones @ sparse.csr_array(
            [offset]
        )
        return Matrix(shifted, self.threads, centre - offset)

    def take(self, rows: np.ndarray) -> Matrix:
        if self.is_sparse:
            chosen = self.X[rows]
        elif self.X.flags.c_contiguous:
            chosen = self.X.take(rows, axis=0)  # Faster, but it would copy any other X.
        else:
            chosen = np.ascontiguousarray(self.X[rows])
        return Matrix(chosen, self.threads, self.centre)

    def drawn_in(self, factors: np.ndarray, towards: np.ndarray) -> Matrix:
        """Return a copy with each row's distance from a point times its factor."""
        factors, towards = factors[:, None], towards[None]
        if self.is_sparse:
            shifts = sparse.csr_array(1 - factors) @ sparse.csr_array(towards)
            X = sparse.csr_array(self.X.multiply(factors)) + shifts
        else:
            X = (self.X - towards) * factors + towards
        return Matrix(X, self.threads, self.centre)

    def blocks(self, width: int = 1) -> list[tuple[int, int]]:
        """Return the row ranges of a pass with ``width`` margins a row."""
        cost = _SPARSE_COST * width if self.is_sparse else 1 + width / 8
        work = cost * self.n_stored + 8 * width * self.n_rows
        return split(self.n_rows, work, self.n_features * width)

    def fold(self, coef: np.ndarray) -> np.ndarray:
        """Return the coefficients with which the kernels give centred margins."""
        if self.is_sparse:
            coef = coef.copy()
            coef[-1] -= self.centre @ coef[:-1]
        return coef

    def unfold(self, sums: np.ndarray) -> np.ndarray:
        """Turn the kernels' sums over rows into sums over centred rows, in place."""
        if self.is_sparse:
            sums[:-1] -= self.centre[:, None] * sums[-1]
        return sums

    def moments(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns' sums and sums of squares, for each column of weights."""
        with np.errstate(invalid="ignore", over="ignore"):  # The caller reports these.
            sums, squares = self.threads.sum(
                lambda block: self.kernels.moments(*block, weights),
                self.blocks(weights.shape[1]),
            )
            if self.is_sparse and self.centre.any():
                centre = self.centre[:, None]
                squares[:-1] += centre * (centre * sums[-1] - 2 * sums[:-1])
                self.unfold(sums)
        return sums, squares

    def row_norms(self, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return ‖a·directions‖² + a²·weights for each row a."""
        directions, linear = self.fold(directions), None
        if self.is_sparse:
            pull = self.centre * weights[:-1]
            linear = np.append(-2 * pull, pull @ self.centre)
        norms = np.empty(self.n_rows)

        def fill(block: tuple[int, int]) -> None:
            self.kernels.row_norms(*block, directions, weights, linear, norms)
            # Only a row of no weight can overflow, and rounding can go below zero.
            part = norms[block[0] : block[1]]
            np.fmin(np.abs(part, out=part), 1e100, out=part)

        self.threads.map(fill, self.blocks(max(1, directions.shape[1])))
        return norms

    def hessian_product(
        self, vector: np.ndarray, diagonal: np.ndarray, probabilities: np.ndarray
    ) -> np.ndarray:
        arguments = self.fold(vector), diagonal, probabilities
        product = self.threads.sum(
            lambda block: self.kernels.hessian_product(*block, *arguments),
            self.blocks(vector.shape[1]),
        )
        return self.unfold(product)

    def gram_cost(self) -> float:
        """Estimate what a row adds to ``gram``'s work, in dense entries read once."""
        return min(self._sparse_gram_cost(), self._dense_gram_cost())

    def _sparse_gram_cost(self) -> float:
        stored = self.n_stored / self.n_rows + 1
        return 2 * stored * stored if self.is_sparse else np.inf

    def _dense_gram_cost(self) -> float:
        return self.n_features * (3 + self.n_features / 40)

    def gram(
        self, rows: np.ndarray, weights: np.ndarray, scale: np.ndarray, dtype: Any
    ) -> np.ndarray:
        """Return Σ weight · a aᵀ over some rows a, their columns times ``scale``."""
        blocks = split(len(rows), len(rows) * self.gram_cost(), len(scale) ** 2)
        parts = [(rows[start:stop], weights[start:stop]) for start, stop in blocks]
        if self._dense_gram_cost() <= self._sparse_gram_cost():
            return self.threads.sum(
                lambda part: self._dense_gram(*part, scale, dtype), parts
            )
        gram = self.threads.sum(lambda part: self.kernels.sparse_gram(*part), parts)
        centre = np.append(self.centre, 0.0)
        pair = np.array([centre, gram[-1] - 0.5 * gram[-1, -1] * centre])
        gram -= pair.T @ pair[::-1]
        gram *= scale
        gram *= scale[:, None]
        return gram

    def _dense_gram(
        self, rows: np.ndarray, weights: np.ndarray, scale: np.ndarray, dtype: Any
    ) -> np.ndarray:
        """Keep the weights' signs, as a positive and a negative symmetric product."""
        gram = np.zeros((len(scale), len(scale)))
        sizes = np.abs(weights)
        # Sizes near 1 keep float32 clear of underflow and of slow subnormal numbers.
        largest = sizes.max(initial=0.0)
        least = largest * (1e-14 if dtype == np.float32 else 1e-100)
        step = max(1024, _GATHERED_ENTRIES // len(scale))
        for sign, chosen in ((1, weights > least), (-1, weights < -least)):
            own_rows, roots = rows[chosen], np.sqrt(sizes[chosen] / largest)
            for start in range(0, len(own_rows), step):
                part = slice(start, start + step)
                tile = self.kernels.gather(own_rows[part], roots[part], scale, dtype)
                (np.add if sign > 0 else np.subtract)(gram, tile.T @ tile, out=gram)
        gram *= largest
        return gram
