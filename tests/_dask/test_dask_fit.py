"""Fits on Dask input, against the same fits in memory."""

import numpy as np
import pytest
from dask_support import assert_same_model, chunked, fit, make_data
from numpy.testing import assert_array_equal

from sklearn_arc import ARCSigmoidClassifier

dask = pytest.importorskip("dask")

STRATEGIES = ["dynamic", "full", "fixed", "kohler-lucchi", "eps"]
FETCH_LIMIT = "sklearn_arc._dask.rounds.MOST_FETCHED_ENTRIES"


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_fit_agrees_with_memory(strategy, is_sparse, n_classes):
    X, y = make_data(n_classes)
    options = {"hessian_strategy": strategy, "sample_fraction": 0.4}
    model = fit(chunked(X, 600, is_sparse), chunked(y, 600), **options)
    assert_same_model(model, fit(X, y))


@pytest.mark.parametrize("limit", [0, 10**6])
def test_matrix_free_fit(limit, monkeypatch):
    monkeypatch.setattr(FETCH_LIMIT, limit)
    X, y = make_data(3)
    model = fit(chunked(X, 600), y, subproblem_solver="lanczos")
    assert_same_model(model, fit(X, y))


def test_chunking_of_labels_and_scheduler_change_no_bit():
    X, y = make_data()
    model = ARCSigmoidClassifier().fit(chunked(X, 60), y)
    with dask.config.set(scheduler="synchronous"):
        again = ARCSigmoidClassifier().fit(chunked(X, 60), chunked(y, 77))
    assert_array_equal(model.coef_, again.coef_)


@pytest.mark.parametrize("wrap", [np.asarray, chunked])
def test_validation_loss(wrap):
    X, y = make_data(3)
    X_val, y_val = X[y != 1], y[y != 1]
    model = ARCSigmoidClassifier()
    model.fit(chunked(X), y, X_val=wrap(X_val), y_val=wrap(y_val))
    errors = model.predict_proba(X_val) - np.eye(3)[y_val]
    expected = 0.5 * (errors**2).sum(axis=1).mean()
    assert model.history_["validation_loss"][-1] == pytest.approx(expected)
