"""An approximate inverse of the Hessian, made better when products prove dear."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._engine.problem import Operator
from .._kernels import loader
from .._rows.interface import Curvature
from .coordinates import Coordinates
from .meter import Meter
from .plan import Plan

# A step takes about this many products even with fresh blocks.
_UNAVOIDABLE_PRODUCTS = 2
# Blocks are made once the other products have cost this share of making them.
_PATIENCE = 0.5


class Preconditioner:
    """Starts as a diagonal, and turns into a factored block for each margin.

    Blocks outlive their Hessian, and are made anew by the same rule. Like buying skis
    once the rent has matched their price, that never costs much more than the best
    choice would have.
    """

    def __init__(
        self, coordinates: Coordinates, penalties: np.ndarray, plan: Plan, meter: Meter
    ) -> None:
        self._coordinates = coordinates
        self._penalties = penalties * coordinates.scale**2
        self._plan = plan
        self._meter = meter
        self._factors: np.ndarray | None = None
        self._rent = 0.0

    def inverse(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Return the map for one Hessian, whose sample has this size."""
        plan, coordinates = self._plan, self._coordinates
        shape = len(self._penalties), plan.width
        price, rent = plan.blocks_cost(size), plan.product_cost(size)
        diagonal, n_calls, is_fresh = None, 0, False

        def apply(vector: np.ndarray) -> np.ndarray:
            nonlocal diagonal, n_calls, is_fresh
            n_calls += 1
            is_due = self._rent + rent * _UNAVOIDABLE_PRODUCTS >= _PATIENCE * price
            if is_due and not is_fresh:
                self._factor_blocks(curvature, size, shift)
                is_fresh = True
            if n_calls > _UNAVOIDABLE_PRODUCTS and not is_fresh:
                self._rent += rent
            right = vector.reshape(shape)
            if self._factors is not None:
                scaled = coordinates.unwhiten_gradient(right)
                solved = loader.active.solve_blocks(self._factors, scaled)
                return _balanced(coordinates.whiten_step(solved))
            if coordinates.is_whitened:
                return vector
            diagonal = diagonal or self._diagonal(curvature, size, shift)
            return diagonal(right)

        return apply

    def _diagonal(self, curvature: Curvature, size: int, shift: float) -> Operator:
        """Centre each margin's columns on the rows that give it curvature."""
        self._meter.charge(1, size)
        scale = self._coordinates.scale[:, None]
        means, squares = curvature.moments()
        means *= scale * scale[-1]
        squares *= scale * scale
        least = shift + 1e-12 * squares.max() + 1e-300
        totals = squares[-1] + least
        squares -= means * (means := means / totals)
        inverses = np.abs(squares, out=squares)
        inverses += (self._penalties + least)[:, None]
        np.reciprocal(inverses, out=inverses)
        inverses[-1], means[-1] = 0, 0

        def apply(right: np.ndarray) -> np.ndarray:
            step = means * -right[-1]
            step += right
            step *= inverses
            step[-1] = right[-1] / totals - np.einsum("jk,jk->k", means, step)
            return _balanced(step)

        return apply

    def _factor_blocks(self, curvature: Curvature, size: int, shift: float) -> None:
        rows, scale = min(size, self._plan.block_rows), self._coordinates.scale
        self._factors = None  # Frees their memory first.
        blocks = curvature.class_blocks(rows)
        self._meter.charge(len(blocks) * (len(scale) + 1) / 2, rows)
        blocks *= scale * scale[:, None]
        blocks.reshape(len(blocks), -1)[:, :: len(scale) + 1] += self._penalties
        for block in blocks:
            self._factor(block, shift)
        self._factors, self._rent = blocks, 0.0

    def _factor(self, block: np.ndarray, shift: float) -> None:
        """Replace a block by its Cholesky factor, shifted as little as will do."""
        noise = 1e-14
        while noise < 1e3:
            shifted = self._coordinates.shifted(block, shift)
            shifted.ravel()[:: len(block) + 1] += noise * block.diagonal() + 1e-300
            # Its transpose is in LAPACK's order.
            factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)
            if not failed:
                block[...] = factor.T
                return
            noise = max(1e-6, 100 * noise)
        block[...] = np.eye(len(block))


def _balanced(direction: np.ndarray) -> np.ndarray:
    """Remove what all classes share, which moves no probability."""
    if (width := direction.shape[1]) > 1:
        direction -= (direction @ np.full(width, 1 / width))[:, None]
    return direction.ravel()
