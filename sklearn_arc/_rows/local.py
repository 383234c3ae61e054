"""Labelled, weighted rows in this process's memory."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import loader
from .._kernels.losses import Loss
from .._kernels.threads import split
from .curvature import LocalCurvature
from .interface import Evaluation, Rows
from .matrix import Matrix
from .moments import column_moments
from .sampling import Sample, draw_in_proportion, draw_uniformly, rare_class_boosts


@dataclass
class LocalEvaluation(Evaluation):
    margins: np.ndarray
    #: Each row's bound on the norm of its term of the Hessian.
    importance: np.ndarray


class LocalRows(Rows["LocalRows"]):
    """Labels are int32 class numbers, and weights are contiguous float64."""

    def __init__(
        self,
        matrix: Matrix,
        labels: np.ndarray,
        weights: np.ndarray,
        class_shares: np.ndarray,
        loss: Loss,
    ) -> None:
        self.loss = loss
        self.matrix = matrix
        self.labels = labels
        self.weights = weights
        self.class_shares = class_shares
        self.norms: np.ndarray | None = None
        self.n_rows, self.n_features = matrix.n_rows, matrix.n_features
        self.n_stored, self.gram_cost = matrix.n_stored, matrix.gram_cost()
        self._blocks = matrix.blocks(self.width)

    @property
    def least_weight(self) -> float:  # type: ignore[override]
        return float(self.weights.min(initial=np.inf, where=self.weights > 0))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return column_moments(self.matrix, self.weights)

    def centred(self, centre: np.ndarray, far: np.ndarray) -> LocalRows:
        matrix = self.matrix.centred(centre, far)
        return LocalRows(
            matrix, self.labels, self.weights, self.class_shares, self.loss
        )

    def with_norms(self, directions: np.ndarray, weights: np.ndarray) -> LocalRows:
        rows = copy(self)
        rows.norms = self.matrix.row_norms(directions, weights)
        return rows

    def subsample(self, size: int, rng: np.random.Generator) -> LocalRows:
        if size >= self.n_rows:
            return self
        return self.take(self.draw_for_start(size, rng))

    def draw_for_start(self, size: int, rng: np.random.Generator) -> Sample:
        masses = self.weights * rare_class_boosts(self.class_shares)[self.labels]
        if self.norms is not None:  # A row that holds a rare column needs a boost too.
            masses *= self.norms
        return draw_in_proportion(masses, size, rng)

    def take(self, sample: Sample) -> LocalRows:
        chosen, factors = sample
        weights = self.weights[chosen] * factors
        matrix = self.matrix.take(chosen)
        rows = LocalRows(
            matrix, self.labels[chosen], weights, self.class_shares, self.loss
        )
        rows.norms = None if self.norms is None else self.norms[chosen]
        return rows

    def drawn_in(self, factors: np.ndarray, towards: np.ndarray) -> LocalRows:
        """Return a copy with each row's distance from a point times its factor."""
        matrix = self.matrix.drawn_in(factors, towards)
        rows = LocalRows(
            matrix, self.labels, self.weights, self.class_shares, self.loss
        )
        rows.norms = None if self.norms is None else 1 + self.norms * factors**2
        return rows

    def boosted(self, factors: np.ndarray) -> LocalRows:
        """Return the same rows with each class's weights times its factor."""
        rows = copy(self)
        rows.weights = self.weights * factors[self.labels]
        rows.class_shares = self.class_shares * factors
        return rows

    def second_moments(
        self, size: int, scale: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        rows, factors = draw_in_proportion(self.weights, size, rng)
        return self.matrix.gram(rows, self.weights[rows] * factors, scale, np.float64)

    def evaluate(self, coef: np.ndarray) -> LocalEvaluation:
        margins = np.empty((self.n_rows, self.width))
        return self._evaluate(coef, self.matrix.fold(coef), margins)

    def evaluate_along(
        self, origin: LocalEvaluation, trial: LocalEvaluation, length: float
    ) -> LocalEvaluation:
        margins = trial.margins - origin.margins
        margins *= length
        margins += origin.margins
        coef = origin.coef + length * (trial.coef - origin.coef)
        return self._evaluate(coef, None, margins)

    def _evaluate(
        self, coef: np.ndarray, folded: np.ndarray | None, margins: np.ndarray
    ) -> LocalEvaluation:
        importance = np.empty(self.n_rows)
        arguments = folded, margins, self.labels, self.weights, self.norms, importance
        losses: dict[Any, float] = {}

        def gradient_of(block: tuple[int, int]) -> np.ndarray:
            losses[block], gradient = self.matrix.kernels.evaluate(
                *block, self.loss, *arguments
            )
            return gradient

        gradient = self.matrix.threads.sum(gradient_of, self._blocks)
        loss = sum(losses[block] for block in self._blocks)
        gradient = self.matrix.unfold(gradient)
        return LocalEvaluation(coef, loss, gradient, margins, importance)

    def line_losses(
        self, origin: LocalEvaluation, trial: LocalEvaluation, lengths: np.ndarray
    ) -> np.ndarray:
        arrays = origin.margins, trial.margins, self.labels, self.weights

        def losses_of(block: tuple[int, int]) -> np.ndarray:
            parts = (array[block[0] : block[1]] for array in arrays)
            return loader.active.line_losses(self.loss, *parts, lengths)

        work = 4 * origin.margins.size * len(lengths)
        return self.matrix.threads.sum(losses_of, split(self.n_rows, work))

    def hessian_bound(self, at: LocalEvaluation, by_importance: bool) -> float:
        if by_importance:
            return float(at.importance.sum())
        return float(at.importance.max()) * self.n_rows

    def curvature(
        self,
        at: LocalEvaluation,
        size: int,
        by_importance: bool,
        rng: np.random.Generator,
        convex: bool = False,
    ) -> LocalCurvature:
        if by_importance:
            rows, factors = draw_in_proportion(at.importance, size, rng)
        else:
            rows, factors = draw_uniformly(self.n_rows, size, rng)
        terms = self.loss.derivatives(
            at.margins.take(rows, axis=0), self.labels[rows], convex
        )
        diagonal = terms.diagonal * (self.weights[rows] * factors)[:, None]
        return LocalCurvature(self.matrix, rows, diagonal, terms.probabilities, rng)
