"""Collinear columns and separation: errors from the penalty, or NaN where it is due."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.special import expit
from sklearn.datasets import load_iris
from sklearn.preprocessing import StandardScaler
from support import make_data, replaced, tight_fit

from sklearn_arc import ARCSigmoidClassifier

pytestmark = pytest.mark.filterwarnings("ignore:.*separation leaves")


def unpenalised(X, y, **parameters):
    """Return the table as a frame, the features with NaN, and the one warning."""
    model = tight_fit(X, y, **{"C": np.inf, "loss": "log_loss", **parameters})
    with pytest.warns(UserWarning) as caught:
        table = pd.DataFrame(model.coef_table(X, y))
    assert [warning.filename for warning in caught] == [__file__]
    is_missing = table["std_error"].isna()
    assert (
        (is_missing == table[["z", "p_value", "lower", "upper"]].isna().T).all().all()
    )
    return table, set(table["feature"][is_missing]), str(caught[0].message)


def with_levels():
    """Return a full one-hot group, a level that separates, and a copy of a column."""
    X, y = make_data(2)
    rare = np.isin(np.arange(400), np.flatnonzero(y)[:3])
    return np.column_stack([X, np.eye(3)[np.arange(400) % 3], rare, 5 * X[:, 0]]), y


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("weights", [None, [0, 1, 2, 3, 1, 1, 1, 0.5, 1]])
def test_a_penalty_gives_the_inverse_of_the_penalised_hessian(
    form, standardize, weights
):
    X, y = with_levels()
    options = {"standardize": standardize, "penalty_weights": weights}
    model = tight_fit(X, y, loss="log_loss", C=2, **options)
    penalty = np.ones(9) * (weights or 1) * (X.var(axis=0) if standardize else 1) / 2
    terms, variances = sm.add_constant(X), model.predict_proba(X).prod(axis=1)
    hessian = (terms.T * variances) @ terms + np.diag([0, *penalty])
    expected = np.sqrt(np.diag(np.linalg.inv(hessian)))
    assert_allclose(model.coef_table(form(X), y)["std_error"], expected, rtol=1e-6)


def test_standardize_agrees_with_a_scaler_under_weights(data, loss):
    X, y = data[0] * [1, 100, 0.01, 5], data[1]
    weights = np.arange(400) % 3
    scaler = StandardScaler().fit(X, sample_weight=weights)
    Z, options = scaler.transform(X), {"loss": loss, "C": 0.05}
    expected = tight_fit(Z, y, weights, **options).coef_table(Z, y, weights)
    model = tight_fit(X, y, weights, standardize=True, **options)
    table = model.coef_table(X, y, weights)
    slopes = table["feature"] != "intercept"
    assert_allclose(table["z"][slopes], expected["z"][slopes], rtol=1e-4)


def test_standardize_with_class_weights_reproduces_the_objective(data):
    model = tight_fit(*data, standardize=True, class_weight={0: 9}, C=0.001)
    assert np.isfinite(model.coef_table(*data)["z"]).all()


@pytest.mark.parametrize("scale", [0, 1e-8, 1e-100])
def test_a_column_that_says_nothing_has_the_priors_deviation(loss, scale):
    X, y = with_levels()
    X[:, 2] *= scale
    table = tight_fit(X, y, loss=loss, C=4).coef_table(X, y)
    assert table["std_error"][3] == pytest.approx(2)
    assert re.search(r"\nx2 .*†\nx3 .*\d\n", repr(table))


def test_a_very_weak_penalty_still_settles_a_one_hot_group():
    X, y = with_levels()
    table = tight_fit(X[:, :7], y, loss="log_loss", C=1e12).coef_table(X[:, :7], y)
    expected = sm.Logit(y, X[:, :7]).fit(disp=0).bse[:4]
    assert_allclose(table["std_error"][1:5], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("extra", "missing"),
    [
        (lambda X: 0 * X.a, {"e"}),
        (lambda X: 0 * X.a + 0.1, {"intercept", "e"}),
        (lambda X: X.b * 1e12, {"b", "e"}),
        (lambda X: X.a - 3 * X.c, {"a", "c", "e"}),
        (lambda X: (X.a + 1000) - (X.c + 1000), {"a", "c", "e"}),
    ],
    ids=["zero", "constant", "copy", "sum", "rounded"],
)
def test_collinear_columns_alone_are_nan(data, loss, extra, missing):
    X, y = pd.DataFrame(data[0], columns=list("abcd")), data[1]
    table, found, message = unpenalised(X.assign(e=extra), y, loss=loss)
    assert found == missing and "collinear" in message
    assert all(repr(name) in message for name in missing)
    reduced = pd.DataFrame(tight_fit(X, y, loss=loss, C=np.inf).coef_table(X, y))
    expected = reduced["std_error"][~reduced["feature"].isin(missing)]
    assert_allclose(table["std_error"].dropna(), expected, rtol=1e-4)


def test_dropping_the_named_columns_cures_one_hot_groups():
    X, y = make_data(2)
    levels = pd.DataFrame({"u": np.arange(400) % 3, "v": np.arange(400) % 4})
    X = pd.get_dummies(levels.astype(str), dtype=float).assign(a=X[:, 0])
    dropped = eval(re.search("drop (.*), or leave", unpenalised(X, y)[2])[1])
    X = X.drop(columns=list(dropped))
    assert len(tight_fit(X, y, C=np.inf).coef_table(X, y)["z"]) == 7


def test_only_unpenalised_columns_can_be_nan():
    X, y = with_levels()
    weights = [0, 1, 1, 1, 0, 0, 1, 0, 1]
    assert unpenalised(X, y, C=1, penalty_weights=weights)[1] == {"x7"}
    weights[6] = 0
    found = unpenalised(X, y, C=1, penalty_weights=weights)[1]
    assert found == {"intercept", "x4", "x5", "x6", "x7"}


@pytest.mark.filterwarnings("ignore:The fit stopped short")
@pytest.mark.parametrize("n_years", [10, 30])
def test_a_cubic_in_calendar_years_is_not_collinear(n_years):
    rng = np.random.default_rng(0)
    years = rng.integers(n_years, size=2000) - n_years // 2.0
    y = rng.random(2000) < expit((2 * years / n_years) ** 3)
    X = (years[:, None] + 2010) ** [1, 2, 3]
    table = tight_fit(X, y, loss="log_loss", C=np.inf).coef_table(X, y)
    assert np.isfinite(table["std_error"]).all()
    # The leading coefficient does not depend on where the years are counted from.
    centred = sm.Logit(y, years[:, None] ** [0, 1, 2, 3]).fit(disp=0)
    assert table["std_error"][3] == pytest.approx(centred.bse[3], rel=0.05)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_level_that_separates_leaves_the_table_of_the_other_rows(data, loss, form):
    X, y = data
    is_rare = np.isin(np.arange(400), np.flatnonzero(y == 1)[:3])
    table, found, message = unpenalised(form(np.c_[X, is_rare]), y, loss=loss)
    assert found == {"x4"} and re.search("separation.* 3 of the rows", message)
    X, y = X[~is_rare], y[~is_rare]
    expected = tight_fit(X, y, loss=loss, C=np.inf).coef_table(X, y)["std_error"]
    assert_allclose(table["std_error"].dropna(), expected, rtol=1e-4)


def undetermined_by_linear_programs(X, y):
    """Mark the centred coefficients that can move while no row's fit gets worse."""
    unit, terms = np.eye(y.max() + 1), np.c_[np.ones(len(X)), X]
    centring = np.kron(null_space(np.ones((1, len(unit)))), np.eye(terms.shape[1]))
    gaps = [np.kron(unit[k] - unit, row) for row, k in zip(terms, y, strict=True)]
    gaps = np.vstack(gaps) @ centring
    reaches = [
        [linprog(s * c, -gaps, 0 * gaps[:, 0], bounds=(-1, 1)).fun for s in (1, -1)]
        for c in centring
    ]
    return np.min(reaches, axis=1) < -1e-7


def test_nan_rows_are_those_that_linear_programs_find(n_classes):
    partly = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = rng.integers(1, 3, (40, 4)) * (rng.random((40, 4)) < [0.8, 0.3, 0.1, 0.1])
        y = rng.integers(n_classes, size=40)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = tight_fit(X, y, loss="log_loss", C=np.inf).coef_table(X, y)
        is_missing = np.isnan(table["std_error"])
        expected = undetermined_by_linear_programs(X, y)[-len(is_missing) :]
        assert is_missing.tolist() == expected.tolist(), seed
        partly += 0 < is_missing.mean() < 1
    assert partly >= 2


def test_classes_that_separate_have_errors_only_with_a_penalty(loss):
    X, y = load_iris(return_X_y=True)
    assert np.isfinite(tight_fit(X, y, loss=loss).coef_table(X, y)["z"]).all()
    assert unpenalised(X[:100], y[:100], loss=loss)[0]["z"].isna().all()


def test_columns_that_differ_only_in_rows_of_no_curvature_are_nan():
    X, y = make_data(2)
    X[:, 1] = X[:, 0]
    X = np.vstack([X, [[0, 1, 1e4, 0], [0, -1, 1e4, 0]]])
    y = np.append(y, tight_fit(X[:-2], y).predict(X[-2:]))
    assert unpenalised(X, y)[1] == {"x0", "x1"}


def test_separation_but_for_a_wrong_label_counts_for_the_squared_error():
    X, _ = make_data(2)
    y = replaced(X[:, 0] > 0, X[:, 0].argmax(), False, bool)
    with pytest.warns(UserWarning, match="leaves aside 1 of the rows.*log_loss"):
        ARCSigmoidClassifier(C=np.inf).fit(X, y).coef_table(X, y)
    table = tight_fit(X, y, loss="log_loss", C=np.inf).coef_table(X, y)
    assert np.isfinite(table["z"]).all()
