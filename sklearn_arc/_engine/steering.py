"""The loop's two free choices: the σ of each step, and the point that it tries."""

from __future__ import annotations

from typing import Generic

from .problem import PointT, Problem
from .subproblem.model import CubicModel, Step

# A cubic term under this share of the predicted decrease does not shorten the step.
_IDLE_SHARE = 1e-2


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


class SigmaKeeper(Steering[PointT]):
    """Stops σ from falling once its term is too small to shorten a step.

    Lower still it gains nothing, and the first negative curvature costs a long run of
    failed steps.
    """

    def __init__(self) -> None:
        self._sigma = self._least = 0.0

    def step(
        self, model: CubicModel, sigma: float, point: PointT
    ) -> tuple[Step, float]:
        self._sigma = max(sigma, self._least)
        return model.minimise(self._sigma), self._sigma

    def record_success(self, step: Step) -> None:
        cube = step.norm * step.norm * step.norm + 1e-300
        self._least = min(self._sigma, _IDLE_SHARE * step.predicted_decrease / cube)
