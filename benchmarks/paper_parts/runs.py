"""Runs every variant on a problem, and keeps what the tables and figures need."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from sklearn_arc import ARCSigmoidClassifier

from .problems import FULL, Data, Problem


@dataclass
class Runs:
    """One variant's fits. The first has the test loss in its history."""

    models: list[ARCSigmoidClassifier]
    #: On the test rows, in per cent.
    accuracy: np.ndarray

    def of(self, attribute: str) -> np.ndarray:
        return np.array([getattr(model, attribute) for model in self.models])

    @property
    def ege(self) -> np.ndarray:
        return self.of("ege_")


@dataclass
class Result:
    runs: dict[str, Runs]
    shape: tuple[int, int]
    #: The Hessian's condition number where the first run of ARC-Full ends.
    condition: float

    @property
    def is_swept(self) -> bool:
        """Whether the problem was also run with values of C set by hand."""
        return any(variant.startswith("Dynamic(") for variant in self.runs)


def solve(problem: Problem, n_runs: int) -> Result:
    X, y = problem.read()
    fits: dict[str, list[Any]] = {label: [] for label in problem.variants}
    for run in range(n_runs):
        data = problem.split(X, y, run)
        for label, variant in problem.variants.items():
            # The exact Hessian draws nothing, so on one split its runs are the same.
            repeats = run > 0 and variant == FULL and not problem.reshuffled
            fit = fits[label][0] if repeats else _fit(variant, problem.tol, data, run)
            fits[label].append(fit)
    runs = {
        label: Runs([model for model, _ in pairs], np.array([a for _, a in pairs]))
        for label, pairs in fits.items()
    }
    first = problem.split(X, y, 0)
    condition = _hessian_condition(first, runs["Full"].models[0].coef_[0])
    return Result(runs, first.X.shape, condition)


def _fit(
    variant: dict[str, Any], tol: float, data: Data, run: int
) -> tuple[ARCSigmoidClassifier, float]:
    model = ARCSigmoidClassifier.from_paper(**variant, tol=tol, random_state=run)
    held_out = {"X_val": data.X_test, "y_val": data.y_test} if run == 0 else {}
    with warnings.catch_warnings():
        # Some sets are separable, and the tables count the runs that did not converge.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(data.X, data.y, **held_out)
    return model, 100 * model.score(data.X_test, data.y_test)


def _hessian_condition(data: Data, coef: np.ndarray) -> float:
    p = expit(data.X @ coef)
    slope = p * (1 - p)
    curvature = 2 * slope * (slope + (p - data.y) * (1 - 2 * p))
    return float(np.linalg.cond((data.X.T * curvature) @ data.X))
