"""The model's minimiser over a growing Krylov subspace, from products alone."""

from __future__ import annotations

from ..problem import Operator
from .exact import minimise_diagonal
from .model import CubicModel, Step
from .subspace import MAX_PRODUCTS, Subspace


class Lanczos(CubicModel):
    """Where B offers an approximate inverse, it steers each new direction.

    That speeds the solver up and leaves the model, and so the step's norm, alone.
    """

    def _prepare(self) -> None:
        self._subspace = Subspace(self.hessian, self.gradient.size)
        self._inverse: Operator | None = None

    def minimise(self, sigma: float) -> Step:
        subspace = self._subspace
        if subspace.size == 0:  # These make it as good as the Cauchy and eigen-steps.
            subspace.add(self.gradient)
            if self.eigenvector is not None:
                subspace.add(self.eigenvector)
        if subspace.size == 0:
            return Step(0 * self.gradient, 0.0, 0.0)
        for _ in range(MAX_PRODUCTS):
            values, vectors = subspace.eigendecomposition()
            gradient = (subspace.basis @ self.gradient) @ vectors
            reduced = minimise_diagonal(values, gradient, sigma)
            weights, shift = vectors @ reduced.vector, sigma * reduced.norm
            step = weights @ subspace.basis
            residual = weights @ subspace.images
            residual += self.gradient
            residual += shift * step
            if self._is_solved(residual, reduced.norm):
                break
            self._inverse = self._inverse or self.hessian.approximate_inverse(shift)
            direction = self._inverse(residual) if self._inverse else residual
            if not subspace.advance(weights, direction):
                break
        return reduced._replace(vector=step)
