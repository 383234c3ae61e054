"""compare_strategies against fits made by hand on the same folds."""

import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, LeaveOneGroupOut, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_arc import ARCSigmoidClassifier, compare_strategies, make_ill_conditioned

X, y = make_ill_conditioned(600, 5, condition_number=10, random_state=0)
FIXED = {
    "Fix(0.05)": {"hessian_strategy": "fixed", "sample_fraction": 0.05},
    "Fix(0.5)": {"hessian_strategy": "fixed", "sample_fraction": 0.5},
}


def compare(estimator=None, X=X, y=y, **options):
    estimator = ARCSigmoidClassifier() if estimator is None else estimator
    return compare_strategies(estimator, X, y, **{"cv": 2, **options})


def assert_same_but_for_time(first, second):
    assert first["strategy"].tolist() == second["strategy"].tolist()
    for name in first.keys() - {"strategy", "fit_time"}:
        np.testing.assert_allclose(first[name], second[name], rtol=1e-9)


def test_every_row_is_that_of_a_fit_by_hand():
    results = compare_strategies(ARCSigmoidClassifier(C=3), X, y)
    names = ["dynamic", "full", "fixed", "kohler-lucchi", "eps"]
    expected = []
    for name in names:
        for fold, (train, test) in enumerate(StratifiedKFold(5).split(X, y)):
            fit = ARCSigmoidClassifier(name, C=3).fit(X[train], y[train])
            score = fit.score(X[test], y[test])
            expected.append((name, fold, score, fit.ege_, fit.n_iter_, fit.loss_, True))
    columns = [
        "strategy",
        "fold",
        "test_score",
        "fit_time",
        "ege",
        "n_iter",
        "loss",
        "converged",
    ]
    assert list(results) == columns
    assert (results.pop("fit_time") > 0).all()
    assert list(zip(*results.values(), strict=True)) == expected


def test_labelled_parameters_and_a_metric():
    train, test = np.arange(400), np.arange(400, 600)
    results = compare(strategies=FIXED, cv=[(train, test)], scoring="neg_log_loss")
    assert results["strategy"].tolist() == list(FIXED)
    for score, parameters in zip(results["test_score"], FIXED.values(), strict=True):
        fit = ARCSigmoidClassifier(**parameters).fit(X[train], y[train])
        assert -score == pytest.approx(log_loss(y[test], fit.predict_proba(X[test])))


def test_a_random_splitter_gives_every_strategy_the_same_folds():
    cv = KFold(3, shuffle=True, random_state=np.random.RandomState(0))
    first, second = compare(strategies={"a": {}, "b": {}}, cv=cv)["loss"].reshape(2, 3)
    assert first.tolist() == second.tolist()
    assert len(set(first)) == 3


def test_groups_reach_the_splitter():
    results = compare(
        strategies=["full"],
        cv=LeaveOneGroupOut(),
        groups=np.repeat([0, 1, 2], [100, 200, 300]),
        scoring=lambda model, X, y: len(y),
    )
    assert results["test_score"].tolist() == [100, 200, 300]


def test_a_nested_pipeline_takes_plain_and_prefixed_parameters():
    inner = Pipeline([("arc", ARCSigmoidClassifier())])
    pipeline = Pipeline([("scale", StandardScaler()), ("inner", inner)])
    unscaled = {"scale__with_std": False, "scale__with_mean": False}
    results = compare(pipeline, strategies={k: v | unscaled for k, v in FIXED.items()})
    assert_same_but_for_time(results, compare(strategies=FIXED))
    assert pipeline["scale"].with_std
    assert vars(inner["arc"]) == vars(ARCSigmoidClassifier())


def test_parallel_fits_give_the_same_results():
    with joblib.parallel_config("threading"):
        assert_same_but_for_time(compare(n_jobs=2), compare())


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_go_in_and_come_out(library):
    frames = pytest.importorskip(library)
    frame = frames.DataFrame({f"x{j}": column for j, column in enumerate(X.T)})
    results = compare(X=frame, y=frames.Series(y), strategies=["full"])
    assert_same_but_for_time(results, compare(strategies=["full"]))
    assert frames.DataFrame(results).shape == (2, 8)


def test_sparse_rows_and_many_named_classes():
    X, y = load_iris(return_X_y=True)
    results = compare(X=sparse.coo_matrix(X), y=np.array(list("abc"))[y])
    assert results["test_score"].min() > 0.9


def test_a_fit_that_runs_out_is_reported():
    with pytest.warns(ConvergenceWarning):
        results = compare(strategies={"short": {"max_iter": 1}, "long": {}})
    assert results["converged"].tolist() == [False, False, True, True]


def refuse(X):
    raise AssertionError("fitted before the arguments were checked")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategies": "full"}, "list of names"),
        ({"strategies": []}, "not empty"),
        ({"strategies": ["full", "ful"]}, "'ful'.*must be one of"),
        ({"strategies": ["full", "full"]}, "List each once"),
        ({"strategies": {"a": "full"}}, "dict of parameters"),
        ({"strategies": {"a": {}, "b": {"fraction": 1}}}, "'b'.*'fraction'"),
        ({"strategies": {"a": {}, "b": {"sample_fraction": 2}}}, "'b'.*a share"),
        ({"scoring": ["accuracy", "f1"]}, "one metric"),
        ({"scoring": "acuracy"}, "acuracy"),
        ({"cv": iter([])}, "no folds"),
        ({"groups": [0, 1]}, "inconsistent numbers"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, message):
    pipeline = make_pipeline(FunctionTransformer(refuse), ARCSigmoidClassifier())
    with pytest.raises(ValueError, match=message):
        compare(pipeline, **options)


def test_other_estimators_are_refused():
    with pytest.raises(TypeError, match="Pipeline that ends in"):
        compare(make_pipeline(StandardScaler(), LogisticRegression()))


def test_a_failure_is_raised_and_not_scored_as_nan():
    with pytest.raises(ValueError, match="NaN"):
        compare(X=np.where(X == 1, np.nan, X))
    with pytest.raises(ValueError, match="one number"):
        compare(scoring=lambda model, X, y: {"a": 1, "b": 2})


def test_strategies_reach_one_minimum_of_the_log_loss(data):
    model = ARCSigmoidClassifier(loss="log_loss", alpha=2.0, tol=1e-7)
    X, y = data
    rows = np.arange(len(y))
    results = compare_strategies(model, X, y, cv=[(rows[:300], rows[300:])])
    assert results["converged"].all()
    assert results["loss"] == pytest.approx(model.fit(X[:300], y[:300]).loss_)
