"""A column subset's matrix, by dense and by sparse products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sklearn_arc._rows.column_subset import ColumnSubset


@pytest.mark.parametrize("n_outputs", [1, 3])
@pytest.mark.parametrize("costs", [None, (0, 1), (1, 0)])
def test_matrix_is_the_sum_of_the_rows_hessians(n_outputs, costs, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 5)) * (rng.random((30, 5)) < 0.4)
    q = rng.random((n_outputs, 30))
    p = rng.dirichlet(np.ones(n_outputs), 30).T * (n_outputs > 1)
    columns, margins = np.divmod(np.sort(rng.permutation(5 * n_outputs)[1:]), n_outputs)
    expected = 0
    for row, own_q, own_p in zip(X, q.T, p.T, strict=True):
        moves = (np.eye(n_outputs) - own_p)[:, margins] * row[columns]
        expected = expected + moves.T @ np.diag(own_q) @ moves
    if costs is not None:
        monkeypatch.setattr(ColumnSubset, "_gram_costs", lambda self, size: costs)
        X = sparse.csc_array(X)
    assert_allclose(
        ColumnSubset(X, q, p).matrix(columns, margins), expected, atol=1e-12
    )
