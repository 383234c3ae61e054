"""Labelled, weighted rows in Dask chunks, as the client sees them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..interface import Evaluation, Rows
from ..local import LocalRows
from ..matrix import Matrix
from ..threads import Threads
from . import tasks
from .curvature import DaskCurvature
from .draws import Draw, share_out
from .graph import Graph, Task

#: The most numbers in a sample that comes to the client: 128 MB of float64.
MOST_FETCHED_ENTRIES = 16_000_000

Job = Callable[[tasks.Chunk], Any]


@dataclass
class DaskEvaluation(Evaluation):
    #: Each chunk's total importance.
    masses: np.ndarray
    largest_importance: float


@dataclass
class DaskRows(Rows):
    graph: Graph
    #: For each chunk, the keys of the blocks that the recipe reads.
    inputs: list[tuple[Any, ...]]
    recipe: tasks.Recipe
    #: The client's, for samples.
    threads: Threads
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
        # A fetched row takes its values, a label, a weight, and terms for each margin.
        self.row_entries = self.n_stored / self.n_rows + 2 + 3 * self.width
        self.most_fetched_rows = max(1, int(MOST_FETCHED_ENTRIES / self.row_entries))

    def _tasks(self, jobs: Mapping[int, Job]) -> list[Task]:
        run = partial(tasks.run, self.recipe)
        return [(partial(run, job), *self.inputs[i]) for i, job in jobs.items()]

    def sum(self, label: str, jobs: Mapping[int, Job]) -> Any:
        """Run each chunk's job in one round, and add up the results."""
        return self.graph.sum(label, self._tasks(jobs))

    def _sum_over_all(self, label: str, job: Job) -> Any:
        return self.sum(label, dict.fromkeys(range(len(self.inputs)), job))

    def fetch(
        self, job: Callable[..., tasks.Piece], draws: Mapping[int, Draw]
    ) -> LocalRows:
        """Bring a sample to the client in one round, centred like these rows."""
        jobs = {index: partial(job, draw) for index, draw in draws.items()}
        pieces = self.graph.map("sample", self._tasks(jobs))
        blocks, labels, weights = zip(*pieces, strict=True)
        if any(map(sparse.issparse, blocks)):
            X = sparse.vstack(list(map(sparse.csr_array, blocks)), format="csr")
        else:
            X = np.concatenate(blocks)
        rows = LocalRows(
            Matrix(X, self.threads),
            np.concatenate(labels),
            np.concatenate(weights),
            self.class_shares,
        )
        return tasks.Chunk(rows, self.recipe).centred()

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        pooled = self._sum_over_all("moments", tasks.moments)
        return pooled.mean, pooled.variance

    def centred(self, centre: np.ndarray, far: np.ndarray) -> DaskRows:
        return replace(self, recipe=tasks.Recipe(self.recipe.read, (centre, far)))

    def with_norms(self, directions: np.ndarray, weights: np.ndarray) -> DaskRows:
        return replace(self, recipe=self.recipe._replace(norms=(directions, weights)))

    def subsample(self, size: int, rng: np.random.Generator) -> LocalRows:
        boosts = np.ones(len(self.class_shares))
        if self.class_shares.min() < 0.1:  # A rare class needs more than its share.
            boosts = np.maximum(self.class_shares, 1e-300) ** -0.5
        size = min(size, self.most_fetched_rows)
        draws = share_out(size, self.chunk_shares @ boosts, self.lengths, rng)
        rows = self.fetch(partial(tasks.sample_for_start, boosts), draws)
        norms = self.recipe.norms
        return rows if norms is None else rows.with_norms(*norms)

    def second_moments(
        self, size: int, scale: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        draws = share_out(size, self.chunk_shares.sum(axis=1), self.lengths, rng)
        rows = self.fetch(tasks.sample_by_weight, draws)
        return rows.second_moments(rows.n_rows, scale, rng)

    def evaluate(self, coef: np.ndarray) -> DaskEvaluation:
        sums = self._sum_over_all("evaluate", partial(tasks.evaluate, coef))
        masses, largest = np.array(sums.masses), sums.largest_importance
        return DaskEvaluation(coef, sums.loss, sums.gradient, masses, largest)

    def line_losses(
        self, origin: DaskEvaluation, trial: DaskEvaluation, lengths: np.ndarray
    ) -> np.ndarray:
        job = partial(tasks.line_losses, origin.coef, trial.coef, lengths)
        return self._sum_over_all("search", job)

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
        return DaskCurvature(self, spec, draws, rng)
