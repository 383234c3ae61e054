"""Rules that pick the next σ within the intervals that Step 5 allows."""

from __future__ import annotations

import math

from .subproblem.model import Step

# Far above any useful value, and low enough that σ‖s‖³ cannot overflow.
_LARGEST_SIGMA = 1e100


def next_sigma(
    rule: str, sigma: float, rho: float, step: Step, interval: tuple[float, float]
) -> float:
    """Return the rule's proposal, moved into the interval."""
    low, high = interval
    proposal = SIGMA_UPDATES[rule](sigma, rho, step)
    return min(max(proposal, low), high, _LARGEST_SIGMA)


def _by_constants(sigma: float, rho: float, step: Step) -> float:
    """Take the interval's lower end, or its upper end where the function rose."""
    return 0.0 if rho >= 0 else math.inf


def _by_interpolation(sigma: float, rho: float, step: Step) -> float:
    """Take the σ with which the cubic model would have been exact at the step."""
    cube = step.norm * step.norm * step.norm
    if rho == -math.inf or cube == 0:
        return 10 * sigma
    return 3 * (1 - rho) * step.predicted_decrease / cube


def _by_backtracking(sigma: float, rho: float, step: Step) -> float:
    """Interpolate, but cut a failed step to between a quarter and a half."""
    fitted = _by_interpolation(sigma, rho, step)
    if rho > 0:
        return fitted
    least, most = (sigma_to_shorten(sigma, step, share) for share in (0.5, 0.25))
    return min(max(fitted, least), most)


def sigma_to_shorten(sigma: float, step: Step, share: float) -> float:
    """Return the σ at which the model is least, along the step, at this share of it."""
    length = share * step.norm
    volume = length * length * step.norm
    if not volume > 0:
        return _LARGEST_SIGMA
    # The step is taken to be the least point of its own ray at the present σ.
    extra = 2 * (1 - share) * step.predicted_decrease / volume
    needed = extra + sigma * (2 * share - 1) / share / share
    # No step shrinks faster than 1/σ, and on negative curvature that sum cancels.
    return min(max(needed, sigma / share), _LARGEST_SIGMA)


SIGMA_UPDATES = {
    "constant": _by_constants,
    "interpolation": _by_interpolation,
    "backtracking": _by_backtracking,
}
