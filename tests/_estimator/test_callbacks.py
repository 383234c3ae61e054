import pickle
import subprocess
import sys
from copy import copy

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

callback = pytest.importorskip("sklearn.callback")
X, y = load_wine(return_X_y=True)
# In scikit-learn 1.9 FitCallback is a protocol, and nothing is routed to callbacks.
ROUTED = hasattr(callback.CallbackSupportMixin, "get_metadata_routing")
needs_routing = pytest.mark.skipif(not ROUTED, reason="needs scikit-learn 1.10")


class Recorder(callback.FitCallback if ROUTED else object):
    def __init__(self, stop_after=None):
        self.stop_after = stop_after
        self.events, self.models = [], []

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_begin(self, estimator, context):
        self.events.append(f"begin {context.task_name}")

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.events.append(f"end {context.task_name}")
        self.models.append(fitted_estimator)
        return context.task_id + 1 == self.stop_after


@pytest.mark.parametrize(
    "model", [ARCSigmoidClassifier(), ARCSigmoidClassifierCV(Cs=2)]
)
def test_hooks_come_in_order_and_change_nothing(model):
    recorder = Recorder()
    watched = copy(model).set_callbacks(recorder).fit(X, y)
    iterations = ["begin iteration", "end iteration"] * watched.n_iter_
    assert recorder.events == ["setup", "begin fit", *iterations, "end fit", "teardown"]
    assert_array_equal(watched.coef_, copy(model).fit(X, y).coef_)
    assert_array_equal(recorder.models[-1].coef_, watched.coef_)


def test_callback_stops_the_fit_where_max_iter_would(capsys):
    recorder = Recorder(stop_after=2)
    model = ARCSigmoidClassifier(verbose=1).set_callbacks(recorder)
    model.fit(X, y, X_val=X, y_val=y)
    assert (model.n_iter_, model.stop_reason_) == (2, "callback")
    assert not model.converged_ and len(model.history_["validation_loss"]) == 2
    assert "a callback asked" in capsys.readouterr().out
    for count in (1, 2):
        with pytest.warns(ConvergenceWarning):
            cut = ARCSigmoidClassifier(max_iter=count, ftol=0).fit(X, y)
        assert_allclose(
            recorder.models[count - 1].predict_proba(X), cut.predict_proba(X)
        )
    assert_array_equal(model.coef_, cut.coef_)


def test_failing_callback_is_torn_down_and_leaves_no_model():
    class Failing(Recorder):
        def on_fit_task_end(self, estimator, context):
            raise RuntimeError("from the callback")

    failing = Failing()
    model = ARCSigmoidClassifier().set_callbacks(failing)
    with pytest.raises(RuntimeError, match="from the callback"):
        model.fit(X, y)
    assert failing.events[-1] == "teardown" and not hasattr(model, "coef_")


def iterations_of(scores):
    return [row for row in scores if row["task_name"] == "iteration"]


def test_scoring_monitor_sees_names_labels_and_weights():
    frame, labels = load_wine(return_X_y=True, as_frame=True)
    labels, weights = labels.map("class {}".format), 1.0 + y
    scoring = "scoring_train" if ROUTED else "scoring"
    monitor = callback.ScoringMonitor(**{scoring: "neg_log_loss"})
    model = ARCSigmoidClassifier().set_callbacks(monitor).fit(frame, labels, weights)
    log = monitor.get_logs()
    rows = iterations_of(log.train_scores if ROUTED else log.data)
    chances = model.predict_proba(frame)[np.arange(len(y)), y]
    assert len(rows) == model.n_iter_
    assert_allclose(
        rows[-1]["neg_log_loss"], np.average(np.log(chances), None, weights)
    )


@needs_routing
@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.parametrize(
    "model", [ARCSigmoidClassifier(), ARCSigmoidClassifierCV(Cs=2, cv=2)]
)
def test_scoring_monitor_gets_routed_weights_and_validation_rows(model, in_pipeline):
    weights = np.random.default_rng(0).exponential(size=len(y))
    train, val = slice(0, None, 2), slice(1, None, 2)
    metadata = {
        "sample_weight": weights[train],
        "X_val": X[val],
        "y_val": y[val],
        "sample_weight_val": weights[val],
    }
    with sklearn.config_context(enable_metadata_routing=True):
        monitor = callback.ScoringMonitor(
            scoring_train="neg_log_loss", scoring_val="neg_log_loss"
        )
        model = copy(model).set_fit_request(**dict.fromkeys(metadata, True))
        model.set_callbacks(monitor)
        outer = make_pipeline(model) if in_pipeline else model
        outer.fit(X[train], y[train], **metadata)
    log = monitor.get_logs()
    for scores, part in (log.train_scores, train), (log.val_scores, val):
        rows, chances = iterations_of(scores), model.predict_proba(X[part])
        expected = log_loss(y[part], chances, sample_weight=weights[part])
        assert len(rows) == model.n_iter_
        assert_allclose(rows[-1]["neg_log_loss"], -expected)


@pytest.mark.parametrize("routing", [False, True])
def test_metadata_that_no_callback_asks_for_still_reaches_the_fit(routing):
    weights = 1.0 + y
    with sklearn.config_context(enable_metadata_routing=routing):
        model = ARCSigmoidClassifier().set_callbacks(Recorder())
        model.fit(X, y, weights, X_val=X, y_val=y, sample_weight_val=weights)
    assert_array_equal(model.coef_, ARCSigmoidClassifier().fit(X, y, weights).coef_)
    assert len(model.history_["validation_loss"]) == model.n_iter_


def test_progress_bar_and_stopping_inside_a_pipeline_and_a_grid_search(capsys):
    pytest.importorskip("rich")
    recorder = Recorder(stop_after=2)
    model = ARCSigmoidClassifier().set_callbacks(recorder)
    grid = {"arcsigmoidclassifier__C": [0.1, 1]}
    search = GridSearchCV(make_pipeline(StandardScaler(), model), grid, cv=2)
    search.set_callbacks(callback.ProgressBar(max_propagation_depth=None)).fit(X, y)
    assert recorder.events.count("end iteration") == 2 * (2 * 2 + 1)
    assert search.best_estimator_[-1].stop_reason_ == "callback"
    assert "100%" in capsys.readouterr().out


def test_callbacks_travel_to_workers_but_not_with_a_fitted_model():
    model = ARCSigmoidClassifier().set_callbacks(Recorder(stop_after=1))
    assert pickle.loads(pickle.dumps(model)).fit(X, y).stop_reason_ == "callback"
    saved = pickle.dumps(model.fit(X, y))
    assert b"Recorder" not in saved and b"sklearn.callback" not in saved
    assert model.fit(X, y).stop_reason_ == "callback"


def test_model_loads_and_fits_where_there_is_no_protocol():
    model = ARCSigmoidClassifier().set_callbacks(Recorder()).fit(X, y)
    script = """
import pickle, sys
import sklearn.datasets, sklearn.model_selection, sklearn.pipeline
sys.modules["sklearn.callback"] = None
model = pickle.load(sys.stdin.buffer)
X, y = sklearn.datasets.load_wine(return_X_y=True)
print(hasattr(model, "set_callbacks"), model.score(X, y), model.fit(X, y).converged_)
"""
    result = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(model), capture_output=True
    )
    assert result.stdout.decode().split() == ["False", str(model.score(X, y)), "True"]


@needs_routing
@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.parametrize(
    "model", [ARCSigmoidClassifier(), ARCSigmoidClassifierCV(Cs=2, cv=2)]
)
def test_what_a_callback_requests_needs_no_request_by_the_fit(model, in_pipeline):
    weights, val = np.random.default_rng(0).exponential(size=len(y)), slice(0, None, 3)
    with sklearn.config_context(enable_metadata_routing=True):
        scorer = get_scorer("neg_log_loss").set_score_request(sample_weight="exposure")
        monitor = callback.ScoringMonitor(
            scoring_train={"neg_log_loss": scorer}, scoring_val="neg_log_loss"
        )
        watched = copy(model).set_callbacks(monitor)
        (make_pipeline(watched) if in_pipeline else watched).fit(
            X,
            y,
            exposure=weights,
            X_val=X[val],
            y_val=y[val],
            sample_weight_val=weights[val],
        )
    assert_array_equal(watched.coef_, copy(model).fit(X, y).coef_)
    log = monitor.get_logs()
    for scores, part in (log.train_scores, slice(None)), (log.val_scores, val):
        chances = watched.predict_proba(X[part])
        expected = log_loss(y[part], chances, sample_weight=weights[part])
        assert_allclose(iterations_of(scores)[-1]["neg_log_loss"], -expected)


@pytest.mark.parametrize("routing", [False, True])
def test_fit_refuses_an_argument_that_nothing_requests(routing):
    model = ARCSigmoidClassifier().set_callbacks(Recorder())
    with (
        sklearn.config_context(enable_metadata_routing=routing),
        pytest.raises(TypeError, match="unexpected.*sample_weights"),
    ):
        model.fit(X, y, sample_weights=1.0 + y)
