"""Data that gets a message naming the cause."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError
from support import make_data, replaced

from sklearn_arc import ARCSigmoidClassifier

each_layout = pytest.mark.parametrize(
    "store", [np.asarray, np.asfortranarray, np.float32, sparse.csr_array]
)


@each_layout
@pytest.mark.parametrize("row", [0, -1])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_x_is_not_finite(data, value, name, row, store):
    X, y = data
    X[:, 2] = 0  # Neither a coefficient of zero nor a weight of zero may hide it.
    spoilt = store(replaced(X, (row, 2), value))
    model = ARCSigmoidClassifier().fit(X, y)
    for weights in (None, replaced(np.ones(len(y)), row, 0)):
        with pytest.raises(ValueError, match=f"{name}.* in column 2 "):
            model.fit(spoilt, y, weights)
    with pytest.raises(ValueError, match=name):
        model.fit(X, y, X_val=spoilt, y_val=y)
    with pytest.raises(ValueError, match=name):
        model.predict(spoilt)


X, y = make_data(3)
ONES = np.ones(len(y))
WORDS = np.array(["a", "b", "c"], object)[y]
BAD_ARGUMENTS = {
    "no rows": ({"X": X[:0], "y": y[:0]}, "0 sample"),
    "no columns": ({"X": X[:, :0]}, "0 feature"),
    "no sparse columns": ({"X": sparse.csr_array(X[:, :0])}, "0 feature"),
    "a vector for X": ({"X": X[:, 0]}, "2D array"),
    "text in X": ({"X": replaced(X, 0, "red", object)}, "red"),
    "complex X": ({"X": X + 1j}, "Complex"),
    "complex sparse X": ({"X": sparse.csr_array(X + 1j)}, "Complex"),
    "NA in X": ({"X": pd.DataFrame(X, dtype="Float64").shift()}, "NaN"),
    "masked X": ({"X": np.ma.masked_greater(X, 2)}, "masked"),
    "no y": ({"y": None}, "y is None"),
    "short y": ({"y": y[1:]}, "inconsistent numbers"),
    "NaN in y": ({"y": replaced(y, 3, np.nan)}, "y contains NaN"),
    "infinity in y": ({"y": replaced(y, 3, np.inf)}, "y contains infinity"),
    "None in y": ({"y": replaced(WORDS, 3, None, object)}, "missing labels"),
    "NaN among words": ({"y": replaced(WORDS, 0, np.nan, object)}, "NaN|missing"),
    "NA in y": ({"y": pd.Series(y, dtype="Int64").shift()}, "NaN|missing"),
    "NA among words": ({"y": pd.Series(WORDS, dtype="string").shift()}, "missing"),
    "mixed y": ({"y": replaced(WORDS, 3, 1, object)}, "mixed types"),
    "continuous y": ({"y": X[:, 0]}, "continuous"),
    "one-hot y": ({"y": np.eye(3)[y]}, "1d array"),
    "one class": ({"y": 0 * y}, "only one class"),
    "no weight": ({"sample_weight": 0 * ONES}, "zero"),
    "negative weight": ({"sample_weight": replaced(ONES, 3, -1)}, "negative"),
    "NaN weight": ({"sample_weight": replaced(ONES, 3, np.nan)}, "sample_weight.*NaN"),
    "infinite weight": ({"sample_weight": replaced(ONES, 3, np.inf)}, "infinity"),
    "huge weights": ({"sample_weight": 1e308 * ONES}, "overflows"),
    "vanishing weights": ({"sample_weight": 1e-320 * ONES}, "Scale them up"),
    "short weights": ({"sample_weight": ONES[1:]}, "sample_weight must hold one"),
    "X_val alone": ({"X_val": X}, "both X_val and y_val"),
    "narrow X_val": ({"X_val": X[:, 1:], "y_val": y}, "3 features"),
    "short y_val": ({"X_val": X, "y_val": y[1:]}, "y_val"),
    "new class in y_val": ({"X_val": X, "y_val": y + 1}, r"y_val.*\[3\]"),
    "weightless X_val": (
        {"X_val": X, "y_val": y, "sample_weight_val": 0 * ONES},
        "sample_weight_val",
    ),
}


@pytest.mark.parametrize("case", BAD_ARGUMENTS)
def test_bad_arguments_leave_the_estimator_as_it_was(case):
    arguments, message = BAD_ARGUMENTS[case]
    unfitted = ARCSigmoidClassifier()
    fitted = ARCSigmoidClassifier().fit(pd.DataFrame({"a": X[:, 0]}), y > 0)
    before = {name: pickle.dumps(value) for name, value in vars(fitted).items()}
    for model in (unfitted, fitted):
        with pytest.raises(ValueError, match=message):
            model.fit(**{"X": X, "y": y, **arguments})
    assert {name: pickle.dumps(v) for name, v in vars(fitted).items()} == before
    with pytest.raises(NotFittedError):
        unfitted.predict(X)


@pytest.mark.parametrize(
    ("layout", "part", "place", "value"),
    [
        ("csr", "indices", 5, 4),
        ("csr", "indices", 5, -1),
        ("csr", "indptr", 5, 10**6),
        ("csr", "indptr", -1, 10**6),
        ("csr", "indptr", 0, -3),
        ("csc", "indices", 5, 400),
        ("bsr", "indices", 5, 4),
        ("coo", "row", 5, 400),
        ("coo", "col", 5, -1),
        ("lil", "rows", 5, [0, 1, 2, 10**6]),
    ],
)
def test_sparse_indices_out_of_range(layout, part, place, value):
    broken = sparse.csr_array(X).asformat(layout)
    getattr(broken, part)[place] = value
    model = ARCSigmoidClassifier().fit(X, y)
    with pytest.raises(ValueError, match="out of range"):
        model.predict(broken)
    with pytest.raises(ValueError, match="out of range"):
        model.fit(broken, y)
