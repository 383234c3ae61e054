"""Compares Hessian strategies, and other classifiers, on the same folds."""

from .compare import compare_strategies

__all__ = ["compare_strategies"]
