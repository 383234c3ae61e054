"""The model's minimiser over a growing Krylov subspace, from products alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..problem import Operator, norm
from .cholesky import DenseMatrix, first_shift, minimise_definite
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
        if subspace.size == 0:
            # The shift is σ‖s‖, and a step in good coordinates is about 1 long.
            self._inverse = self.hessian.approximate_inverse(sigma)
            subspace.add(self._precondition(self.gradient))
            if self.eigenvector is not None:  # To be as good as the eigen-step.
                subspace.add(self.eigenvector)
        if subspace.size == 0:
            return Step(0 * self.gradient, 0.0, 0.0)
        shift = 0.0
        for _ in range(MAX_PRODUCTS):
            reduced = self._minimise_in_subspace(sigma, shift)
            weights, shift = reduced.vector, sigma * reduced.norm
            step = weights @ subspace.basis
            residual = weights @ subspace.images
            residual += self.gradient
            residual += shift * step
            if self._is_solved(residual, reduced.norm):
                break
            # With an inverse, the model is solved only roughly within the subspace.
            if self._inverse is None and subspace.is_noise(residual):
                break
            if not subspace.advance(weights, self._precondition(residual)):
                break
        return replace(reduced, vector=step)

    def _minimise_in_subspace(self, sigma: float, shift: float) -> Step:
        matrix = self._subspace.projected
        gradient = self._subspace.basis @ self.gradient
        # The shortcut is inexact, so it could lose to the Cauchy step or eigen-step.
        if self._inverse is not None and self.eigenvector is None:
            # Start below the root, by ‖s‖ ≥ ‖g‖ / (‖B‖ + μ).
            shift = shift or first_shift(norm(matrix.ravel()), sigma * norm(gradient))
            dense = DenseMatrix(matrix)
            step = minimise_definite(dense, gradient, sigma, self._tolerance, shift)
            if step is not None:
                return step
        values, vectors = np.linalg.eigh(matrix)
        step = minimise_diagonal(values, gradient @ vectors, sigma)
        return replace(step, vector=vectors @ step.vector)

    def _precondition(self, residual: np.ndarray) -> np.ndarray:
        return residual if self._inverse is None else self._inverse(residual)
