"""What ``verbose`` prints."""

from __future__ import annotations

from collections.abc import Callable
from textwrap import fill

import numpy as np

from .._engine.history import Iteration
from .._solver.solve import Solution

# A field of the history, its heading, its width and its format.
_COLUMNS = (
    ("loss", "loss", 12, ".6e"),
    ("gradient_norm", "gradient", 8, ".1e"),
    ("step_norm", "step", 7, ".1e"),
    ("sigma", "sigma", 7, ".1e"),
    ("rho", "rho", 8, ".2g"),
    ("sample_size", "sample", 8, "d"),
    ("ege", "EGE", 7, ".1f"),
)
_OUTCOMES = {
    "very successful": "accepted",
    "successful": "accepted",
    "unsuccessful": "rejected",
    "hessian rejected": "refined",
}
_LEGEND = """\
EGE: the cost so far, in effective gradient evaluations: 1 is a pass over X.
s1, s2, ...: the iterations of a rough first fit, which gives the start.
refined: a routine pause, to sample the Hessian more finely for a short step."""
_WIDTH = 79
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
        self._count = self._start_count = 0
        headings = (f"{heading:>{width}}" for _, heading, width, _ in _COLUMNS)
        print(_LEGEND)
        print("iter", *headings, " outcome", flush=True)

    def __call__(self, iteration: Iteration, coef: Callable[[], np.ndarray]) -> bool:
        self._count += 1
        self._print(str(self._count), iteration)
        return False

    def print_start(self, iteration: Iteration) -> None:
        self._start_count += 1
        self._print(f"s{self._start_count}", iteration)

    def _print(self, label: str, iteration: Iteration) -> None:
        cells = (
            f"{getattr(iteration, field):>{width}{form}}"
            for field, _, width, form in _COLUMNS
        )
        outcome = _OUTCOMES[iteration.outcome]
        print(f"{label:>4}", *cells, f" {outcome}", flush=True)


def print_explanation(sentences: list[str]) -> None:
    for sentence in sentences:
        print(fill(sentence, _WIDTH, subsequent_indent="  "), flush=True)


def print_ending(solution: Solution) -> None:
    count, reason = len(solution.history), solution.stop_reason
    text = (
        f"Stopped after {count} iteration{'s' * (count != 1)} and {solution.ege:.1f} "
        f"EGE ({reason}): {_REASONS[reason]}."
    )
    if not np.isnan(solution.optimality_gap):
        text += f" The optimality gap is {solution.optimality_gap:.1e}."
    print_text(text)


def print_text(text: str) -> None:
    print(fill(text, _WIDTH), flush=True)
