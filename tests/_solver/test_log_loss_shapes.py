"""On each shape that has a path of its own, the log loss gives scikit-learn's model."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from support import assert_same_model, make_data

from sklearn_arc import ARCSigmoidClassifier


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    ("n_classes", "n_rows", "n_features", "is_sparse"),
    [
        (2, 60, 400, False),
        (3, 60, 200, False),
        (2, 1500, 300, True),
        (2, 200, 500, True),
        (4, 800, 100, True),
        (30, 900, 12, False),
        (8, 1200, 70, False),
    ],
)
def test_a_tight_fit_is_newton_choleskys(
    n_classes, n_rows, n_features, is_sparse, is_weighted
):
    X, y = make_data(n_classes, n_rows, n_features)
    X = sparse.csr_matrix(X * (X > 1.8)) if is_sparse else X
    weights = np.random.default_rng(1).exponential(size=n_rows) if is_weighted else None
    model = ARCSigmoidClassifier(loss="log_loss", tol=1e-10).fit(X, y, weights)
    reference = LogisticRegression(solver="newton-cholesky", tol=1e-11)
    assert_same_model(model, X, reference.fit(X, y, weights), atol=1e-6)
