"""Predictions on Dask input."""

import pickle

import numpy as np
import pytest
from dask_support import chunked, fit, make_data, with_value
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from sklearn_arc import ARCSigmoidClassifier

dask = pytest.importorskip("dask")


def no_scheduler(*args, **kwargs):
    raise AssertionError("Something was computed.")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_predictions_are_lazy(n_classes, dtype):
    X, y = make_data(n_classes)
    X, table = X.astype(dtype), chunked(X.astype(dtype), (500, 4))
    model = ARCSigmoidClassifier().fit(table, y)
    assert model.coef_.dtype == dtype
    assert b"dask" not in pickle.dumps(model)
    names = "predict", "predict_proba", "predict_log_proba", "decision_function"
    with dask.config.set(scheduler=no_scheduler):
        lazy = [getattr(model, name)(table) for name in names]
    expected = [getattr(model, name)(X) for name in names]
    model.coef_ *= 2  # Must not reach predictions that are made already.
    for found, wanted in zip(lazy, expected, strict=True):
        assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
        assert_allclose(found.compute(), wanted, rtol=1e-4, atol=1e-5)


def test_bad_input_to_predictions():
    X, y = make_data()
    with pytest.raises(NotFittedError):
        ARCSigmoidClassifier().score(chunked(X), y)
    model = fit(X, y)
    with pytest.raises(ValueError, match="X has 5 features"):
        model.predict(chunked(X[:, :5]))
    with pytest.raises(ValueError, match="X contains NaN"):
        model.predict(with_value(X, (900, 2), np.nan)).compute()
    with pytest.raises(ValueError, match="weights are zero"):
        model.score(chunked(X), y, np.zeros(1200))
