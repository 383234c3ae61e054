"""What work on a row costs, in the time that a pass takes to read one dense entry."""

from __future__ import annotations

from typing import NamedTuple

#: A multiplication and an addition on numbers in cache.
MULTIPLY_ADD = 0.1


class RowCosts(NamedTuple):
    n_features: int
    #: The mean number of entries that a row stores.
    stored: float
    is_sparse: bool

    def product(self, width: int) -> float:
        """Its part in a gradient or a Hessian product, with ``width`` margins."""
        entry = 3 + width / 2 if self.is_sparse else 1 + MULTIPLY_ADD * 2 * (width - 1)
        return entry * self.stored + 8 * width

    @property
    def prefers_sparse_gram(self) -> bool:
        return self.is_sparse and self._sparse_gram < self._dense_gram

    @property
    def gram(self) -> float:
        """Its part in a sum of outer products."""
        return self._sparse_gram if self.prefers_sparse_gram else self._dense_gram

    @property
    def _sparse_gram(self) -> float:
        return 2 * (self.stored + 1) ** 2

    @property
    def _dense_gram(self) -> float:
        size = self.n_features + 1
        return size * (2 + MULTIPLY_ADD * size / 2)


def factoring_cost(size: float) -> float:
    """Cholesky's method is slow on small matrices, for their size."""
    return size * size * (15 + MULTIPLY_ADD * size / 3)
