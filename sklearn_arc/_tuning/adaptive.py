"""``Cs="auto"``: starts at the data's scale, steps while the score improves, refines.

The values of C lie on a lattice of quarter powers of ten, whose origin comes from the
data. Rescaling X then moves the whole lattice, and leaves every decision as it was.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimator.data import TrainingData
from .._solver.settings import Settings
from .grid import Grid
from .path import Scores, penalty_at_unit_C
from .results import mean_scores

_POINTS_A_DECADE = 4
# In points of the lattice. The best score is a narrower peak with L1.
_L2_STEP, _L1_STEP = 4, 2
# Read as a prior, the first L2 penalty gives a row's margin this variance.
_MARGIN_VARIANCE = 2.0
# A smaller share of the score is not worth another round of fits.
_LEAST_GAIN = 3e-3
# The least that counts as left to gain, as a share of what has been gained.
_NEARLY_PERFECT = 0.03
# How far to go once every column is free. Beyond it, a score only creeps upwards.
_MOST_DECADES = 8
_MOST_STEPS = 25


class Scale(NamedTuple):
    """What the columns' sizes say about C, for one l1_ratio."""

    start: float
    #: At a smaller C, the model hardly reads any column.
    least: float
    #: At a smaller C some column is still held near zero, so the score may level off
    #: and then rise again.
    frees_all: float
    step: int


def find_scale(
    data: TrainingData,
    settings: Settings,
    l1_ratio: float,
    moments: tuple[np.ndarray, np.ndarray],
) -> Scale:
    (mean, variance), loss = moments, data.rows.loss
    squares = variance if settings.fit_intercept else variance + mean * mean
    penalty = penalty_at_unit_C(data, settings, l1_ratio, variance)
    l1, l2 = penalty.l1[:-1], penalty.l2[:-1]
    used = (squares > 0) & (l1 + l2 > 0)
    if not used.any():  # No C changes the model.
        return Scale(1.0, 1.0, 1.0, _L2_STEP)
    l1, l2, squares = l1[used], l2[used], squares[used]
    with np.errstate(over="ignore", divide="ignore"):
        # A column is free from the C at which its L2 term is below its curvature, and
        # its L1 term below the slope that noise alone would give it.
        curvatures = _curvature_of_empty_model(data) * squares
        noise = np.sqrt(curvatures / data.total_weight)
        frees_all = np.maximum(l2 / curvatures, l1 / noise).max()
        if l1_ratio > 0:
            slopes = _slopes_of_empty_model(data, settings)[used]
            least = min((l1 / slopes).min(), frees_all)
            return Scale(*_bounded(1.01 * least, least, frees_all), _L1_STEP)
        least = 0.1 / (loss.curvature_at_zero * squares / l2).sum()
        # The geometric mean keeps a few large columns from setting the scale.
        typical = np.exp(np.log(l2 / squares).mean()) / len(l2)
        start = _MARGIN_VARIANCE * loss.penalty_factor * data.total_weight * typical
    return Scale(*_bounded(max(start, least), least, frees_all), _L2_STEP)


def _curvature_of_empty_model(data: TrainingData) -> float:
    """Estimate a row's curvature in its margin, which a rare class makes small."""
    shares, loss = data.rows.class_shares, data.rows.loss
    balance = max((1 - shares @ shares) / (1 - 1 / len(shares)), 1e-6)
    return loss.curvature_at_zero * balance ** (1 if loss.is_convex else 2)


def _bounded(*Cs: float) -> tuple[float, float, float]:
    """Leave room for every step of a search between these and overflow."""
    start, least, frees_all = np.clip(Cs, 1e-250, 1e250).tolist()
    return start, least, frees_all


def _slopes_of_empty_model(data: TrainingData, settings: Settings) -> np.ndarray:
    """Return the L1 strength that just holds each column at zero in an empty model."""
    rows = data.rows
    coef = np.zeros((rows.n_features + 1, rows.n_outputs))
    if settings.fit_intercept:
        logs = np.log(np.maximum(rows.class_shares, 1e-300))
        coef[-1] = logs[1] - logs[0] if rows.n_outputs == 1 else logs
    gradient = rows.evaluate(coef).gradient[:-1]
    return np.maximum(-gradient if settings.positive else abs(gradient), 0).max(axis=1)


def search_adaptively(
    run: Callable[[Grid], np.ndarray], grid: Grid, scales: list[Scale]
) -> tuple[Grid, Scores]:
    """Return the grid that was tried, and its scores. Each l1_ratio has a scale."""
    origin = scales[grid.l1_ratios.argmax()].start
    tables: dict[int, np.ndarray] = {}

    def C_at(point: int) -> float:
        return origin * 10 ** (point / _POINTS_A_DECADE)

    def point_at(C: float) -> float:
        return _POINTS_A_DECADE * (math.log10(C) - math.log10(origin))

    def score_at(row: int, point: int) -> float:
        if point not in tables:
            tables[point] = run(grid.with_Cs([C_at(point)]))
        return float(mean_scores(Scores(*tables[point]))[row, 0])

    for row in np.argsort(-grid.l1_ratios, kind="stable").tolist():
        *Cs, step = scales[row]
        start, least, frees_all = map(point_at, Cs)
        curve = _Curve(partial(score_at, row))
        # Starting on a multiple of the step lets the l1_ratios share their fits.
        curve.bracket(step * round(start / step), step, least, frees_all)
        curve.refine()
    points = sorted(tables)
    table = np.concatenate([tables[point] for point in points], axis=-1)
    return grid.with_Cs([C_at(point) for point in points]), Scores(*table)


class _Curve:
    """The mean score at points of the lattice. Higher points have weaker penalties."""

    def __init__(self, score_at: Callable[[int], float]) -> None:
        self._score_at = score_at
        self._scores: dict[int, float] = {}

    def _add(self, point: int) -> None:
        score = self._score_at(point)
        self._scores[point] = -math.inf if math.isnan(score) else score

    def _is_gain(self, old: float, new: float) -> bool:
        """Compare with what is left to gain: a perfect score is 0, or 1 as for AUC."""
        left = min(abs(new), abs(1 - new))
        # On separable classes, the loss falls by the same factor at every step.
        worst = min(filter(math.isfinite, self._scores.values()), default=new)
        return new - old > _LEAST_GAIN * max(left, _NEARLY_PERFECT * (new - worst))

    def _best(self) -> int:
        return max(sorted(self._scores), key=self._scores.__getitem__)

    def bracket(self, start: int, step: int, least: float, frees_all: float) -> None:
        """Weaken the penalty while that gains, and strengthen it while that is no loss.

        So where scores are within noise of each other, the search favours the stronger
        penalties, which are also the quicker to fit.
        """
        self._add(start)
        losses, last = 0, max(start, frees_all) + _MOST_DECADES * _POINTS_A_DECADE
        for point in range(start + step, start + _MOST_STEPS * step, step):
            self._add(point)
            old, new = self._scores[point - step], self._scores[point]
            losses = losses + 1 if self._is_gain(new, old) else 0
            has_levelled = point >= frees_all and not self._is_gain(old, new)
            if has_levelled or losses == 2 or point >= last:
                break
        for point in range(start, start - _MOST_STEPS * step, -step):
            is_worse = self._is_gain(self._scores[point], self._scores[self._best()])
            # A peak may lie between two scores, so three are needed.
            if point - step < least or (is_worse and len(self._scores) > 2):
                break
            self._add(point - step)

    def refine(self) -> None:
        """Try the peak of a parabola through the best points, while it promises a gain.

        This is successive parabolic interpolation (Brent, 1973, chapter 5).
        """
        while len(points := sorted(self._scores)) >= 3:
            best = self._best()
            middle = min(max(points.index(best), 1), len(points) - 2)
            a, b, c = points[middle - 1 : middle + 2]
            scores = self._scores
            slope = (scores[b] - scores[a]) / (b - a)
            curvature = ((scores[c] - scores[b]) / (c - b) - slope) / (c - a)
            if not -math.inf < curvature < 0:
                return
            peak = round((a + b) / 2 - slope / (2 * curvature))
            height = scores[a] + (peak - a) * (slope + curvature * (peak - b))
            is_new = a < peak < c and peak != b
            if not (is_new and self._is_gain(scores[best], height)):
                return
            self._add(peak)
