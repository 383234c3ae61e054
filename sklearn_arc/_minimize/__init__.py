"""The ARC loop as a method for ``scipy.optimize.minimize``."""

from .method import minimize_arc
from .sample_size import hessian_sample_size

__all__ = ["hessian_sample_size", "minimize_arc"]
