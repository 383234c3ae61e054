"""What the weights of rows and classes mean."""

import numpy as np
import pytest
from scipy import sparse
from support import (
    TIGHT,
    assert_same_model,
    make_data,
    strategies_and_losses,
    tight_fit,
)

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@dense_and_sparse
@strategies_and_losses
def test_whole_weights_repeat_rows(fit, data, store, loss):
    X, y = data
    counts = np.random.default_rng(0).integers(4, size=len(y))
    repeated = tight_fit(X.repeat(counts, axis=0), y.repeat(counts), loss=loss)
    assert_same_model(fit(store(X), y, counts, loss=loss, **TIGHT), X, repeated)


@dense_and_sparse
@pytest.mark.parametrize("sampling", ["importance", "uniform"])
@pytest.mark.parametrize("value", [1e12, 1e100])
@strategies_and_losses
def test_rows_of_no_weight_may_hold_huge_values(
    fit, data, value, sampling, store, loss
):
    X, y = data
    spoilt, weights = X.copy(), np.arange(len(y)) >= 10
    spoilt[:10] *= value
    model = fit(store(spoilt), y, weights, loss=loss, sampling=sampling, **TIGHT)
    assert_same_model(model, X, tight_fit(X[10:], y[10:], loss=loss))


@strategies_and_losses
def test_a_class_of_no_weight_is_never_predicted(fit, loss):
    X, y = make_data(3)
    model = fit(X, y, y != 1, loss=loss)
    assert model.classes_.tolist() == [0, 1, 2]
    assert 1 not in model.predict(X)


@strategies_and_losses
def test_balanced_classes_are_balanced_by_weight(fit, data, n_classes, loss):
    X, y = data
    weights = np.random.default_rng(0).exponential(1 + 5 * y)
    even = weights * (weights.sum() / n_classes / np.bincount(y, weights))[y]
    model = fit(X, y, weights, loss=loss, class_weight="balanced", **TIGHT)
    assert_same_model(model, X, tight_fit(X, y, even, loss=loss))


@pytest.mark.parametrize("k", [1e-200, 1e-9, 1e9, 1e200])
@strategies_and_losses
def test_weights_times_k_with_c_over_k(fit, data, k, loss):
    X, y = data
    weights = np.random.default_rng(0).exponential(size=len(y))
    assert_same_model(
        fit(X, y, k * weights, loss=loss, C=1 / k), X, fit(X, y, weights, loss=loss)
    )


@pytest.fixture(params=["memory", "dask"])
def score(request):
    """Score four rows, of which only the last is classified wrongly."""
    X = np.array([[-2.0], [-1.0], [1.0], [2.0]])
    model = ARCSigmoidClassifier().fit(X, [0, 0, 1, 1])
    if request.param == "dask":
        X = pytest.importorskip("dask.array").from_array(X, chunks=2)
    return lambda weights: model.score(X, [0, 0, 1, 0], weights)


@pytest.mark.parametrize(
    "weights, expected",
    [(None, 0.75), (3, 0.75), ([0, 0, 1, 4], 0.2), ([True, False, False, True], 0.5)],
)
def test_score_is_the_share_of_the_weight(score, weights, expected):
    assert score(weights) == pytest.approx(expected)


@pytest.mark.parametrize(
    "weights, message",
    [
        ([1, 1, 1, -1], "sample_weight has negative values"),
        ([1, 1, 1, np.nan], "sample_weight contains NaN"),
        ([1, 1, 1, np.inf], "sample_weight contains infinity"),
        ([0, 0, 0, 0], "weights are zero"),
        ([1e308, 0, 1e308, 0], "overflows"),
        ([1, 1, 1], "one number for each of the 4 rows"),
        (np.ones((4, 2)), "one number for each of the 4 rows"),
    ],
)
def test_score_refuses_the_weights_that_fit_refuses(score, weights, message):
    with pytest.raises(ValueError, match=message):
        score(weights)
