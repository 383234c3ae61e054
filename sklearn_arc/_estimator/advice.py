"""Warnings about how a fit ended. They name only settings worth changing."""

from __future__ import annotations

import math
import warnings
from typing import Any

from sklearn.exceptions import ConvergenceWarning

from .training import Solution

# For each parameter that can set the penalty: how to get one, and a stronger one.
_MORE_PENALTY = {
    "C": ("use a finite C", "lower C"),
    "alpha": ("use a positive alpha", "raise alpha"),
    "Cs": ("leave np.inf out of Cs", "give Cs smaller values"),
    "alphas": ("leave 0 out of alphas", "give alphas larger values"),
}


def doubt_about(solution: Solution, model: Any, C: float, n_rows: int) -> str | None:
    """Describe a fit whose minimum does not exist, or that ran out of iterations."""
    if solution.is_separated:
        return (
            "The classes are separable and there is no penalty: separation leaves the "
            "size of the coefficients arbitrary, and the probabilities near 0 and 1. "
            f"To settle it, {_more_penalty(model, C)}."
        )
    if solution.stop_reason == "max_iter":
        is_sampled = any(step.sample_size < n_rows for step in solution.history)
        remedies = [_more_penalty(model, C), *_faster_settings(model, is_sampled)]
        return (
            f"ARC did not converge in max_iter={len(solution.history)} iterations: the "
            f"gradient norm is {solution.gradient_norm:.3g}. Raise max_iter or tol, "
            f"or {', or '.join(remedies)}."
        )
    return None


def warn_of(doubt: str | None) -> None:
    """Warn at the line that called ``fit``."""
    if doubt is not None:
        warnings.warn(doubt, ConvergenceWarning, stacklevel=3)


def _more_penalty(model: Any, C: float) -> str:
    return _MORE_PENALTY[model._penalty_name][math.inf > C]


def _faster_settings(model: Any, is_sampled: bool) -> list[str]:
    would_help = {
        "precondition=True": not model.precondition,
        "line_search=True": not model.line_search,
        "subproblem_solver='auto'": model.subproblem_solver == "barzilai-borwein",
        "sampling='importance'": is_sampled and model.sampling == "uniform",
        "hessian_strategy='dynamic'": is_sampled and model.hessian_strategy == "fixed",
    }
    return [f"set {setting}" for setting, helps in would_help.items() if helps]
