"""The search over l1_ratios and Cs."""

import numpy as np
import pytest
from l1_support import with_noise_columns
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from support import TIGHT

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

FOLDS = {"cv": 2, "scoring": "neg_log_loss"}


def test_the_search_agrees_with_a_grid_of_cold_fits(n_classes, loss):
    X, y = with_noise_columns(n_classes)
    Cs, ratios = [0.5, 1e-3, 0.1], [0.5, 0.0, 1.0]
    model = ARCSigmoidClassifierCV(loss=loss, Cs=Cs, l1_ratios=ratios, **FOLDS, **TIGHT)
    results = model.fit(X, y).cv_results_
    grid = [{"C": Cs, "l1_ratio": [ratio]} for ratio in ratios]
    cold = GridSearchCV(ARCSigmoidClassifier(loss=loss, **TIGHT), grid, **FOLDS)
    expected = cold.fit(X, y).cv_results_
    assert results["params"] == expected["params"]
    for key in ("param_C", "param_l1_ratio", "split0_test_score", "mean_test_score"):
        assert_allclose(results[key], np.array(expected[key], float), atol=1e-6)
    assert_allclose(results["param_alpha"], 1 / results["param_C"])
    assert {"C": model.C_, "l1_ratio": model.l1_ratio_} == cold.best_params_
    assert model.Cs_.tolist() == Cs
    assert_array_equal(model.coef_, cold.best_estimator_.coef_)


@pytest.mark.parametrize(
    ("ratios", "params"),
    [([0], {"alpha": 2.0}), ([1], {"alpha": 2.0, "l1_ratio": 1.0})],
)
def test_params_name_the_ratio_only_where_there_is_l1(ratios, params):
    model = ARCSigmoidClassifierCV(alphas=[2], l1_ratios=ratios, cv=2)
    results = model.fit(*with_noise_columns(2)).cv_results_
    assert results["params"] == [params]
    assert results["param_l1_ratio"].tolist() == [model.l1_ratio_] == ratios


def test_a_squared_error_path_leaves_a_local_minimum_at_zero():
    # Around a rare class's prior the loss is flat, so that zero is a local minimum.
    X = np.random.default_rng(0).standard_normal((2000, 3))
    y = (np.arange(2000) % 100 == 0).astype(int)
    X[y == 1, 0] += 8
    C, share, rows = 0.14, y.mean(), np.arange(2000)
    slopes = 2 * share * (1 - share) * X.T @ (share - y)
    assert np.abs(slopes).max() < 1 / (2 * C)
    model = ARCSigmoidClassifierCV(Cs=[1e-4, C], l1_ratios=[1], cv=[(rows, rows)])
    empty, found = -model.fit(X, y).cv_results_["mean_test_score"]
    assert empty == pytest.approx(y.var(), rel=1e-2)
    assert found < empty / 3


def test_the_search_keeps_to_positive(loss):
    X, y = with_noise_columns(2)
    model = ARCSigmoidClassifierCV(loss=loss, Cs=[1], positive=True, **FOLDS, **TIGHT)
    plain = ARCSigmoidClassifier(loss=loss, positive=True, **TIGHT)
    cold = GridSearchCV(plain, {"C": [1]}, **FOLDS).fit(X, y)
    assert_allclose(model.fit(X, y).cv_results_["mean_test_score"], cold.best_score_)
    assert model.coef_.min() == 0
