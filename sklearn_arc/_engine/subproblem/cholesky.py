"""The exact step from a few Cholesky factorisations, where B is positive definite.

This is the method of Moré and Sorensen (1983), as Cartis, Gould and Toint (2011,
section 6.1) adapt it to the cubic model: Newton's method on the secular equation.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from ..problem import norm
from .exact import Exact
from .model import Step

# An eigendecomposition costs about twice as many.
_MOST_FACTORISATIONS = 8


class Cholesky(Exact):
    """Tries a few factorisations before the eigendecomposition, which is slower."""

    def minimise(self, sigma: float) -> Step:
        step = None
        if self.eigenvector is None:
            step = minimise_definite(
                self._matrix, self.gradient, sigma, self._tolerance
            )
        return step or super().minimise(sigma)


def minimise_definite(
    matrix: np.ndarray,
    gradient: np.ndarray,
    sigma: float,
    tolerance: Callable[[float], float],
    shift: float = 0.0,
) -> Step | None:
    """Solve (B + μI) s = −g for μ = σ‖s‖, or return None if that is not easy.

    ``tolerance`` bounds ‖∇m(s)‖, given ‖s‖. ``shift`` is a first guess at μ.
    """
    if shift == 0:  # Start below the root, by ‖s‖ ≥ ‖g‖ / (‖B‖ + μ).
        bound, size = norm(matrix.ravel()), sigma * norm(gradient)
        shift = 2 * size / (bound + math.hypot(bound, 2 * math.sqrt(size)) + 1e-300)
    indefinite = 0.0  # The greatest shift that has proved too small.
    for _ in range(_MOST_FACTORISATIONS):
        shifted = matrix.copy()
        shifted.ravel()[:: len(matrix) + 1] += shift
        factor, step, failed = lapack.dposv(shifted.T, gradient, 1, 1)
        if failed:
            indefinite = shift
            shift = max(8 * shift, 1e-3 * abs(float(matrix.trace())) / len(matrix))
            continue
        if not 0 < (length := norm(step)) < 1e100:
            break
        error = sigma * length - shift  # ∇m(s) is s times this.
        descent = float(step.dot(gradient))
        if abs(error) * length <= min(0.1 * descent / length, tolerance(length)):
            return Step(-step, length, (shift * length * length + descent) / 2)
        # Take 1/‖s‖ to be linear in μ, and solve for where it meets σ/μ.
        slope = (norm(lapack.dtrtrs(factor, step, lower=True)[0]) / length) ** 2
        middle = 1 + slope * shift
        root = math.sqrt(abs(middle * middle + 4 * slope * error))
        proposal = shift + 2 * error / (middle + root)
        shift = proposal if proposal > indefinite else (shift + indefinite) / 2
    return None
