"""The Hessian of the loss on a sample of rows in memory."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._kernels.losses import hessian_entries
from .interface import Curvature
from .matrix import Matrix
from .sampling import draw_in_proportion

# A copy of a larger share of the rows would cost more memory than it saves time.
_LARGEST_COPIED_SHARE = 0.2
_ALWAYS_COPIED_ENTRIES = 1 << 22


class LocalCurvature(Curvature):
    """Some rows of a matrix, with the weighted q and the p of their Hessians."""

    def __init__(
        self,
        matrix: Matrix,
        rows: np.ndarray,
        diagonal: np.ndarray,
        probabilities: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._matrix = matrix
        self._rows = rows
        self._diagonal = diagonal
        self._probabilities = probabilities
        self._rng = rng
        self._width = diagonal.shape[1]

    @cached_property
    def _contiguous(self) -> tuple[Matrix, np.ndarray, np.ndarray]:
        """A matrix to pass over whole, with q and p for each of its rows."""
        matrix, terms = self._matrix, (self._diagonal, self._probabilities)
        share = len(self._rows) / matrix.n_rows
        if share == 1:
            return matrix, *terms
        is_small = share * matrix.n_stored <= _ALWAYS_COPIED_ENTRIES
        if share <= _LARGEST_COPIED_SHARE or is_small:
            return matrix.take(self._rows), *terms
        padded = np.zeros((2, matrix.n_rows, self._width))
        padded[:, self._rows] = terms
        return matrix, padded[0], padded[1]

    def product(self, vector: np.ndarray) -> np.ndarray:
        matrix, diagonal, probabilities = self._contiguous
        return matrix.hessian_product(vector, diagonal, probabilities)

    def matrix(self, scale: np.ndarray, dtype: Any) -> np.ndarray:
        width = self._width
        if width == 1:
            return self._matrix.gram(self._rows, self._diagonal[:, 0], scale, dtype)
        hessian = np.empty((len(scale), width, len(scale), width))
        for j, k in combinations_with_replacement(range(width), 2):
            entries = hessian_entries(self._diagonal, self._probabilities, j, k)
            block = self._matrix.gram(self._rows, entries, scale, dtype)
            hessian[:, j, :, k] = hessian[:, k, :, j] = block
        return hessian.reshape(len(scale) * width, -1)

    def class_blocks(self, scale: np.ndarray, dtype: Any, size: int) -> np.ndarray:
        blocks = np.empty((self._width, len(scale), len(scale)))
        entries = _own_entries(self._diagonal, self._probabilities)
        for k, masses in enumerate(np.ascontiguousarray(entries.T)):
            kept, factors = draw_in_proportion(masses, size, self._rng)
            weights = masses[kept] * factors
            blocks[k] = self._matrix.gram(self._rows[kept], weights, scale, dtype)
        return blocks

    def diagonal(self) -> np.ndarray:
        matrix, diagonal, probabilities = self._contiguous
        return np.abs(matrix.moments(_own_entries(diagonal, probabilities))[1])


def _own_entries(diagonal: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return the size of each entry on the diagonal of each row's Hessian."""
    total = np.einsum("ik->i", diagonal)[:, None]
    return np.abs(diagonal * (1 - 2 * p) + total * p * p)
