"""One fold of a search for C: a warm-started path, scored on the held-out rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from .._estimator.data import TrainingData, read_source, weighed
from .._estimator.parameters import with_l1_ratio
from .._estimator.trainer import Trainer
from .._inputs.source import Source
from .._kernels.threads import Threads
from .._solver.settings import Settings
from .grid import Grid
from .scoring import HeldOut, LossScoring, ScorerScoring


class Labelled(NamedTuple):
    X: Any
    y: np.ndarray
    weights: np.ndarray | None

    def take(self, rows: Any) -> Labelled:
        weights = None if self.weights is None else self.weights[rows]
        return Labelled(self.X[rows], self.y[rows], weights)


class PathPoint(NamedTuple):
    score: float
    fit_time: float
    score_time: float
    converged: bool
    #: Whether the held-out rows had weights that the scorer would not take.
    dropped_weights: bool


@dataclass(frozen=True)
class PathSearch:
    """What all folds share. ``model`` is unfitted, and holds the parameters."""

    model: Any
    settings: Settings
    grid: Grid
    #: Labelled by each row's place among the classes.
    everything: Labelled
    #: The classes and class weights of all the rows, by which every fold is scored.
    data: TrainingData
    scorer: Callable[..., float] | None
    #: The scorer's arguments, for all the rows.
    metadata: Mapping[str, Any]

    def run(self, train: Any, test: Any) -> list[PathPoint]:
        """Return a point for each candidate, in the order of the grid."""
        Cs, params = self.grid.Cs.tolist(), self.grid.params
        numbers, points = np.arange(len(self.data.classes)), {}
        with Threads() as threads:
            started = perf_counter()
            source = self._source(self.everything.take(train), "training", threads)
            data = weighed(self.model, source, numbers, self.data.classes)
            set_up = perf_counter() - started
            score = self._scoring(test, data, threads)
            for ratio, places in self.grid.paths():
                started = perf_counter() - set_up
                settings, set_up = with_l1_ratio(self.settings, ratio), 0.0
                trainer, coef = Trainer(data, settings), None
                for place in places:
                    solution = trainer.fit(Cs[place], coef)
                    coef, fitted = solution.coef, perf_counter()
                    value = score(params[place], coef)
                    times = fitted - started, (started := perf_counter()) - fitted
                    converged = solution.stop_reason != "max_iter"
                    points[place] = PathPoint(
                        value, *times, converged, score.drops_weights
                    )
        return [points[place] for place in range(len(Cs))]

    def _source(self, fold: Labelled, part: str, threads: Threads) -> Source:
        factors = self.data.class_factors
        if len(fold.y):
            source = read_source(self.model, *fold, threads)
            if source.totals(np.arange(len(factors))) @ factors > 0:
                return source
        raise ValueError(
            f"The {part} part of a fold has no row with any weight. Drop the rows "
            "of zero weight, or choose other folds with cv."
        )

    def _scoring(
        self, test: Any, training: TrainingData, threads: Threads
    ) -> LossScoring | ScorerScoring:
        rows = self.everything.take(test)
        fold = HeldOut(*rows, self._source(rows, "held-out", threads))
        if self.scorer is None:
            return LossScoring(fold, self.data, training.weighted is not None)
        n_rows = len(self.everything.y)
        metadata = {
            name: _safe_indexing(value, test) if _has_rows(value, n_rows) else value
            for name, value in self.metadata.items()
        }
        return ScorerScoring(fold, self.data, self.model, self.scorer, metadata)


def _has_rows(value: Any, n_rows: int) -> bool:
    if hasattr(value, "shape"):
        return tuple(value.shape[:1]) == (n_rows,)
    is_list = isinstance(value, Sized) and not isinstance(value, str | Mapping)
    return is_list and len(value) == n_rows
