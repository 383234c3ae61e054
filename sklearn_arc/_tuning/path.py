"""A regularisation path: fits to one set of rows, each started from a neighbour."""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple, Protocol

import numpy as np

from .._estimator.data import TrainingData
from .._estimator.parameters import with_l1_ratio
from .._estimator.trainer import Trainer
from .._solver.penalty import ColumnPenalty, unit_penalty
from .._solver.settings import Settings
from .grid import Candidate, Grid

#: The coefficients that have been fitted, by l1_ratio and then by C.
Fitted = dict[float, dict[float, np.ndarray]]


class Scores(NamedTuple):
    """Each field is an array whose last two axes are the l1_ratios and the Cs."""

    score: np.ndarray
    #: The score's standard error within one split, or 0 where it is not estimated.
    error: np.ndarray
    fit_time: np.ndarray
    score_time: np.ndarray
    #: 1 or 0.
    converged: np.ndarray
    #: 1 if the held-out rows had weights that the scorer would not take, or else 0.
    dropped_weights: np.ndarray


class Scoring(Protocol):
    @property
    def drops_weights(self) -> bool:
        """Whether the held-out rows have weights that the scorer does not take."""

    def __call__(self, candidate: Candidate, coef: np.ndarray) -> tuple[float, float]:
        """Return the held-out score and its standard error."""


class Path:
    """``fitted`` holds the warm starts, and may come from an earlier path."""

    def __init__(
        self, data: TrainingData, settings: Settings, scoring: Scoring, fitted: Fitted
    ) -> None:
        self._data, self._settings = data, settings
        self._scoring, self._fitted = scoring, fitted
        self._trainers: dict[float, Trainer] = {}

    def run(self, grid: Grid) -> np.ndarray:
        """Return the fields of ``Scores``, of shape (6, n_l1_ratios, n_Cs)."""
        table = np.empty((len(Scores._fields), len(grid.l1_ratios), len(grid.Cs)))
        for row, ratio in enumerate(grid.l1_ratios.tolist()):
            candidates = grid.candidates(ratio)
            fitted = self._fitted.setdefault(ratio, {})
            for place in grid.Cs.argsort().tolist():
                candidate, started = candidates[place], perf_counter()
                start = _nearest(fitted, candidate.C)
                solution = self._trainer(ratio).fit(candidate.C, start)
                if not grid.is_adaptive:  # The next C needs only this one.
                    fitted.clear()
                fitted[candidate.C], ended = solution.coef, perf_counter()
                table[:, row, place] = (
                    *self._scoring(candidate, solution.coef),
                    ended - started,
                    perf_counter() - ended,
                    solution.converged,
                    self._scoring.drops_weights,
                )
            if not grid.is_adaptive:
                del self._trainers[ratio], self._fitted[ratio]
        return table

    def _trainer(self, ratio: float) -> Trainer:
        if ratio not in self._trainers:
            settings = with_l1_ratio(self._settings, ratio)
            self._trainers[ratio] = Trainer(self._data, settings)
        return self._trainers[ratio]


def _nearest(fitted: dict[float, np.ndarray], C: float) -> np.ndarray | None:
    """Return the fit at the next C below, or failing that at the next above."""
    if not fitted:
        return None
    return fitted[max((other for other in fitted if other <= C), default=min(fitted))]


def penalty_at_unit_C(
    data: TrainingData, settings: Settings, l1_ratio: float, variance: np.ndarray
) -> ColumnPenalty:
    """Return the penalty that a fit with C = 1 adds to the rows' mean loss."""
    scaled_by = variance if settings.standardize else None
    unit = unit_penalty(len(variance), l1_ratio, settings.penalty_weights, scaled_by)
    return unit.times(1 / data.rows.loss.penalty_factor / data.total_weight)
