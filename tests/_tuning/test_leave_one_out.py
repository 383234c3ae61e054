"""cv="loo" beside fits that really leave each row out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import LeaveOneOut
from support import make_data, row_losses

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV
from sklearn_arc._tuning.influence import ColumnForm

TIGHT = {"tol": 1e-7}
SHAPES = {"tall": (50, 4), "wide": (30, 45)}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def search(X, y, weights=None, **parameters):
    model = ARCSigmoidClassifierCV(**{"Cs": [0.3], "cv": "loo", **TIGHT, **parameters})
    return model.fit(X, y, weights)


def held_out(X, y, weights=None, **parameters):
    """Return each row's approximate held-out probabilities, as a scorer sees them."""
    seen = []

    def record(model, X, y, sample_weight=None):
        seen.append(model.predict_proba(X))
        return 0.0

    search(X, y, weights, scoring=record, **parameters)
    return seen[0]


def refitted(X, y, weights, **parameters):
    model = ARCSigmoidClassifier(C=0.3, warm_start=True, **TIGHT, **parameters)
    own = model.fit(X, y, weights).predict_proba(X)
    others = [
        model.fit(X[train], y[train], weights[train]).predict_proba(X[test])
        for train, test in LeaveOneOut().split(X)
    ]
    return own, np.vstack(others)


def assert_near_exact(X, y, weights, l1_ratio=0.0, share=0.1, **parameters):
    """The error must be a small share of what leaving the rows out changes."""
    own, exact = refitted(X, y, weights, l1_ratio=l1_ratio, **parameters)
    found = held_out(X, y, weights, l1_ratios=[l1_ratio], **parameters)
    assert abs(found - exact).sum() < share * abs(own - exact).sum()


@shapes
def test_predictions_are_near_those_of_exact_leave_one_out(loss, n_classes, shape):
    X, y = make_data(n_classes, *shape)
    weights = np.arange(len(y)) % 3 / 2
    assert_near_exact(X + 5, y, weights, loss=loss, class_weight={0: 2})


@shapes
@pytest.mark.parametrize(
    ("n_classes", "parameters"),
    [
        (2, {"fit_intercept": False}),
        (2, {"positive": True}),
        (3, {"l1_ratio": 0.1}),
    ],
    ids=str,
)
def test_only_the_active_coefficients_move(shape, n_classes, parameters):
    X, y = make_data(n_classes, *shape)
    assert_near_exact(X, y, np.ones(len(y)), share=0.2, loss="log_loss", **parameters)


def test_the_lasso_moves_its_active_set():
    X, y = make_data(2, 80, 4)
    X = np.hstack([2 * X, np.random.default_rng(1).normal(0, 0.1, (80, 90))])
    for columns in (X[:, :30], X):
        assert_near_exact(columns, y, np.ones(80), l1_ratio=1.0, loss="log_loss")


def test_a_lasso_coefficient_that_rests_on_one_row_stops_at_zero():
    X, y = make_data(2, 60, 2)
    X = np.hstack([X, 20 * np.eye(60, 6)])
    shared = {"loss": "log_loss", "l1_ratios": [1]}
    exact = search(X, y, cv=LeaveOneOut(), **shared)
    assert exact.coef_[0, 2:].any()
    assert_allclose(search(X, y, **shared).scores_, exact.scores_.mean(), rtol=0.5)


@shapes
def test_a_model_with_no_free_coefficient_scores_as_it_predicts(shape, n_classes):
    empty = {"l1_ratios": [1], "Cs": [1e-6], "fit_intercept": False}
    model = search(*make_data(n_classes, *shape), loss="log_loss", **empty)
    assert_allclose(model.scores_, -np.log(n_classes))


@shapes
def test_a_column_may_be_unpenalised(shape):
    X, y = make_data(2, *shape)
    factors = np.arange(X.shape[1]) % 40
    assert_near_exact(X, y, np.ones(len(y)), loss="log_loss", penalty_weights=factors)


def test_the_score_is_the_mean_loss_and_its_spread_the_standard_error(loss, n_classes):
    X, y = make_data(n_classes, 100)
    losses = row_losses(np.log(held_out(X, y, loss=loss)), y, loss)
    model = search(X, y, loss=loss)
    assert model.scores_.shape == (1, 1, 1)
    assert_allclose(model.cv_results_["split0_test_score"], -losses.mean())
    assert_allclose(model.cv_results_["std_test_score"], losses.std() / 10)


@shapes
@pytest.mark.parametrize("weightless", [None, 1])
@pytest.mark.parametrize("n_classes", [3, 4])
def test_a_scorer_agrees_with_the_loss_itself(shape, n_classes, weightless):
    X, y = make_data(n_classes, *shape)
    rows = X, np.array(list("abcd"))[y], (1 + np.arange(len(y)) % 3) * (y != weightless)
    by_metric = search(*rows, loss="log_loss", scoring="neg_log_loss")
    assert_allclose(by_metric.scores_, search(*rows, loss="log_loss").scores_)


def test_a_scorer_may_use_any_kind_of_prediction():
    X, y = make_data(2, 100)
    accuracy = np.mean(held_out(X, y).argmax(axis=1) == y)
    for scoring in (
        "accuracy",
        lambda model, X, y: model.score(X, y),
        lambda model, X, y: np.mean((model.decision_function(X) > 0) == y),
        lambda model, X, y: np.mean(model.predict_log_proba(X).argmax(axis=1) == y),
    ):
        assert search(X, y, scoring=scoring).scores_.item() == accuracy


@shapes
def test_the_storage_of_the_rows_changes_no_score(shape, n_classes):
    X, y = make_data(n_classes, *shape)
    X = X * (X > 0.5) + 1e5 * (np.arange(X.shape[1]) == 0)
    expected = search(X, y, Cs=[0.1, 1], loss="log_loss").scores_
    for stored in (sparse.csr_array(X), np.asfortranarray(X), X.astype(np.float32)):
        found = search(stored, y, Cs=[0.1, 1], loss="log_loss").scores_
        assert_allclose(found, expected, rtol=1e-3)


def test_the_wide_form_agrees_with_the_tall_one(loss, n_classes):
    X, y = make_data(n_classes, 40, 10)
    padded, shared = np.hstack([X, np.ones((40, 35))]), {"Cs": [0.01, 1], "loss": loss}
    assert_allclose(
        search(padded, y, **shared).scores_, search(X, y, **shared).scores_, rtol=1e-4
    )


@shapes
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [0, 500])
def test_extreme_penalties_on_repeated_columns_have_scores(
    shape, loss, n_classes, max_iter
):
    X, y = make_data(n_classes, *shape)
    X = np.hstack([X, X[:, :2] * 1e6, np.ones((len(y), 1))])
    Cs = [1e-300, 1e12, np.inf]
    model = search(X, y, Cs=Cs, loss=loss, max_iter=max_iter, tol=1e-4)
    assert np.isfinite(model.scores_).all()


def test_a_fit_that_ends_far_from_a_minimum_is_scored_and_warned_of():
    unfinished = {"max_iter": 0, "solver_options": {"start": "zero"}}
    with pytest.warns(ConvergenceWarning):
        model = search(*make_data(5, 60, 8), Cs=[100], **unfinished)
    assert -1 < model.scores_.item() < -0.4  # Zero coefficients have a loss of 0.4.


@shapes
def test_dask_chooses_as_memory_does(shape):
    da = pytest.importorskip("dask.array")
    X, y = make_data(3, *shape)
    weights, shared = np.arange(len(y)) % 3, {"Cs": "auto", "standardize": True}
    lazy = da.from_array(X + 3, chunks=(len(y) // 2, -1))
    found, expected = (search(rows, y, weights, **shared) for rows in (lazy, X + 3))
    for key in ("param_C", "mean_test_score", "std_test_score"):
        assert_allclose(found.cv_results_[key], expected.cv_results_[key], rtol=1e-4)
    assert_array_equal(found.predict(X), expected.predict(X))
    with pytest.raises(ValueError, match="own loss.*cv=5"):
        search(lazy, y, scoring="accuracy")


def test_what_it_cannot_do_is_refused_with_a_way_out(monkeypatch):
    X, y = make_data(2, 40)
    with pytest.raises(ValueError, match="only of the X.*cv=5"):
        search(X, y, scoring=lambda model, X, y: model.score(X[:5], y[:5]))
    monkeypatch.setattr("sklearn_arc._tuning.path.Trainer", None)  # No fit may begin.
    with pytest.raises(ValueError, match="groups.*cv=5"):
        ARCSigmoidClassifierCV(cv="loo").fit(X, y, groups=y)
    with pytest.raises(ValueError, match="two classes that have weight.*cv=5"):
        search(X, y, y)
    for size, n_classes in [(2001, 2), (201, 10)]:
        with pytest.raises(ValueError, match="above 2,000.*cv=5"):
            search(sparse.eye(size, format="csr"), np.arange(size) % n_classes)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_dense_one_hot_columns_are_scored_in_sparse_storage(n_classes, monkeypatch):
    numbers, y = make_data(n_classes, 6000)
    levels = np.random.default_rng(0).integers(120, size=len(y))
    X = np.hstack([numbers, np.eye(120)[levels]])
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    scored, steps = [], ColumnForm.steps

    def recording_steps(self, *arguments):
        scored.append(self.rows.costs)
        return steps(self, *arguments)

    monkeypatch.setattr(ColumnForm, "steps", recording_steps)
    search = ARCSigmoidClassifierCV(Cs=[0.1], cv="loo", loss="log_loss", tol=1e-8)
    # A little noise leaves no value repeated, so that copy stays dense.
    noise = 1e-10 * np.random.default_rng(1).normal(size=X.shape)
    scores = [search.fit(each, y).scores_ for each in (X, X + noise)]
    assert_allclose(*scores, rtol=1e-6)
    assert scored[0].product(1) < scored[1].product(1)
