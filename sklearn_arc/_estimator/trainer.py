"""Fits only the classes that have weight, and gives the others no probability."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._engine.history import Iteration
from .._solver.separation.exact import Separation
from .._solver.separation.screening import partial_separation
from .._solver.settings import Settings
from .._solver.solve import Observer, Solution, Solver
from .._solver.start import StartObserver
from .data import TrainingData

# The margin of a class of no weight. The others' margins add up to zero, so on any row
# one of them is at least this far above it, and its probability underflows to zero.
_ABSENT_MARGIN = -1000.0


class Trainer:
    """A ``Solver`` that takes and gives coefficients over all the classes."""

    def __init__(self, data: TrainingData, settings: Settings) -> None:
        self._data, self._solver = data, None
        self._settings = settings
        if settings.positive and len(data.classes) > 2:
            raise ValueError(  # scikit-learn's checks look for the first sentence.
                "Only binary classification is supported. positive=True needs two "
                f"classes, and y has {len(data.classes)}: a sign means nothing where "
                "classes are compared with each other. Set positive=False, or wrap "
                "the estimator in OneVsRestClassifier."
            )
        if data.weighted is None or len(data.weighted) > 1:
            self._solver = Solver(data.rows, data.total_weight, settings)
        else:
            data.rows.moments()  # Refuses NaN and infinity, as a fit would.

    def explanation(self, C: float) -> list[str]:
        return [] if self._solver is None else self._solver.explanation(C)

    def fit(
        self,
        C: float,
        start: np.ndarray | None = None,
        observe: Observer | None = None,
        observe_start: StartObserver | None = None,
    ) -> Solution:
        if self._solver is None:
            return self._certainty()
        start = None if start is None else self._narrow(start)
        if self._data.weighted is None:
            return self._solver.fit(C, start, observe, observe_start)

        def relay(iteration: Iteration, coef: Callable[[], np.ndarray]) -> bool:
            assert observe is not None
            return observe(iteration, lambda: self._widen(coef()))

        widened = None if observe is None else relay
        solution = self._solver.fit(C, start, widened, observe_start)
        return replace(solution, coef=self._widen(solution.coef))

    def separation(self, solution: Solution, C: float) -> Separation | None:
        """Look for unpenalised columns, or classes, that separate."""
        rows, weights = self._data.rows, self._settings.penalty_weights
        if weights is None and np.inf > C:
            return None
        is_free = np.full(rows.n_features, np.inf == C)
        if weights is not None:
            is_free |= weights == 0
        if self._solver is None or solution.is_separated or not is_free.any():
            return None
        kept, coef = self._data.weighted, solution.coef
        if kept is not None:
            coef = np.diff(coef[:, kept]) if len(kept) == 2 else coef[:, kept]
        found = partial_separation(rows, is_free, coef, solution.ege, self._settings)
        if found is None or kept is None:
            return found
        return found._replace(classes=kept[found.classes])

    def _certainty(self) -> Solution:
        """Return the model that always predicts the one class that has weight."""
        return Solution(
            coef=self._widen(np.zeros((self._data.rows.n_features + 1, 1))),
            loss=0.0,
            gradient_norm=0.0,
            ege=0.0,
            stop_reason="gradient",
            converged=True,
            history=[],
            start_history=[],
            optimality_gap=0.0,
            is_separated=False,
        )

    def _widen(self, coef: np.ndarray) -> np.ndarray:
        weighted, n_classes = self._data.weighted, len(self._data.classes)
        assert weighted is not None
        if len(weighted) == 2:
            coef = np.hstack([-coef, coef]) / 2
        wide = np.zeros((len(coef), n_classes))
        wide[-1] = _ABSENT_MARGIN
        wide[:, weighted] = coef
        return np.diff(wide) if n_classes == 2 else wide

    def _narrow(self, start: np.ndarray) -> np.ndarray | None:
        """Return the weighted classes' part of a start, unless it rules one out."""
        weighted = self._data.weighted
        if weighted is not None:
            start = start[:, weighted]
        # So far out, a class has no gradient by which to come back.
        if -_ABSENT_MARGIN in map(abs, start[-1].tolist()):
            return None
        if not self._settings.fit_intercept:
            start = np.vstack([start[:-1], np.zeros_like(start[-1])])
        return np.diff(start) if start.shape[1] == 2 else start
