"""Linear classification by adaptive cubic regularisation with sampled Hessians."""

from ._displays import PerformanceProfileDisplay
from ._minimize import hessian_sample_size, minimize_arc

__version__ = "0.1.0"

__all__ = [
    "PerformanceProfileDisplay",
    "__version__",
    "hessian_sample_size",
    "minimize_arc",
]
