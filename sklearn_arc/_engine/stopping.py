"""The first-order tests that end a run."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

# The bounds on the rate at which gains are taken to shrink from step to step.
_FASTEST_RATE, _SLOWEST_RATE = 0.03, 0.75


class Progress(NamedTuple):
    """What an accepted step gained."""

    decrease: float
    #: Whether σ, and not the curvature, set the step's length.
    held_back: bool
    #: The gradient's norm after it, over that before.
    contraction: float


@dataclass(frozen=True)
class Stopping:
    """The paper's tests: a small gradient, or a small relative decrease."""

    tol: float
    max_iter: int
    ftol: float = 0.0
    hessian_tol: float | None = None

    def reason(
        self, value: float, gradient_norm: float, steps: Sequence[Progress]
    ) -> str | None:
        """Return the name of the test that holds, if any does."""
        if self._is_flat(value, gradient_norm, steps):
            return "gradient"
        if (
            steps
            and self.ftol > 0
            and self._has_stalled(abs(value), gradient_norm, steps)
        ):
            return "ftol"
        return None

    def _is_flat(self, value: float, norm: float, steps: Sequence[Progress]) -> bool:
        return norm <= self.tol

    def _has_stalled(
        self, value: float, norm: float, steps: Sequence[Progress]
    ) -> bool:
        is_seen = self.ftol > sys.float_info.epsilon
        return is_seen and steps[-1].decrease <= self.ftol * value


@dataclass(frozen=True)
class RelativeStopping(Stopping):
    """Tests relative to the value of a function that is never negative."""

    #: The share of the value that the last few steps must gain, taken together.
    tail_ftol: float = 0.0
    tail_length: int = 4
    #: Below this value, the gradient must be smaller in proportion.
    small_value: float = 1.0
    #: What a step down the gradient gains at least, over the gradient's square.
    descent_gain: float = 0.0
    #: A value under this shows that there is no minimum to reach.
    floor: float = 0.0

    def tightened(self, times: float) -> RelativeStopping:
        return replace(
            self,
            tol=self.tol / times,
            ftol=self.ftol / times,
            tail_ftol=self.tail_ftol / times,
        )

    def _is_flat(self, value: float, norm: float, steps: Sequence[Progress]) -> bool:
        # A gentle slope that only σ kept the last step from following can be long.
        if steps and steps[-1].held_back and steps[-1].decrease > self.ftol * value > 0:
            return norm == 0
        # Gradient and curvature shrink with a small loss, so a gradient under tol
        # can leave most of it to gain.
        return norm <= self.tol * min(1.0, max(value / self.small_value, 1e-9))

    def _has_stalled(
        self, value: float, norm: float, steps: Sequence[Progress]
    ) -> bool:
        if value < self.floor:
            return True
        last, tail = steps[-1], steps[-self.tail_length :]
        if last.decrease <= sys.float_info.epsilon * value:
            return False  # The value can no longer show what is left.
        rate = last.contraction * last.contraction
        if len(steps) > 1:
            # Gains that still grow are the way off a plateau, however small they are.
            if last.decrease > steps[-2].decrease:
                return False
            rate = max(rate, last.decrease / (steps[-2].decrease or 1.0))
        else:
            rate = 1.0
        rate = min(max(rate, _FASTEST_RATE), _SLOWEST_RATE)
        promised = self.descent_gain * norm * norm
        left = max(last.decrease * rate / (1 - rate), promised)
        if not last.held_back and left <= self.ftol * value:
            return True
        gained = max(sum(step.decrease for step in tail), promised)
        return len(tail) == self.tail_length and gained <= self.tail_ftol * value
