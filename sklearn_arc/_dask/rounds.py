"""Runs a job on each chunk, and adds up the results or fetches rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.threads import Threads
from .._rows.local import LocalRows
from .._rows.matrix import Matrix
from . import tasks
from .draws import Draw
from .graph import Graph, Task

#: The most numbers in a sample that comes to the client: 128 MB of float64.
MOST_FETCHED_ENTRIES = 16_000_000

Job = Callable[[tasks.Chunk], Any]


@dataclass(frozen=True)
class Rounds:
    graph: Graph
    #: For each chunk, the arguments of ``Reader``: a checksum and the blocks' keys.
    inputs: list[tuple[Any, ...]]
    recipe: tasks.Recipe
    #: The client's threads, which work on fetched samples.
    threads: Threads
    #: How many numbers a fetched row holds.
    row_entries: float

    @property
    def most_fetched_rows(self) -> int:
        return max(1, int(MOST_FETCHED_ENTRIES / self.row_entries))

    def _tasks(self, jobs: Mapping[int, Job]) -> list[Task]:
        run = partial(tasks.run, self.recipe)
        return [(partial(run, job), *self.inputs[i]) for i, job in jobs.items()]

    def sum(self, label: str, jobs: Mapping[int, Job]) -> Any:
        """Run each chunk's job in one round, and add up the results."""
        return self.graph.sum(label, self._tasks(jobs))

    def sum_over_all(self, label: str, job: Job) -> Any:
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
            self.recipe.read.class_shares,
            self.recipe.read.loss,
        )
        return tasks.Chunk(rows, self.recipe).centred()
