"""Every form of X and y gives the same model, and is left as it was."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from support import (
    assert_same_model,
    make_data,
    memory_below,
    skip_unless_scikit_learn_reads_names,
    strategies_and_losses,
)

from sklearn_arc import ARCSigmoidClassifier

dense_and_sparse = pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])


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
def test_labels_come_back_in_kind(data, kind, loss):
    names, wrap, dtype_kinds = LABELS[kind]
    X, y = data[0], data[1] % len(names)
    model = ARCSigmoidClassifier(loss=loss).fit(X, wrap(names[y]))
    predicted = model.predict(X)
    assert model.classes_.tolist() == names[: y.max() + 1].tolist()
    assert predicted.dtype == model.classes_.dtype
    assert predicted.dtype.kind in dtype_kinds
    assert_array_equal(
        predicted, names[ARCSigmoidClassifier(loss=loss).fit(X, y).predict(X)]
    )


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
@strategies_and_losses
def test_storage_does_not_change_the_model(fit, data, form, loss):
    X, y = np.round(data[0]), data[1]
    stored = FORMS[form](X)
    assert_same_model(
        fit(stored, y, loss=loss), stored, fit(X, y, loss=loss), X, atol=1e-5
    )


@dense_and_sparse
@strategies_and_losses
def test_boolean_columns(fit, data, store, loss):
    X, y = data[0] > 0, data[1]
    assert_same_model(
        fit(store(X), y, loss=loss), store(X), fit(X * 1.0, y, loss=loss), X * 1.0
    )


@strategies_and_losses
def test_read_only_memory_map(fit, data, tmp_path, loss):
    X, y = data
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_same_model(
        fit(mapped, y, loss=loss), mapped, fit(X, y, loss=loss), X, atol=0
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray])
def test_floats_are_not_copied_and_keep_their_type(dtype, store, loss):
    X, y = make_data(2, 60_000, 100)
    X = store(X.astype(dtype))
    with memory_below(0.8 * X.nbytes):
        model = ARCSigmoidClassifier(loss=loss).fit(X, y)
    methods = model.decision_function, model.predict_proba, model.predict_log_proba
    results = model.coef_, model.intercept_, *(method(X[:5]) for method in methods)
    assert {result.dtype for result in results} == {np.dtype(dtype)}


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_column_names_are_kept_and_checked(data, library):
    X, y = data
    frame = library.DataFrame(dict(zip("abcd", X.T, strict=True)))
    skip_unless_scikit_learn_reads_names(frame)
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
@strategies_and_losses
def test_a_fit_changes_nothing_that_it_is_given(fit, data, store, dtype, loss):
    X = store((np.round(data[0]) + [0, 1.7e9, 0, 0]).astype(dtype))
    y, weights = data[1].astype(np.int32) + 1, np.arange(400.0)
    copies = [array.copy() for array in (*arrays_of(X), y, weights)]
    given = {"solver_options": {"theta": 0.2}, "class_weight": {1: 2}}
    model = fit(X, y, weights, loss=loss, **given)
    model.predict(X)
    for array, copy in zip((*arrays_of(X), y, weights), copies, strict=True):
        assert_array_equal(array, copy)
    assert (model.solver_options, model.class_weight) == ({"theta": 0.2}, {1: 2})
