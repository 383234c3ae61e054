"""Generated problems, F written straight from its definition, and shared checks."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, softmax
from sklearn.preprocessing import StandardScaler

from sklearn_arc import ARCSigmoidClassifier

STRATEGIES = ("dynamic", "full", "fixed", "kohler-lucchi", "eps")
#: Settings under which two fits of one problem agree to many digits.
TIGHT = {"tol": 1e-9, "ftol": 0}
#: For tests that use ``fit``: each strategy, and the log loss under the default one.
strategies_and_losses = pytest.mark.parametrize(
    ("strategy", "loss"),
    [*((name, "squared_error") for name in STRATEGIES), ("dynamic", "log_loss")],
)


def make_data(n_classes, n_rows=400, n_features=4, seed=0):
    """Draw overlapping classes from a softmax model, so that F has one minimum."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, n_features))
    coef = rng.standard_normal((n_features, n_classes)) * 1.5 / np.sqrt(n_features)
    return X, (X @ coef + rng.gumbel(size=(n_rows, n_classes))).argmax(axis=1)


def row_losses(margins, y, loss="squared_error"):
    if loss == "log_loss":
        both = np.hstack([0 * margins, margins]) if margins.shape[1] == 1 else margins
        return -log_softmax(both, axis=1)[np.arange(len(y)), y]
    if margins.shape[1] == 1:
        return (y - expit(margins[:, 0])) ** 2
    errors = np.eye(margins.shape[1])[y] - softmax(margins, axis=1)
    return 0.5 * (errors**2).sum(axis=1)


def objective(coef, intercept, X, y, C=1.0, weights=None):
    weights = np.ones(len(y)) if weights is None else weights
    penalty = (coef**2).sum() / (2 * max(2, len(coef)) * C)
    return (weights @ row_losses(X @ coef.T + intercept, y) + penalty) / weights.sum()


def scipy_minimum(X, y, C=1.0, weights=None, fit_intercept=True):
    """Return F's least value and its coefficients, by BFGS on differences of F."""
    n_outputs = 1 if y.max() == 1 else y.max() + 1

    def value(flat):
        both = flat.reshape(n_outputs, -1)
        return objective(both[:, :-1], both[:, -1] * fit_intercept, X, y, C, weights)

    result = minimize(value, np.zeros(n_outputs * (X.shape[1] + 1)), tol=1e-7)
    return result.fun, result.x.reshape(n_outputs, -1)[:, :-1]


def assert_same_model(model, X, reference, X_reference=None, atol=1e-6):
    """Compare probabilities, each model on its own form of the same rows."""
    expected = reference.predict_proba(X if X_reference is None else X_reference)
    assert_allclose(model.predict_proba(X), expected, rtol=0, atol=atol)


def replaced(array, place, value, dtype=float):
    array = np.array(array, dtype)
    array[place] = value
    return array


def loss_of(model, X, y, weights=None):
    return objective(model.coef_, model.intercept_, X, y, model.C, weights)


def tight_fit(X, y, sample_weight=None, **parameters):
    return ARCSigmoidClassifier("full", **TIGHT, **parameters).fit(X, y, sample_weight)


@contextmanager
def memory_below(n_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < n_bytes
    finally:
        tracemalloc.stop()


def skip_unless_scikit_learn_reads_names(frame):
    """Before 1.9 it finds none in a frame of Polars 2."""
    if not hasattr(StandardScaler().fit(frame), "feature_names_in_"):
        pytest.skip("this scikit-learn does not read the frame's column names")
