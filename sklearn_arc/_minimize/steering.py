"""Three departures from the paper that save evaluations of the function."""

from __future__ import annotations

import math

from .._engine.options import Constants
from .._engine.problem import Problem, norm
from .._engine.sigma import sigma_to_shorten
from .._engine.steering import Steering
from .._engine.subproblem.model import CubicModel, Step
from .problem import Evaluation

#: The longest first step, as a multiple of max(1, ‖x0‖).
_FIRST_REACH = 100.0
#: A step may be this many times as long as the last one.
_GROWTH = 2.0
#: Steps lie along one line if the cosine between them is above this.
_LEAST_COSINE = 0.95
_LEAST_STRETCH, _MOST_STRETCH = 1.5, 4.0


class ThriftySteering(Steering[Evaluation]):
    """Picks the first σ, holds back steps that grow, and stretches ones that shrink."""

    def __init__(
        self,
        constants: Constants,
        *,
        choose_sigma0: bool,
        limit_growth: bool,
        extrapolate: bool,
    ) -> None:
        self._constants = constants
        self._must_choose_sigma = choose_sigma0
        self._limit_growth = limit_growth
        self._extrapolate = extrapolate
        self._reach = 0.0
        #: The step just accepted, if the last iteration ended with one.
        self._accepted: Step | None = None
        #: The multiple of the latest step at which its trial point lies.
        self._stretch = 1.0

    def step(
        self, model: CubicModel, sigma: float, point: Evaluation
    ) -> tuple[Step, float]:
        last, self._accepted = self._accepted, None
        if self._must_choose_sigma:
            self._must_choose_sigma = False
            step, sigma = _first_step(model, point, self._constants.sigma_min)
        elif self._limit_growth and last and not model.stationary:
            step, sigma = _step_within_reach(model, sigma, point, self._reach)
        else:
            step = model.minimise(sigma)
        self._stretch = (
            _stretch(last, self._stretch, step) if last and self._extrapolate else 1.0
        )
        return step, sigma

    def trial(
        self, problem: Problem[Evaluation], point: Evaluation, step: Step
    ) -> Evaluation:
        if self._stretch > 1:
            far = problem.evaluate(point.x + self._stretch * step.vector)
            # It must gain what Step 5 asks of the step itself.
            asked = self._constants.eta1 * step.predicted_decrease
            if asked < point.value - far.value < math.inf:
                return far
        self._stretch = 1.0
        return super().trial(problem, point, step)

    def record_success(self, step: Step) -> None:
        self._accepted = step
        # One short step among long ones must not hold the next ones back.
        self._reach = max(_GROWTH * self._stretch * step.norm, self._reach / 2)


def _first_step(
    model: CubicModel, start: Evaluation, sigma_min: float
) -> tuple[Step, float]:
    """Try Newton's step if it is within reach, else one about as long as x0."""
    size = max(1.0, norm(start.x))
    slope = 1.0 if model.stationary else model.gradient_norm
    sigma = max(sigma_min, slope / size / size)
    negligible, longest = max(sigma_min, 1e-10 * sigma), _FIRST_REACH * size
    step = _minimise_up_to(model, negligible, longest)
    if step.norm <= longest:
        return step, negligible
    return model.minimise(sigma), sigma


def _step_within_reach(
    model: CubicModel, sigma: float, point: Evaluation, reach: float
) -> tuple[Step, float]:
    """Raise σ until the step is within reach: a longer one would likely fail."""
    raised, longest = sigma, 1.25 * reach
    for _ in range(30):
        step = _minimise_up_to(model, raised, longest)
        gain_is_clear = step.predicted_decrease > 1e-10 * abs(point.value)
        if raised > sigma and not gain_is_clear:
            break  # Rounding could hide what so short a step gains.
        sigma = raised
        if not step.norm > longest:
            return step, sigma
        raised = max(sigma_to_shorten(sigma, step, reach / step.norm), 1.5 * sigma)
    return model.minimise(sigma), sigma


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
