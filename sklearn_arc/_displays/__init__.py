"""Plots by scikit-learn's convention. Matplotlib is imported only to draw one."""

from .convergence import ConvergenceDisplay
from .performance_profile import PerformanceProfileDisplay
from .strategy_comparison import StrategyComparisonDisplay

__all__ = [
    "ConvergenceDisplay",
    "PerformanceProfileDisplay",
    "StrategyComparisonDisplay",
]
