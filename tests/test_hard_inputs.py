"""Awkward but ordinary data, which must simply work. A warning fails a test."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from support import TIGHT, assert_same_model, make_data, scipy_minimum

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


def tight_fit(X, y, sample_weight=None, **parameters):
    return ARCSigmoidClassifier("full", **TIGHT, **parameters).fit(X, y, sample_weight)


@contextmanager
def memory_below(n_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < n_bytes
    finally:
        tracemalloc.stop()


# Columns


@dense_and_sparse
@pytest.mark.parametrize("factor", [1e4, 1e-8, 1e12, 1e100, 1e-100])
def test_the_scale_of_a_column(fit, data, factor, store):
    X, y = data
    scaled = store(X * [1, factor, 1, 1])
    assert fit(scaled, y).converged_
    assert_same_model(fit(scaled, y, C=np.inf), scaled, fit(X, y, C=np.inf), X)


@dense_and_sparse
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("factor", [1e-158, 1e-200, 1e-320])
def test_a_vanishing_column_is_penalised_away(data, factor, fit_intercept, store):
    X, y = data
    faint = store(X * [1, 1, 1, factor])
    model = ARCSigmoidClassifier(fit_intercept=fit_intercept, **TIGHT).fit(faint, y)
    reference = tight_fit(X[:, :3], y, fit_intercept=fit_intercept)
    assert_same_model(model, faint, reference, X[:, :3])


@dense_and_sparse
@pytest.mark.parametrize("C", [1.0, np.inf])
def test_unix_times(fit, data, C, store):
    X, y = np.round(3 * data[0]), data[1]
    times = store(X + [0, 1.7e9, 0, 0])
    model = fit(times, y, C=C, **TIGHT)
    assert_same_model(model, times, tight_fit(X, y, C=C), X, atol=1e-5)


@dense_and_sparse
def test_unix_times_with_zero_for_missing(fit, data, store):
    X, y = data
    X[:, 1] = np.where(np.arange(len(y)) % 50, 1.7e9 + 1e6 * X[:, 1], 0)
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    model = fit(store(X), y, C=np.inf, **TIGHT)
    assert_same_model(model, X, tight_fit(standard, y, C=np.inf), standard)


@pytest.mark.parametrize("kind", ["radial basis", "probability", "rounding residue"])
def test_a_column_that_is_mostly_almost_zero(data, kind):
    X, y = data
    X[:, 0] = {
        "radial basis": np.exp(-20 * (X[:, 0] - 1.5) ** 2),
        "probability": 1 / (1 + np.exp(-40 * (X[:, 0] - 1))),
        "rounding residue": np.where(X[:, 0] > 0.5, 1, 1e-17 * X[:, 0]),
    }[kind]
    assert ARCSigmoidClassifier().fit(X, y).loss_ < 1.001 * scipy_minimum(X, y)[0]


def test_start_and_end_times(data):
    X, y = data
    start = 1.7e9 + 3e7 * np.random.default_rng(1).random(len(y))
    times = np.column_stack([start, start + 10 * X[:, 0], X[:, 1:]])
    assert ARCSigmoidClassifier().fit(times, y).loss_ < 1.01 * tight_fit(X, y).loss_


def test_a_wild_value_on_the_right_side_costs_nothing():
    X, y = make_data(2)
    clean = tight_fit(X, y)
    X[7, 0] = 1e6 * np.sign(clean.coef_[0, 0]) * (2 * y[7] - 1)
    assert ARCSigmoidClassifier().fit(X, y).loss_ < 1.01 * clean.loss_


@dense_and_sparse
@pytest.mark.parametrize("C", [1.0, np.inf])
def test_redundant_columns(fit, data, C, store):
    X, y = data
    one_hot = np.eye(3)[np.arange(len(y)) % 3]
    zeros = np.zeros((len(y), 1))
    redundant = store(np.hstack([zeros, zeros + 0.1, X, X[:, :1], one_hot]))
    model = fit(redundant, y, C=C)
    assert model.converged_ and np.abs(model.coef_).max() < 10
    assert not model.coef_[:, 0].any()
    plain = np.hstack([X, one_hot[:, 1:]])
    assert_same_model(model, redundant, tight_fit(plain, y, C=np.inf), plain, 0.05)


@dense_and_sparse
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_no_column_varies(fit, data, value, store):
    y = data[1]
    X = store(np.full((len(y), 2), value))
    shares = np.bincount(y) / len(y)
    assert_allclose(fit(X, y).predict_proba(X)[0], shares, atol=1e-3)


def test_a_constant_column_can_stand_for_the_intercept(fit, data):
    X, y = data
    padded = np.column_stack([X, np.full(len(y), 7.0)])
    model = fit(padded, y, C=np.inf, fit_intercept=False, **TIGHT)
    assert_same_model(model, padded, tight_fit(X, y, C=np.inf), X)


def test_an_indicator_set_in_five_rows(fit, strategy, n_classes):
    n_rows = 500_000 if strategy == "dynamic" else 20_000  # The others cost more.
    X, y = make_data(n_classes, n_rows, 3)
    rare = np.column_stack([X, np.arange(n_rows) % (n_rows // 5) == 7])
    with_it, without = fit(rare, y), fit(X, y)
    assert with_it.n_iter_ <= 2 * without.n_iter_ + 3
    assert with_it.loss_ <= without.loss_ * (1 + 1e-4)


@dense_and_sparse
def test_far_more_columns_than_rows(fit, n_classes, store):
    X, y = make_data(n_classes, 120, 3000)
    X = store(X * (np.abs(X) > 2))
    with memory_below(8 * 3000**2 / 3):
        model = fit(X, y)
    assert model.score(X, y) == 1
    assert model.loss_ < 1.05 * tight_fit(X, y).loss_


def test_a_million_sparse_columns(n_classes):
    X, y = make_data(n_classes)
    narrow = sparse.csr_array(X)
    parts = narrow.data, 333_333 * narrow.indices, narrow.indptr
    wide = sparse.csr_array(parts, shape=(len(y), 1_000_000))
    with memory_below(50 * 8 * 1_000_000 * (1 if n_classes == 2 else n_classes)):
        model = ARCSigmoidClassifier(tol=3e-3).fit(wide, y)
    assert np.count_nonzero(model.coef_.any(axis=0)) == 4
    assert_same_model(model, wide, tight_fit(X, y), X, atol=0.03)


@pytest.mark.parametrize(
    ("n_rows", "n_features"), [(5000, 20), (50_000, 20), (5000, 200)]
)
def test_memory_follows_the_rows_and_the_columns(n_classes, n_rows, n_features):
    X, y = make_data(n_classes, n_rows, n_features)
    width = 1 if n_classes == 2 else n_classes
    with memory_below(4e6 + 8 * width * (25 * n_rows + 20 * n_features**2)):
        ARCSigmoidClassifier().fit(X, y)


def test_census_like_table_with_no_scaler(strategy):
    X, y = make_data(2, 2000)
    table = pd.DataFrame(
        {
            "age": np.round(40 + 12 * X[:, 0]),
            "weight": np.round(2e5 * np.exp(X[:, 1] / 2)),
            "gain": np.where(X[:, 2] > 1.3, np.round(np.exp(5 * X[:, 2])), 0),
            "job": np.round(4 * X[:, 3]).astype(str),
        }
    )
    coder = make_column_transformer((OneHotEncoder(), ["job"]), remainder="passthrough")
    pipeline = make_pipeline(coder, ARCSigmoidClassifier(strategy)).fit(table, y)
    rival = LogisticRegression().fit(X[:, [0, 1, 3]], y)
    assert pipeline.score(table, y) > rival.score(X[:, [0, 1, 3]], y) - 0.01


# Rows


def test_one_positive_in_two_thousand(fit):
    X = np.random.default_rng(0).standard_normal((20_000, 4))
    y = np.arange(len(X)) < 10
    X[y] += 2
    model = fit(X, y)
    assert model.loss_ < 1.05 * tight_fit(X, y).loss_
    assert model.loss_ < 0.9 * y.var()  # The plateau, where all rows look negative.


def test_a_class_of_three_rows_among_seven(fit):
    X, y = make_data(6, 600)
    y[:3] = 6
    assert fit(X, y).loss_ < 1.005 * tight_fit(X, y).loss_


def test_a_small_class_far_from_the_rest_is_found():
    X, y = make_data(6, 1000)
    X[:3], y[:3] = X[:3] / 3 + [4, -4, 4, -4], 6
    assert_array_equal(ARCSigmoidClassifier().fit(X, y).predict(X[:3]), 6)


@pytest.mark.parametrize("by", ["class", "time"])
def test_sorted_rows(fit, n_classes, by):
    X, y = make_data(n_classes, 3000)
    order = np.argsort(y if by == "class" else X[:, 0])
    assert_same_model(fit(X[order], y[order], **TIGHT), X, tight_fit(X, y))


def test_one_row_a_class(fit, n_classes):
    X, y = np.arange(n_classes)[:, None] * 10.0, np.arange(n_classes)
    assert_array_equal(fit(X, y).predict(X), y)


# Labels

LABELS = {
    "strings": (np.array(["a", "bb", "c"]), np.asarray, "U"),
    "objects": (np.array(["a", "bb", "c"], object), np.asarray, "O"),
    "list": (np.array(["a", "bb", "c"]), np.ndarray.tolist, "U"),
    "booleans": (np.array([False, True]), np.asarray, "b"),
    "signs": (np.array([-1, 1, 2]), np.asarray, "i"),
    "from one": (np.array([1, 2, 3], np.uint8), np.asarray, "u"),
    "int8 extremes": (np.array([-128, 126, 127], np.int8), np.asarray, "i"),
    "huge": (2**62 + np.arange(3), np.asarray, "i"),
    "whole floats": (np.array([-1.0, 4.0, 1e9]), np.asarray, "f"),
    "categories": (np.array(["a", "b", "c"]), pd.Categorical, "O"),
    "number categories": (np.arange(3), lambda y: pd.Series(y, dtype="category"), "i"),
    "pandas strings": (np.array(list("abc")), lambda y: pd.array(y, "string"), "O"),
    "nullable": (2**62 + np.arange(3), lambda y: pd.Series(y, dtype="Int64"), "i"),
    "nullable booleans": (np.array([False, True]), lambda y: pd.array(y), "b"),
    "polars": (np.array([3, 5, 8]), pl.Series, "i"),
    "polars strings": (np.array(list("abc")), pl.Series, "OU"),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_come_back_in_kind(data, kind):
    names, wrap, dtype_kinds = LABELS[kind]
    X, y = data[0], data[1] % len(names)
    model = ARCSigmoidClassifier().fit(X, wrap(names[y]))
    predicted = model.predict(X)
    assert model.classes_.tolist() == names[: y.max() + 1].tolist()
    assert predicted.dtype == model.classes_.dtype
    assert predicted.dtype.kind in dtype_kinds
    assert_array_equal(predicted, names[ARCSigmoidClassifier().fit(X, y).predict(X)])


# Storage


def with_wide_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def unsorted(X):
    X = sparse.csr_array(X[:, ::-1])
    return sparse.csr_array((X.data, X.shape[1] - 1 - X.indices, X.indptr), X.shape)


def with_duplicates(X, excess=0):
    """Store each entry in two parts, which add up to it."""
    parts = sparse.csr_array(np.hstack([X // 2 + excess, X - X // 2 - excess]))
    indices = parts.indices % X.shape[1]
    return sparse.csr_array((parts.data, indices, parts.indptr), X.shape)


def with_strided_values(X):
    X = sparse.csr_array(X)
    X.data = np.repeat(X.data, 2)[::2]
    return X


def unaligned(X):
    return np.frombuffer(b" " + X.tobytes(), offset=1).reshape(X.shape)


FORMS = {
    "float32": lambda X: X.astype(np.float32),
    "float16": lambda X: X.astype(np.float16),
    "int8": lambda X: X.astype(np.int8),
    "object": lambda X: X.astype(object),
    "big-endian": lambda X: X.astype(">f8"),
    "list": np.ndarray.tolist,
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "unaligned": unaligned,
    "csr_matrix": sparse.csr_matrix,
    "csc_matrix": sparse.csc_matrix,
    "coo_matrix": sparse.coo_matrix,
    "csr_array": sparse.csr_array,
    "csc_array": sparse.csc_array,
    "coo_array": sparse.coo_array,
    "lil_array": sparse.lil_array,
    "bsr_array": sparse.bsr_array,
    "sparse float32": lambda X: sparse.csr_array(X, dtype=np.float32),
    "64-bit indices": with_wide_indices,
    "unsorted": unsorted,
    "duplicates": with_duplicates,
    "cancelling duplicates": lambda X: with_duplicates(X, excess=1e6),
    "strided values": with_strided_values,
    "pandas": pd.DataFrame,
    "pandas nullable": lambda X: pd.DataFrame(X).astype("Int64"),
    "pandas sparse": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 0)),
    "pandas sparse, filled": lambda X: pd.DataFrame(X).astype(pd.SparseDtype(float, 1)),
    "polars": pl.DataFrame,
}


@pytest.mark.parametrize("form", FORMS)
def test_storage_does_not_change_the_model(fit, data, form):
    X, y = np.round(data[0]), data[1]
    stored = FORMS[form](X)
    assert_same_model(fit(stored, y), stored, fit(X, y), X, atol=1e-5)


@dense_and_sparse
def test_boolean_columns(fit, data, store):
    X, y = data[0] > 0, data[1]
    assert_same_model(fit(store(X), y), store(X), fit(X * 1.0, y), X * 1.0)


def test_read_only_memory_map(fit, data, tmp_path):
    X, y = data
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_same_model(fit(mapped, y), mapped, fit(X, y), X, atol=0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray])
def test_floats_are_not_copied_and_keep_their_type(dtype, store):
    X, y = make_data(2, 60_000, 100)
    X = store(X.astype(dtype))
    with memory_below(0.8 * X.nbytes):
        model = ARCSigmoidClassifier().fit(X, y)
    methods = model.decision_function, model.predict_proba, model.predict_log_proba
    results = model.coef_, model.intercept_, *(method(X[:5]) for method in methods)
    assert {result.dtype for result in results} == {np.dtype(dtype)}


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_column_names_are_kept_and_checked(data, library):
    X, y = data
    frame = library.DataFrame(dict(zip("abcd", X.T, strict=True)))
    model = ARCSigmoidClassifier().fit(frame, y)
    assert model.feature_names_in_.tolist() == list("abcd")
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(frame[list("bacd")])
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        model.predict(X)
    assert not hasattr(model.fit(X, y), "feature_names_in_")


def arrays_of(X):
    return (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X,)


@pytest.mark.parametrize("dtype", [np.float64, np.int64])
@pytest.mark.parametrize("store", [np.asarray, unsorted, with_duplicates])
def test_a_fit_changes_nothing_that_it_is_given(fit, data, store, dtype):
    X = store((np.round(data[0]) + [0, 1.7e9, 0, 0]).astype(dtype))
    y, weights = data[1].astype(np.int32) + 1, np.arange(400.0)
    copies = [array.copy() for array in (*arrays_of(X), y, weights)]
    given = {"solver_options": {"theta": 0.2}, "class_weight": {1: 2}}
    model = fit(X, y, weights, **given)
    model.predict(X)
    for array, copy in zip((*arrays_of(X), y, weights), copies, strict=True):
        assert_array_equal(array, copy)
    assert (model.solver_options, model.class_weight) == ({"theta": 0.2}, {1: 2})


# Weights


@dense_and_sparse
def test_whole_weights_repeat_rows(fit, data, store):
    X, y = data
    counts = np.random.default_rng(0).integers(4, size=len(y))
    repeated = tight_fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_same_model(fit(store(X), y, counts, **TIGHT), X, repeated)


@dense_and_sparse
@pytest.mark.parametrize("sampling", ["importance", "uniform"])
@pytest.mark.parametrize("value", [1e12, 1e100])
def test_rows_of_no_weight_may_hold_huge_values(fit, data, value, sampling, store):
    X, y = data
    spoilt, weights = X.copy(), np.arange(len(y)) >= 10
    spoilt[:10] *= value
    model = fit(store(spoilt), y, weights, sampling=sampling, **TIGHT)
    assert_same_model(model, X, tight_fit(X[10:], y[10:]))


def test_a_class_of_no_weight_is_never_predicted(fit):
    X, y = make_data(3)
    model = fit(X, y, y != 1)
    assert model.classes_.tolist() == [0, 1, 2]
    assert 1 not in model.predict(X)


def test_balanced_classes_are_balanced_by_weight(fit, data, n_classes):
    X, y = data
    weights = np.random.default_rng(0).exponential(1 + 5 * y)
    even = weights * (weights.sum() / n_classes / np.bincount(y, weights))[y]
    model = fit(X, y, weights, class_weight="balanced", **TIGHT)
    assert_same_model(model, X, tight_fit(X, y, even))


@pytest.mark.parametrize("k", [1e-200, 1e-9, 1e9, 1e200])
def test_weights_times_k_with_c_over_k(fit, data, k):
    X, y = data
    weights = np.random.default_rng(0).exponential(size=len(y))
    assert_same_model(fit(X, y, k * weights, C=1 / k), X, fit(X, y, weights))


@pytest.mark.parametrize("C", [1e-12, 1e-300])
def test_an_overwhelming_penalty_leaves_the_class_shares(fit, data, C):
    X, y = data
    shares = np.bincount(y) / len(y)
    assert_allclose(fit(X, y, C=C).predict_proba(X)[0], shares, atol=1e-3)


# Predictions and refits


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


@dense_and_sparse
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_warm_start_goes_on_from_the_answer(fit, data, fit_intercept, store):
    X, y = store(data[0] * [1, 100, 1, 1] + 1), data[1]
    model = fit(X, y, warm_start=True, fit_intercept=fit_intercept, tol=1e-6, ftol=0)
    before = model.predict_proba(X)
    assert model.stop_reason_ == "gradient"
    assert model.fit(X, y).n_iter_ <= 1
    assert_allclose(model.predict_proba(X), before, atol=1e-4)


def test_a_warm_start_on_the_plateau_is_left(data):
    X, y = data
    model = ARCSigmoidClassifier(warm_start=True).fit(X, y).fit(-1000 * X, y)
    assert model.loss_ < 1.01 * tight_fit(-1000 * X, y).loss_


def test_warm_start_follows_a_change_of_penalty(fit, data):
    model = fit(*data, warm_start=True, **TIGHT).set_params(C=0.01).fit(*data)
    assert_same_model(model, data[0], tight_fit(*data, C=0.01))
