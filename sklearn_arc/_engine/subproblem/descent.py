"""The cubic model with the function's kink in it, minimised by coordinate descent."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from ..kink import Kink
from ..problem import norm
from .model import CubicModel, Step

# The working set may double at each step, and may always grow by this many.
_LEAST_GROWTH = 300
_MOST_SHIFTS = 12
_MOST_NEWTON_STEPS = 30
# Descent leaves its error along flat directions, where slopes say little of it.
_TIGHTENING = 0.15


class Restriction(Protocol):
    """g·s + ½ s·Bs on some coordinates, with an s that starts at zero."""

    #: B, once it has been formed.
    matrix: np.ndarray | None

    def slopes(self) -> np.ndarray:
        """Return g + Bs."""

    def descend(
        self, z: np.ndarray, origin: np.ndarray, kink: Kink, shift: float, tol: float
    ) -> bool:
        """Sweep over z = origin + s, and say whether Newton's step should follow."""

    def move_to(self, step: np.ndarray) -> None:
        """Set s."""


class CoordinateDescent(CubicModel):
    """Works on the formed Hessian, or on the columns of a working set.

    Descent finds the zeros, but crawls where columns are alike. So whenever it has
    cost as much, Newton's step is taken on the coordinates that are not zero.
    """

    @classmethod
    def at(cls, point: Any, hessian: Any, **options: Any) -> CoordinateDescent:
        model = cls(point.gradient, hessian, **options)
        model._restrict(point, hessian)
        return model

    def _prepare(self) -> None:
        self._chosen: Any = slice(None)

    def _restrict(self, point: Any, hessian: Any) -> None:
        if not hessian.is_formed:
            self._chosen = _working_set(point.x, self.gradient, point.kink)
        self._kink: Kink = point.kink.take(self._chosen)
        self._origin, self._slopes = point.x[self._chosen], point.slopes[self._chosen]
        self._z = self._origin.copy()
        self._part: Restriction = hessian.restricted(self._chosen, self._slopes)

    def minimise(self, sigma: float) -> Step:
        # The shift is σ‖s‖, and a step is seldom longer than this.
        shift = sigma * min(1.0, 30 * self.gradient_norm) + 1e-300
        for _ in range(_MOST_SHIFTS):
            self._solve(shift)
            step = self._z - self._origin
            length, decrease = norm(step), self._decrease(step)
            error = abs(sigma * length - shift) * length
            if error * length <= 0.2 * decrease and error <= self._tolerance(length):
                break
            # The right shift lies between σ‖s‖ and its geometric mean with this one.
            shift = shift ** (1 / 3) * (sigma * length) ** (2 / 3) + 1e-300
        whole = np.zeros(len(self.gradient))
        whole[self._chosen] = step
        return Step(whole, length, decrease)

    def _decrease(self, step: np.ndarray) -> float:
        smooth = 0.5 * step.dot(self._slopes + self._part.slopes())
        growth = np.abs(self._z) - np.abs(self._origin)
        return -float(smooth + self._kink.up.dot(growth))

    def _solve(self, shift: float) -> None:
        tol = _TIGHTENING * self._theta * self.gradient_norm
        for _ in range(_MOST_NEWTON_STEPS):
            if not self._part.descend(self._z, self._origin, self._kink, shift, tol):
                break
            self._take_newton_step(shift)

    def _take_newton_step(self, shift: float) -> None:
        """Solve for the coordinates that are not zero, keeping their signs."""
        assert self._part.matrix is not None
        free = ((self._z != 0) | (self._kink.down == 0)).nonzero()[0]
        z, kink = self._z[free], self._kink.take(free)
        slopes = self._part.slopes()[free] + shift * (z - self._origin[free])
        slopes += kink.up * np.sign(z)
        matrix = self._part.matrix.take(free, axis=0).take(free, axis=1)
        diagonal = matrix.ravel()[:: len(free) + 1]
        diagonal += shift + 1e-13 * diagonal
        *_, step, failed = lapack.dposv(matrix.T, -slopes)
        if failed:
            return
        # Up to the first zero the model falls for certain. Past it, it may.
        crossing = (kink.down > 0) & (step * z < -z * z)
        safe = (-z[crossing] / step[crossing]).min(initial=1.0) * (1 + 1e-14)
        for length in (1.0, safe**0.25, safe**0.5, safe):
            new = kink.confine(z + length * step, z)
            if (new - z).dot(slopes + 0.5 * matrix.dot(new - z)) < 0:
                self._z[free] = new
                return self._part.move_to(self._z - self._origin)


def _working_set(x: np.ndarray, gradient: np.ndarray, kink: Kink) -> np.ndarray:
    """Return the coordinates in use, and those of the rest that pull hardest."""
    is_chosen = (x != 0) | (kink.down == 0)
    waiting = ((gradient != 0) & ~is_chosen).nonzero()[0]
    room = max(int(np.count_nonzero(is_chosen)), _LEAST_GROWTH)
    if len(waiting) > room:
        waiting = waiting[np.argpartition(-np.abs(gradient[waiting]), room)[:room]]
    is_chosen[waiting] = True
    return is_chosen.nonzero()[0]
