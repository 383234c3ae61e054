"""Plots by scikit-learn's convention. Matplotlib is imported only to draw one."""

from .coefficients import CoefficientDisplay
from .convergence import ConvergenceDisplay
from .penalty_search import PenaltySearchDisplay
from .performance_profile import PerformanceProfileDisplay
from .strategy_comparison import StrategyComparisonDisplay

__all__ = [
    "CoefficientDisplay",
    "ConvergenceDisplay",
    "PenaltySearchDisplay",
    "PerformanceProfileDisplay",
    "StrategyComparisonDisplay",
]
