"""Predictions under a huge penalty or from huge scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arc import ARCSigmoidClassifier


@pytest.mark.parametrize("C", [1e-12, 1e-300])
def test_an_overwhelming_penalty_leaves_the_class_shares(fit, data, C):
    X, y = data
    shares = np.bincount(y) / len(y)
    assert_allclose(fit(X, y, C=C).predict_proba(X)[0], shares, atol=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [1e3, 1e30])
def test_extreme_scores(data, size, dtype):
    X, y = data[0].astype(dtype), data[1]
    model = ARCSigmoidClassifier().fit(X, y)
    far = X * dtype(size)
    shares, logs = model.predict_proba(far), model.predict_log_proba(far)
    assert np.isfinite(logs).all() and logs.min() < -1000
    assert_allclose(shares.sum(axis=1), 1, rtol=1e-6)
    assert_allclose(np.exp(logs), shares, atol=1e-6)
