"""Cs="auto" finds what a fine grid finds, in few fits and on any scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GroupKFold, KFold
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

X, y = make_data(2, 200, 30)


def search(X, y, weights=None, **parameters):
    defaults = {"Cs": "auto", "cv": 3, "loss": "log_loss"}
    return ARCSigmoidClassifierCV(**defaults | parameters).fit(X, y, weights)


def best_score(model):
    return model.cv_results_["mean_test_score"].max()


@pytest.mark.parametrize("cv", [3, "loo"])
def test_a_few_values_score_as_well_as_a_fine_grid(loss, n_classes, cv):
    X, y = make_data(n_classes, 200, 30)
    model = search(X, y, loss=loss, cv=cv)
    fine = search(X, y, loss=loss, cv=cv, Cs=np.logspace(-3, 0, 13))
    assert best_score(model) > 1.005 * best_score(fine)
    assert len(model.Cs_) <= 6 and (np.diff(model.Cs_) > 0).all()
    assert model.Cs_[model.scores_.mean(axis=0).argmax()] == model.C_


@pytest.mark.parametrize("cv", [3, "loo"])
@pytest.mark.parametrize("ratio", [0, 1])
def test_the_scale_of_x_changes_no_prediction(loss, cv, ratio):
    shared = {"loss": loss, "cv": cv, "l1_ratios": [ratio]}
    plain, scaled = search(X, y, **shared), search(1000 * X, y, **shared)
    assert_allclose(scaled.Cs_ * 1000 ** (2 - ratio), plain.Cs_)
    assert_allclose(scaled.predict_proba(1000 * X), plain.predict_proba(X), atol=1e-3)


@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_the_scale_of_the_weights_changes_little(factor):
    weighted = search(X, y, np.full(len(y), factor))
    assert_allclose(best_score(weighted), best_score(search(X, y)), rtol=0.01)


@pytest.mark.parametrize("positive", [False, True])
def test_l1_starts_where_the_first_coefficient_leaves_zero(loss, positive):
    shared = {"loss": loss, "positive": positive, "class_weight": {1: 2}}
    first = search(X + 3, y, l1_ratios=[1], **shared).Cs_[0]
    for C, n_used in [(first, 1), (first / 1.05, 0)]:
        model = ARCSigmoidClassifier(C=C, l1_ratio=1, tol=1e-8, **shared).fit(X + 3, y)
        assert np.count_nonzero(model.coef_) == n_used


def test_it_crosses_a_level_stretch_to_reach_a_small_column():
    X, y = make_data(2, 300, 1)
    noise = np.random.default_rng(1).standard_normal((300, 3))
    found = search(np.hstack([1e-3 * X, 1e4 * noise]), y)
    assert_allclose(
        best_score(found), best_score(search(np.c_[X, noise], y)), rtol=0.03
    )


def test_it_gives_up_on_a_small_column_once_the_score_keeps_falling():
    tiny = 1e-8 * np.random.default_rng(1).standard_normal((120, 1))
    X, y = make_data(2, 120, 60)
    assert len(search(np.hstack([X, tiny]), y).Cs_) <= 6


def test_it_ends_where_the_score_has_levelled_off(capsys):
    model = search(*make_data(2, 3000, 2), verbose=1)
    assert len(model.Cs_) <= 4
    is_at_edge = model.C_ in model.Cs_[[0, -1]]
    assert ("had levelled off" in capsys.readouterr().out) == is_at_edge


def test_it_ends_on_separable_classes_once_the_score_is_nearly_perfect(loss):
    model = search(X[:, :3] + 50 * y[:, None], y, loss=loss, cv="loo")
    assert len(model.Cs_) <= 8 and best_score(model) > -1e-4


def test_a_rare_class_does_not_end_it_on_the_level_start():
    X = np.random.default_rng(0).standard_normal((1000, 5))
    y = (np.arange(1000) % 100 == 0).astype(int)
    shared = {"loss": "squared_error", "cv": 2, "scoring": "f1", "l1_ratios": [1]}
    assert best_score(search(X + np.outer(y, [3, 0, 0, 0, 0]), y, **shared)) > 0.3


@pytest.mark.parametrize(("cv", "perfect"), [(3, 0), ("loo", 1)])
def test_a_scorer_leads_the_search(cv, perfect):
    def closeness(model, X, y):
        return perfect - 1e-4 * (np.log10(model.C) - 2.6) ** 2

    assert np.log10(search(X, y, cv=cv, scoring=closeness).C_) == pytest.approx(
        2.6, abs=0.13
    )


@pytest.mark.parametrize("scoring", [lambda m, X, y: 1.0, lambda m, X, y: m.C])
def test_a_score_with_no_peak_ends_the_search_too(scoring):
    model = search(X[:, :2], y, cv=2, scoring=scoring)
    assert model.C_ in model.Cs_[[0, -1]] and len(model.Cs_) <= 10


@pytest.mark.parametrize("cv", [3, "loo"])
@pytest.mark.parametrize("ratio", [0, 1])
def test_columns_that_no_penalty_changes_are_fitted(cv, ratio):
    constant = search(np.ones((200, 2)), y, cv=cv, l1_ratios=[ratio])
    assert_allclose(constant.predict_proba([[1, 1]])[0, 1], y.mean(), atol=1e-3)


def test_every_ratio_is_tried_at_every_value():
    ratios, tight = [0, 1, 0.5], {"tol": 1e-7}
    model = search(X, y, Cs=10, alphas="auto", l1_ratios=ratios, **tight)
    fixed = search(X, y, Cs=10, alphas=model.alphas_, l1_ratios=ratios, **tight)
    assert model.cv_results_["params"] == fixed.cv_results_["params"]
    assert_allclose(model.scores_, fixed.scores_, atol=1e-4)
    for row, ratio in enumerate(ratios):
        alone = best_score(search(X, y, l1_ratios=[ratio]))
        assert model.scores_[:, row].mean(axis=0).max() > 1.01 * alone


def test_weights_act_as_repeated_rows():
    counts, groups = np.arange(200) % 4, np.arange(200) % 3
    rows = np.repeat(np.arange(200), counts)
    model = ARCSigmoidClassifierCV(Cs="auto", cv=GroupKFold(3), tol=1e-7)
    weighted = model.fit(X, y, counts, groups=groups).Cs_
    assert_allclose(model.fit(X[rows], y[rows], groups=groups[rows]).Cs_, weighted)


def test_where_the_folds_run_and_what_they_keep_changes_no_choice(monkeypatch):
    expected = search(X, y, cv=KFold(3), tol=1e-7)
    threaded = search(X, y, cv=KFold(3).split(X), tol=1e-7, n_jobs=2)
    assert_array_equal(threaded.scores_, expected.scores_)
    monkeypatch.setattr("sklearn_arc._tuning.folds._MOST_KEPT_VALUES", X.size)
    rebuilt = search(X, y, cv=KFold(3), tol=1e-7)
    assert_allclose(rebuilt.scores_, expected.scores_, atol=1e-5)
