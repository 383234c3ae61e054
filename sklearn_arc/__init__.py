"""Linear classification by adaptive cubic regularisation with sampled Hessians."""

from ._classifier import ARCSigmoidClassifier
from ._classifier_cv import ARCSigmoidClassifierCV
from ._datasets import make_ill_conditioned
from ._displays import PerformanceProfileDisplay
from ._minimize import hessian_sample_size, minimize_arc
from ._show_versions import show_versions

__version__ = "0.1.0"

__all__ = [
    "ARCSigmoidClassifier",
    "ARCSigmoidClassifierCV",
    "PerformanceProfileDisplay",
    "__version__",
    "hessian_sample_size",
    "make_ill_conditioned",
    "minimize_arc",
    "show_versions",
]
