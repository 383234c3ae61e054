"""The Hessian on a sample of pairs of a row and a class. See ``pair_twins.py``."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernels import loader
from .._kernels.threads import split
from .curvature import LocalCurvature, may_copy

#: Each draw of a row is followed by about this many draws of its classes.
PAIRS_A_ROW = 4


class PairCurvature(LocalCurvature):
    """Only ``matrix`` and what serves the duality gap visit all the rows' classes.

    ``scales`` turn a class's curvature in a row into its chance of being drawn.
    """

    def __init__(self, scales: np.ndarray, *arguments: Any) -> None:
        super().__init__(*arguments)
        matrix = self._matrix
        starts, self._classes, self._terms = self._draw(scales)
        self.pair_counts = len(self._rows), len(self._classes)
        self._counts = np.diff(starts)
        has_pairs = self._counts > 0
        rows, starts = self._rows[has_pairs], starts[np.append(True, has_pairs)]
        is_by_column = not (matrix.is_sparse or matrix.X.flags.c_contiguous)
        if is_by_column and may_copy(matrix, len(rows), self._options.single):
            matrix, rows = matrix.take(rows), np.arange(len(rows), dtype=np.int64)
        self._kernels = matrix.kernels
        work = matrix.costs.pair_product(len(rows), len(self._classes))
        self._pair_blocks = [
            (rows[first:stop], starts[first : stop + 1])
            for first, stop in split(len(rows), work, self._coef.size)
        ]

    def _draw(self, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix, n_rows = self._matrix, len(self._rows)
        keys = self._rng.integers(2**32, size=n_rows, dtype=np.uint32)

        def draw(block: tuple[int, int]) -> Any:
            part = slice(*block)
            own = self._rows[part], self._weights[part], self._labels[part]
            return loader.active.draw_pairs(
                matrix.kernels, *own, self._model, scales[part], keys[part]
            )

        work = n_rows * matrix.costs.product(self._n_outputs)
        drawn = matrix.threads.map(draw, split(n_rows, work, self._coef.size))
        starts, classes, terms = zip(*drawn, strict=True)
        ends = np.concatenate([[0], *map(np.diff, starts)]).cumsum()
        return ends, np.concatenate(classes), np.concatenate(terms)

    def product(self, vector: np.ndarray) -> np.ndarray:
        return self._sums(vector)

    def moments(self) -> np.ndarray:
        return self._sums(None)

    def class_blocks(self, size: int) -> np.ndarray:
        """Each class has so few pairs that its block takes them all."""
        matrix, order = self._matrix, self._classes.argsort(kind="stable")
        rows, weights = self._rows.repeat(self._counts)[order], self._terms[order, 2]
        weights = weights.astype(np.float32 if self._options.single else float)
        starts = self._classes[order].searchsorted(np.arange(self._n_outputs + 1))
        blocks = np.zeros((self._n_outputs, *[matrix.n_features + 1] * 2))

        def fill(k: int) -> None:
            own = slice(starts[k], starts[k + 1])
            if len(rows[own]):
                blocks[k] = matrix.grams(rows[own], weights[None, own])[0]

        cost = len(rows) * matrix.costs.gram / len(blocks)
        matrix.threads.each(fill, len(blocks), cost)
        return blocks

    def _sums(self, vector: np.ndarray | None) -> np.ndarray:
        arguments = self._classes, self._terms, self._model, vector
        return self._matrix.threads.sum(
            lambda block: loader.active.pair_sums(self._kernels, *block, *arguments),
            self._pair_blocks,
        )
