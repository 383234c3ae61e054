"""``alpha`` is another spelling of ``C``."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

X, y = make_data(2)


@pytest.mark.parametrize(("alpha", "C"), [(4, 0.25), (np.float32(0.5), 2), (0, np.inf)])
def test_alpha_is_the_inverse_of_c(loss, alpha, C):
    model = clone(ARCSigmoidClassifier(loss=loss, alpha=alpha)).fit(X, y)
    expected = ARCSigmoidClassifier(loss=loss, C=C).fit(X, y)
    assert_array_equal(model.coef_, expected.coef_)
    assert (model.C, model.alpha) == (1.0, alpha)


def test_alpha_replaces_the_papers_lack_of_a_penalty():
    model = ARCSigmoidClassifier.from_paper(alpha=4).fit(X, y)
    expected = ARCSigmoidClassifier.from_paper(C=0.25).fit(X, y)
    assert_array_equal(model.coef_, expected.coef_)
    assert np.inf == ARCSigmoidClassifier.from_paper(alpha=None).C


def test_search_over_alphas_is_a_grid_search_over_alpha(loss):
    alphas, shared = [0, 49.0, 1e4], {"loss": loss, "tol": 1e-8}
    options = {"cv": 2, "scoring": "neg_log_loss"}
    ours = ARCSigmoidClassifierCV(alphas=alphas, **options, **shared).fit(X, y)
    theirs = GridSearchCV(ARCSigmoidClassifier(**shared), {"alpha": alphas}, **options)
    theirs.fit(X, y)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    for key in ("param_alpha", "mean_test_score"):
        assert_allclose(ours.cv_results_[key], theirs.cv_results_[key], atol=1e-6)
    assert theirs.best_params_ == {"alpha": ours.alpha_}
    assert ours.Cs_.tolist() == [np.inf, 1 / 49, 1e-4]
    assert_array_equal(ours.coef_, theirs.best_estimator_.coef_)


def test_a_count_of_alphas_is_the_same_grid_as_a_count_of_cs():
    by_alpha = ARCSigmoidClassifierCV(alphas=3, cv=2).fit(X, y)
    by_c = ARCSigmoidClassifierCV(Cs=3, cv=2).fit(X, y)
    for model in (by_alpha, by_c):
        assert_allclose(model.cv_results_["param_alpha"], [1e4, 1, 1e-4])
        assert_allclose(model.cv_results_["param_C"], [1e-4, 1, 1e4])
        assert model.alpha_ == pytest.approx(1 / by_c.C_)


def test_the_chosen_alpha_is_the_very_number_given():
    assert ARCSigmoidClassifierCV(alphas=[49.0], cv=2).fit(X, y).alpha_ == 49


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ARCSigmoidClassifier(C=2, alpha=0.5), "C or alpha.* not both"),
        (ARCSigmoidClassifier.from_paper(C=np.inf, alpha=0), "not both"),
        (ARCSigmoidClassifierCV(Cs=3, alphas=3), "Cs or alphas.* not both"),
        (ARCSigmoidClassifierCV(Cs=np.ones(2), alphas=3), "not both"),
        *(
            (ARCSigmoidClassifier(alpha=a), "alpha must")
            for a in (-1, np.inf, np.nan, "1")
        ),
        *(
            (ARCSigmoidClassifierCV(alphas=a), "alphas must")
            for a in (0, 0.5, [], [-1], [np.inf])
        ),
    ],
    ids=str,
)
def test_bad_penalties_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)


def test_remembered_settings_tell_equal_values_of_other_types_apart():
    ARCSigmoidClassifier(fit_intercept=True).fit(X, y)
    with pytest.raises(ValueError, match="fit_intercept must"):
        ARCSigmoidClassifier(fit_intercept=1).fit(X, y)
