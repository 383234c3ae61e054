"""The forms of Dask input that are taken, and those that are refused."""

import os
import subprocess
import sys
import tracemalloc
from importlib.util import find_spec

import numpy as np
import pytest
from dask_support import (
    as_frame,
    assert_same_model,
    chunked,
    fit,
    make_data,
    with_value,
)
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arc import ARCSigmoidClassifier

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")


@pytest.mark.parametrize("is_sparse", [False, True])
def test_awkward_chunks_and_weights(is_sparse):
    X, y = make_data(3)
    X, y = X[y.argsort()], np.array(["a", "bb", "ccc"])[np.sort(y)]
    weights = np.random.default_rng(0).random(1200) * (np.arange(1200) >= 50)
    table = chunked(X, ((50, 0, 150, 1, 999), (2, 3, 1)), is_sparse)
    labels, lazy_weights = chunked(y, ((70, 0, 30, 1100),)), chunked(weights, 500)
    model = fit(table, labels, lazy_weights, class_weight="balanced")
    assert_same_model(model, fit(X, y, weights, class_weight="balanced"))
    assert_array_equal(model.predict(table).compute(), model.predict(X))
    expected = np.average(model.predict(X) == y, weights=weights)
    assert model.score(table, labels, lazy_weights) == pytest.approx(expected)


@pytest.mark.parametrize("label_type", ["str", "category"])
def test_filtered_frame(label_type):
    X, y = make_data()
    frame, names = as_frame(X, pd.Series(np.where(y, "yes", "no"), dtype=label_type))
    frame["row"] = np.arange(1200)
    lazy = dd.from_pandas(frame, npartitions=4)
    lazy, frame = (f[(f.row >= 300) & (f.x0 > -0.3)] for f in (lazy, frame))
    model = fit(lazy[names], lazy.label.repartition(npartitions=3), lazy.row)
    assert_same_model(model, fit(frame[names], frame.label, frame.row))
    assert model.feature_names_in_.tolist() == names
    assert_array_equal(model.predict(lazy[names]), model.predict(frame[names]))
    expected = model.score(frame[names], frame.label)
    assert model.score(lazy[names], lazy.label) == pytest.approx(expected)
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(lazy[names[::-1]])


def test_parquet_files(tmp_path):
    frame, names = as_frame(*make_data())
    for start in (0, 500, 1000):
        frame[start : start + 500].to_parquet(tmp_path / f"{start:04}.parquet")
    lazy = dd.read_parquet(tmp_path)
    assert_same_model(fit(lazy[names], lazy.label), fit(frame[names], frame.label))


def test_a_memory_map_is_not_copied(tmp_path):
    X, y = make_data(n_rows=100_000, n_features=60)
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        model = ARCSigmoidClassifier().fit(mapped, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_allclose(model.coef_, ARCSigmoidClassifier().fit(X, y).coef_, rtol=1e-6)


def test_arrays_of_unknown_shape():
    X, y = make_data()
    table, kept = chunked(X), X[:, 0] > -0.3
    mask = table[:, 0] > -0.3
    assert_same_model(fit(table[mask], chunked(y)[mask]), fit(X[kept], y[kept]))


def test_labels_on_dask_with_rows_in_memory():
    X, y = make_data()
    model = fit(X, chunked(y), chunked(np.ones(1200)))
    assert_same_model(model, fit(X, y))
    assert model.score(X, chunked(y)) == model.score(X, y)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (with_value(X, (900, 2), np.nan), y), "X contains NaN"),
        (lambda X, y: (with_value(X, (0, 2), np.inf), y), "X contains infinity"),
        (
            lambda X, y: (with_value(X, (0, 2), np.nan), y, np.arange(1200) >= 400),
            "X contains NaN",
        ),
        (lambda X, y: (chunked(X), with_value(y, 900, np.nan)), "y contains NaN"),
        (lambda X, y: (chunked(X), with_value(y, 900, 0.5)), "continuous"),
        (lambda X, y: (chunked(X), y, with_value(y, 900, -1)), "negative"),
        (lambda X, y: (chunked(X), chunked(y[1:])), "inconsistent numbers"),
        (lambda X, y: (chunked(X), y[1:]), "inconsistent numbers"),
        (lambda X, y: (chunked(X), chunked(0 * y)), "only one class"),
        (lambda X, y: (chunked(X), chunked(X)), "y must be a 1D"),
        (lambda X, y: (chunked(X), None), "requires y"),
        (lambda X, y: (chunked(y), y), "must be a 2D"),
        (lambda X, y: (dask.delayed(X), y), "must be a 2D"),
        (lambda X, y: (chunked(X)[:0], y[:0]), "no rows"),
        (lambda X, y: (chunked(X)[:, :0], y), "no columns"),
    ],
)
def test_bad_input(spoil, message):
    with pytest.raises(ValueError, match=message):
        fit(*spoil(*make_data()))


def test_chunks_that_change_between_passes_are_refused():
    X, y = make_data()
    lengths = iter([1200, 1100])
    table = chunked(X, -1).map_blocks(lambda block: block[: next(lengths)], meta=X[:0])
    with pytest.raises(ValueError, match="changed between passes"):
        fit(table, y)


def test_dask_is_not_imported_for_data_in_memory():
    script = (
        "import sys; from sklearn_arc import ARCSigmoidClassifier as Model;"
        "X, y = [[0.0], [1.0]], [0, 1]; Model().fit(X, y).score(X, y);"
        "sys.exit('dask' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.filterwarnings("ignore:The number of unique classes")
@pytest.mark.parametrize("chunk", [2000, 20_000])
def test_identifiers_are_refused_in_chunks_of_any_size(chunk):
    with pytest.raises(ValueError, match="20,000 classes.*identifiers"):
        fit(chunked(np.ones((20_000, 1)), chunk), np.arange(20_000))


@pytest.mark.skipif(
    find_spec("dask.array._array_expr") is None, reason="needs array query planning"
)
def test_arrays_with_query_planning():
    script = """
import dask.dataframe as dd, numpy as np
from dask_support import as_frame, assert_same_model, chunked, fit, make_data
X, y = make_data(3)
table, labels = chunked(X / 2, (500, 4)) * 2, chunked(y, 500)
assert hasattr(table, "expr")
model = fit(table, labels)
assert_same_model(model, fit(X, y))
assert model.score(table.persist(), labels) == model.score(X, y)
assert (model.predict(table) == labels).mean().compute() == model.score(X, y)
assert np.allclose(model.predict_proba(table).compute(), model.predict_proba(X))
frame, names = as_frame(X, y)
lazy = dd.from_pandas(frame, 2)[names]
assert (fit(lazy, labels).predict(lazy).compute() == model.predict(X)).all()
"""
    path = os.pathsep.join(sys.path)
    settings = {"DASK_ARRAY__QUERY_PLANNING": "True", "PYTHONPATH": path}
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, check=True
    )
