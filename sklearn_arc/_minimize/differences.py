"""Hessian-vector products from finite differences of the gradient.

See Nocedal and Wright, Numerical Optimization (2006), section 8.1. A relative step is
the size of a difference's step as a share of 1 + |x|.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._engine.problem import Hessian, Operator, Point, norm
from .checks import real_vector
from .hessians import ProductHessian

#: The ratio between the steps that are tried. If it were a whole number, differences
#: of a few units in the last place could agree by chance.
_STEP_RATIO = 15.7
#: Large enough for a gradient that has only three correct digits.
_MAX_RELATIVE_STEP = 0.5
#: A step's error is estimated by the relative difference between its product and that
#: of the next larger step. An error below this ends the search at once.
_GOOD_ERROR = 1e-5
#: Once the error is below this, a rise is due to truncation, so the search ends.
_ACCEPTABLE_ERROR = 1e-2
#: A step with a larger error than this is never chosen.
_MAX_ERROR = 0.5
#: The search costs two to seven products, so it is not made at every point.
_MOST_POINTS_PER_SEARCH = 16


class ForwardDifferences:
    """One gradient call for each product, with a step that suits its precision.

    The precision is measured. A dtype would not show it: the gradient may be
    computed in float32 and returned as float64, or be a difference itself.
    """

    #: The best step for a gradient that has all of float64's digits.
    _min_relative_step = math.sqrt(sys.float_info.epsilon)

    def __init__(self, jac: Callable[[np.ndarray], Any]) -> None:
        self._jac = jac
        self._relative_step = self._min_relative_step
        self._n_points = 0
        self._next_search = 1

    def __call__(self, point: Point) -> Hessian:
        self._n_points += 1
        # The rounding error changes with x, and can be absent at a start such as 0.
        if self._n_points == self._next_search:
            self._next_search += min(self._n_points, _MOST_POINTS_PER_SEARCH)
            self._relative_step = self._choose_relative_step(point)
        return ProductHessian(self._products(point, self._relative_step), point.x.size)

    def _choose_relative_step(self, point: Point) -> float:
        """Return the step whose product agrees best with that of the next larger one.

        Small steps suffer from rounding error, and large ones from truncation error.
        """
        direction = np.random.default_rng(0).standard_normal(point.x.size)
        best, best_error = self._relative_step, _MAX_ERROR
        relative_step = self._min_relative_step
        product = self._products(point, relative_step)(direction)
        while (
            best_error > _GOOD_ERROR
            and relative_step * _STEP_RATIO <= _MAX_RELATIVE_STEP
        ):
            next_product = self._products(point, relative_step * _STEP_RATIO)(direction)
            error = _relative_difference(product, next_product)
            if error < best_error:
                best, best_error = relative_step, error
            elif best_error < _ACCEPTABLE_ERROR:
                break
            relative_step, product = relative_step * _STEP_RATIO, next_product
        return best

    def _products(self, point: Point, relative_step: float) -> Operator:
        scale = relative_step * (1 + np.abs(point.x))

        def product(vector: np.ndarray) -> np.ndarray:
            length = norm(vector)
            if length == 0:
                return vector
            # Scale the step by the unknowns that it changes, not by the largest one.
            return self._quotient(point, vector, norm(scale * vector) / length / length)

        return product

    def _quotient(self, point: Point, vector: np.ndarray, step: float) -> np.ndarray:
        forward = self._one_sided(point, vector, step)
        if np.isfinite(forward).all():
            return forward
        return self._one_sided(point, vector, -step)  # At the domain's edge.

    def _one_sided(self, point: Point, vector: np.ndarray, step: float) -> np.ndarray:
        moved = self._jac(point.x + step * vector)
        return (real_vector("The gradient", moved, vector.size) - point.gradient) / step


class CentralDifferences(ForwardDifferences):
    """Two calls for each product, which keep two thirds of the digits, not half."""

    _min_relative_step = sys.float_info.epsilon ** (1 / 3)

    def _quotient(self, point: Point, vector: np.ndarray, step: float) -> np.ndarray:
        forward = self._one_sided(point, vector, step)
        backward = self._one_sided(point, vector, -step)
        if not np.isfinite(forward).all():  # At the domain's edge.
            return backward
        return (forward + backward) / 2 if np.isfinite(backward).all() else forward


class ComplexSteps:
    """The complex-step derivative (Squire and Trapp, 1998).

    It takes one call at a complex point. Nothing is subtracted, so no digit is lost.
    """

    #: Small enough for its square to be negligible, and large enough for float32.
    _relative_step = 1e-20

    def __init__(self, jac: Callable[[np.ndarray], Any]) -> None:
        self._jac = jac

    def __call__(self, point: Point) -> Hessian:
        return ProductHessian(partial(self._product, point.x), point.x.size)

    def _product(self, x: np.ndarray, vector: np.ndarray) -> np.ndarray:
        step = self._relative_step / (norm(vector) or 1.0)
        gradient = np.asarray(self._jac(x + 1j * step * vector))
        if gradient.dtype.kind != "c":
            raise ValueError(
                "hess='cs' needs a gradient that is complex at a complex x; got "
                f"dtype {gradient.dtype}. Use hess='2-point' or '3-point'."
            )
        return gradient.imag.astype(np.float64) / step


def _relative_difference(first: np.ndarray, second: np.ndarray) -> float:
    size = max(norm(first), norm(second))
    # Two zero products only show that the step was too small to change the gradient.
    return norm(first - second) / size if size > 0 else math.inf


#: SciPy's names for the schemes.
DIFFERENCES: dict[str, Callable[..., Callable[[Point], Hessian]]] = {
    "2-point": ForwardDifferences,
    "3-point": CentralDifferences,
    "cs": ComplexSteps,
}
