"""``penalty``, ``sparsify`` and ``densify``, as scikit-learn's tools use them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

METHODS = "decision_function", "predict_proba", "predict_log_proba", "predict"


@pytest.fixture
def data(n_classes):
    """One strong column, three weak ones, five of noise and one of zeros."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(500, 10))
    X[:, -1] = 0
    latent = X[:, :4] @ [6, 0.8, 0.7, 0.6] + rng.logistic(size=500)
    return X, np.digitize(latent, [0, 4][: n_classes - 1])


@pytest.fixture(params=["plain", "search"])
def lasso(request):
    if request.param == "plain":
        return ARCSigmoidClassifier(loss="log_loss", l1_ratio=1, C=0.15)
    return ARCSigmoidClassifierCV(loss="log_loss", l1_ratios=[1], Cs=[0.15], cv=2)


@pytest.mark.parametrize(
    "model, name",
    [
        (ARCSigmoidClassifier(), "l2"),
        (ARCSigmoidClassifier(l1_ratio=1), "l1"),
        (ARCSigmoidClassifier(l1_ratio=0.5, alpha=2), "elasticnet"),
        (ARCSigmoidClassifier(C=np.inf), None),
        (ARCSigmoidClassifier(alpha=0, l1_ratio=1), None),
        (ARCSigmoidClassifierCV(), "l2"),
        (ARCSigmoidClassifierCV(l1_ratios=[1]), "l1"),
        (ARCSigmoidClassifierCV(l1_ratios=[0, 1]), "elasticnet"),
    ],
)
def test_penalty_is_a_read_only_name(model, name):
    assert model.penalty == name
    assert "penalty" not in model.get_params()
    with pytest.raises(AttributeError):
        model.penalty = "l1"


def test_a_fitted_search_names_the_penalty_that_it_chose(data):
    model = ARCSigmoidClassifierCV(l1_ratios=[0, 1], Cs=[1], cv=2).fit(*data)
    assert model.penalty == {0: "l2", 1: "l1"}[model.l1_ratio_]


def test_select_from_model_keeps_every_column_that_the_lasso_uses(lasso, data):
    selector = SelectFromModel(lasso).fit(*data)
    fitted = selector.estimator_
    sizes = np.abs(fitted.coef_).sum(axis=0)
    assert ((sizes > 0) & (sizes < sizes.mean())).any()  # "mean" would drop these.
    assert_array_equal(selector.get_support(), sizes > 0)
    assert selector.threshold_ == 1e-5
    exported = SelectFromModel(fitted.to_logistic_regression(), prefit=True)
    assert_array_equal(exported.get_support(), sizes > 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sparsified_model_predicts_pickles_and_exports(lasso, data, dtype):
    X, y = data[0].astype(dtype), data[1]
    coef = lasso.fit(X, y).coef_.copy()
    expected = {name: getattr(lasso, name)(X) for name in METHODS}
    assert lasso.sparsify().sparsify() is lasso
    assert lasso.coef_.format == "csr" and lasso.coef_.nnz == np.count_nonzero(coef)
    model = pickle.loads(pickle.dumps(lasso))
    for rows in X, sparse.csr_matrix(X), sparse.csc_array(X):
        for name, wanted in expected.items():
            found = getattr(model, name)(rows)
            assert type(found) is np.ndarray and found.dtype == wanted.dtype
            assert_allclose(found, wanted, atol=1e-4)
    assert_array_equal(model.to_logistic_regression().coef_, coef, strict=True)
    assert model.densify().densify() is model
    assert_array_equal(model.coef_, coef, strict=True)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_nan_is_refused_in_a_column_with_no_coefficient(data, store):
    X, y = data
    model = ARCSigmoidClassifier(l1_ratio=1).fit(X, y).sparsify()
    assert not model.coef_.toarray()[:, -1].any()
    X[3, -1] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        model.predict(store(X))


def test_a_warm_start_is_the_same_from_sparse_coefficients(data):
    first, second = (
        ARCSigmoidClassifier(l1_ratio=1, warm_start=True).fit(*data) for _ in range(2)
    )
    first.sparsify().set_params(C=2).fit(*data)
    assert_array_equal(first.coef_, second.set_params(C=2).fit(*data).coef_)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
def test_a_sparsified_model_predicts_on_dask(data, store):
    X, y = data
    lazy = pytest.importorskip("dask.array").from_array(X, (200, 10)).map_blocks(store)
    model = ARCSigmoidClassifier(l1_ratio=1).fit(X, y)
    probabilities, accuracy = model.predict_proba(X), model.score(X, y)
    assert_allclose(model.sparsify().predict_proba(lazy).compute(), probabilities)
    assert model.score(lazy, y) == pytest.approx(accuracy)


@pytest.mark.parametrize("method", ["sparsify", "densify"])
def test_both_need_a_fit(lasso, method):
    with pytest.raises(NotFittedError):
        getattr(lasso, method)()
