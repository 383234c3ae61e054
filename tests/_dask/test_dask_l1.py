"""Fits with an L1 term or a bound on Dask input, against the same fits in memory."""

import pytest
from dask_support import assert_same_model, chunked, fit, make_data
from numpy.testing import assert_array_equal


def check(X, y, is_sparse, **options):
    blocks = chunked(X, (len(X) // 2, -1), is_sparse)
    model, expected = fit(blocks, y, **options), fit(X, y, **options)
    assert_same_model(model, expected)
    assert_array_equal(model.coef_ == 0, expected.coef_ == 0)
    assert 0 < (model.coef_ == 0).mean() < 1


@pytest.mark.parametrize("is_sparse", [False, True])
def test_tall_fit(n_classes, loss, is_sparse):
    check(*make_data(n_classes), is_sparse, loss=loss, l1_ratio=1.0, C=0.02)


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("limit", [0, 10**6])
def test_wide_fit(n_classes, is_sparse, limit, monkeypatch):
    monkeypatch.setattr("sklearn_arc._dask.rounds.MOST_FETCHED_ENTRIES", limit)
    X, y = make_data(n_classes, 80, 600)
    check(X, y, is_sparse, loss="log_loss", l1_ratio=0.5, C=0.02)


def test_positive_fit(loss):
    check(*make_data(), False, loss=loss, positive=True)
