"""Arrow tables and tensors work wherever arrays do, under any configuration."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from support import make_data

from sklearn_arc import ARCSigmoidClassifier, ARCSigmoidClassifierCV

DISPATCH = os.environ.get("SCIPY_ARRAY_API") == "1"


class Capsule:
    """A tensor that offers nothing but DLPack."""

    def __init__(self, values):
        self._values = values

    def __dlpack__(self, **options):
        return self._values.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._values.__dlpack_device__()


def tensor(values):
    wrapped = pytest.importorskip("torch").tensor(values)
    return wrapped.requires_grad_(wrapped.is_floating_point())


def arrow(values):
    pa = pytest.importorskip("pyarrow")
    if values.ndim == 1:
        return pa.chunked_array([values[:7], values[7:]])
    return pa.table({f"x{j}": arrow(column) for j, column in enumerate(values.T)})


def batch(values):
    if values.ndim == 1:
        return arrow(values).combine_chunks()
    return arrow(values).combine_chunks().to_batches()[0]


@pytest.fixture(autouse=True)
def dispatch():
    with config_context(array_api_dispatch=DISPATCH):
        yield


@pytest.fixture(params=[Capsule, tensor, arrow, batch])
def wrap(request):
    return request.param


def test_fit_predict_and_score(wrap, data):
    X, y = data
    weights = 1.0 + np.arange(len(y)) % 3

    def run(X, y, weights):
        held_out = {"X_val": X, "y_val": y, "sample_weight_val": weights}
        model = ARCSigmoidClassifier().fit(X, y, weights, **held_out)
        losses = model.history_["validation_loss"]
        return losses, model.predict_proba(X), model.score(X, y, weights)

    results = run(wrap(X), wrap(y), wrap(weights))
    for result, expected in zip(results, run(X, y, weights), strict=True):
        assert_allclose(result, expected, atol=1e-6)


@pytest.mark.parametrize("scoring", [None, "accuracy"])
def test_choosing_c(wrap, scoring):
    X, y = make_data(3)
    given = X, y, 1.0 + y
    model = ARCSigmoidClassifierCV(Cs=2, cv=2, scoring=scoring)
    expected = model.fit(*given).cv_results_["mean_test_score"]
    scores = model.fit(*map(wrap, given)).cv_results_["mean_test_score"]
    assert_allclose(scores, expected, atol=1e-6)


@pytest.mark.parametrize("wrap", [arrow, batch])
def test_arrow_names_strings_and_nulls(wrap):
    X, y = make_data(2)
    table, labels = wrap(X), np.array(["no", "yes"], object)[y]
    model = ARCSigmoidClassifier().fit(table, wrap(labels))
    assert model.classes_.tolist() == ["no", "yes"]
    assert model.score(table, wrap(labels)) == np.mean(model.predict(table) == labels)
    labels[20], holes = None, X.astype(object)
    holes[20, 1] = None
    with pytest.raises(ValueError, match="missing labels"):
        model.fit(table, wrap(labels))
    with pytest.raises(ValueError, match=r"NaN.* in column '\w*1' "):
        model.fit(wrap(holes), y)


def test_half_precision_tensors():
    X, y = make_data(2)
    half = tensor(X).bfloat16()
    expected = ARCSigmoidClassifier().fit(half.detach().float().numpy(), y)
    assert_array_equal(ARCSigmoidClassifier().fit(half, y).coef_, expected.coef_)


@pytest.mark.skipif(DISPATCH, reason="this is that run")
def test_all_of_these_with_array_api_dispatch():
    pytest.importorskip("scipy", minversion="1.14")
    command = [sys.executable, "-m", "pytest", "-q", "-pno:cacheprovider", __file__]
    environment = os.environ | {"SCIPY_ARRAY_API": "1"}  # Read as SciPy is imported.
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
