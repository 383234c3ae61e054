"""Plots by scikit-learn's convention. Matplotlib is imported only to draw one."""

from .performance_profile import PerformanceProfileDisplay

__all__ = ["PerformanceProfileDisplay"]
