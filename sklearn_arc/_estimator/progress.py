"""What ``verbose`` prints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.history import Iteration
from .._objective.plan import Plan
from .training import Solution

# A field of the history, its heading, its width and its format.
_COLUMNS = (
    ("loss", "loss", 12, ".6e"),
    ("gradient_norm", "gradient", 9, ".2e"),
    ("step_norm", "step", 9, ".2e"),
    ("sigma", "sigma", 8, ".1e"),
    ("rho", "rho", 9, ".3g"),
    ("sample_size", "sample", 10, "d"),
    ("ege", "EGE", 8, ".1f"),
)
_REASONS = {
    "gradient": "the gradient norm is within tol",
    "second-order": "the gradient and the curvature are within tol and hessian_tol",
    "ftol": "the loss has stopped falling",
    "precision": "rounding hides any further gain",
    "max_iter": "it ran out of iterations before it converged",
    "callback": "a callback asked it to",
}


class IterationPrinter:
    """Prints a heading, and then a line each time that it observes an iteration."""

    def __init__(self) -> None:
        self._count = 0
        headings = (f"{heading:>{width}}" for _, heading, width, _ in _COLUMNS)
        print("iter", *headings, " outcome", flush=True)

    def __call__(self, iteration: Iteration, coef: Callable[[], np.ndarray]) -> bool:
        self._count += 1
        cells = (
            f"{getattr(iteration, field):>{width}{form}}"
            for field, _, width, form in _COLUMNS
        )
        print(f"{self._count:>4}", *cells, f" {iteration.outcome}", flush=True)
        return False


def print_plan(plan: Plan) -> None:
    print("Plan:")
    for name, choice in vars(plan).items():
        print(f"  {name.replace('_', ' ')}: {getattr(choice, '__name__', choice)}")


def print_ending(solution: Solution) -> None:
    count, reason = len(solution.history), solution.stop_reason
    print(
        f"Stopped after {count} iteration{'s' * (count != 1)} and {solution.ege:.1f} "
        f"EGE ({reason}): {_REASONS[reason]}.",
        flush=True,
    )


def print_search(results: dict[str, Any], best: int) -> None:
    print(f"{'C':>10} {'mean score':>12} {'std':>10}")
    columns = (results[key] for key in ("param_C", "mean_test_score", "std_test_score"))
    for place, (C, mean, std) in enumerate(zip(*columns, strict=True)):
        mark = "  chosen" * (place == best)
        print(f"{C:>10.4g} {mean:>12.6f} {std:>10.6f}{mark}", flush=True)
