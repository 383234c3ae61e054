"""What work on a row costs, in the time that a pass takes to read one dense entry."""

from __future__ import annotations

from typing import NamedTuple

#: A multiplication and an addition on numbers in cache.
MULTIPLY_ADD = 0.1


def entry_costs(n_outputs: int) -> tuple[float, float]:
    """Return what a dense entry and a sparse one add to the cost of a pass."""
    return 1 + MULTIPLY_ADD * 2 * (n_outputs - 1), 2.75 + n_outputs / 4


class RowCosts(NamedTuple):
    n_features: int
    #: The mean number of entries that a row stores.
    stored: float
    #: Whether the user's X is sparse. Passes may read it in another form.
    is_sparse: bool
    #: How many columns are stored densely, if X was split into full and sparse ones.
    n_full: int | None = None

    def after_split(self, n_full: int, sparse_entries: float) -> RowCosts:
        return RowCosts(
            self.n_features, n_full + sparse_entries, self.is_sparse, n_full
        )

    @property
    def n_dense(self) -> int:
        if self.n_full is not None:
            return self.n_full
        return 0 if self.is_sparse else self.n_features

    def product(self, n_outputs: int) -> float:
        """Its part in a gradient or a Hessian product, with ``n_outputs`` margins."""
        (dense, sparse), n_dense = entry_costs(n_outputs), self.n_dense
        cost = dense * n_dense + 8 * n_outputs
        if n_dense < self.n_features:  # Loops over a row's entries also have a set-up.
            cost += sparse * (self.stored - n_dense) + 6 + 2 * n_outputs
        return cost

    @property
    def prefers_sparse_gram(self) -> bool:
        has_sparse = self.n_dense < self.n_features
        return has_sparse and self._sparse_gram < _dense_gram(self.n_features)

    @property
    def gram(self) -> float:
        """Its part in a sum of outer products."""
        if self.prefers_sparse_gram:
            return self._sparse_gram
        return _dense_gram(self.n_features)

    @property
    def _sparse_gram(self) -> float:
        """Pairs of sparse entries, mixed pairs, and dense pairs in float64."""
        n_dense = self.n_dense
        entries = self.stored - n_dense
        return entries * (1.2 * entries + 8 + n_dense / 4) + 2 * _dense_gram(n_dense)


def _dense_gram(n_columns: int) -> float:
    size = n_columns + 1
    return size * (2 + MULTIPLY_ADD * size / 2)


def factoring_cost(size: float) -> float:
    """Cholesky's method is slow on small matrices, for their size."""
    return size * size * (15 + MULTIPLY_ADD * size / 3)
