"""What the loop asks of the function that it minimises."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

Operator = Callable[[np.ndarray], np.ndarray]


def norm(vector: np.ndarray) -> float:
    """Return the 2-norm, at a fraction of ``np.linalg.norm``'s call overhead."""
    return math.sqrt(vector.dot(vector))


def jittered_cholesky(matrix: np.ndarray) -> np.ndarray:
    """Return a lower Cholesky factor, with the diagonal raised as little as will do.

    The factor's upper triangle holds no meaningful values.
    """
    diagonal = np.abs(matrix.diagonal()) + 1e-290
    for jitter in (1e-14, 1e-12, 1e-10, 1e-6, 1e-4, 1e-2, 1.0, 100.0):
        raised = matrix.copy()
        raised.ravel()[:: len(matrix) + 1] += jitter * diagonal
        # The transpose is the same matrix, in the order that LAPACK wants.
        factor, failed = lapack.dpotrf(
            raised.T, lower=True, overwrite_a=True, clean=False
        )
        if not failed:
            return factor
    return np.asfortranarray(np.diag(np.sqrt(diagonal)))


class Point(Protocol):
    """An evaluated point. The gradient may be computed on first use."""

    @property
    def x(self) -> np.ndarray: ...

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> np.ndarray: ...


PointT = TypeVar("PointT", bound=Point)


class HessianRequest(NamedTuple):
    """How good a Hessian must be. Only a finite sum has a sample size."""

    accuracy: float
    sample_size: int | None


class Hessian(ABC):
    """The paper's B: a symmetric approximation of the Hessian at one point."""

    @abstractmethod
    def dot(self, vector: np.ndarray) -> np.ndarray:
        """Return B times the vector, in a new array."""

    @abstractmethod
    def to_array(self) -> np.ndarray:
        """Return B as a dense matrix."""

    def approximate_inverse(self, shift: float) -> Operator | None:
        """Return a positive definite map near (B + shift I)⁻¹, if one is cheap."""
        return None


class Problem(ABC, Generic[PointT]):
    """A smooth function with Hessians of a chosen accuracy."""

    @property
    def cost(self) -> float:
        """The work done so far, in the problem's own unit."""
        return 0.0

    @abstractmethod
    def evaluate(self, x: np.ndarray) -> PointT:
        """Evaluate the function at x."""

    @abstractmethod
    def hessian(self, point: PointT, request: HessianRequest) -> Hessian:
        """Approximate the Hessian at the point."""

    def search(self, origin: PointT, trial: PointT) -> PointT:
        """Return a point no worse than ``trial``, to which a step has just led."""
        return trial
