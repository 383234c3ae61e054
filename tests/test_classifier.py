"""The classifier finds the minimum that its parameters describe."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression
from support import TIGHT, assert_same_model, loss_of, make_data, scipy_minimum

from sklearn_arc import ARCSigmoidClassifier


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("C", [0.01, 1.0, np.inf])
def test_fit_finds_the_minimum_that_scipy_finds(data, C, fit_intercept):
    X, y = data[0] + 0.5, data[1]
    weights = np.random.default_rng(0).exponential(size=len(y))
    model = ARCSigmoidClassifier(C=C, fit_intercept=fit_intercept, **TIGHT)
    model.fit(X, y, weights)
    least, coef = scipy_minimum(X, y, C, weights, fit_intercept)
    assert model.loss_ == pytest.approx(loss_of(model, X, y, weights), rel=1e-12)
    assert model.loss_ == pytest.approx(least, rel=1e-8)
    assert_allclose(model.coef_, coef, atol=1e-3)
    assert model.intercept_.any() == fit_intercept


def test_default_fit_is_near_the_minimum(fit, data):
    assert fit(*data).loss_ == pytest.approx(scipy_minimum(*data)[0], rel=1e-3)


@pytest.mark.parametrize("solver", ["exact", "lanczos", "barzilai-borwein"])
@pytest.mark.parametrize(
    "switches",
    [{}, {"precondition": False}, {"line_search": False}, {"sampling": "uniform"}],
    ids=str,
)
def test_every_route_leads_to_one_model(fit, data, solver, switches):
    model = fit(*data, subproblem_solver=solver, tol=1e-6, ftol=0, **switches)
    reference = ARCSigmoidClassifier("full", **TIGHT).fit(*data)
    assert model.stop_reason_ == "gradient"
    assert_same_model(model, data[0], reference, atol=1e-3)


def test_a_strong_penalty_means_what_it_does_in_logistic_regression(n_classes):
    X, y = make_data(n_classes, 900)
    balanced = {"class_weight": "balanced", "tol": 1e-10}
    ours = ARCSigmoidClassifier(C=1e-5, **balanced).fit(X, y)
    # Weights of 1e-5 stand for that C, a parameter that scikit-learn 1.10 deprecates.
    theirs = LogisticRegression(**balanced).fit(X, y, np.full(len(y), 1e-5))
    assert_allclose(ours.coef_, theirs.coef_, rtol=0.02)


def test_class_weights_multiply_sample_weights(data):
    X, y = data
    weights = np.random.default_rng(0).exponential(size=len(y))
    model = ARCSigmoidClassifier(class_weight={1: 3}, **TIGHT).fit(X, y, weights)
    product = weights * np.where(y == 1, 3, 1)
    assert model.loss_ == pytest.approx(scipy_minimum(X, y, 1, product)[0], rel=1e-8)


def test_attributes_and_predictions(data, n_classes):
    X, y = data
    model = ARCSigmoidClassifier().fit(X, y)
    width = 1 if n_classes == 2 else n_classes
    assert (model.coef_.shape, model.intercept_.shape) == ((width, 4), (width,))
    assert model.n_features_in_ == 4 and not hasattr(model, "feature_names_in_")
    scalars = model.n_iter_, model.loss_, model.ege_, model.converged_
    assert list(map(type, scalars)) == [int, float, float, bool]
    margins = X @ model.coef_.T + model.intercept_
    shares = expit(margins * [-1, 1]) if width == 1 else softmax(margins, axis=1)
    assert_allclose(model.decision_function(X), margins.squeeze())
    assert_allclose(model.predict_proba(X), shares)
    assert_allclose(model.predict_log_proba(X), np.log(shares))
    assert_array_equal(model.predict(X), shares.argmax(axis=1))
    assert model.score(X, y) == np.mean(shares.argmax(axis=1) == y)


@pytest.mark.parametrize(
    "make_state", [int, np.random.RandomState, np.random.default_rng]
)
def test_random_state_decides_the_samples(data, make_state):
    first, again, other = (
        ARCSigmoidClassifier("fixed", random_state=make_state(seed)).fit(*data).coef_
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_from_paper_solves_the_papers_problem(strategy):
    X, y = make_data(2)
    model = ARCSigmoidClassifier.from_paper(strategy).fit(X, y)
    least, _ = scipy_minimum(X, y, np.inf, fit_intercept=False)
    assert model.loss_ == pytest.approx(least, rel=1e-3)
    assert model.history_["sigma"][0] == 0.1 and model.sample_bounds is None
    assert ARCSigmoidClassifier.from_paper(tol=0.5).tol == 0.5
