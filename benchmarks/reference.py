"""The classifier's objective in plain NumPy, for SciPy's minimisers to work on."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, softmax
from sklearn.metrics import roc_auc_score

LOSSES = ("squared_error", "log_loss")


def _log_probabilities(model: Any, X: Any) -> np.ndarray:
    coef = np.atleast_2d(model.coef_).astype(float)
    margins = X @ coef.T + model.intercept_
    both = np.hstack([0 * margins, margins]) if len(coef) == 1 else margins
    return log_softmax(both, axis=1)


def objective_at(
    model: Any, X: Any, y: np.ndarray, loss: str, C: float = 1.0, l1_ratio: float = 0.0
) -> float:
    """Return F at any fitted linear model's coefficients."""
    logs, own = _log_probabilities(model, X), y[:, None] == np.unique(y)
    total, factor = -logs[own].sum(), 1
    if loss == "squared_error":
        total, factor = np.square(np.exp(logs) - own).sum() / 2, own.shape[1]
    sizes = np.abs(model.coef_, dtype=float)
    penalty = l1_ratio * sizes.sum() + (1 - l1_ratio) * np.square(sizes).sum() / 2
    return float(total + penalty / factor / C) / len(y)


def held_out_scores(model: Any, X: Any, y: np.ndarray) -> tuple[float, float, float]:
    """Return the accuracy, the log loss, and the classes' mean AUC against the rest."""
    logs, own = _log_probabilities(model, X), y[:, None] == model.classes_
    accuracy = own[np.arange(len(y)), logs.argmax(axis=1)].mean()
    present = own.any(axis=0)
    auc = roc_auc_score(own[:, present], logs[:, present])
    return float(accuracy), float(-logs[own].mean()), float(auc)


class Objective:
    """F as a function of the coefficients, a row a column, with the intercept last."""

    def __init__(self, X: Any, y: np.ndarray, C: float = 1.0) -> None:
        classes, labels = np.unique(y, return_inverse=True)
        onehot = np.eye(len(classes))[labels]
        self.X = X
        self.targets = onehot[:, 1:] if len(classes) == 2 else onehot
        self.shape = X.shape[1] + 1, self.targets.shape[1]
        self.penalty = 1 / (len(classes) * C * len(y))

    def margins(self, x: np.ndarray) -> np.ndarray:
        coef = x.reshape(self.shape)
        return self.X @ coef[:-1] + coef[-1]

    def _sum_rows(self, factors: np.ndarray, x: np.ndarray) -> np.ndarray:
        sums = np.vstack([self.X.T @ factors, factors.sum(axis=0)]) / len(factors)
        sums[:-1] += self.penalty * x.reshape(self.shape)[:-1]
        return sums.ravel()

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        if self.shape[1] == 1:
            p = expit(self.margins(x))
            errors = p - self.targets
            loss, slopes = np.vdot(errors, errors), 2 * errors * p * (1 - p)
        else:
            p = softmax(self.margins(x), axis=1)
            errors = p - self.targets
            loss = np.vdot(errors, errors) / 2
            slopes = p * (errors - (p * errors).sum(axis=1, keepdims=True))
        coef = x.reshape(self.shape)[:-1]
        value = loss / len(p) + self.penalty * np.vdot(coef, coef) / 2
        return float(value), self._sum_rows(slopes, x)

    def polish(self, model: Any, max_iter: int = 2000) -> float:
        """Return the F that L-BFGS-B reaches from a fitted linear model."""
        start = np.vstack([model.coef_.T, model.intercept_]).ravel()
        options = {"maxiter": max_iter, "ftol": 1e-12, "gtol": 1e-10}
        result = minimize(
            self.value_and_gradient, start, jac=True, method="L-BFGS-B", options=options
        )
        return float(result.fun)
