"""A class of no weight gets no probability, and changes nothing for the others."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.ensemble import BaggingClassifier
from support import TIGHT, assert_same_model, make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV


def on_dask(X):
    return pytest.importorskip("dask.array").from_array(X, chunks=(150, -1))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, np.float32, on_dask])
@pytest.mark.parametrize(("n_classes", "absent"), [(3, 0), (3, 2), (4, 1)])
def test_the_model_is_that_of_the_other_rows(loss, n_classes, absent, store):
    X, y = make_data(n_classes)
    kept, shared = y != absent, {"loss": loss, "tol": 1e-6, "ftol": 0}
    model = ARCSigmoidClassifier(**shared).fit(store(X), y, kept)
    expected = ARCSigmoidClassifier(**shared).fit(X[kept], y[kept])
    probabilities = np.insert(expected.predict_proba(X), absent, 0, axis=1)
    assert_allclose(model.predict_proba(X), probabilities, atol=1e-4)
    assert model.loss_ == pytest.approx(expected.loss_, rel=1e-5)
    assert not model.predict_proba(1e6 * X)[:, absent].any()
    assert model.coef_.dtype == store(X).dtype


@pytest.mark.parametrize("store", [np.asarray, on_dask])
@pytest.mark.parametrize("certain", [0, 1])
def test_the_only_class_with_weight_is_certain(data, loss, certain, store):
    X, y = data
    model = ARCSigmoidClassifier(loss=loss, verbose=2).fit(store(X), y, y == certain)
    assert_array_equal(model.predict_proba(X)[:, certain], 1)
    assert model.converged_ and model.n_iter_ == 0
    X[0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        model.fit(store(X), y, y == certain)


def test_bagging_survives_a_bootstrap_that_misses_the_rare_class(loss):
    X, y = make_data(2)[0], np.arange(400) == 0
    bag = BaggingClassifier(ARCSigmoidClassifier(loss=loss), 12, random_state=0)
    members = bag.fit(X, y).estimators_
    assert 0 < sum(not member.coef_.any() for member in members) < 12
    assert not bag.predict(X[1:]).any()


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_warm_starts_as_a_class_loses_and_regains_its_weight(data, loss, fit_intercept):
    X, y = data
    shared = {"loss": loss, "fit_intercept": fit_intercept, "tol": 1e-7, "ftol": 0}
    model = ARCSigmoidClassifier(warm_start=True, **shared).fit(X, y)
    for weights in (y != 1, np.where(y == 1, 0.05, 1)):
        cold = ARCSigmoidClassifier(**shared).fit(X, y, weights)
        assert_same_model(model.fit(X, y, weights), X, cold, atol=1e-4)
        assert model.fit(X, y, weights).n_iter_ <= 1


def test_validation_rows_may_hold_the_class(loss):
    X, y = make_data(3)
    model = ARCSigmoidClassifier(loss=loss, C=np.inf, class_weight={1: 0})
    history = model.fit(X, y, X_val=X, y_val=y).history_
    assert_allclose(history["validation_loss"], history["loss"])


def test_callbacks_see_all_the_classes(loss):
    callback = pytest.importorskip("sklearn.callback")
    X, y = make_data(3)
    seen = []

    class Watcher(getattr(callback, "FitCallback", object)):
        def setup(self, estimator, context):
            pass

        def teardown(self, estimator, context):
            pass

        def on_fit_task_begin(self, estimator, context):
            pass

        def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
            seen.append(fitted_estimator.predict_proba(X))

    model = ARCSigmoidClassifier(loss=loss).set_callbacks(Watcher()).fit(X, y, y != 1)
    assert np.shape(seen) == (model.n_iter_ + 1, 400, 3)
    assert not np.array(seen)[:, :, 1].any()


def test_a_search_scores_as_if_the_class_were_not_there(loss):
    X, y = make_data(3)
    model = ARCSigmoidClassifierCV(loss=loss, Cs=[0.01, 1], **TIGHT)

    def scores(X, y, halves, weights=None):
        model.set_params(cv=[(np.flatnonzero(halves), np.flatnonzero(~halves))])
        return model.fit(X, y, weights).cv_results_["mean_test_score"]

    halves, kept = np.arange(400) < 200, y != 1
    expected = scores(X[kept], y[kept], halves[kept])
    assert_allclose(scores(X, y, halves, kept), expected, atol=1e-7)
