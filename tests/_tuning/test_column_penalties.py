"""Every kind of search obeys standardize and penalty_weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

SHARED = {"loss": "log_loss", "tol": 1e-8}
searches = pytest.mark.parametrize("cv", [3, "loo"])


def test_each_fold_is_standardised_by_its_own_training_rows(n_classes):
    X, y = make_data(n_classes, 90)
    X[:20, 0] *= 30  # One fold's training part lacks most of this column's spread.
    model = ARCSigmoidClassifierCV(Cs=[0.02], cv=3, standardize=True, **SHARED)
    scaled = make_pipeline(StandardScaler(), ARCSigmoidClassifier(C=0.02, **SHARED))
    expected = cross_val_score(scaled, X, y, cv=3, scoring="neg_log_loss")
    assert_allclose(model.fit(X, y).scores_.ravel(), expected, atol=1e-6)


@searches
@pytest.mark.parametrize("shape", [(100, 4), (30, 45)], ids=["tall", "wide"])
def test_a_standardised_search_ignores_each_columns_units(cv, shape):
    X, y = make_data(2, *shape)
    model = ARCSigmoidClassifierCV(
        Cs="auto", cv=cv, l1_ratios=[0, 0.5], standardize=True, **SHARED
    )
    Cs, scores = model.fit(X, y).Cs_, model.scores_
    model.fit(X * np.geomspace(1e-3, 1e3, shape[1]) + 7, y)
    assert_allclose(model.Cs_, Cs)
    assert_allclose(model.scores_, scores, rtol=1e-3)


@searches
@pytest.mark.parametrize(("ratio", "divisor"), [(0, 3), (1, 9)])
def test_a_weight_by_name_acts_as_a_rescaled_column(cv, ratio, divisor):
    pd = pytest.importorskip("pandas")
    X, y = make_data(2, 100)
    model = ARCSigmoidClassifierCV(Cs="auto", cv=cv, l1_ratios=[ratio], **SHARED)
    model.set_params(scoring="neg_log_loss")
    Cs, scores = model.fit(X / [1, 1, divisor, 1], y).Cs_, model.scores_
    model.set_params(penalty_weights={"c": 9})
    model.fit(pd.DataFrame(X, columns=list("abcd")), y)
    assert_allclose(model.Cs_, Cs)
    assert_allclose(model.scores_, scores, atol=1e-5)


@searches
@pytest.mark.parametrize(
    ("weights", "message"),
    [([1, 1, -1, 1], "negative"), ([1], "length 1"), ({"a": 2}, "no column names")],
)
def test_bad_weights_are_refused_before_any_fit(cv, weights, message, monkeypatch):
    monkeypatch.setattr("sklearn_arc._tuning.path.Trainer", None)
    with pytest.raises(ValueError, match=f"penalty_weights .*{message}"):
        ARCSigmoidClassifierCV(cv=cv, penalty_weights=weights).fit(*make_data(2, 40))
