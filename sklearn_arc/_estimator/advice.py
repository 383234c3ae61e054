"""Warnings about how a fit ended."""

from __future__ import annotations

import warnings

from sklearn.exceptions import ConvergenceWarning

from .training import Solution


def warn_if_unsound(solution: Solution) -> None:
    """Warn of a fit that ran out of iterations, or whose minimum does not exist."""
    if solution.stop_reason == "max_iter":
        message = (
            f"ARC did not converge in max_iter={len(solution.history)} iterations: the "
            f"gradient norm is {solution.gradient_norm:.3g}. Raise max_iter or tol, "
            "lower C, or keep precondition=True and the default sampling."
        )
    elif solution.is_separated:
        message = (
            "The classes are separable and there is no penalty: separation leaves the "
            "size of the coefficients arbitrary, and the probabilities near 0 and 1. "
            "Use a finite C."
        )
    else:
        return
    warnings.warn(message, ConvergenceWarning, stacklevel=3)
