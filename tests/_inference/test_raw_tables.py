"""From a frame with text and missing values to tables and plots, by a Pipeline."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    PolynomialFeatures,
    StandardScaler,
    TargetEncoder,
)
from support import TIGHT, make_data, tight_fit

import sklearn_arc as arc
from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV, coef_table

NUMBERS, CODES = make_data(2, n_features=2)
X = pd.DataFrame(NUMBERS, columns=["age", "dose"])
y = np.where(CODES, "well", "ill")
RAW = X.assign(age=X["age"].mask(X.index % 9 == 0), site=["n", "s", "e", None] * 100)


def by_columns(model):
    encoder = make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), ["age", "dose"]),
        (OneHotEncoder(), ["site"]),
        verbose_feature_names_out=False,
    )
    return make_pipeline(encoder, model)


def by_skrub(model):
    return pytest.importorskip("skrub").tabular_pipeline(model)


@pytest.mark.parametrize("around", [by_columns, by_skrub])
def test_everything_works_on_a_raw_frame(around, loss):
    plt = pytest.importorskip("matplotlib.pyplot")
    search = ARCSigmoidClassifierCV(Cs=[0.01, 1], cv=2, loss=loss, tol=1e-7)
    pipeline = around(search).fit(RAW, y)
    table = coef_table(pipeline, RAW, y)
    names = table["feature"].tolist()
    assert names[:3] == ["intercept", "age", "dose"] and "site_n" in names
    expected = pipeline[-1].coef_table(pipeline[:-1].transform(RAW), y)
    assert_allclose(table["z"], expected["z"], equal_nan=False)
    assert set(arc.CoefficientDisplay.from_estimator(pipeline, RAW, y).names) < set(
        names
    )
    assert (
        arc.PenaltySearchDisplay.from_estimator(pipeline).chosen[0] == pipeline[-1].C_
    )
    (curve,) = arc.ConvergenceDisplay.from_estimator(pipeline).lines_
    assert curve.get_ydata()[-1] == pipeline[-1].loss_
    plt.close("all")
    strategies = ["full", LogisticRegression()]
    plain = around(ARCSigmoidClassifier(loss=loss))
    results = arc.compare_strategies(plain, RAW, y, strategies=strategies, cv=2)
    assert results["test_score"].min() > 0.6


def test_searches_and_pipelines_nest():
    inner = Pipeline([("square", PolynomialFeatures(include_bias=False))])
    inner.steps += [("none", "passthrough"), ("arc", ARCSigmoidClassifier(**TIGHT))]
    search = GridSearchCV(inner, {"arc__C": [1e-6, 2]}, cv=2, scoring="neg_log_loss")
    table = coef_table(make_pipeline(StandardScaler(), search).fit(X, y), X, y)
    assert list(table["feature"][1:]) == ["age", "dose", "age^2", "age dose", "dose^2"]
    Z = PolynomialFeatures(include_bias=False).fit_transform(
        (X - X.mean()) / X.std(ddof=0)
    )
    assert_allclose(table["z"], tight_fit(Z, y, C=2).coef_table(Z, y)["z"], rtol=1e-4)


def test_a_step_that_names_nothing_leaves_numbers():
    swap = FunctionTransformer(lambda frame: frame.to_numpy()[:, ::-1])
    pipeline = make_pipeline(swap, ARCSigmoidClassifier(**TIGHT)).fit(X, y)
    assert list(coef_table(pipeline, X, y)["feature"]) == ["intercept", "x0", "x1"]


def test_a_sparsified_model_has_the_same_table():
    model = tight_fit(X, y)
    expected = repr(model.coef_table(X, y))
    assert repr(coef_table(model.sparsify(), X, y)) == expected


def test_a_step_that_cross_fits_is_named_as_the_cause():
    pipeline = make_pipeline(TargetEncoder(), ARCSigmoidClassifier())
    with pytest.raises(ValueError, match="TargetEncoder"):
        coef_table(pipeline.fit(X.round(), y), X.round(), y)


def test_what_holds_no_fitted_model_of_ours_is_refused():
    search = GridSearchCV(ARCSigmoidClassifier(), {"C": [1]}, cv=2, refit=False)
    with pytest.raises(NotFittedError):
        coef_table(search, X, y)
    with pytest.raises(ValueError, match="refit=True"):
        coef_table(search.fit(X, y), X, y)
    with pytest.raises(TypeError, match="got LogisticRegression"):
        coef_table(LogisticRegression().fit(X, y), X, y)


@pytest.mark.parametrize(
    ("parameters", "kind"),
    [
        ({"loss": "log_loss", "C": np.inf}, "inverse Hessian, with no penalty"),
        ({"loss": "log_loss", "C": 3}, "penalised Hessian, and take the penalty (C=3)"),
        ({"C": np.inf}, "sandwich"),
    ],
)
def test_it_prints_its_class_rows_kind_of_error_and_odds_ratios(parameters, kind):
    table = tight_fit(X, y, **parameters).coef_table(X, y, level=0.9)
    heading, body = repr(table).split("\n\n")
    for part in ["'well' against 'ill'", "400 rows", kind, "90%"]:
        assert part in " ".join(heading.split())
    name, coef, error, *_, odds = body.splitlines()[-1].split()
    expected = table["coef"][2], table["std_error"][2], np.exp(table["coef"][2])
    assert name == "dose"
    assert [float(coef), float(error), float(odds)] == pytest.approx(expected, rel=0.01)


def test_names_and_labels_stay_text_in_html_and_in_a_terminal():
    names = ["<b>$1 & $2</b>", "two\nlines\x1b[31m"]
    frame, labels = X.set_axis(names, axis=1), np.where(CODES, "<script>", "<i>")
    table = tight_fit(frame, labels).coef_table(frame, labels)
    page = ElementTree.fromstring(table._repr_html_())
    assert not {"b", "i", "script"} & {element.tag for element in page.iter()}
    text = "".join(page.itertext())
    assert names[0] in text and "'<script>' against '<i>'" in text
    assert not any(re.search(r"\$.*\$", part) for part in page.itertext())
    assert r"two\nlines\x1b[31m" in repr(table)


def test_a_long_table_loses_its_middle_only_in_a_terminal():
    X, y = make_data(2, n_features=159)
    table = tight_fit(X, y, loss="log_loss", C=0.1).coef_table(X, y)
    assert "\nx158 " in repr(table) and "\nx80 " not in repr(table)
    assert "10 rows are hidden" in repr(table) and ">x80<" in table._repr_html_()
