"""What the loop asks of the function that it minimises."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

Operator = Callable[[np.ndarray], np.ndarray]


def norm(vector: np.ndarray) -> float:
    """Return the 2-norm, at a fraction of ``np.linalg.norm``'s call overhead."""
    return math.sqrt(vector.dot(vector))


def jittered_cholesky(matrix: np.ndarray) -> None:
    """Overwrite a C-ordered symmetric matrix's lower triangle with its Cholesky factor.

    The diagonal is raised as little as will do.
    """
    diagonal = matrix.ravel()[:: len(matrix) + 1]  # A view.
    original = diagonal.copy()
    sizes = np.abs(original) + 1e-290
    for jitter in (1e-14, 1e-12, 1e-10, 1e-6, 1e-4, 1e-2, 1.0, 100.0):
        diagonal[:] = original + jitter * sizes
        # The transpose is the same matrix, in the order that LAPACK wants.
        if not lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)[1]:
            return
        upper = np.triu(matrix, 1)  # LAPACK has left this triangle as it was.
        np.add(upper, upper.T, out=matrix)
    matrix[:] = np.diag(np.sqrt(sizes))


class Point(Protocol):
    """An evaluated point. The gradient may be computed on first use."""

    @property
    def x(self) -> np.ndarray: ...

    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> np.ndarray: ...


PointT = TypeVar("PointT", bound=Point)


@dataclass(slots=True)
class HessianRequest:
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
