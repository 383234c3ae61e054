"""The loop's two free choices: the σ of each step, and the point that it tries."""

from __future__ import annotations

from typing import Generic

from .problem import PointT, Problem
from .subproblem.model import CubicModel, Step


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
