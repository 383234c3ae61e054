"""The choice of a length along an accepted step, which itself has length 1."""

from __future__ import annotations

import math
from typing import NamedTuple

# A step that ends with less than this share of its first slope is near the bottom.
_LEAST_SLOPE = 0.15
_SHORTEST = 0.3


class Line(NamedTuple):
    """What a step's ends tell of F along it."""

    #: F's slopes at the ends, and its change between them.
    first_slope: float
    last_slope: float
    change: float
    #: The penalty's second derivative, which is constant.
    bend: float


def is_worth_searching(first_slope: float, last_slope: float) -> bool:
    return abs(last_slope) > _LEAST_SLOPE * -first_slope > 0


def best_length(line: Line, longest: float) -> float:
    """Return where F is least, if the loss's slope nears a limit exponentially.

    That is how both losses flatten as the margins grow.
    """
    first, last = line.first_slope, line.last_slope - line.bend
    rise = last - first
    if not rise > 0:  # The loss is not convex here.
        return longest if line.last_slope < 0 else 1.0
    # The mean slope's place between the ends' gives the rate, by Langevin's function.
    skew = 2 * (line.change - line.bend / 2 - first) / rise - 1
    skew = math.copysign(min(max(abs(skew), 1e-3), 0.9), skew)
    rate = 2 * skew * (3 - skew * skew) / (1 - skew * skew)
    size = rise / math.expm1(-rate)
    low, high = (1.0, longest) if line.last_slope < 0 else (_SHORTEST, 1.0)
    for _ in range(7):
        middle = math.sqrt(low * high)
        slope = first + size * math.expm1(-rate * middle) + line.bend * middle
        low, high = (middle, high) if slope < 0 else (low, middle)
    return low
