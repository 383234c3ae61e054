"""Products with the Hessian from differences of the gradient."""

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

#: The ratio between the widths that are tried. Were it whole, differences of a few
#: units in the last place could agree by chance.
_WIDENING = 15.7
#: Enough for a gradient of three digits. Widths are shares of 1 + |x|.
_WIDEST = 0.5
#: Two widths that disagree by less than this end the search at once.
_CLOSE = 1e-5
#: Under this, a disagreement that grows with the width is not rounding.
_FAIR = 1e-2
#: Two widths that disagree by more than this say nothing of the Hessian.
_USELESS = 0.5
#: The search costs two to seven products, so it is not made at every point.
_MOST_POINTS_PER_SEARCH = 16


class ForwardDifferences:
    """One call of the gradient a product, over a width that suits its precision.

    The precision is measured. A dtype would not show it: the gradient may be
    computed in float32 and returned as float64, or be a difference itself.
    """

    #: The best width for a gradient that has all of float64's digits.
    _narrowest = math.sqrt(sys.float_info.epsilon)

    def __init__(self, jac: Callable[[np.ndarray], Any]) -> None:
        self._jac = jac
        self._width = self._narrowest
        self._n_points = 0
        self._next_search = 1

    def __call__(self, point: Point) -> Hessian:
        self._n_points += 1
        # Rounding changes along the way, and a start such as 0 can hide it.
        if self._n_points == self._next_search:
            self._next_search += min(self._n_points, _MOST_POINTS_PER_SEARCH)
            self._width = self._search_width(point)
        return ProductHessian(self._products(point, self._width), point.x.size)

    def _search_width(self, point: Point) -> float:
        """Return the width whose product agrees best with that of the next wider.

        Rounding spoils the narrow ones, and the Hessian's change the wide ones.
        """
        direction = np.random.default_rng(0).standard_normal(point.x.size)
        best, least = self._width, _USELESS
        width = self._narrowest
        product = self._products(point, width)(direction)
        while least > _CLOSE and width * _WIDENING <= _WIDEST:
            wider = self._products(point, width * _WIDENING)(direction)
            gap = _disagreement(product, wider)
            if gap < least:
                best, least = width, gap
            elif least < _FAIR:
                break
            width, product = width * _WIDENING, wider
        return best

    def _products(self, point: Point, width: float) -> Operator:
        scale = width * (1 + np.abs(point.x))

        def product(vector: np.ndarray) -> np.ndarray:
            length = norm(vector)
            if length == 0:
                return vector
            # The move is sized by the unknowns that it changes, not by the largest.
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
    """Two calls a product, which keep two thirds of the gradient's digits, not half."""

    _narrowest = sys.float_info.epsilon ** (1 / 3)

    def _quotient(self, point: Point, vector: np.ndarray, step: float) -> np.ndarray:
        forward = self._one_sided(point, vector, step)
        backward = self._one_sided(point, vector, -step)
        if not np.isfinite(forward).all():  # At the domain's edge.
            return backward
        return (forward + backward) / 2 if np.isfinite(backward).all() else forward


class ComplexSteps:
    """One call at a complex point. Nothing is subtracted, so no digit is lost."""

    #: Its square is lost in any rounding, and float32 still holds it.
    _width = 1e-20

    def __init__(self, jac: Callable[[np.ndarray], Any]) -> None:
        self._jac = jac

    def __call__(self, point: Point) -> Hessian:
        return ProductHessian(partial(self._product, point.x), point.x.size)

    def _product(self, x: np.ndarray, vector: np.ndarray) -> np.ndarray:
        step = self._width / (norm(vector) or 1.0)
        gradient = np.asarray(self._jac(x + 1j * step * vector))
        if gradient.dtype.kind != "c":
            raise ValueError(
                "hess='cs' needs a gradient that is complex at a complex x; got "
                f"dtype {gradient.dtype}. Use hess='2-point' or '3-point'."
            )
        return gradient.imag.astype(np.float64) / step


def _disagreement(first: np.ndarray, second: np.ndarray) -> float:
    size = max(norm(first), norm(second))
    # Two zeros agree only in that the gradient was too coarse to show the move.
    return norm(first - second) / size if size > 0 else math.inf


#: SciPy's names for the schemes.
DIFFERENCES: dict[str, Callable[..., Callable[[Point], Hessian]]] = {
    "2-point": ForwardDifferences,
    "3-point": CentralDifferences,
    "cs": ComplexSteps,
}
