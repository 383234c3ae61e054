"""Fits with l1_ratio and positive end at a minimum of the stated F."""

import numpy as np
import pytest
import sklearn
from l1_support import assert_optimal, lasso, with_noise_columns
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import minimize
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from support import assert_same_model, make_data, row_losses

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
ratios = pytest.mark.parametrize("ratio", [1.0, 0.5])


@pytest.fixture
def data(n_classes):
    return with_noise_columns(n_classes)


def value_at(coef, intercept, X, y, loss, C, ratio):
    k = 1 if loss == "log_loss" else max(2, len(coef))
    penalty = ratio * np.abs(coef).sum() + (1 - ratio) * np.square(coef).sum() / 2
    losses = row_losses(X @ coef.T + intercept, y, loss)
    return (losses.sum() + penalty / (k * C)) / len(y)


def saga(C, ratio):
    version = tuple(map(int, sklearn.__version__.split(".")[:2]))
    penalty = {"alpha": 1 / C} if version >= (1, 10) else {"C": C}
    if version < (1, 8):
        penalty["penalty"] = "elasticnet"
    options = {"solver": "saga", "tol": 1e-10, "max_iter": 10_000, "random_state": 0}
    return LogisticRegression(l1_ratio=ratio, **penalty, **options)


@ratios
@dense_and_sparse
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_optimality(data, loss, ratio, store, fit_intercept, is_weighted):
    X, y = store(np.where(np.abs(data[0]) > 0.5, data[0] + 0.3, 0)), data[1]
    weights = np.random.default_rng(0).exponential(size=len(y)) if is_weighted else None
    model = lasso(X, y, weights, loss=loss, l1_ratio=ratio, fit_intercept=fit_intercept)
    assert_optimal(model, X, y, weights)
    assert 0 < np.count_nonzero(model.coef_) < model.coef_.size


@ratios
@dense_and_sparse
def test_optimality_with_more_columns_than_rows(n_classes, loss, ratio, store):
    X, y = with_noise_columns(n_classes, 60, 800)
    X = store(X * (np.abs(X) > 0.7))
    model = lasso(X, y, loss=loss, l1_ratio=ratio, C=1.0)
    assert_optimal(model, X, y)
    assert 0 < np.count_nonzero(model.coef_) < model.coef_.size / 4


@dense_and_sparse
@pytest.mark.parametrize("n_noise", [6, 600])
def test_optimality_in_float32(n_classes, loss, store, n_noise):
    X, y = with_noise_columns(n_classes, 200, n_noise)
    X = store(X.astype(np.float32))
    model = lasso(X, y, loss=loss, tol=1e-6, C=0.3)
    assert_optimal(model, X, y, atol=1e-5)
    assert model.coef_.any() and model.predict_proba(X).dtype == np.float32


@ratios
@pytest.mark.parametrize("load", [load_breast_cancer, load_wine])
def test_optimality_on_raw_columns(load, loss, ratio):
    X, y = load(return_X_y=True)
    model = lasso(X, y, loss=loss, l1_ratio=ratio, C=1.0)
    assert_optimal(model, X, y)
    default = ARCSigmoidClassifier(loss=loss, l1_ratio=ratio).fit(X, y)
    # The squared error may stop on a plateau, from which a tight fit crawls off.
    assert default.loss_ < (1.001 if loss == "log_loss" else 1.02) * model.loss_


@pytest.mark.parametrize("shape", [(2000, 6), (100, 400)], ids=["tall", "wide"])
def test_every_strategy(strategy, n_classes, loss, shape):
    X, y = with_noise_columns(n_classes, *shape)
    model = lasso(X, y, loss=loss, hessian_strategy=strategy, C=0.3, tol=1e-7)
    assert_optimal(model, X, y)
    assert model.coef_.any()


@pytest.mark.parametrize("option", ["precondition", "line_search"])
def test_optimality_with_a_device_off(data, loss, option):
    assert_optimal(lasso(*data, loss=loss, **{option: False}), *data)


@ratios
def test_the_reported_loss_is_f(data, loss, ratio):
    model = lasso(*data, loss=loss, l1_ratio=ratio)
    expected = value_at(model.coef_, model.intercept_, *data, loss, model.C, ratio)
    assert model.loss_ == pytest.approx(expected, rel=1e-10)


@ratios
def test_the_log_loss_is_logistic_regression(data, ratio):
    model = lasso(*data, loss="log_loss", l1_ratio=ratio)
    reference = saga(model.C, ratio).fit(*data)
    assert_same_model(model, data[0], reference)
    assert_allclose(model.coef_, reference.coef_, atol=1e-6)
    assert_array_equal(model.coef_ == 0, reference.coef_ == 0)


@dense_and_sparse
@pytest.mark.parametrize("C, ratio", [(1, 0), (np.inf, 0), (0.3, 0.5), (0.3, 1)])
def test_positive_agrees_with_a_bounded_minimiser(loss, C, ratio, store):
    X, y = with_noise_columns(2)
    model = lasso(store(X), y, loss=loss, C=C, l1_ratio=ratio, positive=True)
    result = minimize(
        lambda x: value_at(x[None, 1:], x[0], X, y, loss, C, ratio),
        np.zeros(11),
        method="L-BFGS-B",
        bounds=[(None, None)] + 10 * [(0, None)],
        options={"ftol": 1e-14, "gtol": 1e-8},
    )
    assert_optimal(model, X, y)
    assert_allclose(np.append(model.intercept_, model.coef_), result.x, atol=1e-4)
    assert_array_equal(model.coef_[0] == 0, result.x[1:] == 0)
    assert 0 < np.count_nonzero(model.coef_) < 10


@dense_and_sparse
def test_positive_with_more_columns_than_rows(loss, store):
    X, y = with_noise_columns(2, 60, 800)
    model = lasso(store(X), y, loss=loss, C=1.0, l1_ratio=0.0, positive=True)
    assert_optimal(model, X, y)


def test_select_from_model_drops_the_noise(n_classes, loss):
    X, y = with_noise_columns(n_classes, 3000)
    model = ARCSigmoidClassifier(loss=loss, l1_ratio=1, C=0.015)
    selector = SelectFromModel(model).fit(X, y)
    chosen = selector.estimator_.coef_.any(axis=0)
    assert chosen[:4].any() and not chosen[4:].any()
    assert_array_equal(selector.get_support(), chosen)


def test_the_first_column_enters_where_its_slope_meets_the_penalty():
    X, y = make_data(2)
    least_C = 1 / np.abs(X.T @ (y - y.mean())).max()
    empty = lasso(X, y, loss="log_loss", C=0.999 * least_C)
    assert not empty.coef_.any()
    assert_allclose(empty.predict_proba(X)[:, 1], y.mean())
    assert np.count_nonzero(lasso(X, y, loss="log_loss", C=1.001 * least_C).coef_) == 1


@dense_and_sparse
def test_warm_start(data, loss, store):
    X, y = store(data[0] * np.geomspace(0.5, 50, 10) + 1), data[1]
    model = lasso(X, y, loss=loss, warm_start=True, tol=1e-7)
    zeros = model.coef_ == 0
    assert model.n_iter_ > 1 >= model.fit(X, y).n_iter_
    assert_array_equal(model.coef_ == 0, zeros)
    for change in {"C": 0.02}, {"l1_ratio": 0.0}, {"l1_ratio": 0.5, "C": 1.0}:
        assert_optimal(model.set_params(**change).fit(X, y), X, y)


def test_a_warm_start_from_negative_coefficients_ends_positive(loss):
    X, y = with_noise_columns(2)
    model = lasso(X, y, loss=loss, l1_ratio=0.0, warm_start=True)
    assert model.coef_.min() < 0
    assert_optimal(model.set_params(positive=True).fit(X, y), X, y)
