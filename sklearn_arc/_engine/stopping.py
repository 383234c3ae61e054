"""Step 1 of the loop: the paper's tests for termination."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

from .problem import HessianRequest
from .subproblem.model import Step


@dataclass(slots=True)
class Progress:
    """What the last accepted step achieved."""

    decrease: float
    #: The gradient's norm after the step, divided by its norm before.
    contraction: float


class NewtonStep(NamedTuple):
    """A step that a stopping rule found while it checked a point."""

    #: The point that was checked, which the rule may have evaluated more precisely.
    origin: Any
    step: Step
    hessian: HessianRequest
    #: The steps to try in turn if it fails.
    alternatives: tuple[Step, ...] = ()

    def after_failure(self) -> NewtonStep:
        """Return the next alternative, or failing that a quarter of this step."""
        step, *others = self.alternatives or [self.step.shortened(1 / 4)]
        return self._replace(step=step, alternatives=tuple(others))


@dataclass
class Stopping:
    """The paper's tests: a small gradient, or a small relative decrease."""

    tol: float
    max_iter: int
    ftol: float = 0.0
    hessian_tol: float | None = None

    def test(
        self, point: Any, gradient_norm: float, last: Progress | None, is_stuck: bool
    ) -> str | NewtonStep | None:
        """Return the reason to stop, a step to take next, or None to go on as usual.

        ``is_stuck`` says that rounding errors hid the effect of the last step tried.
        """
        if gradient_norm <= self.tol:
            return "gradient"
        is_measurable = self.ftol > sys.float_info.epsilon
        if last and is_measurable and last.decrease <= self.ftol * abs(point.value):
            return "ftol"
        return "precision" if is_stuck else None
