"""Values at the ends of the arithmetic give a sound model or a message."""

import numpy as np
import pytest
from scipy import sparse
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression
from support import replaced, strategies_and_losses

from sklearn_arc import ARCSigmoidClassifier


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rows", [0, 7, slice(None)])
@pytest.mark.parametrize("factor", [1e160, 1e300])
def test_values_whose_squares_overflow(data, factor, rows, store, loss):
    X, y = data
    X[rows, 2] *= factor
    with pytest.raises(ValueError, match="Column 2 .* Rescale"):
        ARCSigmoidClassifier(loss=loss).fit(store(X), y)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("factor", [1e-158, 1e-200])
def test_values_whose_squares_underflow_with_no_penalty(data, factor, store, loss):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 .* Rescale"):
        ARCSigmoidClassifier(loss=loss, C=np.inf).fit(store(X * [1, 1, factor, 1]), y)


@strategies_and_losses
def test_one_outlier_does_not_spoil_the_other_columns(fit, data, loss):
    X, y = data
    model = fit(replaced(X, (7, 2), 1e9), y, loss=loss)
    without = fit(replaced(X, (slice(None), 2), 0), y, loss=loss)
    assert model.loss_ < 1.001 * without.loss_


def test_a_value_that_would_drown_its_column(data, loss):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 "):
        ARCSigmoidClassifier(loss=loss).fit(replaced(X, (7, 2), 1e100), y)


def test_a_coefficient_too_large_for_float32(data, loss):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 .* overflows float32"):
        ARCSigmoidClassifier(loss=loss, C=np.inf).fit(
            np.float32(X * [1, 1, 1e-42, 1]), y
        )


@pytest.mark.parametrize("value", [1e12, 1e100])
def test_huge_values_with_no_preconditioner(data, value, loss):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 .*precondition"):
        ARCSigmoidClassifier(loss=loss, precondition=False).fit(X * [1, 1, value, 1], y)


def test_margins_that_overflow(data, loss):
    model = ARCSigmoidClassifier(loss=loss, C=np.inf).fit(data[0] * 1e-9, data[1])
    with pytest.raises(ValueError, match="margins overflow"):
        model.predict(data[0] * 1e305)


@pytest.mark.parametrize("seed", range(6))
def test_far_rows_and_rare_columns_do_not_end_a_fit_early(seed, n_classes, loss):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(2, (1300, 16))
    X[:, 8:] = rng.random((1300, 8)) < 0.01
    scores = X @ rng.normal(size=(16, n_classes)) + rng.gumbel(size=(1300, n_classes))
    y = scores.argmax(axis=1)
    X[:15] += 40 * rng.normal(size=(15, 16))
    logistic = LogisticRegression(solver="newton-cholesky", tol=1e-9).fit(X, y)
    p, own = logistic.predict_proba(X), np.eye(n_classes, dtype=bool)[y]
    penalty = np.sum(logistic.coef_**2) / 2
    if loss == "log_loss":
        z = logistic.decision_function(X)
        logs = log_softmax(z if n_classes > 2 else np.c_[0 * z, z], axis=1)
        most = 1.001 * (penalty - logs[own].sum())
    else:
        most = 1.02 * (penalty / n_classes + np.sum((p - own) ** 2) / 2)
    assert ARCSigmoidClassifier(loss=loss).fit(X, y).loss_ < most / len(y)
