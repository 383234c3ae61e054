"""Each parameter and attribute of the classifier does what its docstring says."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import expit, softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from support import (
    TIGHT,
    assert_same_model,
    make_data,
    objective,
    row_losses,
    scipy_minimum,
)

from sklearn_arc import ARCSigmoidClassifier

ACCEPTED = ("very successful", "successful")
PAPER = {"precondition": False, "line_search": False, "sampling": "uniform"}


def loss_of(model, X, y, weights=None):
    return objective(model.coef_, model.intercept_, X, y, model.C, weights)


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


@pytest.mark.parametrize(
    "options",
    [
        {"inner_stop": "step"},
        {"sigma_update": "constant"},
        {"start": "zero"},
        {"curvature": "signed"},
        {"hessian_accuracy": 0.5, "failure_probability": 0.01},
        {"alpha": 0.0, "theta": 0.9},
        {"eta1": 0.3, "eta2": 0.5, "gamma1": 0.9, "gamma2": 3, "gamma3": 4},
    ],
    ids=str,
)
def test_options_keep_the_answer(data, options):
    model = ARCSigmoidClassifier(solver_options=options, sample_bounds=None, **TIGHT)
    reference = ARCSigmoidClassifier(**TIGHT).fit(*data)
    assert_same_model(model.fit(*data), data[0], reference)


def test_sigma_starts_and_stays_where_the_options_say(data):
    options = {"sigma0": 3.0, "sigma_min": 2.0}
    sigmas = ARCSigmoidClassifier(solver_options=options).fit(*data).history_["sigma"]
    assert (sigmas[0], sigmas.min()) == (3.0, 2.0)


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


def test_history(fit, data):
    model = fit(*data, sample_bounds=None)
    history = pd.DataFrame(model.history_)
    assert list(history) == [
        "loss", "gradient_norm", "step_norm", "sigma", "rho", "sample_size",
        "hessian_accuracy", "outcome", "ege", "time",
    ]  # fmt: skip
    assert len(history) == model.n_iter_ > 0
    assert (history.loss.iloc[-1], history.ege.iloc[-1]) == (model.loss_, model.ege_)
    assert history.loss.is_monotonic_decreasing
    assert history.ege.is_monotonic_increasing and history.time.is_monotonic_increasing
    assert_array_equal(model.sample_sizes_, history.sample_size)
    assert_array_equal(model.step_norms_, history.step_norm)
    assert set(history.outcome) <= {*ACCEPTED, "unsuccessful", "hessian rejected"}
    assert_array_equal(history.rho.isna(), history.outcome == "hessian rejected")
    assert not history.loss.diff()[~history.outcome.isin(ACCEPTED)].any()


def test_history_rows_describe_the_model_after_each_iteration(data):
    X, y = data
    history = ARCSigmoidClassifier("full", **PAPER).fit(X, y).history_
    before = np.zeros(1)
    for row in range(2):
        with pytest.warns(ConvergenceWarning):
            model = ARCSigmoidClassifier("full", max_iter=row + 1, **PAPER).fit(X, y)
        after = np.column_stack([model.coef_, model.intercept_])
        nudges = 1e-6 * np.eye(after.size).reshape(-1, *after.shape)
        values = [
            [objective(p[:, :-1], p[:, -1], X, y) for p in after + sign * nudges]
            for sign in (1, -1)
        ]
        slope = np.linalg.norm(np.subtract(*values)) / 2e-6
        assert history["loss"][row] == pytest.approx(loss_of(model, X, y))
        assert history["gradient_norm"][row] == pytest.approx(slope, rel=1e-6)
        assert history["step_norm"][row] == pytest.approx(
            np.linalg.norm(after - before)
        )
        before = after


@pytest.mark.parametrize(("name", "share"), [("full", 1.0), ("fixed", 0.25)])
def test_ege_counts_passes_and_formed_hessians(data, name, share):
    model = ARCSigmoidClassifier(name, subproblem_solver="exact", **PAPER)
    model.set_params(sample_fraction=share).fit(*data)
    n_hessians = 1 + np.isin(model.history_["outcome"][:-1], ACCEPTED).sum()
    hessian_cost = share * (model.coef_.size + model.intercept_.size + 1) / 2
    assert model.ege_ == pytest.approx(1 + model.n_iter_ + n_hessians * hessian_cost)


def test_sample_sizes_follow_each_rule(n_classes):
    n_rows = 5001
    X, y = make_data(n_classes, n_rows)

    def sizes(name, **parameters):
        model = ARCSigmoidClassifier(name, sample_fraction=0.07, **parameters)
        return model.fit(X, y).sample_sizes_

    first = math.ceil(0.07 * n_rows)
    assert set(sizes("full")) == {n_rows}
    assert set(sizes("fixed")) == {first}
    assert set(sizes("eps")) == {n_rows}
    for growing in (sizes("kohler-lucchi"), sizes("dynamic", sample_bounds=None)):
        assert abs(growing[0] - first) <= 1 and growing[-1] > 2 * first
    bounded = sizes("dynamic", sample_bounds=(0.05, 0.1), **TIGHT)
    assert bounded.min() >= 0.05 * n_rows and bounded.max() == math.ceil(0.1 * n_rows)


def test_under_a_hundred_rows_are_never_sampled(fit, n_classes):
    model = fit(*make_data(n_classes, 99), sample_bounds=(0.1, 0.2))
    assert set(model.sample_sizes_) == {99}


def test_only_the_dynamic_rule_rejects_hessians(fit, strategy, n_classes):
    model = fit(*make_data(n_classes, 3000), sample_bounds=None, **PAPER)
    rejected = "hessian rejected" in model.history_["outcome"]
    assert rejected == (strategy == "dynamic")


def test_tol_bounds_the_gradient(fit, data):
    model = fit(*data, tol=1e-6, ftol=0)
    norms = model.history_["gradient_norm"]
    assert model.stop_reason_ == "gradient"
    assert norms[-1] <= 1e-6 < norms[:-1].min()


def test_ftol_stops_at_the_first_small_gain(data):
    model = ARCSigmoidClassifier("full", tol=0, ftol=1e-3, **PAPER).fit(*data)
    losses = model.history_["loss"][np.isin(model.history_["outcome"], ACCEPTED)]
    gains = -np.diff(losses) / losses[1:]
    assert model.stop_reason_ == "ftol" and model.converged_
    assert gains[-1] <= 1e-3 < gains[:-1].min()


def test_hessian_tol_asks_for_a_second_order_point(fit, data):
    model = fit(*data, hessian_tol=1e-3, tol=1e-6, ftol=0)
    assert model.stop_reason_ == "second-order" and model.converged_


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_validation_loss_is_unpenalised_and_free(data, container):
    X, y = data[0] + 3, data[1]
    X_val, y_val, weights = X[y > 0][:50], y[y > 0][:50], np.arange(50.0)
    plain = ARCSigmoidClassifier(class_weight={1: 2}).fit(X, y)
    model = ARCSigmoidClassifier(class_weight={1: 2})
    model.fit(X, y, X_val=container(X_val), y_val=y_val, sample_weight_val=weights)
    losses = row_losses(X_val @ model.coef_.T + model.intercept_, y_val)
    expected = np.average(losses, weights=weights * np.where(y_val == 1, 2, 1))
    assert model.history_["validation_loss"].shape == (model.n_iter_,)
    assert model.history_["validation_loss"][-1] == pytest.approx(expected)
    assert_array_equal(model.coef_, plain.coef_)
    assert model.ege_ == plain.ege_
    assert "validation_loss" not in model.fit(X, y).history_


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


def test_verbose_prints_a_line_an_iteration(data, capsys):
    ARCSigmoidClassifier().fit(*data)
    assert capsys.readouterr().out == ""
    model = ARCSigmoidClassifier(verbose=1).fit(*data)
    lines = capsys.readouterr().out.splitlines()
    assert sum("successful" in line for line in lines) == model.n_iter_


def test_from_paper_solves_the_papers_problem(strategy):
    X, y = make_data(2)
    model = ARCSigmoidClassifier.from_paper(strategy).fit(X, y)
    least, _ = scipy_minimum(X, y, np.inf, fit_intercept=False)
    assert model.loss_ == pytest.approx(least, rel=1e-3)
    assert model.history_["sigma"][0] == 0.1 and model.sample_bounds is None
    assert ARCSigmoidClassifier.from_paper(tol=0.5).tol == 0.5
