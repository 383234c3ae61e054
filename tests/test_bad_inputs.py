"""Input that gets a message naming the cause."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from support import assert_same_model, make_data

from sklearn_arc import ARCSigmoidClassifier

each_layout = pytest.mark.parametrize(
    "store", [np.asarray, np.asfortranarray, np.float32, sparse.csr_array]
)


def replaced(array, place, value, dtype=float):
    array = np.array(array, dtype)
    array[place] = value
    return array


@each_layout
@pytest.mark.parametrize("row", [0, -1])
@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_x_is_not_finite(data, value, name, row, store):
    X, y = data
    X[:, 2] = 0  # Neither a coefficient of zero nor a weight of zero may hide it.
    spoilt = store(replaced(X, (row, 2), value))
    model = ARCSigmoidClassifier().fit(X, y)
    for weights in (None, replaced(np.ones(len(y)), row, 0)):
        with pytest.raises(ValueError, match=f"(?s){name}.*column is 2"):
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
    "one weighted class": ({"sample_weight": y == 1}, "Only one class, 1"),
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
    ("parameters", "message"),
    [
        ({"hessian_strategy": "dinamic"}, "'dynamic', 'full', 'fixed'"),
        ({"sampling": "random"}, "'importance', 'uniform'"),
        ({"subproblem_solver": "cg"}, "'auto', .*'lanczos'"),
        ({"solver_options": {"sigma_0": 1}}, "'sigma0', 'sigma_min'"),
        ({"solver_options": {"inner_stop": "x"}}, "inner_stop must be one of"),
        ({"solver_options": {"eta1": 0.9, "eta2": 0.5}}, "eta1 <= eta2"),
        ({"solver_options": {"alpha": 0.7}}, "alpha < 2/3"),
        ({"solver_options": {"gamma2": 0.9}}, "1 < gamma2"),
        ({"solver_options": {"theta": np.nan}}, "theta must be a finite number"),
        ({"solver_options": "fast"}, "solver_options must be a dict"),
        ({"C": 0}, "C must be a positive"),
        ({"C": np.nan}, "C must be a positive"),
        ({"tol": -1}, "tol must be"),
        ({"ftol": "off"}, "ftol must be 'auto'"),
        ({"hessian_tol": 0}, "hessian_tol must be"),
        ({"max_iter": 1.5}, "max_iter must be a whole"),
        ({"sample_fraction": 10}, "sample_fraction must be a share"),
        ({"sample_bounds": (0.5, 0.1)}, "low <= high"),
        ({"fit_intercept": "no"}, "fit_intercept must be True or False"),
        ({"warm_start": "no"}, "warm_start must be True or False"),
        ({"random_state": -1}, "random_state must be"),
        ({"verbose": -1}, "verbose must be"),
        ({"class_weight": "even"}, "None, 'balanced' or a dict"),
        ({"class_weight": {"1": 2}}, r"classes are \[0, 1, 2\]"),
        ({"class_weight": {1: -2}}, "none negative"),
        ({"class_weight": {1: "heavy"}}, "class_weight must"),
        ({"class_weight": {0: 0, 1: 0}}, "Only one class, 2"),
    ],
    ids=str,
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        ARCSigmoidClassifier(**parameters).fit(X, y)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rows", [0, 7, slice(None)])
@pytest.mark.parametrize("factor", [1e160, 1e300])
def test_values_whose_squares_overflow(data, factor, rows, store):
    X, y = data
    X[rows, 2] *= factor
    with pytest.raises(ValueError, match="Column 2 .* Rescale"):
        ARCSigmoidClassifier().fit(store(X), y)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("factor", [1e-158, 1e-200])
def test_values_whose_squares_underflow_with_no_penalty(data, factor, store):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 .* Rescale"):
        ARCSigmoidClassifier(C=np.inf).fit(store(X * [1, 1, factor, 1]), y)


def test_one_wild_value_does_not_spoil_the_other_columns(fit, data):
    X, y = data
    model = fit(replaced(X, (7, 2), 1e9), y)
    without = fit(replaced(X, (slice(None), 2), 0), y)
    assert model.loss_ < 1.001 * without.loss_


def test_a_value_that_would_drown_its_column(data):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 "):
        ARCSigmoidClassifier().fit(replaced(X, (7, 2), 1e100), y)


def test_a_coefficient_too_large_for_float32(data):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 .* overflows float32"):
        ARCSigmoidClassifier(C=np.inf).fit(np.float32(X * [1, 1, 1e-42, 1]), y)


@pytest.mark.parametrize("value", [1e12, 1e100])
def test_huge_values_with_no_preconditioner(data, value):
    X, y = data
    with pytest.raises(ValueError, match="Column 2 .*precondition"):
        ARCSigmoidClassifier(precondition=False).fit(X * [1, 1, value, 1], y)


def test_margins_that_overflow(data):
    model = ARCSigmoidClassifier(C=np.inf).fit(data[0] * 1e-9, data[1])
    with pytest.raises(ValueError, match="margins overflow"):
        model.predict(data[0] * 1e305)


def test_separable_classes_with_no_penalty(fit, data):
    X, y = data
    X[:, 0] += 10 * y
    with pytest.warns(ConvergenceWarning, match="separa.* arbitrary"):
        model = fit(X, y, C=np.inf)
    assert model.converged_ and np.isfinite(model.coef_).all()
    assert_array_equal(model.predict(X), y)


@pytest.mark.parametrize("max_iter", [0, 1])
def test_max_iter_reached(fit, data, max_iter):
    with pytest.warns(ConvergenceWarning, match=r"gradient norm is \d.* Raise max_it"):
        model = fit(*data, max_iter=max_iter)
    assert (model.stop_reason_, model.converged_) == ("max_iter", False)
    assert model.n_iter_ == len(model.history_["loss"]) == max_iter


@pytest.mark.parametrize("tol", [0, 1e-30])
@pytest.mark.parametrize("ftol", ["auto", 0])
def test_tol_below_the_arithmetic(fit, data, tol, ftol):
    model = fit(*data, tol=tol, ftol=ftol)
    assert (model.stop_reason_, model.converged_) == ("precision", True)
    assert model.n_iter_ < 100 and model.history_["gradient_norm"][-1] < 1e-7


def test_warm_start_needs_the_same_classes_and_columns(data):
    X, y = pd.DataFrame(data[0], columns=list("abcd")), data[1]
    model = ARCSigmoidClassifier(warm_start=True).fit(X, y)
    for other_X, other_y, cause in [
        (X, y + 1, "classes"),
        (X, np.arange(len(y)) % 4, "classes"),
        (X[list("abc")], y, "columns"),
        (X[list("bacd")], y, "columns"),
    ]:
        with pytest.raises(ValueError, match=f"warm_start=True needs the {cause}"):
            model.fit(other_X, other_y)
    assert_same_model(model, X, ARCSigmoidClassifier().fit(X, y), atol=0)


@pytest.mark.parametrize(
    ("solver", "n_features", "message"),
    [("exact", 3334, "10,000 unknowns.*'lanczos'"), ("auto", 2**40, "fewer columns")],
)
def test_too_many_unknowns(solver, n_features, message):
    empty = sparse.csr_array((len(y), n_features))
    with pytest.raises(ValueError, match=message):
        ARCSigmoidClassifier(subproblem_solver=solver).fit(empty, y)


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
