"""An approximate inverse of the Hessian, made better when products prove dear."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._engine.problem import Operator
from .._kernels import loader
from .._rows.costs import factoring_cost
from .._rows.interface import Curvature
from .coordinates import Coordinates
from .meter import Meter
from .plan import MOST_MATRIX_ENTRIES, PRODUCT_OVERHEAD, Plan, covariance_rows

# A step takes about this many products even with fresh blocks.
_UNAVOIDABLE_PRODUCTS = 2
# Blocks are made once the other products have cost this share of making them. A lone
# block is the whole Hessian, and repays sooner than many, which miss its cross terms.
_PATIENCE_FOR_ONE, _PATIENCE_FOR_MANY = 0.5, 1.0
# Likewise for the whole Hessian of many margins, which has those terms.
_PATIENCE_FOR_WHOLE = 0.7
# Fresh blocks that save too few products are made again from this many times the rows.
_BLOCK_GROWTH = 4
# The shared block serves until products have cost this many times its making.
_POOLED_LIFE = 5.0


class _Pooled(NamedTuple):
    """Each margin's mean row and total curvature, and the covariance about those."""

    means: np.ndarray
    totals: np.ndarray
    block: np.ndarray
    #: The block's diagonal before the means were taken out, which sets its rounding.
    diagonal: np.ndarray


class Preconditioner:
    """Starts as something cheap, and turns into a factored block for each margin.

    The cheap one is a diagonal, or where the columns' covariance is affordable one
    block for all margins. The blocks outlive their Hessian, and are made when products
    have cost about as much. Like buying skis once the rent has matched their price,
    that never costs much more than the best choice would have. Where products stay dear
    even so, blocks from more rows, or the whole Hessian, are bought on the same terms.
    """

    def __init__(
        self, coordinates: Coordinates, penalties: np.ndarray, plan: Plan, meter: Meter
    ) -> None:
        self._coordinates = coordinates
        self._penalties = penalties * coordinates.scale**2
        self._plan = plan
        self._meter = meter
        self._factors: np.ndarray | None = None
        self._block_rows = covariance_rows(len(penalties))
        #: What products have cost since the blocks, and the whole, were last made.
        self._rent = self._whole_rent = 0.0
        self._pooled: _Pooled | None = None
        #: What products may still cost before ``_pooled`` is measured again.
        self._pooled_credit = 0.0

    @property
    def _is_whole(self) -> bool:
        return self._factors is not None and len(self._factors) < self._plan.n_outputs

    def inverse(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Return the map for one Hessian, whose sample has this size."""
        coordinates, n_outputs = self._coordinates, self._plan.n_outputs
        scaled = self.scaled_inverse(curvature, size, shift)
        if not coordinates.is_whitened:
            return scaled

        def apply(vector: np.ndarray) -> np.ndarray:
            step = scaled(coordinates.unwhiten_gradient(vector.reshape(-1, n_outputs)))
            return coordinates.whiten_step(step.reshape(-1, n_outputs)).ravel()

        return apply

    def scaled_inverse(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Return the same map for columns that are scaled, but not whitened."""
        plan, coordinates = self._plan, self._coordinates
        shape, rent = (len(self._penalties), plan.n_outputs), plan.product_cost(size)
        is_shared = coordinates.is_whitened and plan.n_outputs > 1
        make_cheap = self._shared_block if is_shared else self._diagonal
        whole_price = _PATIENCE_FOR_WHOLE * plan.factoring_cost(size)
        if plan.n_outputs == 1 or 4 * plan.unknowns**2 > MOST_MATRIX_ENTRIES:
            whole_price = np.inf
        cheap, n_calls, is_fresh = None, 0, False

        def apply(vector: np.ndarray) -> np.ndarray:
            nonlocal cheap, n_calls, is_fresh
            n_calls += 1
            self._pooled_credit -= rent
            if self._whole_rent >= whole_price:
                self._factor_whole(curvature, size, shift)
                is_fresh = True
            if rows := self._rows_of_due_blocks(size, rent, is_fresh):
                self._factor_blocks(curvature, rows, shift)
                is_fresh = True
            if n_calls > _UNAVOIDABLE_PRODUCTS:
                self._rent += rent * (not is_fresh or self._block_rows < size)
                self._whole_rent += rent * (not (is_fresh and self._is_whole))
            right = vector.reshape(shape)
            if self._factors is not None:
                by_block = right.reshape(-1, len(self._factors))
                step = loader.active.solve_blocks(self._factors, by_block)
                step = step.reshape(shape)
            elif coordinates.is_whitened and not is_shared:
                step = coordinates.solve_metric(right)
            else:
                cheap = cheap or make_cheap(curvature, size, shift)
                step = cheap(right)
            return _balanced(step)

        return apply

    def _rows_of_due_blocks(self, size: int, rent: float, is_fresh: bool) -> int:
        """Return the rows from which to make blocks now, or 0 if none are due."""
        if self._is_whole or (is_fresh and self._block_rows >= size):
            return 0
        rows = self._block_rows * (_BLOCK_GROWTH if is_fresh else 1)
        patience = _PATIENCE_FOR_MANY if self._plan.n_outputs > 1 else _PATIENCE_FOR_ONE
        price = patience * self._blocks_cost(min(rows, size))
        if self._rent + rent * _UNAVOIDABLE_PRODUCTS < price:
            return 0
        self._block_rows = rows
        return min(rows, size)

    def _blocks_cost(self, n_rows: int) -> float:
        """What it costs to form the blocks from this many rows, and factor them."""
        plan, size = self._plan, len(self._penalties)
        if plan.n_outputs * size * size > MOST_MATRIX_ENTRIES:
            return np.inf
        each = n_rows * plan.costs.gram + factoring_cost(size) + PRODUCT_OVERHEAD / 2
        return plan.n_outputs * each + PRODUCT_OVERHEAD

    def _moments(
        self, curvature: Curvature, size: int, shift: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Return each margin's mean row, by curvature, its squares about that mean, its
        total curvature, and a least curvature."""
        self._meter.charge(1, size)
        scale = self._coordinates.scale[:, None]
        means, squares = curvature.moments()
        means *= scale * scale[-1]
        squares *= scale * scale
        least = shift + 1e-12 * squares.max() + 1e-300
        totals = squares[-1] + least
        squares -= means * (means := means / totals)
        means[-1] = 0
        return means, np.abs(squares, out=squares), totals, least

    def _diagonal(self, curvature: Curvature, size: int, shift: float) -> Operator:
        means, squares, totals, least = self._moments(curvature, size, shift)
        squares += (self._penalties + least)[:, None]
        inverses = np.reciprocal(squares, out=squares)
        return _centred(
            means, totals, lambda right: np.multiply(right, inverses, out=right)
        )

    def _pool(self, curvature: Curvature, size: int, shift: float) -> _Pooled:
        means, _, totals, _ = self._moments(curvature, size, shift)
        scale = self._coordinates.scale
        self._meter.charge((len(scale) + 1) / 2 / len(totals), size)
        block = curvature.pooled_block() * (scale * scale[:, None])
        diagonal = block.diagonal() / len(totals)
        block -= (means * totals) @ means.T
        block /= len(totals)
        block[-1] = block[:, -1] = 0
        block[-1, -1] = 1
        block.ravel()[:: len(block) + 1] += self._penalties
        return _Pooled(means, totals, block, diagonal)

    def _shared_block(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Give the margins one covariance, each at its own mean and size."""
        if self._pooled is None or self._pooled_credit <= 0:
            if self._pooled is not None:  # The first is soon out of date.
                price = self._plan.product_cost(size) + size * self._plan.costs.gram
                self._pooled_credit = _POOLED_LIFE * price
            self._pooled = self._pool(curvature, size, shift)
        means, totals, block, diagonal = self._pooled
        block = block.copy()
        self._factor(block, shift, diagonal)
        # The part of the block that the penalty makes up is the same for every margin.
        fixed = min(1.0, np.mean((self._penalties + shift) / block.diagonal() ** 2))
        shares = 1 / (fixed + (1 - fixed) * totals / totals.mean())
        inverse = lapack.dtrtri(np.tril(block).T)[0]
        inverse = inverse @ inverse.T
        return _centred(means, totals, lambda right: inverse.dot(right) * shares)

    def _factor_blocks(self, curvature: Curvature, rows: int, shift: float) -> None:
        scale = self._coordinates.scale
        self._factors = None  # Frees their memory first.
        blocks = curvature.class_blocks(rows)
        self._meter.charge((len(scale) + 1) / 2, rows)
        blocks *= scale * scale[:, None]
        blocks.reshape(len(blocks), -1)[:, :: len(scale) + 1] += self._penalties
        for block in blocks:
            self._factor(block, shift, block.diagonal())
        self._factors, self._rent = blocks, 0.0

    def _factor_whole(self, curvature: Curvature, size: int, shift: float) -> None:
        n_outputs = self._plan.n_outputs
        scale = np.repeat(self._coordinates.scale, n_outputs)
        self._meter.charge((len(scale) + 1) / 2, size)
        whole = curvature.matrix() * (scale * scale[:, None])
        whole.ravel()[:: len(scale) + 1] += np.repeat(self._penalties, n_outputs)
        # Nothing bends along what the margins share. Steps are rid of it anyway.
        sizes = whole.diagonal().reshape(-1, n_outputs).mean(axis=1)
        whole += np.kron(np.diag(sizes), np.full((n_outputs, n_outputs), 1 / n_outputs))
        self._factor(whole, shift, whole.diagonal())
        self._factors, self._whole_rent = whole[None], 0.0

    def _factor(self, block: np.ndarray, shift: float, sizes: np.ndarray) -> None:
        """Replace a block by its Cholesky factor, shifted as little as will do."""
        noise = 1e-14
        while noise < 1e3:
            shifted = self._coordinates.shifted(block, shift)
            shifted.ravel()[:: len(block) + 1] += noise * sizes + 1e-300
            # Its transpose is in LAPACK's order.
            factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)
            if not failed:
                block[...] = factor.T
                return
            noise = max(1e-6, 100 * noise)
        block[...] = np.eye(len(block))


def _centred(means: np.ndarray, totals: np.ndarray, solve: Operator) -> Operator:
    """Extend a map for the columns about each margin's mean row to the intercepts."""

    def apply(right: np.ndarray) -> np.ndarray:
        step = means * -right[-1]
        step += right
        step = solve(step)
        step[-1] = right[-1] / totals - np.einsum("jk,jk->k", means, step)
        return step

    return apply


def _balanced(direction: np.ndarray) -> np.ndarray:
    """Remove what all classes share, which moves no probability."""
    if (n_outputs := direction.shape[1]) > 1:
        direction -= (direction @ np.full(n_outputs, 1 / n_outputs))[:, None]
    return direction.ravel()
