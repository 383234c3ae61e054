"""Very wide or long data fits, in bounded memory."""

import numpy as np
import pytest
from scipy import sparse
from support import (
    assert_same_model,
    make_data,
    memory_below,
    strategies_and_losses,
    tight_fit,
)

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@dense_and_sparse
@strategies_and_losses
def test_far_more_columns_than_rows(fit, n_classes, store, loss):
    X, y = make_data(n_classes, 120, 3000)
    X = store(X * (np.abs(X) > 2))
    with memory_below(8 * 3000**2 / 3):
        model = fit(X, y, loss=loss)
    assert model.score(X, y) == 1
    assert model.loss_ < 1.05 * tight_fit(X, y, loss=loss).loss_


def test_a_million_sparse_columns(n_classes, loss):
    X, y = make_data(n_classes)
    narrow = sparse.csr_array(X)
    parts = narrow.data, 333_333 * narrow.indices, narrow.indptr
    wide = sparse.csr_array(parts, shape=(len(y), 1_000_000))
    with memory_below(50 * 8 * 1_000_000 * (1 if n_classes == 2 else n_classes)):
        model = ARCSigmoidClassifier(loss=loss, tol=1e-3).fit(wide, y)
    assert np.count_nonzero(model.coef_.any(axis=0)) == 4
    assert_same_model(model, wide, tight_fit(X, y, loss=loss), X, atol=0.03)


@pytest.mark.parametrize(
    ("n_rows", "n_features"), [(5000, 20), (50_000, 20), (5000, 200)]
)
def test_memory_follows_the_rows_and_the_columns(n_classes, n_rows, n_features, loss):
    X, y = make_data(n_classes, n_rows, n_features)
    n_outputs = 1 if n_classes == 2 else n_classes
    with memory_below(4e6 + 8 * n_outputs * (25 * n_rows + 20 * n_features**2)):
        ARCSigmoidClassifier(loss=loss).fit(X, y)


def test_a_thousand_classes(loss):
    rng, y = np.random.default_rng(0), np.arange(2000) % 1000
    centres = 3 * rng.standard_normal((1000, 12))
    X = centres[y] + 0.3 * rng.standard_normal((2000, 12))
    model = ARCSigmoidClassifier(loss=loss)
    assert model.fit(X, y).score(centres, np.arange(1000)) > 0.95
