"""What a fit records and prints of its iterations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from support import loss_of, objective, row_losses

from sklearn_arc import ARCSigmoidClassifier

ACCEPTED = ("very successful", "successful")
PAPER = {"precondition": False, "line_search": False, "sampling": "uniform"}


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
    model.set_params(sample_fraction=share, ftol=1e-6).fit(*data)
    n_hessians = 1 + np.isin(model.history_["outcome"][:-1], ACCEPTED).sum()
    hessian_cost = share * (model.coef_.size + model.intercept_.size + 1) / 2
    assert model.ege_ == pytest.approx(1 + model.n_iter_ + n_hessians * hessian_cost)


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
