"""What the objective asks of labelled, weighted rows, wherever they are stored.

Coefficients have a row for each column of X and a last row for the intercept, and a
column for each margin: one with two classes, else one a class. They apply to centred
rows. Results are sums over rows, with weights that add up to 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .._kernels.losses import Loss
from .costs import RowCosts
from .excerpt import Excerpt

InMemory = TypeVar("InMemory")


@dataclass
class Evaluation:
    """The loss at one point, and what later passes need to know of that point."""

    coef: np.ndarray
    loss: float
    gradient: np.ndarray


class Form(NamedTuple):
    """How a sampled Hessian is to be computed."""

    #: Whether to take the loss's convex stand-in.
    convex: bool = False
    #: Whether float32 will do.
    single: bool = False
    #: Whether it will be multiplied by vectors, and not only formed.
    is_multiplied: bool = True


class Curvature(ABC):
    """The Hessian of the loss on a sample of rows, reweighted to be unbiased."""

    @abstractmethod
    def product(self, vector: np.ndarray) -> np.ndarray:
        """Return the Hessian times an array shaped like the coefficients."""

    @abstractmethod
    def matrix(self) -> np.ndarray:
        """Return the Hessian by the flattened coefficients."""

    @abstractmethod
    def class_blocks(self, size: int) -> np.ndarray:
        """Return a semidefinite stand-in for each class's block, from ``size`` rows."""

    @abstractmethod
    def pooled_block(self) -> np.ndarray:
        """Return the sum of those blocks, from all the sample's rows."""

    @abstractmethod
    def moments(self) -> np.ndarray:
        """Return those blocks' last columns and their diagonals, like ``coef``."""

    @abstractmethod
    def excerpt(self, columns: np.ndarray) -> Excerpt:
        """Return a copy of these columns of X, and of the column of ones."""


class Rows(ABC, Generic[InMemory]):
    loss: Loss
    n_rows: int
    n_features: int
    costs: RowCosts
    is_float32: bool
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
    def with_loss(self, loss: Loss) -> Rows:
        """Return the same rows under another loss."""

    @abstractmethod
    def with_norms(self, directions: np.ndarray | None, weights: np.ndarray) -> Rows:
        """Give each row a the squared norm ‖a·directions‖² + a²·weights, not 1."""

    @abstractmethod
    def in_memory(self) -> InMemory | None:
        """Return all the rows in memory, unless they are too many to bring there."""

    @abstractmethod
    def sum_over_parts(self, job: Callable[[InMemory], Any]) -> Any:
        """Add up a job's results on the parts in which the rows are held."""

    @abstractmethod
    def subsample(self, size: int, rng: np.random.Generator) -> InMemory:
        """Return about ``size`` rows, in memory, that stand for all."""

    @abstractmethod
    def second_moments(
        self, size: int, single: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """Return Σ weight · a aᵀ, from ``size`` rows; in float32 if ``single``."""

    @abstractmethod
    def evaluate(self, coef: np.ndarray, single: bool = False) -> Evaluation:
        """Return the loss and its gradient, from one pass."""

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
        form: Form,
    ) -> Curvature:
        """Sample the Hessian, or its convex stand-in. A sample of all rows is exact."""
