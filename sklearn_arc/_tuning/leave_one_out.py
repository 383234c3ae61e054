"""``cv="loo"``: scores a fit to all rows by its approximate leave-one-out margins."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._estimator.data import TrainingData
from .._rows.local import LocalRows
from .._rows.moments import far_columns
from .._solver.settings import Settings
from .grid import Candidate
from .influence import COPIED_VALUES, ColumnForm, RowForm, Steps
from .path import penalty_at_unit_C
from .scoring import GREATEST_LOSS, ScorerScoring

#: The greatest side of the matrix that is factored for each C. It takes 32 MB, and the
#: work grows with the cube of the side.
MAX_SIDE = 2000
# A step in a margin that the intercept alone could cause, as for a class of two rows.
_SHORT_STEP = 1.0


def check_data(data: TrainingData) -> None:
    """Refuse data that ``cv="loo"`` cannot score, before any work is done on it."""
    rows = data.rows
    if data.weighted is not None and len(data.weighted) < 2:
        raise ValueError(
            "cv='loo' needs at least two classes that have weight. Check sample_weight "
            "and class_weight, or use cv=5."
        )
    if min(rows.n_rows, rows.n_features) * rows.n_outputs > MAX_SIDE:
        classes = f", times the {rows.n_outputs} classes," * (rows.n_outputs > 1)
        raise ValueError(
            f"X is too large for cv='loo': the smaller of its {rows.n_rows:,} rows and "
            f"{rows.n_features:,} columns{classes} is above {MAX_SIDE:,}. Use cv=5, "
            "with rows that are in memory."
        )


class LeaveOneOutScoring:
    """Minus the held-out rows' mean loss, or a scorer's verdict on their margins."""

    def __init__(
        self,
        data: TrainingData,
        settings: Settings,
        moments: tuple[np.ndarray, np.ndarray],
        scorer: ScorerScoring | None,
    ) -> None:
        self._data, self._settings, self._scorer = data, settings, scorer
        rows, (mean, self._variance) = data.rows, moments
        self._mean = mean * settings.fit_intercept
        far = far_columns(*moments) & settings.fit_intercept
        self._form: ColumnForm | RowForm
        if rows.n_rows >= rows.n_features:
            self._centre = self._mean
            self._form = ColumnForm(rows.centred(self._centre, far))
        elif (local := rows.in_memory()) is not None:
            self._centre = mean * far  # Sparse rows must stay sparse.
            local = local.centred(self._centre, far)
            self._form = RowForm(local, settings.fit_intercept)
        else:
            raise ValueError(
                "With more columns than rows, cv='loo' needs the rows in memory, and "
                "this X is too large to fetch. Compute X first, and use 'loo' or cv=5."
            )

    @property
    def drops_weights(self) -> bool:
        return self._scorer is not None and self._scorer.drops_weights

    def __call__(self, candidate: Candidate, coef: np.ndarray) -> tuple[float, float]:
        job, rows = self._margins_job(candidate, coef), self._form.rows
        if self._scorer is not None:
            margins = self._for_all_classes(job(rows.in_memory()), coef)
            return self._scorer(candidate, coef, margins)
        mean, *sums = rows.sum_over_parts(partial(_loss_sums, job)).tolist()
        # Σ weight² (loss − mean)², which is the variance of a weighted mean.
        variance = sums[2] - 2 * mean * sums[1] + mean * mean * sums[0]
        return -mean, math.sqrt(max(variance, 0.0))

    def _margins_job(self, candidate: Candidate, coef: np.ndarray) -> Any:
        """Return a function from a part of the rows to their held-out margins."""
        settings, weighted = self._settings, self._data.weighted
        if weighted is not None:  # The rows know only the classes that have weight.
            coef = (
                np.diff(coef[:, weighted]) if len(weighted) == 2 else coef[:, weighted]
            )
        penalty = penalty_at_unit_C(
            self._data, settings, candidate.l1_ratio, self._variance
        ).times(1 / candidate.C)
        # L1 and the bound at zero hold a zero coefficient there under a small change.
        is_held = (penalty.l1 > 0) | settings.positive
        active = (coef != 0) | ~is_held[:, None]
        active[-1] = settings.fit_intercept
        centred = np.array(coef, order="C")
        centred[-1] += self._centre @ coef[:-1]
        steps = self._form.steps(centred, penalty.l2, active)
        if candidate.l1_ratio > 0:
            steps = partial(_limited, steps, centred, self._mean - self._centre)
        return partial(_held_out_margins, steps, centred)

    def _for_all_classes(self, margins: np.ndarray, coef: np.ndarray) -> np.ndarray:
        weighted = self._data.weighted
        if weighted is None:
            return margins
        if len(weighted) == 2:
            margins = np.hstack([-margins, margins]) / 2
        # A class of no weight has only an intercept, which rules it out.
        everything = np.tile(coef[-1], (len(margins), 1))
        everything[:, weighted] = margins
        return everything


def _held_out_margins(steps: Steps, coef: np.ndarray, part: LocalRows) -> np.ndarray:
    margins = np.vstack([margins for _, margins in part.matrix.margins(coef)])
    return margins + steps(part, margins)


def _limited(
    steps_of: Steps,
    coef: np.ndarray,
    mean: np.ndarray,
    part: LocalRows,
    margins: np.ndarray,
) -> np.ndarray:
    """Shorten long steps to Σ |x − mean| |coef|, which zeroing coefficients can reach.

    L1 adds no curvature, so if a row alone supports a coefficient, its Newton step has
    no bound. Without that row, the coefficient would really stop at zero.
    """
    steps = steps_of(part, margins)
    if steps.shape[1] > 1:  # What all the margins share changes no prediction.
        steps -= np.median(steps, axis=1, keepdims=True)
    lengths, used = abs(steps).max(axis=1), np.flatnonzero(coef[:-1].any(axis=1))
    far = (lengths > _SHORT_STEP).nonzero()[0]
    count = max(1, COPIED_VALUES // (len(used) + 1))
    for rows in (far[start : start + count] for start in range(0, len(far), count)):
        values = part.matrix.by_column(rows, used)
        values = values.toarray() if sparse.issparse(values) else values
        reach = (abs(values[:, :-1] - mean[used]) @ abs(coef[used])).max(axis=1)
        steps[rows] *= np.minimum(np.maximum(reach, _SHORT_STEP) / lengths[rows], 1)[
            :, None
        ]
    return steps


def _loss_sums(job: Callable[[LocalRows], np.ndarray], part: LocalRows) -> np.ndarray:
    """Return Σ w · loss, Σ w², Σ w² · loss and Σ w² · loss², for row weights w."""
    losses = part.loss.derivatives(job(part), part.labels).losses
    weights = part.weights
    terms = weights * np.minimum(losses, GREATEST_LOSS)
    return np.array([terms.sum(), weights @ weights, weights @ terms, terms @ terms])
