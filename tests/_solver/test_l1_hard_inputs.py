"""Awkward but ordinary data, which must simply work under an L1 penalty too."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from l1_support import assert_optimal, lasso
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import assert_same_model, make_data, memory_below

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


@pytest.fixture
def fit(loss):
    """Fit at the default tolerances."""

    def fit(X, y, sample_weight=None, **parameters):
        model = ARCSigmoidClassifier(loss=loss, l1_ratio=1.0, **parameters)
        return model.fit(X, y, sample_weight)

    return fit


@pytest.fixture
def tight(loss):
    return lambda *data, **options: lasso(*data, **{"loss": loss, "C": 1.0} | options)


@dense_and_sparse
@pytest.mark.parametrize("factor", [1e4, 1e-8, 1e12, 1e100, 1e-200])
def test_the_scale_of_a_column(fit, tight, data, factor, store):
    X, y = store(data[0] * [1, factor, 1, 1]), data[1]
    model, best = fit(X, y), tight(X, y)
    assert_optimal(best, X, y)
    assert model.loss_ < 1.001 * best.loss_
    assert model.coef_[:, 1].any() == (factor > 1)


def test_no_penalty_leaves_the_ratio_no_part(tight, data):
    X, y = data
    scaled = X * [1, 1e12, 1e-8, 1]
    smooth = tight(X, y, C=np.inf, l1_ratio=0.0)
    assert_same_model(tight(scaled, y, C=np.inf), scaled, smooth, X)


@dense_and_sparse
def test_unix_times(tight, data, store):
    X, y = np.round(3 * data[0]), data[1]
    times = store(X + [0, 1.7e9, 0, 0])
    assert_same_model(tight(times, y), times, tight(X, y), X, atol=1e-5)


@dense_and_sparse
@pytest.mark.parametrize("C", [1.0, np.inf])
def test_redundant_columns(fit, tight, data, C, store):
    X, y = data
    plain = np.hstack([X, np.eye(3)[np.arange(len(y)) % 3]])
    zeros = np.zeros((len(y), 1))
    model = fit(store(np.hstack([zeros, zeros + 0.1, plain, X[:, :1]])), y, C=C)
    assert not model.coef_[:, :2].any() and np.abs(model.coef_).max() < 10
    # A column and its copy share one coefficient at no cost.
    assert model.loss_ == pytest.approx(tight(plain, y, C=C).loss_, rel=1e-3)


@dense_and_sparse
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("n_outputs", [2, 900])
def test_all_columns_zero(fit, data, store, fit_intercept, n_outputs):
    y = data[1]
    X = store(np.zeros((len(y), n_outputs)))
    shares = np.bincount(y) / len(y) if fit_intercept else 1 / (y.max() + 1)
    model = fit(X, y, fit_intercept=fit_intercept)
    assert_allclose(model.predict_proba(X)[0], shares, atol=1e-3)


def test_an_indicator_set_in_five_rows(fit, n_classes):
    X, y = make_data(n_classes, 50_000, 3)
    rare = np.column_stack([X, np.arange(len(y)) % 10_000 == 7])
    with_it, without = fit(rare, y, C=100), fit(X, y, C=100)
    assert with_it.n_iter_ <= 2 * without.n_iter_ + 3
    assert with_it.loss_ <= without.loss_ * (1 + 1e-4)


def test_one_positive_in_two_thousand(fit, tight):
    X = np.random.default_rng(0).standard_normal((20_000, 4))
    y = (np.arange(len(X)) < 10).astype(int)
    X[:10] += 3
    model = fit(X, y)
    assert model.loss_ < 1.05 * tight(X, y).loss_
    assert model.predict(X[:10]).mean() > 0.5  # On the plateau, none is found.


def test_a_class_of_three_rows_among_seven(fit, tight):
    X, y = make_data(6, 600)
    y[:3] = 6
    assert fit(X, y).loss_ < 1.005 * tight(X, y).loss_


def test_rows_sorted_by_class(tight, n_classes):
    X, y = make_data(n_classes, 3000)
    order = np.argsort(y)
    assert_same_model(tight(X[order], y[order]), X, tight(X, y))


def test_a_million_sparse_columns(fit, tight):
    X, y = make_data(2)
    narrow = sparse.csr_array(X)
    parts = narrow.data, 333_333 * narrow.indices, narrow.indptr
    wide = sparse.csr_array(parts, shape=(len(y), 1_000_000))
    with memory_below(50 * 8 * 1_000_000):
        model = fit(wide, y)
    assert_same_model(model, wide, tight(X, y), X, atol=0.01)


def with_wide_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


FORMS = {
    "integer": lambda X: X.astype(np.int8),
    "Fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": lambda X: np.broadcast_to(X, X.shape),
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "64-bit indices": with_wide_indices,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_outputs", [4, 600])
def test_forms_of_x(form, n_outputs):
    X, y = make_data(3, 80, n_outputs)
    X = np.round(X)
    given = FORMS[form](X.copy())
    model = lasso(given, y, loss="log_loss")
    assert_optimal(model, X, y)
    assert_array_equal(given.toarray() if sparse.issparse(given) else given, X)


def test_whole_weights_are_repeated_rows(tight, data):
    X, y = data
    counts = np.arange(len(y)) % 4
    repeated = tight(X.repeat(counts, axis=0), y.repeat(counts), C=0.1)
    assert_same_model(tight(X, y, counts, C=0.1), X, repeated)


@pytest.mark.parametrize("k", [1e-9, 1e9])
def test_weights_trade_with_c(tight, data, k):
    X, y = data
    model = tight(X, y, np.full(len(y), k), C=0.1 / k)
    assert_same_model(model, X, tight(X, y, C=0.1))


def test_classes_balanced_by_weight(tight, data):
    X, y = data
    weights = 1.0 + 3 * (y == 0) + np.arange(len(y)) % 2
    totals = np.bincount(y, weights)
    model = tight(X, y, weights, class_weight="balanced")
    assert_optimal(model, X, y, weights * (totals.mean() / totals)[y])


def test_a_class_of_no_weight(fit, data):
    X, y = data
    assert not fit(X, y, y != 0).predict_proba(X)[:, 0].any()


def test_many_classes_of_a_few_rows(fit):
    rng, y = np.random.default_rng(0), np.arange(300) // 3
    X = 3 * rng.standard_normal((100, 10))[y] + 0.3 * rng.standard_normal((300, 10))
    assert fit(X, y, C=10).score(X, y) > 0.9


def test_fits_in_threads_equal_serial_fits(fit):
    sets = [make_data(2 + seed % 2, 80, 500, seed) for seed in range(4)]
    with ThreadPoolExecutor(2) as pool:
        models = list(pool.map(lambda data: fit(*data), sets))
    for model, data in zip(models, sets, strict=True):
        assert_allclose(model.coef_, fit(*data).coef_, atol=1e-9)
