"""From margins, with one column for two classes, to predictions."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, log_softmax
from sklearn import config_context
from sklearn.utils import assert_all_finite


def from_margins(
    finish: Callable[[np.ndarray], np.ndarray],
    coef: np.ndarray,
    intercept: np.ndarray,
    X: Any,
) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        margins = X @ coef.T.astype(X.dtype, copy=False)
        margins += intercept
    # NaN and infinity in X reach the margins, which are far fewer to check.
    if not np.isfinite(margins).all():
        with np.errstate(all="ignore"), config_context(assume_finite=False):
            assert_all_finite(X.data if sparse.issparse(X) else X, input_name="X")
        raise ValueError(
            "X holds values so large that its margins overflow. "
            "Give it the scale of the training data."
        )
    return finish(margins)


def decisions(margins: np.ndarray) -> np.ndarray:
    return margins[:, 0] if margins.shape[1] == 1 else margins


def labels(classes: np.ndarray, margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] == 1:
        return classes.take((margins[:, 0] > 0).astype(np.intp))
    return classes.take(margins.argmax(axis=1))


def probabilities(margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] == 1:
        both = np.empty((len(margins), 2), margins.dtype)
        np.subtract(1, expit(margins[:, 0], out=both[:, 1]), out=both[:, 0])
        return both
    shares = margins - margins.max(axis=1, keepdims=True)
    np.exp(shares, out=shares)
    shares /= np.einsum("ik->i", shares)[:, None]
    return shares


def log_probabilities(margins: np.ndarray) -> np.ndarray:
    if margins.shape[1] == 1:
        return log_expit(np.hstack([-margins, margins]))
    return log_softmax(margins, axis=1)
