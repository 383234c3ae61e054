"""Three departures from the paper that save evaluations of the function."""

from __future__ import annotations

import math
from typing import Any

from .._engine.loop import ARC
from .._engine.problem import norm
from .._engine.sigma import sigma_to_shorten
from .._engine.subproblem.model import CubicModel, Step
from .problem import Evaluation

#: The longest first step, as a multiple of max(1, ‖x0‖).
_FIRST_REACH = 100.0
#: A step may be this many times as long as the last one.
_GROWTH = 2.0
#: Steps lie along one line if the cosine between them is above this.
_LEAST_COSINE = 0.95
_LEAST_STRETCH, _MOST_STRETCH = 1.5, 4.0


class SteeredARC(ARC[Evaluation]):
    """The engine's loop, with a say in each step's σ and in its trial point."""

    def __init__(
        self,
        *args: Any,
        choose_sigma0: bool,
        limit_growth: bool,
        extrapolate: bool,
        **parts: Any,
    ) -> None:
        super().__init__(*args, **parts)
        self._choose_sigma0 = choose_sigma0
        self._limit_growth = limit_growth
        self._extrapolate = extrapolate
        self._reach = 0.0
        #: The step just accepted, and the multiple of it that was taken.
        self._last: tuple[Step, float] | None = None
        self._stretch = 1.0

    def _compute_step(self, model: CubicModel) -> Step:
        if self._choose_sigma0 and not self.history:
            return self._first_step(model)
        if self._limit_growth and self._last and not self._is_stationary():
            return self._step_within_reach(model)
        return model.minimise(self.sigma)

    def _first_step(self, model: CubicModel) -> Step:
        """Try Newton's step if it is within reach, else one about as long as x0."""
        size, least = max(1.0, norm(self.point.x)), self.constants.sigma_min
        slope = 1.0 if self._is_stationary() else self.gradient_norm
        self.sigma = max(least, slope / size / size)
        negligible, longest = max(least, 1e-10 * self.sigma), _FIRST_REACH * size
        step = _minimise_up_to(model, negligible, longest)
        if not step.norm <= longest:
            return model.minimise(self.sigma)
        self.sigma = negligible
        return step

    def _step_within_reach(self, model: CubicModel) -> Step:
        """Raise σ until the step is within reach: a longer one would likely fail."""
        sigma, longest = self.sigma, 1.25 * self._reach
        for _ in range(30):
            step = _minimise_up_to(model, sigma, longest)
            gain_is_clear = step.predicted_decrease > 1e-10 * abs(self.point.value)
            if sigma > self.sigma and not gain_is_clear:
                break  # Rounding could hide what so short a step gains.
            self.sigma = sigma
            if not step.norm > longest:
                return step
            sigma = sigma_to_shorten(sigma, step, self._reach / step.norm)
            sigma = max(sigma, 1.5 * self.sigma)
        return model.minimise(self.sigma)

    def _hessian_is_too_loose(self, step: Step) -> bool:
        too_loose = super()._hessian_is_too_loose(step)
        if too_loose:  # Step 4 leaves σ alone.
            self._last = None
        return too_loose

    def _try(self, step: Step) -> Evaluation:
        last, self._last = self._last, None
        self._stretch = _stretch(*last, step) if last and self._extrapolate else 1.0
        if self._stretch > 1:
            far = self.problem.evaluate(self.point.x + self._stretch * step.vector)
            # It must gain what Step 5 asks of the step itself.
            asked = self.constants.eta1 * step.predicted_decrease
            if asked < self.point.value - far.value < math.inf:
                return far
        self._stretch = 1.0
        return super()._try(step)

    def _move(self, point: Evaluation, step: Step) -> None:
        super()._move(point, step)
        self._last = step, self._stretch
        # One short step among long ones must not hold the next ones back.
        self._reach = max(_GROWTH * self._stretch * step.norm, self._reach / 2)


def _minimise_up_to(model: CubicModel, sigma: float, longest: float) -> Step:
    """Return the step, or any longer than ``longest``: refining that is wasted."""
    model.longest_step = longest
    step = model.minimise(sigma)
    model.longest_step = math.inf
    return step


def _stretch(last: Step, taken: float, step: Step) -> float:
    """Return the multiple of the step at which, by the secant rule, steps vanish.

    At a minimum with a singular Hessian, Newton's steps shrink by a constant factor
    along one line. For x⁴ this returns 3, which lands on the minimum.
    """
    if not step.vector @ last.vector > _LEAST_COSINE * step.norm * last.norm:
        return 1.0
    if step.norm < 0.2 * last.norm:  # It converges fast as it is.
        return 1.0
    change = last.vector - step.vector
    stretch = float(taken * (last.vector @ change) / (change @ change))
    return min(stretch, _MOST_STRETCH) if stretch > _LEAST_STRETCH else 1.0
