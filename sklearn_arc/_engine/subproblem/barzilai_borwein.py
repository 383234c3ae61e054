"""The paper's solver: Barzilai-Borwein steps with a nonmonotone line search."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..problem import norm
from .exact import minimise_diagonal
from .model import CubicModel, Step
from .subspace import MAX_PRODUCTS

_MEMORY = 10
_SUFFICIENT_DECREASE = 1e-4


class _Iterate(NamedTuple):
    step: np.ndarray
    image: np.ndarray  # B times the step, so that the line search needs no product.
    norm: float
    quadratic: float
    value: float


class BarzilaiBorwein(CubicModel):
    def _prepare(self) -> None:
        self._rays: list[tuple[np.ndarray, np.ndarray]] = []

    def minimise(self, sigma: float) -> Step:
        current = self._best_start(sigma)
        recent = deque([current.value], maxlen=_MEMORY)
        slope = self._model_gradient(current, sigma)
        move, change = current.step, slope - self.gradient
        for _ in range(10 * MAX_PRODUCTS):
            if self._is_solved(slope, current.norm):
                break
            curvature = float(move @ change)
            if curvature > 0:
                length = float(move @ move) / curvature
            else:
                length = current.norm / norm(slope)
            following = self._line_search(current, slope, length, max(recent), sigma)
            if following is None:
                break
            next_slope = self._model_gradient(following, sigma)
            move, change = following.step - current.step, next_slope - slope
            current, slope = following, next_slope
            recent.append(current.value)
        return Step(current.step, current.norm, -current.quadratic)

    def _best_start(self, sigma: float) -> _Iterate:
        """Return the Cauchy step or the eigen-step. No later iterate is worse."""
        if not self._rays:
            for direction in (self.gradient, self.eigenvector):
                if direction is not None and (length := norm(direction)) > 0:
                    unit = direction / length
                    self._rays.append((unit, self.hessian.dot(unit)))
        starts = [self._iterate(0 * self.gradient, 0 * self.gradient, sigma)]
        for unit, image in self._rays:
            curvature, slope = np.array([[unit @ image], [unit @ self.gradient]])
            length = minimise_diagonal(curvature, slope, sigma).vector[0]
            starts.append(self._iterate(length * unit, length * image, sigma))
        return min(starts, key=lambda start: start.value)

    def _line_search(
        self,
        current: _Iterate,
        slope: np.ndarray,
        length: float,
        reference: float,
        sigma: float,
    ) -> _Iterate | None:
        image, descent = self.hessian.dot(slope), float(slope @ slope)
        while length * norm(slope) > 1e-16 * current.norm:
            step = current.step - length * slope
            trial = self._iterate(step, current.image - length * image, sigma)
            if trial.value <= reference - _SUFFICIENT_DECREASE * length * descent:
                return trial
            length = min(length, 1e300) / 2
        return None

    def _iterate(self, step: np.ndarray, image: np.ndarray, sigma: float) -> _Iterate:
        length = norm(step)
        quadratic = float(step @ self.gradient + 0.5 * (step @ image))
        cubic = sigma * length * length * length / 3
        return _Iterate(step, image, length, quadratic, quadratic + cubic)

    def _model_gradient(self, iterate: _Iterate, sigma: float) -> np.ndarray:
        return self.gradient + iterate.image + (sigma * iterate.norm) * iterate.step
