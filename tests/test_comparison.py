"""compare_strategies against fits made by hand on the same folds."""

import pickle
import re

import joblib
import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.datasets import load_iris
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, make_scorer
from sklearn.model_selection import KFold, LeaveOneGroupOut, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_arc import ARCSigmoidClassifier, compare_strategies, make_ill_conditioned
from sklearn_arc._comparison import trial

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
    assert "'short' did not converge in 2 of 2 folds" in repr(results)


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


def test_another_classifier_replaces_the_last_step_and_lacks_diagnostics():
    pipeline = make_pipeline(StandardScaler(), ARCSigmoidClassifier())
    other = LogisticRegression(tol=0.01)
    train, test = np.arange(400), np.arange(400, 600)
    options = {"cv": [(train, test)], "scoring": "neg_log_loss"}
    results = compare(
        pipeline, strategies=["full", other, DummyClassifier()], **options
    )
    assert not hasattr(other, "coef_")
    by_hand = make_pipeline(StandardScaler(), other).fit(X[train], y[train])
    expected = -log_loss(y[test], by_hand.predict_proba(X[test]))
    assert results["test_score"][1] == pytest.approx(expected)
    assert results["strategy"][1] == "LogisticRegression(tol=0.01)"
    np.testing.assert_array_equal(results["n_iter"][1:], [other.n_iter_[0], np.nan])
    for name in ("ege", "loss", "converged"):
        assert np.isnan(results[name]).tolist() == [False, True, True]


def printed(results):
    return " ".join(repr(results).split())


def test_it_prints_a_row_of_means_for_each_strategy():
    results = compare(
        strategies=FIXED, scoring=make_scorer(log_loss, greater_is_better=False)
    )
    titles, _, row = repr(results).splitlines()[2:5]
    assert "test neg_log_loss" in titles
    label, score, _, spread, seconds, ege, n_iter, share = row.split()
    scores = results["test_score"][2:]
    expected = [scores.mean(), scores.std()]
    assert [float(score), float(spread)] == pytest.approx(expected, abs=1e-4)
    for text, name in [(seconds, "fit_time"), (ege, "ege"), (n_iter, "n_iter")]:
        assert float(text) == pytest.approx(results[name][2:].mean(), rel=0.02)
    assert (label, share) == ("Fix(0.5)", "50.0%")
    assert repr(pickle.loads(pickle.dumps(results))) == repr(results)
    del results["fold"]
    assert repr(results) == repr(dict(results)) and results._repr_html_() is None


def test_it_says_which_strategies_had_too_few_rows_to_sample():
    assert re.search(r"\. 'dynamic', 'eps' never sampled", printed(compare()))
    everything = {"a": {"hessian_strategy": "fixed", "sample_fraction": 1}}
    assert "never" not in printed(compare(strategies=everything))


def test_the_fastest_is_judged_without_the_pipelines_other_steps(monkeypatch):
    # Each fit reads the clock at its start, before its last step, and at its end.
    clock = iter([0, 10, 11, 0, 1, 3] * 2)
    monkeypatch.setattr(trial, "perf_counter", lambda: next(clock))
    pipeline = make_pipeline(StandardScaler(), ARCSigmoidClassifier())
    results = compare(pipeline, strategies={"a": {}, "b": {}})
    assert results["fit_time"].tolist() == [11, 11, 3, 3]
    assert "'a' is fastest on every fold, and the scores are equal" in printed(results)
    assert "add 5.5 s" in printed(results)


@pytest.mark.parametrize(
    ("p_value", "verdict"),
    [
        (0.016, "'c' scores above 'a', 'b' by"),
        (0.018, "'c' may score above"),
        (0.049, "'c' may score above"),
        (0.051, "within the noise"),
    ],
)
def test_scores_are_judged_by_the_corrected_paired_t_test(p_value, verdict):
    level, noise = np.array([5, 1, 9, 3, 7]), np.array([-2, -1, 0, 1, 2]) / 10
    gain = stats.t.isf(p_value / 2, 4) * stats.sem(noise) * np.sqrt(1 + 5 / 4)
    scores = iter(np.column_stack([level, level, level + gain + noise]).ravel())
    strategies = dict.fromkeys("abc", DummyClassifier())
    results = compare(strategies=strategies, cv=5, scoring=lambda *_: next(scores))
    assert verdict in printed(results)


def test_one_more_correct_row_in_every_fold_is_noise():
    scores = iter(np.array([160, 161, 170, 171, 150, 151]) / 200)
    results = compare(strategies=FIXED, cv=3, scoring=lambda *_: next(scores))
    assert "up to 0.005, within the noise" in printed(results)


def test_one_fold_and_undefined_scores_draw_no_conclusion():
    one = [(np.arange(400), np.arange(400, 600))]
    assert "one fold cannot tell" in printed(compare(strategies=FIXED, cv=one))
    assert "undefined" in printed(compare(strategies=FIXED, scoring=lambda *_: np.nan))
