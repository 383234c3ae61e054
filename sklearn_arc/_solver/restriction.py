"""The quadratic model on some coordinates, as coordinate descent works on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._engine.nonsmooth import NonsmoothPenalty
from .._kernels import loader
from .._rows.column_subset import ColumnSubset
from .._rows.costs import MULTIPLY_ADD, factoring_cost

# Python's part in a Newton step, and what a visit to a coordinate costs in itself.
_NEWTON_COST = 200_000
_VISIT_COST = 30
# Descent that has not ended at this share of the matrix's price seldom ends soon.
_PATIENCE = 0.3
# After this many sweeps over columns too many to form, a fresh model serves better.
_MOST_SWEEPS = 200
# A larger matrix would take over 240 MB, and its temporaries twice that.
_MOST_FORMED = 5500


class FormedRestriction:
    """A ``Restriction`` whose Hessian is a matrix."""

    def __init__(self, matrix: np.ndarray, gradient: np.ndarray) -> None:
        self.matrix: np.ndarray | None = matrix
        self._gradient = gradient
        self._quadratic = loader.active.FormedQuadratic(matrix, gradient)

    def gradient(self) -> np.ndarray:
        return self._quadratic.slopes()

    def descend(
        self,
        z: np.ndarray,
        origin: np.ndarray,
        penalty: NonsmoothPenalty,
        shift: float,
        tol: float,
    ) -> bool:
        price = factoring_cost(len(z)) + _NEWTON_COST
        most = int(price / (_VISIT_COST + 3 * MULTIPLY_ADD * len(z)))
        return not self._quadratic.descend(z, origin, *penalty, shift, tol, most)[0]

    def move_to(self, step: np.ndarray) -> None:
        assert self.matrix is not None
        gradient = self._gradient + self.matrix.dot(step)
        self._quadratic = loader.active.FormedQuadratic(self.matrix, gradient)


class ColumnRestriction(FormedRestriction):
    """Reads the columns, until that has cost a good part of forming the matrix.

    Each coordinate is one of ``columns`` for one of ``margins``. ``charge`` is told
    the work, in visits to a coordinate.
    """

    def __init__(
        self,
        subset: ColumnSubset,
        columns: np.ndarray,
        margins: np.ndarray,
        ridge: np.ndarray,
        gradient: np.ndarray,
        charge: Callable[[float], None],
    ) -> None:
        self.matrix, self._gradient = None, gradient
        self._subset, self._places = subset, (columns, margins)
        self._ridge, self._charge = ridge, charge
        self._quadratic = loader.active.ColumnQuadratic(
            subset.X, columns, margins, subset.q, subset.p, ridge, gradient
        )
        charge(2 * len(ridge))

    def _visits_worth_forming(self) -> float:
        X, size = self._subset.X, len(self._ridge)
        if size > _MOST_FORMED:
            return np.inf
        n_arrays = 1 if len(self._subset.q) == 1 else 3
        stored = X.shape[0] if isinstance(X, np.ndarray) else 4 * X.nnz / X.shape[1]
        price = self._subset.forming_cost(size) + factoring_cost(size) + _NEWTON_COST
        return _PATIENCE * price / (n_arrays * stored + _VISIT_COST)

    def descend(
        self,
        z: np.ndarray,
        origin: np.ndarray,
        penalty: NonsmoothPenalty,
        shift: float,
        tol: float,
    ) -> bool:
        if self.matrix is not None:
            return super().descend(z, origin, penalty, shift, tol)
        size, worth = len(z), self._visits_worth_forming()
        most = int(min(worth, _MOST_SWEEPS * size)) + 1
        is_solved, visits = self._quadratic.descend(
            z, origin, *penalty, shift, tol, most
        )
        self._charge(visits)
        if is_solved or visits < worth:
            return False
        self._charge(size * (size + 1) / 2)
        self.matrix = self._subset.matrix(*self._places)
        self.matrix.ravel()[:: size + 1] += self._ridge
        self.move_to(z - origin)
        return True
