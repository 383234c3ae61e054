"""An approximate inverse of the Hessian, for conjugate gradients.

It starts as a diagonal (Jacobi). When the products have cost as much as a better one
would, it becomes a Cholesky factor for each class (block Jacobi), and later one for the
whole Hessian. This break-even rule costs at most about twice the best choice in
hindsight (Karlin, Manasse, Rudolph and Sleator, 1988). The factors are reused in later
iterations.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._engine.problem import Operator, jittered_cholesky
from .._kernels import loader
from .._rows.costs import factoring_cost
from .._rows.interface import Curvature
from .coordinates import Coordinates
from .meter import Meter
from .plan import MOST_MATRIX_ENTRIES, PRODUCT_OVERHEAD, Plan, covariance_rows

# A step takes about this many products even with fresh factors.
_UNAVOIDABLE_PRODUCTS = 2
# Fresh blocks that save too few products are made again from this many times the rows.
_BLOCK_GROWTH = 4


class Preconditioner:
    def __init__(
        self, coordinates: Coordinates, l2: np.ndarray, plan: Plan, meter: Meter
    ) -> None:
        self._coordinates, self._plan, self._meter = coordinates, plan, meter
        self._l2 = l2 * coordinates.scale**2
        #: Of shape (n_blocks, size, size), with the factors in the lower triangles.
        self._factors: np.ndarray | None = None
        self._block_rows = covariance_rows(len(l2))
        #: What avoidable products have cost since the blocks, or the whole, were made.
        self._cost_since_blocks = self._cost_since_whole = 0.0

    @property
    def _is_whole(self) -> bool:
        return self._factors is not None and len(self._factors) < self._plan.n_outputs

    def inverse(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Return the map for one Hessian, whose sample has this size."""
        coordinates = self._coordinates
        scaled = self.scaled_inverse(curvature, size, shift)

        def apply(vector: np.ndarray) -> np.ndarray:
            step = scaled(coordinates.unwhiten_gradient(vector))
            return coordinates.whiten_step(step)

        return apply

    def scaled_inverse(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Return the same map for columns that are scaled, but not whitened."""
        plan, n_outputs = self._plan, self._plan.n_outputs
        product_cost, whole_cost = plan.product_cost(size), math.inf
        if n_outputs > 1 and 4 * plan.unknowns**2 <= MOST_MATRIX_ENTRIES:
            whole_cost = plan.factoring_cost(size)
        cheap, n_calls, is_fresh = None, 0, False

        def apply(vector: np.ndarray) -> np.ndarray:
            nonlocal cheap, n_calls, is_fresh
            n_calls += 1
            if self._cost_since_whole >= whole_cost:
                self._factor_whole(curvature, size, shift)
                is_fresh = True
            if rows := self._rows_of_due_blocks(size, is_fresh):
                self._factor_blocks(curvature, rows, shift)
                is_fresh = True
            if n_calls > _UNAVOIDABLE_PRODUCTS:
                if not is_fresh or self._block_rows < size:
                    self._cost_since_blocks += product_cost
                if not (is_fresh and self._is_whole):
                    self._cost_since_whole += product_cost
            if self._factors is None:
                cheap = cheap or self._cheap_inverse(curvature, size, shift)
                step = cheap(vector.reshape(-1, n_outputs))
            else:
                by_block = vector.reshape(-1, len(self._factors))
                step = loader.active.solve_blocks(self._factors, by_block)
                step = step.reshape(-1, n_outputs)
            if n_outputs > 1:  # What all classes share moves no probability.
                loader.active.subtract_means(step)
            return step.ravel()

        return apply

    def _rows_of_due_blocks(self, size: int, is_fresh: bool) -> int:
        """Return the rows from which to make blocks now, or 0 if none are due."""
        if self._is_whole or (is_fresh and self._block_rows >= size):
            return 0
        rows = self._block_rows * (_BLOCK_GROWTH if is_fresh else 1)
        if self._cost_since_blocks < self._blocks_cost(min(rows, size)):
            return 0
        self._block_rows = rows
        return min(rows, size)

    def _blocks_cost(self, n_rows: int) -> float:
        """What it costs to form the blocks from this many rows, and factor them."""
        plan, size = self._plan, len(self._l2)
        if plan.n_outputs * size * size > MOST_MATRIX_ENTRIES:
            return math.inf
        each = n_rows * plan.costs.gram + factoring_cost(size) + PRODUCT_OVERHEAD / 2
        return plan.n_outputs * each + PRODUCT_OVERHEAD

    def _cheap_inverse(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Invert the diagonal about each class's mean row, weighted by curvature."""
        if self._coordinates.is_whitened and self._plan.n_outputs == 1:
            return self._coordinates.solve_metric
        self._meter.charge(1, size)
        factors = curvature.moments()
        loader.active.factor_diagonal(factors, self._coordinates.scale, self._l2, shift)
        return partial(loader.active.solve_diagonal, factors)

    def _factor_blocks(self, curvature: Curvature, rows: int, shift: float) -> None:
        scale = self._coordinates.scale
        self._factors = None  # Frees their memory first.
        blocks = curvature.class_blocks(rows)
        self._meter.charge((len(scale) + 1) / 2, rows)
        for block in blocks:
            loader.active.scale_symmetric(block, scale, self._l2)
            self._factor(block, shift)
        self._factors, self._cost_since_blocks = blocks, 0.0

    def _factor_whole(self, curvature: Curvature, size: int, shift: float) -> None:
        n_outputs, whole = self._plan.n_outputs, curvature.matrix()
        self._meter.charge((len(whole) + 1) / 2, size)
        loader.active.scale_symmetric(whole, self._coordinates.scale, self._l2)
        # Adding a constant to every class's margin changes nothing, so the Hessian is
        # singular in that direction. Any curvature will do there.
        sizes = whole.diagonal().reshape(-1, n_outputs).mean(axis=1) / n_outputs
        own = np.arange(len(sizes))
        whole.reshape([len(sizes), n_outputs] * 2)[own, :, own] += sizes[:, None, None]
        self._factor(whole, shift)
        self._factors, self._cost_since_whole = whole[None], 0.0

    def _factor(self, block: np.ndarray, shift: float) -> None:
        self._coordinates.add_shift(block, shift)
        jittered_cholesky(block)
