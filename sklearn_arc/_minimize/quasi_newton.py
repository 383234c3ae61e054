"""SciPy's ``HessianUpdateStrategy`` objects as a source of Hessians."""

from __future__ import annotations

from scipy.optimize import HessianUpdateStrategy

from .._engine.problem import Hessian, Point
from .hessians import ProductHessian


class QuasiNewton:
    """Resets the caller's object, as SciPy does, and updates it after each step."""

    def __init__(self, strategy: HessianUpdateStrategy) -> None:
        self._strategy = strategy
        self._last: Point | None = None

    def __call__(self, point: Point) -> Hessian:
        last, self._last = self._last, point
        if last is None:
            self._strategy.initialize(point.x.size, "hess")
        elif (change := point.gradient - last.gradient).any():  # SciPy warns at zero.
            self._strategy.update(point.x - last.x, change)
        return ProductHessian(self._strategy.dot, point.x.size)
