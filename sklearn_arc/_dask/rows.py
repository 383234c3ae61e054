"""Labelled, weighted rows in Dask chunks, as the client sees them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._rows.interface import Evaluation, Rows
from .._rows.local import LocalRows
from .._rows.sampling import rare_class_boosts
from . import tasks
from .curvature import DaskCurvature
from .draws import share_out
from .rounds import Rounds


@dataclass
class DaskEvaluation(Evaluation):
    #: Each chunk's total importance.
    masses: np.ndarray
    largest_importance: float


@dataclass
class DaskRows(Rows[LocalRows]):
    rounds: Rounds
    lengths: np.ndarray
    #: The share of the weight that each chunk holds of each class.
    chunk_shares: np.ndarray
    n_features: int
    n_stored: int
    gram_cost: float
    least_weight: float

    def __post_init__(self) -> None:
        self.n_rows = int(self.lengths.sum())
        self.class_shares = self.chunk_shares.sum(axis=0)
        self.loss = self.rounds.recipe.read.loss

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        pooled = self.rounds.sum_over_all("moments", tasks.moments)
        return pooled.mean, pooled.variance

    def centred(self, centre: np.ndarray, far: np.ndarray) -> DaskRows:
        return self._with_recipe(centring=(centre, far), norms=None)

    def with_norms(self, directions: np.ndarray, weights: np.ndarray) -> DaskRows:
        return self._with_recipe(norms=(directions, weights))

    def _with_recipe(self, **changes: Any) -> DaskRows:
        recipe = self.rounds.recipe._replace(**changes)
        return replace(self, rounds=replace(self.rounds, recipe=recipe))

    def subsample(self, size: int, rng: np.random.Generator) -> LocalRows:
        size = min(size, self.rounds.most_fetched_rows)
        masses = self.chunk_shares @ rare_class_boosts(self.class_shares)
        draws = share_out(size, masses, self.lengths, rng)
        rows = self.rounds.fetch(tasks.sample_for_start, draws)
        norms = self.rounds.recipe.norms
        return rows if norms is None else rows.with_norms(*norms)

    def second_moments(
        self, size: int, scale: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        draws = share_out(size, self.chunk_shares.sum(axis=1), self.lengths, rng)
        rows = self.rounds.fetch(tasks.sample_by_weight, draws)
        return rows.second_moments(rows.n_rows, scale, rng)

    def evaluate(self, coef: np.ndarray) -> DaskEvaluation:
        sums = self.rounds.sum_over_all("evaluate", partial(tasks.evaluate, coef))
        masses, largest = np.array(sums.masses), sums.largest_importance
        return DaskEvaluation(coef, sums.loss, sums.gradient, masses, largest)

    def line_losses(
        self, origin: DaskEvaluation, trial: DaskEvaluation, lengths: np.ndarray
    ) -> np.ndarray:
        job = partial(tasks.line_losses, origin.coef, trial.coef, lengths)
        return self.rounds.sum_over_all("search", job)

    def evaluate_along(
        self, origin: DaskEvaluation, trial: DaskEvaluation, length: float
    ) -> DaskEvaluation:
        return self.evaluate(origin.coef + length * (trial.coef - origin.coef))

    def hessian_bound(self, at: DaskEvaluation, by_importance: bool) -> float:
        if by_importance:
            return float(at.masses.sum())
        return at.largest_importance * self.n_rows

    def curvature(
        self,
        at: DaskEvaluation,
        size: int,
        by_importance: bool,
        rng: np.random.Generator,
        convex: bool = False,
    ) -> DaskCurvature:
        masses = at.masses if by_importance else self.lengths
        draws = share_out(size, masses, self.lengths, rng)
        spec = tasks.HessianSpec(at.coef, by_importance, convex)
        return DaskCurvature(self.rounds, spec, draws, rng)
