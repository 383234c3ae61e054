"""One fold of a search for C: a warm-started path, scored on the held-out rows."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import check_scoring

from .._inputs.weights import class_totals
from .._kernels.threads import Threads
from .._objective.settings import Settings
from .data import TrainingData, training_data, validation_rows
from .training import Trainer

# The margin of a class that a fold never saw. Its probability underflows to zero.
_UNSEEN_MARGIN = -1000.0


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


@dataclass(frozen=True)
class PathSearch:
    """What all folds share. ``model`` is unfitted, and holds the parameters."""

    model: Any
    settings: Settings
    Cs: np.ndarray
    everything: Labelled
    #: The classes and class weights of all the rows, by which every fold is scored.
    data: TrainingData
    scorer: Callable[..., float] | None

    def run(self, train: Any, test: Any) -> list[PathPoint]:
        """Return a point for each C, in the order of ``Cs``."""
        order, points = np.argsort(self.Cs), {}
        with Threads() as threads:
            score = self._scoring(self.everything.take(test), threads)
            fits = self._fits(self.everything.take(train), self.Cs[order], threads)
            for place in order:
                started = perf_counter()
                coef, converged = next(fits)
                fitted = perf_counter()
                value = score(self.Cs[place], coef)
                times = fitted - started, perf_counter() - fitted
                points[place] = PathPoint(value, *times, converged)
        return [points[place] for place in range(len(order))]

    def _fits(
        self, fold: Labelled, Cs: np.ndarray, threads: Threads
    ) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield coefficients over all the classes, and whether they converged."""
        classes = self.data.classes
        weighted = self._weighted_classes(fold, "training")
        if len(weighted) == 1:  # Whatever C is, the fold's one class is certain.
            constant = np.zeros((fold.X.shape[1] + 1, 1))
            yield from [(_widen(constant, weighted, len(classes)), True)] * len(Cs)
            return
        data = training_data(self._fold_model(), *fold, threads)
        seen = np.searchsorted(classes, data.classes)
        trainer, coef = Trainer(data.rows, data.total_weight, self.settings), None
        for C in Cs.tolist():
            solution = trainer.fit(C, coef)
            coef = solution.coef
            yield _widen(coef, seen, len(classes)), solution.stop_reason != "max_iter"

    def _weighted_classes(self, fold: Labelled, part: str) -> np.ndarray:
        """Return the places of the classes that have any weight in the fold."""
        classes, factors = self.data.classes, self.data.class_factors
        labels = np.searchsorted(classes, fold.y)
        totals = class_totals(labels, fold.weights, len(classes)) * factors
        if not totals.any():
            raise ValueError(
                f"The {part} part of a fold has no row with any weight. Drop the rows "
                "of zero weight, or choose other folds with cv."
            )
        return totals.nonzero()[0]

    def _fold_model(self) -> Any:
        model = copy(self.model)
        if isinstance(model.class_weight, Mapping):  # It may name a class not here.
            names, factors = self.data.classes.tolist(), self.data.class_factors
            model.class_weight = dict(zip(names, factors, strict=True))
        return model

    def _scoring(
        self, fold: Labelled, threads: Threads
    ) -> Callable[[float, np.ndarray], float]:
        n_present = len(self._weighted_classes(fold, "held-out"))
        scorer = self.scorer
        if scorer is None:
            rows = validation_rows(self.model, *fold, self.data, threads)
            return lambda C, coef: -rows.evaluate(coef).loss

        def score(C: float, coef: np.ndarray) -> float:
            try:
                return scorer(self._fitted_model(C, coef), *fold)
            except ValueError:
                if n_present == len(self.data.classes):
                    raise
                return np.nan  # Some metrics need every class.

        return score

    def _fitted_model(self, C: float, coef: np.ndarray) -> Any:
        model = copy(self.model)
        model.C, model.n_features_in_ = float(C), len(coef) - 1
        model._set_model(coef, self.data)
        return model


def _widen(coef: np.ndarray, seen: np.ndarray, n_classes: int) -> np.ndarray:
    """Turn coefficients over the classes at places ``seen`` into ones over all."""
    if len(seen) == n_classes:
        return coef
    if len(seen) == 2:
        coef = np.hstack([np.zeros_like(coef), coef])
    wide = np.zeros((len(coef), n_classes))
    wide[-1] = _UNSEEN_MARGIN
    wide[:, seen] = coef - coef.mean(axis=1, keepdims=True)
    return np.diff(wide) if n_classes == 2 else wide


def read_scoring(
    scoring: Any, model: Any, is_weighted: bool
) -> Callable[..., float] | None:
    """Return a function of a model, rows, labels and weights; None for our loss."""
    if scoring is None:
        return None
    if not (isinstance(scoring, str) or callable(scoring)):
        raise ValueError(
            "scoring must be None, the name of one scorer, or a function of "
            f"(estimator, X, y); got {scoring!r}."
        )
    scorer = check_scoring(model, scoring)
    if is_weighted and not _takes_weights(scorer):
        is_weighted = False
        message = "scoring takes no sample_weight, so held-out rows count alike."
        warnings.warn(message, UserWarning, stacklevel=4)

    def score(model: Any, X: Any, y: Any, weights: Any) -> float:
        extra = {"sample_weight": weights} if is_weighted else {}
        return float(scorer(model, X, y, **extra))

    return score


def _takes_weights(scorer: Callable[..., float]) -> bool:
    parameters = inspect.signature(scorer).parameters.values()
    return any(p.name == "sample_weight" or p.kind == p.VAR_KEYWORD for p in parameters)
