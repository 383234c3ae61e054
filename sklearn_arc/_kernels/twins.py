"""The kernels in NumPy: the compiled ones' specification, oracle and stand-in.

Where ``single`` allows it, dense rows are multiplied in float32.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from .descent_twins import ColumnQuadratic as ColumnQuadratic
from .descent_twins import FormedQuadratic as FormedQuadratic
from .losses import Loss

_TILE_ENTRIES = 1 << 17


class Kernels:
    """Passes over rows ``start`` to ``stop`` of a contiguous array or a CSR matrix.

    Dense rows are read less ``centre``. Sparse rows are read as they are, except by
    ``grams``. Coefficients and sums have a row for each column of X, and a last row
    for a column of ones.
    """

    def __init__(self, X: Any, centre: np.ndarray) -> None:
        self._X = X
        self._centre = centre

    def tiles(
        self,
        start: int,
        stop: int,
        width: int,
        rows: np.ndarray | None = None,
        single: bool = False,
    ) -> Iterator[tuple[slice, Any]]:
        """Yield places among ``rows``, or among all, with the rows that are there."""
        is_sparse = sparse.issparse(self._X)
        step = max(1, _TILE_ENTRIES // max(width, 1 if is_sparse else self._X.shape[1]))
        for first in range(start, stop, step):
            part = slice(first, min(first + step, stop))
            tile = self._X[part if rows is None else rows[part]]
            tile = tile.astype(float) if is_sparse else tile - self._centre
            yield part, tile.astype(np.float32) if single and not is_sparse else tile

    def evaluate(
        self,
        start: int,
        stop: int,
        loss: Loss,
        coef: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        norms: np.ndarray | None,
        importance: np.ndarray,
        single: bool,
    ) -> tuple[float, np.ndarray]:
        """Return the weighted sums of the loss and its gradient.

        Sets each row's ``importance`` to its weight times its curvature bound times
        its norm.
        """
        total, gradient = 0.0, np.zeros(coef.shape)
        for rows, tile in self.tiles(start, stop, coef.shape[1], single=single):
            margins = _project(tile, coef)
            terms = loss.derivatives(margins, labels[rows])
            total += float(terms.losses @ weights[rows])
            gradient += _accumulate(tile, terms.slopes * weights[rows, None])
            bounds = loss.curvature_bounds(margins, labels[rows])
            importance[rows] = weights[rows] * bounds
            if norms is not None:
                importance[rows] *= norms[rows]
        return total, gradient

    @np.errstate(invalid="ignore", over="ignore")  # The caller reports these.
    def moments(self, start: int, stop: int, weights: np.ndarray) -> np.ndarray:
        """Return each column's weighted sum, and its weighted sum of squares."""
        tiles = self.tiles(start, stop, 1)
        return sum((_moments(tile, weights[rows, None]) for rows, tile in tiles), _NIL)

    def project(self, start: int, stop: int, coef: np.ndarray) -> np.ndarray:
        """Return the margins."""
        tiles = self.tiles(start, stop, coef.shape[1])
        return np.vstack([_project(tile, coef) for _, tile in tiles])

    @np.errstate(invalid="ignore", over="ignore")
    def row_norms(
        self,
        start: int,
        stop: int,
        direction: np.ndarray | None,
        square_weights: np.ndarray,
        linear: np.ndarray | None,
        out: np.ndarray,
    ) -> None:
        """Set ``out`` to (a·direction)² + a²·square_weights + a·linear."""
        for rows, tile in self.tiles(start, stop, 1):
            norms = _project(_squared(tile), square_weights)
            if direction is not None:
                norms += _project(tile, direction) ** 2
            if linear is not None:
                norms += _project(tile, linear)
            # Only a row of no weight can overflow, and rounding can go below zero.
            out[rows] = np.fmin(np.abs(norms), 1e100)

    def grams(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Sum the centred rows' outer products, once for each row of weights."""
        size = self._X.shape[1] + 1
        grams = np.zeros((len(weights), size, size))
        for part, tile in self.tiles(0, len(rows), size, rows):
            dense = np.ones((tile.shape[0], size), weights.dtype)
            is_sparse = sparse.issparse(tile)
            dense[:, :-1] = tile.toarray() - self._centre if is_sparse else tile
            for gram, own in zip(grams, weights[:, part], strict=True):
                gram += (dense.T * own) @ dense
        return grams

    def sparse_grams(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Do as ``grams`` does for sparse rows, as they are."""
        chosen = sparse.hstack([self._X[rows], np.ones((len(rows), 1))], format="csr")
        products = (chosen.T @ chosen.multiply(own[:, None]) for own in weights)
        return np.array([product.toarray(order="C") for product in products])


class Sample:
    """The Hessian of the loss on some rows, each with its weight and label.

    ``keep`` allows a copy of the rows, laid out for products.
    """

    def __init__(
        self,
        kernels: Kernels,
        rows: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        loss: Loss,
        coef: np.ndarray,
        convex: bool,
        single: bool,
        keep: bool,
    ) -> None:
        self._kernels, self._rows, self._width = kernels, rows, coef.shape[1]
        self._single, self._kept = single, None
        if keep:
            self._kept = list(self._tiles())
        #: The weighted q, the p, and the size of the diagonal: each a line a margin.
        self.terms = np.empty((3, self._width, len(rows)))
        for part, tile in self._tiles():
            *_, q, p = loss.derivatives(_project(tile, coef), labels[part], convex)
            q = q * weights[part, None]
            own = q * (1 - 2 * p) + q.sum(axis=1, keepdims=True) * p * p
            self.terms[:, :, part] = q.T, p.T, np.abs(own).T

    def _tiles(self) -> Any:
        rows, tiles = self._rows, self._kernels.tiles
        return self._kept or tiles(0, len(rows), self._width, rows, self._single)

    def product(self, vector: np.ndarray) -> np.ndarray:
        """Return the sum of the rows' Hessians times the vector."""
        product = np.zeros(vector.shape)
        for part, tile in self._tiles():
            q, p, _ = self.terms[:, :, part].transpose(0, 2, 1)
            changes = _project(tile, vector)
            changes -= (p * changes).sum(axis=1, keepdims=True)
            changes *= q
            changes -= p * changes.sum(axis=1, keepdims=True)
            product += _accumulate(tile, changes)
        return product

    def moments(self) -> np.ndarray:
        """Sum the columns and their squares, weighted by each margin's diagonal."""
        sizes = self.terms[2].T
        return sum((_moments(tile, sizes[part]) for part, tile in self._tiles()), _NIL)


_NIL = np.zeros(1)


def _project(tile: Any, coef: np.ndarray) -> np.ndarray:
    return tile @ coef[:-1].astype(tile.dtype, copy=False) + coef[-1]


def _accumulate(tile: Any, factors: np.ndarray) -> np.ndarray:
    sums = tile.T @ factors.astype(tile.dtype, copy=False)
    return np.vstack([sums, factors.sum(axis=0)])


def _moments(tile: Any, weights: np.ndarray) -> np.ndarray:
    return np.array([_accumulate(tile, weights), _accumulate(_squared(tile), weights)])


def _squared(tile: Any) -> Any:
    if not sparse.issparse(tile):
        return tile * tile
    return sparse.csr_array((tile.data**2, tile.indices, tile.indptr), tile.shape)


def draw(
    masses: np.ndarray, share: float, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pick a row at an offset into each share of the running mass.

    Return the distinct rows, and how much more mass each stands for than its own.
    """
    running = np.cumsum(masses)
    targets = (np.arange(len(offsets)) + offsets) * share
    places = np.searchsorted(running, targets, side="right")
    places = np.minimum(places, masses.nonzero()[0][-1])
    rows, counts = np.unique(places.astype(np.int64), return_counts=True)
    return rows, counts * share / masses[rows]


def solve_blocks(factors: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve L Lᵀ x = b for each lower triangle L and its own column b."""
    pairs = zip(factors, right.T, strict=True)
    return np.column_stack([lapack.dpotrs(L.T, column)[0] for L, column in pairs])
