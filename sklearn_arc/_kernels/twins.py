"""The kernels in NumPy: the compiled ones' specification, oracle and stand-in."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .losses import Loss

_TILE_ENTRIES = 1 << 17


class Kernels:
    """Passes over rows ``start`` to ``stop`` of a contiguous array or a CSR matrix.

    Dense rows are read less ``centre``. Sparse rows are read as they are, except by
    ``gather``. Coefficients and sums have a row for each column of X, and a last row
    for a column of ones.
    """

    def __init__(self, X: Any, centre: np.ndarray) -> None:
        self._X = X
        self._centre = centre

    def _tiles(self, start: int, stop: int) -> Iterator[tuple[slice, Any]]:
        if sparse.issparse(self._X):
            yield slice(start, stop), self._X[start:stop].astype(float, copy=False)
            return
        step = max(1, _TILE_ENTRIES // max(1, self._X.shape[1]))
        for first in range(start, stop, step):
            rows = slice(first, min(first + step, stop))
            yield rows, self._X[rows] - self._centre

    def _zeros(self, width: int) -> np.ndarray:
        return np.zeros((self._X.shape[1] + 1, width))

    def evaluate(
        self,
        start: int,
        stop: int,
        loss: Loss,
        coef: np.ndarray | None,
        margins: np.ndarray,
        labels: np.ndarray,
        weights: np.ndarray,
        norms: np.ndarray | None,
        importance: np.ndarray,
    ) -> tuple[float, np.ndarray]:
        """Return the weighted sums of the loss and its gradient.

        Fills ``margins``, or with no ``coef`` reads them, and sets each row's
        ``importance`` to its weight times its curvature bound times its norm.
        """
        total, gradient = 0.0, self._zeros(margins.shape[1])
        for rows, tile in self._tiles(start, stop):
            if coef is not None:
                margins[rows] = _project(tile, coef)
            losses, slopes, *_ = loss.derivatives(margins[rows], labels[rows])
            total += float(losses @ weights[rows])
            gradient += _accumulate(tile, slopes * weights[rows, None])
            bounds = loss.curvature_bounds(margins[rows], labels[rows])
            importance[rows] = weights[rows] * bounds
            if norms is not None:
                importance[rows] *= norms[rows]
        return total, gradient

    def hessian_product(
        self,
        start: int,
        stop: int,
        vector: np.ndarray,
        diagonal: np.ndarray,
        probabilities: np.ndarray,
    ) -> np.ndarray:
        """Return the sum of the rows' Hessians times the vector."""
        product = self._zeros(vector.shape[1])
        for rows, tile in self._tiles(start, stop):
            changes, p = _project(tile, vector), probabilities[rows]
            changes -= (p * changes).sum(axis=1, keepdims=True)
            changes *= diagonal[rows]
            changes -= p * changes.sum(axis=1, keepdims=True)
            product += _accumulate(tile, changes)
        return product

    @np.errstate(invalid="ignore", over="ignore")  # The caller reports these.
    def moments(self, start: int, stop: int, weights: np.ndarray) -> np.ndarray:
        """Return each column's weighted sum, and its weighted sum of squares."""
        sums = np.stack([self._zeros(weights.shape[1])] * 2)
        for rows, tile in self._tiles(start, stop):
            sums[0] += _accumulate(tile, weights[rows])
            sums[1] += _accumulate(_squared(tile), weights[rows])
        return sums

    @np.errstate(invalid="ignore", over="ignore")
    def row_norms(
        self,
        start: int,
        stop: int,
        directions: np.ndarray,
        square_weights: np.ndarray,
        linear: np.ndarray | None,
        out: np.ndarray,
    ) -> None:
        """Set ``out`` to ‖a·directions‖² + a²·square_weights + a·linear."""
        for rows, tile in self._tiles(start, stop):
            out[rows] = np.square(_project(tile, directions)).sum(axis=1)
            out[rows] += _project(_squared(tile), square_weights)
            if linear is not None:
                out[rows] += _project(tile, linear)

    def gather(
        self,
        rows: np.ndarray,
        row_scale: np.ndarray,
        column_scale: np.ndarray,
        dtype: Any,
    ) -> np.ndarray:
        """Return the rows, dense, centred and scaled, with the column of ones."""
        chosen = self._X[rows]
        centred = np.ones((len(rows), len(column_scale)))
        centred[:, :-1] = chosen.toarray() if sparse.issparse(chosen) else chosen
        centred[:, :-1] -= self._centre
        return (centred * column_scale * row_scale[:, None]).astype(dtype, copy=False)

    def sparse_gram(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the weighted sum of the rows' outer products."""
        chosen = sparse.hstack([self._X[rows], np.ones((len(rows), 1))], format="csr")
        return (chosen.T @ chosen.multiply(weights[:, None])).toarray(order="C")


def _project(tile: Any, coef: np.ndarray) -> np.ndarray:
    return tile @ coef[:-1] + coef[-1]


def _accumulate(tile: Any, factors: np.ndarray) -> np.ndarray:
    return np.vstack([tile.T @ factors, factors.sum(axis=0)])


def _squared(tile: Any) -> Any:
    if not sparse.issparse(tile):
        return tile * tile
    return sparse.csr_array((tile.data**2, tile.indices, tile.indptr), tile.shape)


def line_losses(
    loss: Loss,
    origin: np.ndarray,
    trial: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    lengths: np.ndarray,
) -> np.ndarray:
    """Return the weighted loss at each length along the line between two margins."""
    line = (origin + length * (trial - origin) for length in lengths)
    return np.array(
        [loss.derivatives(margins, labels).losses @ weights for margins in line]
    )


def locate(masses: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the row in whose share of the running mass each ascending target lies."""
    running = np.cumsum(masses)
    last = np.searchsorted(running, running[-1])
    return np.minimum(np.searchsorted(running, targets, side="right"), last)
