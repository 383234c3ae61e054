"""Awkward but ordinary columns, which must simply work."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from support import (
    TIGHT,
    assert_same_model,
    make_data,
    scipy_minimum,
    strategies_and_losses,
    tight_fit,
)

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@dense_and_sparse
@pytest.mark.parametrize("factor", [1e4, 1e-8, 1e12, 1e100, 1e-100])
@strategies_and_losses
def test_the_scale_of_a_column(fit, data, factor, store, loss):
    X, y = data
    scaled = store(X * [1, factor, 1, 1])
    assert fit(scaled, y, loss=loss).converged_
    assert_same_model(
        fit(scaled, y, loss=loss, C=np.inf), scaled, fit(X, y, loss=loss, C=np.inf), X
    )


@dense_and_sparse
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("factor", [1e-158, 1e-200, 1e-320])
def test_a_vanishing_column_is_penalised_away(data, factor, fit_intercept, store, loss):
    X, y = data
    faint = store(X * [1, 1, 1, factor])
    model = ARCSigmoidClassifier(loss=loss, fit_intercept=fit_intercept, **TIGHT).fit(
        faint, y
    )
    reference = tight_fit(X[:, :3], y, loss=loss, fit_intercept=fit_intercept)
    assert_same_model(model, faint, reference, X[:, :3])


@dense_and_sparse
@pytest.mark.parametrize("C", [1.0, np.inf])
@strategies_and_losses
def test_unix_times(fit, data, C, store, loss):
    X, y = np.round(3 * data[0]), data[1]
    times = store(X + [0, 1.7e9, 0, 0])
    model = fit(times, y, loss=loss, C=C, **TIGHT)
    assert_same_model(model, times, tight_fit(X, y, loss=loss, C=C), X, atol=1e-5)


@dense_and_sparse
@strategies_and_losses
def test_unix_times_with_zero_for_missing(fit, data, store, loss):
    X, y = data
    X[:, 1] = np.where(np.arange(len(y)) % 50, 1.7e9 + 1e6 * X[:, 1], 0)
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    model = fit(store(X), y, loss=loss, C=np.inf, **TIGHT)
    assert_same_model(model, X, tight_fit(standard, y, loss=loss, C=np.inf), standard)


@pytest.mark.parametrize("kind", ["radial basis", "probability", "rounding residue"])
def test_a_column_that_is_mostly_almost_zero(data, kind):
    X, y = data
    X[:, 0] = {
        "radial basis": np.exp(-20 * (X[:, 0] - 1.5) ** 2),
        "probability": 1 / (1 + np.exp(-40 * (X[:, 0] - 1))),
        "rounding residue": np.where(X[:, 0] > 0.5, 1, 1e-17 * X[:, 0]),
    }[kind]
    assert ARCSigmoidClassifier().fit(X, y).loss_ < 1.001 * scipy_minimum(X, y)[0]


def test_start_and_end_times(data, loss):
    X, y = data
    start = 1.7e9 + 3e7 * np.random.default_rng(1).random(len(y))
    times = np.column_stack([start, start + 10 * X[:, 0], X[:, 1:]])
    assert (
        ARCSigmoidClassifier(loss=loss).fit(times, y).loss_
        < 1.01 * tight_fit(X, y, loss=loss).loss_
    )


def test_an_outlier_on_the_right_side_costs_nothing(loss):
    X, y = make_data(2)
    clean = tight_fit(X, y, loss=loss)
    X[7, 0] = 1e6 * np.sign(clean.coef_[0, 0]) * (2 * y[7] - 1)
    assert ARCSigmoidClassifier(loss=loss).fit(X, y).loss_ < 1.01 * clean.loss_


@dense_and_sparse
@pytest.mark.parametrize("C", [1.0, np.inf])
@strategies_and_losses
def test_redundant_columns(fit, data, C, store, loss):
    X, y = data
    one_hot = np.eye(3)[np.arange(len(y)) % 3]
    zeros = np.zeros((len(y), 1))
    redundant = store(np.hstack([zeros, zeros + 0.1, X, X[:, :1], one_hot]))
    model = fit(redundant, y, loss=loss, C=C)
    assert model.converged_ and np.abs(model.coef_).max() < 10
    assert not model.coef_[:, 0].any()
    plain = np.hstack([X, one_hot[:, 1:]])
    assert_same_model(
        model, redundant, tight_fit(plain, y, loss=loss, C=np.inf), plain, 0.05
    )


@dense_and_sparse
@pytest.mark.parametrize("value", [0.0, 0.1])
@strategies_and_losses
def test_no_column_varies(fit, data, value, store, loss):
    y = data[1]
    X = store(np.full((len(y), 2), value))
    shares = np.bincount(y) / len(y)
    assert_allclose(fit(X, y, loss=loss).predict_proba(X)[0], shares, atol=1e-3)


@strategies_and_losses
def test_a_constant_column_can_stand_for_the_intercept(fit, data, loss):
    X, y = data
    padded = np.column_stack([X, np.full(len(y), 7.0)])
    model = fit(padded, y, loss=loss, C=np.inf, fit_intercept=False, **TIGHT)
    assert_same_model(model, padded, tight_fit(X, y, loss=loss, C=np.inf), X)


@strategies_and_losses
def test_an_indicator_set_in_five_rows(fit, strategy, n_classes, loss):
    n_rows = 500_000 if strategy == "dynamic" else 20_000  # The others cost more.
    X, y = make_data(n_classes, n_rows, 3)
    rare = np.column_stack([X, np.arange(n_rows) % (n_rows // 5) == 7])
    with_it, without = fit(rare, y, loss=loss), fit(X, y, loss=loss)
    assert with_it.n_iter_ <= 2 * without.n_iter_ + 3
    assert with_it.loss_ <= without.loss_ * (1 + 1e-4)


@strategies_and_losses
def test_census_like_table_with_no_scaler(strategy, loss):
    X, y = make_data(2, 2000)
    table = pd.DataFrame(
        {
            "age": np.round(40 + 12 * X[:, 0]),
            "weight": np.round(2e5 * np.exp(X[:, 1] / 2)),
            "gain": np.where(X[:, 2] > 1.3, np.round(np.exp(5 * X[:, 2])), 0),
            "job": np.round(4 * X[:, 3]).astype(str),
        }
    )
    coder = make_column_transformer((OneHotEncoder(), ["job"]), remainder="passthrough")
    pipeline = make_pipeline(coder, ARCSigmoidClassifier(strategy, loss=loss)).fit(
        table, y
    )
    rival = LogisticRegression().fit(X[:, [0, 1, 3]], y)
    assert pipeline.score(table, y) > rival.score(X[:, [0, 1, 3]], y) - 0.01
