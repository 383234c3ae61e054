"""The classifier as a member of scikit-learn."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks
from support import STRATEGIES, assert_same_model

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV


@estimator_checks.parametrize_with_checks(
    [*map(ARCSigmoidClassifier, STRATEGIES), ARCSigmoidClassifier(loss="log_loss")]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_column_name_check():
    estimator_checks.check_dataframe_column_names_consistency(
        "ARCSigmoidClassifier", ARCSigmoidClassifier()
    )


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
def test_bundled_data_needs_no_scaler(fit, name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    held_out = np.arange(len(y)) % 3 == 0
    model = fit(X[~held_out], y[~held_out])
    assert model.converged_
    assert model.score(X[held_out], y[held_out]) > 0.92


def test_pipeline(data):
    X, y = data
    pipeline = make_pipeline(StandardScaler(), ARCSigmoidClassifier()).fit(X, y)
    scaled = StandardScaler().fit_transform(X)
    assert_same_model(pipeline, X, ARCSigmoidClassifier().fit(scaled, y), scaled, 0)


def test_grid_search_over_strategy_and_penalty(data):
    grid = {"hessian_strategy": STRATEGIES, "C": [1e-5, 1.0]}
    search = GridSearchCV(ARCSigmoidClassifier(), grid, cv=2, scoring="neg_log_loss")
    search.fit(*data)
    assert search.best_params_["C"] == 1.0
    scores = search.cv_results_["mean_test_score"].reshape(2, len(STRATEGIES))
    assert np.ptp(scores, axis=1).max() < 5e-3


def test_grid_search_over_the_loss(data):
    grid = {"loss": ["squared_error", "log_loss"]}
    options = {"cv": 2, "scoring": "neg_log_loss"}
    search = GridSearchCV(ARCSigmoidClassifier(tol=1e-8), grid, **options).fit(*data)
    squared, logarithmic = search.cv_results_["mean_test_score"]
    theirs = cross_validate(LogisticRegression(tol=1e-8), *data, **options)
    assert logarithmic == pytest.approx(theirs["test_score"].mean(), abs=1e-5)
    assert squared != pytest.approx(logarithmic, abs=1e-5)


def test_cross_validate_scores_like_logistic_regression(data):
    ours, theirs = (
        cross_validate(model, *data, scoring=["neg_log_loss", "roc_auc_ovr"])
        for model in (ARCSigmoidClassifier(), LogisticRegression())
    )
    for score in ("test_neg_log_loss", "test_roc_auc_ovr"):
        assert ours[score].mean() == pytest.approx(theirs[score].mean(), abs=0.02)


@pytest.mark.parametrize("method", ["sigmoid", "isotonic"])
def test_calibration(data, method):
    X, y = data
    model = ARCSigmoidClassifier()
    calibrated = CalibratedClassifierCV(model, method=method, cv=3).fit(X, y)
    difference = calibrated.predict_proba(X) - model.fit(X, y).predict_proba(X)
    assert np.abs(difference).mean() < 0.06


def test_weights_are_routed_through_cross_validation(data):
    X, y = data
    weights = np.random.default_rng(0).exponential(size=len(y))
    with sklearn.config_context(enable_metadata_routing=True):
        model = ARCSigmoidClassifier().set_fit_request(sample_weight="importance")
        model.set_score_request(sample_weight=False)
        results = cross_validate(
            model, X, y, cv=KFold(2), params={"importance": weights},
            return_estimator=True,
        )  # fmt: skip
    direct = ARCSigmoidClassifier().fit(X[200:], y[200:], weights[200:])
    assert_array_equal(results["estimator"][0].coef_, direct.coef_)


def test_weights_are_routed_through_a_pipeline_and_a_grid_search(data):
    X, y = data
    weights = np.random.default_rng(0).exponential(size=len(y))
    with sklearn.config_context(enable_metadata_routing=True):
        model = ARCSigmoidClassifier().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        search = GridSearchCV(model, {"C": [1.0]}, cv=2, error_score="raise")
        search.fit(X, y, sample_weight=weights)
        pipeline = Pipeline([("model", model)]).fit(X, y, sample_weight=weights)
    direct = ARCSigmoidClassifier().fit(X, y, weights)
    assert_array_equal(search.best_estimator_.coef_, direct.coef_)
    assert_array_equal(pipeline[-1].coef_, direct.coef_)


def test_validation_rows_are_routed_and_transformed_by_a_pipeline(data):
    X, y = data
    with sklearn.config_context(enable_metadata_routing=True):
        model = ARCSigmoidClassifier(C=np.inf).set_fit_request(X_val=True, y_val=True)
        steps = [("scale", StandardScaler()), ("model", model)]
        Pipeline(steps, transform_input=["X_val"]).fit(9 * X, y, X_val=9 * X, y_val=y)
    assert_allclose(model.history_["validation_loss"], model.history_["loss"])


@pytest.mark.parametrize(
    "model",
    [
        ARCSigmoidClassifier("fixed", random_state=None),
        ARCSigmoidClassifierCV("fixed", Cs=[1], cv=2, random_state=None),
    ],
)
def test_with_no_random_state_numpys_global_seed_decides(model, data):
    def coefficients(seed):
        np.random.seed(seed)  # noqa: NPY002
        return model.fit(*data).coef_

    assert_array_equal(coefficients(1), coefficients(1))
    assert not np.array_equal(coefficients(1), coefficients(2))
