"""Linear classification by adaptive cubic regularisation with sampled Hessians."""

__version__ = "0.1.0"

__all__ = [
    "__version__",
]
