"""Dask collections, and fits on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_arc import ARCSigmoidClassifier

da = pytest.importorskip("dask.array")
pd = pytest.importorskip("pandas")
TIGHT = {"tol": 1e-8, "ftol": 0}


def make_data(n_classes=2, n_rows=1200, n_features=6):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, n_features))
    X *= rng.random(X.shape) < 0.6
    margins = X @ rng.standard_normal((n_features, n_classes))
    y = (margins + rng.gumbel(size=margins.shape)).argmax(axis=1)
    return X * np.geomspace(0.3, 30, n_features), y


def chunked(X, chunks=400, is_sparse=False):
    blocks = da.from_array(X, chunks=chunks)
    return blocks.map_blocks(sparse.csr_matrix) if is_sparse else blocks


def as_frame(X, y):
    frame = pd.DataFrame(X).add_prefix("x")
    return frame.assign(label=y), list(frame.columns)


def fit(X, y, weights=None, **parameters):
    return ARCSigmoidClassifier(**TIGHT | parameters).fit(X, y, weights)


def assert_same_model(model, expected):
    assert model.converged_
    assert_array_equal(model.classes_, expected.classes_)
    assert_allclose(model.loss_, expected.loss_, rtol=1e-9)
    assert_allclose(model.coef_, expected.coef_, rtol=1e-4, atol=1e-5)


def with_value(array, index, value):
    changed = array.astype(float)
    changed[index] = value
    return chunked(changed)
