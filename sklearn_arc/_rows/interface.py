"""What the objective asks of labelled, weighted rows, wherever they are stored.

Coefficients have a row for each column of X and a last row for the intercept, and a
column for each margin: one with two classes, else one a class. They apply to centred
rows. Results are sums over rows, with weights that add up to 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from .._kernels.losses import Loss

InMemory = TypeVar("InMemory")


@dataclass
class Evaluation:
    """The loss at one point, and what later passes need to know of that point."""

    coef: np.ndarray
    loss: float
    gradient: np.ndarray


class Curvature(ABC):
    """The Hessian of the loss on a sample of rows, reweighted to be unbiased."""

    @abstractmethod
    def product(self, vector: np.ndarray) -> np.ndarray:
        """Return the Hessian times an array shaped like the coefficients."""

    @abstractmethod
    def matrix(self, scale: np.ndarray, dtype: Any) -> np.ndarray:
        """Return the Hessian for columns times ``scale``, summed in ``dtype``."""

    @abstractmethod
    def class_blocks(self, scale: np.ndarray, dtype: Any, size: int) -> np.ndarray:
        """Return a semidefinite stand-in for each class's block, from ``size`` rows."""

    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """Return a non-negative stand-in for the diagonal, shaped like ``coef``."""


class Rows(ABC, Generic[InMemory]):
    loss: Loss
    n_rows: int
    n_features: int
    #: The entries of X that a pass reads.
    n_stored: int
    #: What a row adds to the work of forming a matrix, in dense entries read once.
    gram_cost: float
    #: Each class's share of the weight.
    class_shares: np.ndarray
    #: The least positive weight.
    least_weight: float

    @property
    def width(self) -> int:
        """The number of margins a row."""
        return self.loss.width

    @abstractmethod
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns' means and variances. Refuses NaN and infinity."""

    @abstractmethod
    def centred(self, centre: np.ndarray, far: np.ndarray) -> Rows:
        """Centre the rows. ``far`` marks columns whose centre dwarfs their spread."""

    @abstractmethod
    def with_norms(self, directions: np.ndarray, weights: np.ndarray) -> Rows:
        """Give each row a the squared norm ‖a·directions‖² + a²·weights, not 1."""

    @abstractmethod
    def subsample(self, size: int, rng: np.random.Generator) -> InMemory:
        """Return about ``size`` rows, in memory, that stand for all."""

    @abstractmethod
    def second_moments(
        self, size: int, scale: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return Σ weight · a aᵀ, from ``size`` rows, columns times ``scale``."""

    @abstractmethod
    def evaluate(self, coef: np.ndarray) -> Evaluation:
        """Return the loss and its gradient, from one pass."""

    @abstractmethod
    def line_losses(self, origin: Any, trial: Any, lengths: np.ndarray) -> np.ndarray:
        """Return the loss at origin + length · (trial − origin) for each length."""

    @abstractmethod
    def evaluate_along(self, origin: Any, trial: Any, length: float) -> Evaluation:
        """Evaluate at one length along that line."""

    @abstractmethod
    def hessian_bound(self, at: Any, by_importance: bool) -> float:
        """Return κ, the largest norm of a row's Hessian over its chance of a draw."""

    @abstractmethod
    def curvature(
        self,
        at: Any,
        size: int,
        by_importance: bool,
        rng: np.random.Generator,
        convex: bool = False,
    ) -> Curvature:
        """Sample the Hessian, or its convex stand-in. A sample of all rows is exact."""
