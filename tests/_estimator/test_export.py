"""``to_logistic_regression`` predicts the same, here and in other tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from support import assert_same_model, make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV


@pytest.mark.parametrize(
    ("estimator", "penalty"),
    [(ARCSigmoidClassifier, {"alpha": 4}), (ARCSigmoidClassifierCV, {"Cs": [0.25]})],
)
def test_it_predicts_the_same_and_shares_nothing(data, loss, estimator, penalty):
    X = pd.DataFrame(data[0], columns=list("abcd"))
    y = np.array(["x", "y", "z"])[data[1]]
    model = estimator(loss=loss, **penalty).fit(X, y)
    exported = model.to_logistic_regression()
    assert type(exported) is LogisticRegression
    assert getattr(exported, "alpha", None) == 4 or exported.C == 0.25
    assert_array_equal(exported.predict(X), model.predict(X))
    for method in ("decision_function", "predict_proba", "predict_log_proba"):
        assert_allclose(getattr(exported, method)(X), getattr(model, method)(X))
    with pytest.raises(ValueError, match="feature names"):
        exported.predict(X[list("dcba")])
    assert not np.shares_memory(exported.coef_, model.coef_)


def test_it_needs_a_fit():
    with pytest.raises(NotFittedError):
        ARCSigmoidClassifierCV().to_logistic_regression()


def test_a_class_of_no_weight_stays_out_with_no_intercept(loss):
    X, y = make_data(3)
    model = ARCSigmoidClassifier(loss=loss, fit_intercept=False).fit(X, y, y != 1)
    exported = model.to_logistic_regression()
    assert exported.fit_intercept and not exported.predict_proba(X)[:, 1].any()


def test_round_trip_through_onnx_runtime(data, loss):
    # skl2onnx 1.20 cannot be imported beside scikit-learn 1.10.
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)
    runtime = pytest.importorskip("onnxruntime")
    X, y = data[0].astype(np.float32), data[1]
    model = ARCSigmoidClassifier(loss=loss).fit(X, y)
    graph = skl2onnx.to_onnx(
        model.to_logistic_regression(), X[:1], options={"zipmap": False}
    )
    session = runtime.InferenceSession(
        graph.SerializeToString(), providers=["CPUExecutionProvider"]
    )
    labels, probabilities = session.run(None, {"X": X})
    assert_array_equal(labels, model.predict(X))
    assert_allclose(probabilities, model.predict_proba(X), atol=1e-5)


def test_round_trip_through_skops_with_no_trusted_types(data, loss):
    skops = pytest.importorskip("skops.io")
    X = pd.DataFrame(data[0], columns=list("abcd"))
    model = ARCSigmoidClassifier(loss=loss).fit(X, data[1])
    loaded = skops.loads(skops.dumps(model.to_logistic_regression()))
    assert_same_model(loaded, X, model, atol=1e-12)


def test_it_takes_unscaled_columns_after_standardize_and_penalty_weights():
    X, y = make_data(3)
    X = X * [1, 1e3, 1e-3, 5] + [0, 1e3, 0, -9]
    factors = np.array([1, 4, 0.25, 9])
    model = ARCSigmoidClassifier(
        loss="log_loss", C=0.05, standardize=True, penalty_weights=factors, tol=1e-8
    )
    exported = model.fit(X, y).to_logistic_regression()
    # Multiplying a column's L2 penalty by v is like dividing the column by sqrt(v).
    scaled = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(factors)
    theirs = LogisticRegression(tol=1e-10)
    theirs.set_params(**{"alpha": 20} if hasattr(theirs, "alpha") else {"C": 0.05})
    expected = theirs.fit(scaled, y).predict_proba(scaled)
    assert_allclose(exported.predict_proba(X), expected, atol=1e-5)
