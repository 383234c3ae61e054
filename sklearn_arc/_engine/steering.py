"""The loop's two free choices: the σ of each step, and the point that it tries."""

from __future__ import annotations

import math
from typing import Generic

from .problem import PointT, Problem
from .sigma import sigma_to_shorten
from .subproblem.model import CubicModel, Step

# A cubic term under this share of the predicted decrease does not shorten the step.
_IDLE_SHARE = 1e-2
# A step that promises this many times the function's value has ρ under a tenth.
_HOPELESS = 10


class Steering(Generic[PointT]):
    """The paper's choices. A subclass may depart from them, and serves one run."""

    def step(
        self, model: CubicModel, sigma: float, point: PointT
    ) -> tuple[Step, float]:
        """Step 3: return the step, and the σ for which it minimises the model."""
        return model.minimise(sigma), sigma

    def trial(self, problem: Problem[PointT], point: PointT, step: Step) -> PointT:
        """Step 5: evaluate the point by which the step is judged."""
        return problem.evaluate(point.x + step.vector)

    def record_success(self, step: Step) -> None:
        """Step 5: take note of an accepted step."""


class SigmaSafeguards(Steering[PointT]):
    """Keeps σ where it serves, for a function that is never negative.

    It stops falling once its term is too small to shorten a step: lower still it gains
    nothing. It rises at once past a step that promises more than there is to gain, as
    one along negative curvature may. Either saves a long run of failed steps.
    """

    def __init__(self) -> None:
        self._sigma = self._least = 0.0
        self._last_decrease = math.inf

    def step(
        self, model: CubicModel, sigma: float, point: PointT
    ) -> tuple[Step, float]:
        self._sigma = max(sigma, self._least)
        step = model.minimise(self._sigma)
        if step.predicted_decrease > _HOPELESS * point.value > 0:
            aim = min(point.value, _HOPELESS * self._last_decrease)
            share = math.sqrt(aim / step.predicted_decrease)
            self._sigma = sigma_to_shorten(self._sigma, step, share)
            step = model.minimise(self._sigma)
        return step, self._sigma

    def record_success(self, step: Step) -> None:
        cube = step.norm * step.norm * step.norm + 1e-300
        self._least = min(self._sigma, _IDLE_SHARE * step.predicted_decrease / cube)
        self._last_decrease = step.predicted_decrease or math.inf
