"""Fits on Dask input, against the same fits in memory."""

import os
import pickle
import subprocess
import sys
import time
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn_arc._data import training_data
from sklearn_arc._rows.threads import Threads

from sklearn_arc import ARCSigmoidClassifier

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
pd = pytest.importorskip("pandas")

STRATEGIES = ["dynamic", "full", "fixed", "kohler-lucchi", "eps"]
TIGHT = {"tol": 1e-8, "ftol": 0}
FETCH_LIMIT = "sklearn_arc._rows.dask.rows.MOST_FETCHED_ENTRIES"


def make_data(n_classes=2, n_rows=1200, n_features=6):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n_rows, n_features))
    X *= rng.random(X.shape) < 0.6
    margins = X @ rng.standard_normal((n_features, n_classes))
    y = (margins + rng.gumbel(size=margins.shape)).argmax(axis=1)
    return X * np.geomspace(0.3, 30, n_features), y


def chunked(X, chunks=400, is_sparse=False):
    blocks = da.from_array(X, chunks=chunks)
    return blocks.map_blocks(sparse.csr_matrix) if is_sparse else blocks


def as_frame(X, y):
    frame = pd.DataFrame(X).add_prefix("x")
    return frame.assign(label=y), list(frame.columns)


def fit(X, y, weights=None, **parameters):
    return ARCSigmoidClassifier(**TIGHT | parameters).fit(X, y, weights)


def assert_same_model(model, expected):
    assert model.converged_
    assert_array_equal(model.classes_, expected.classes_)
    assert_allclose(model.loss_, expected.loss_, rtol=1e-9)
    assert_allclose(model.coef_, expected.coef_, rtol=1e-4, atol=1e-5)


def no_scheduler(*args, **kwargs):
    raise AssertionError("Something was computed.")


@contextmanager
def recorded_rounds():
    """Yield a list that gets the size in bytes of each round's results."""
    sizes = []

    def get(graph, keys, **options):
        results = dask.get(graph, keys, **options)
        sizes.append(len(pickle.dumps(results)))
        return results

    with dask.config.set(scheduler=get):
        yield sizes


@contextmanager
def both_rows(X, y, weights, chunks, is_sparse=False):
    """Yield the same rows in memory and on Dask, centred and with norms."""
    model = ARCSigmoidClassifier(class_weight="balanced")
    rng, size = np.random.default_rng(1), X.shape[1] + 1
    norms = rng.standard_normal((size, 2)), rng.random(size)
    centring = X.mean(axis=0), np.arange(size - 1) == 0
    with Threads() as threads, dask.config.set(scheduler="synchronous"):
        yield [
            training_data(model, table, y, weights, threads)
            .rows.centred(*centring)
            .with_norms(*norms)
            for table in (X, chunked(X, (chunks, -1), is_sparse))
        ]


@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("limit", [0, 10**6])
def test_passes_match_local_rows(n_classes, is_sparse, limit, monkeypatch):
    monkeypatch.setattr(FETCH_LIMIT, limit)
    X, y = make_data(n_classes, n_rows=360)
    rng = np.random.default_rng(0)
    weights = rng.random(360) * (np.arange(360) >= 20)
    first, second = 0.1 * rng.standard_normal((2, 7, 1 if n_classes == 2 else 3))
    scale = rng.random(7)

    def results(rows):
        at, trial = rows.evaluate(first), rows.evaluate(second)
        hessian = rows.curvature(at, 360, True, rng)
        return [
            [rows.n_rows, rows.least_weight, at.loss, *rows.class_shares],
            [rows.hessian_bound(at, True), rows.hessian_bound(at, False)],
            at.gradient,
            rows.line_losses(at, trial, np.array([0.5, 2.0])),
            rows.evaluate_along(at, trial, 1.5).gradient,
            rows.second_moments(360, scale, rng),
            hessian.product(second),
            hessian.matrix(scale, np.float64),
            hessian.class_blocks(scale, np.float64, 360),
            hessian.diagonal(),
            rows.curvature(at, 360, True, rng, convex=True).product(second),
        ]

    # More chunks than one task adds up.
    with both_rows(X, y, weights, 20, is_sparse) as (local, on_dask):
        for found, expected in zip(results(on_dask), results(local), strict=True):
            assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_pooled_moments_keep_their_digits(is_sparse):
    X, y = make_data()
    X[:, 0] += 1e9
    X[:, 1] = 0.1
    weights = np.random.default_rng(0).random(1200) * (np.arange(1200) >= 400)
    with Threads() as threads:
        table = chunked(X, 200, is_sparse)
        data = training_data(ARCSigmoidClassifier(), table, y, weights, threads)
        mean, variance = data.rows.moments()
    expected = np.average(X, axis=0, weights=weights)
    assert_allclose(mean, expected, rtol=1e-11)
    squares = np.average((X - expected) ** 2, axis=0, weights=weights)
    assert_allclose(variance, squares, rtol=1e-6, atol=1e-25)
    assert variance[1] == 0


@pytest.mark.parametrize("by_importance", [False, True])
def test_samples_are_unbiased_with_chunks_too_light_for_a_row(by_importance):
    X, y = make_data(n_rows=400)
    rng, coef = np.random.default_rng(0), np.zeros((7, 1))
    with both_rows(X, y, None, (5,) * 6 + (370,)) as (local, rows):
        at = rows.evaluate(coef)
        exact = local.curvature(local.evaluate(coef), 400, False, rng).diagonal()
        samples = (rows.curvature(at, 20, by_importance, rng) for _ in range(200))
        drawn = np.array([sample.diagonal() for sample in samples])
    error = drawn.std(axis=0) / np.sqrt(len(drawn))
    assert (np.abs(drawn.mean(axis=0) - exact) <= 4 * error + 1e-12).all()


@pytest.mark.parametrize("by_importance", [False, True])
def test_a_sample_is_the_same_fetched_or_left(by_importance, monkeypatch):
    X, y = make_data(3)
    coef, products = np.full((7, 3), 0.01) * [1, 2, 3], []
    for limit in (0, 10**6):
        monkeypatch.setattr(FETCH_LIMIT, limit)
        with both_rows(X, y, None, (3, 3, 3, 591, 600)) as (_, rows):
            rng = np.random.default_rng(0)
            sample = rows.curvature(rows.evaluate(coef), 200, by_importance, rng)
            products.append(sample.product(coef))
    assert_allclose(*products, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_fit_agrees_with_memory(strategy, is_sparse, n_classes):
    X, y = make_data(n_classes)
    options = {"hessian_strategy": strategy, "sample_fraction": 0.4}
    model = fit(chunked(X, 600, is_sparse), chunked(y, 600), **options)
    assert_same_model(model, fit(X, y))


@pytest.mark.parametrize("limit", [0, 10**6])
def test_matrix_free_fit(limit, monkeypatch):
    monkeypatch.setattr(FETCH_LIMIT, limit)
    X, y = make_data(3)
    model = fit(chunked(X, 600), y, subproblem_solver="lanczos")
    assert_same_model(model, fit(X, y))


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


def test_chunking_of_labels_and_scheduler_change_no_bit():
    X, y = make_data()
    model = ARCSigmoidClassifier().fit(chunked(X, 60), y)
    with dask.config.set(scheduler="synchronous"):
        again = ARCSigmoidClassifier().fit(chunked(X, 60), chunked(y, 77))
    assert_array_equal(model.coef_, again.coef_)


@pytest.mark.parametrize("wrap", [np.asarray, chunked])
def test_validation_loss(wrap):
    X, y = make_data(3)
    X_val, y_val = X[y != 1], y[y != 1]
    model = ARCSigmoidClassifier()
    model.fit(chunked(X), y, X_val=wrap(X_val), y_val=wrap(y_val))
    errors = model.predict_proba(X_val) - np.eye(3)[y_val]
    expected = 0.5 * (errors**2).sum(axis=1).mean()
    assert model.history_["validation_loss"][-1] == pytest.approx(expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_predictions_are_lazy(n_classes, dtype):
    X, y = make_data(n_classes)
    X, table = X.astype(dtype), chunked(X.astype(dtype), (500, 4))
    model = ARCSigmoidClassifier().fit(table, y)
    assert model.coef_.dtype == dtype
    assert b"dask" not in pickle.dumps(model)
    names = "predict", "predict_proba", "predict_log_proba", "decision_function"
    with dask.config.set(scheduler=no_scheduler):
        lazy = [getattr(model, name)(table) for name in names]
    expected = [getattr(model, name)(X) for name in names]
    model.coef_ *= 2  # Must not reach predictions that are made already.
    for found, wanted in zip(lazy, expected, strict=True):
        assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
        assert_allclose(found.compute(), wanted, rtol=1e-4, atol=1e-5)


def with_value(array, index, value):
    changed = array.astype(float)
    changed[index] = value
    return chunked(changed)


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


def test_bad_input_to_predictions():
    X, y = make_data()
    with pytest.raises(NotFittedError):
        ARCSigmoidClassifier().score(chunked(X), y)
    model = fit(X, y)
    with pytest.raises(ValueError, match="X has 5 features"):
        model.predict(chunked(X[:, :5]))
    with pytest.raises(ValueError, match="X contains NaN"):
        model.predict(with_value(X, (900, 2), np.nan)).compute()
    with pytest.raises(ValueError, match="weights are zero"):
        model.score(chunked(X), y, np.zeros(1200))


@pytest.mark.parametrize(
    "parameters",
    [{}, {"hessian_strategy": "full", "subproblem_solver": "lanczos"}],
)
def test_what_reaches_the_client_is_bounded(parameters, monkeypatch):
    monkeypatch.setattr(FETCH_LIMIT, 10_000)
    X, y = make_data(n_rows=200_000)
    with recorded_rounds() as sizes:
        ARCSigmoidClassifier(**parameters).fit(chunked(X, 50_000), y)
    assert max(sizes) < 8 * 10_000  # Less than a byte for every two rows.


def test_each_pass_is_one_round():
    X, y = make_data()
    rng, coef = np.random.default_rng(0), np.zeros((7, 1))
    with recorded_rounds() as sizes, Threads() as threads:
        model, labels = ARCSigmoidClassifier(), chunked(y, 500)
        rows = training_data(model, chunked(X), labels, None, threads).rows
        at = rows.evaluate(coef)
        assert len(sizes) == 2
        sample = rows.curvature(at, 300, True, rng)
        passes = [
            rows.moments,
            lambda: rows.subsample(100, rng),
            lambda: rows.line_losses(at, at, np.array([0.5, 2.0])),
            lambda: rows.evaluate_along(at, at, 2.0),
            lambda: rows.curvature(at, 1200, True, rng).matrix(np.ones(7), float),
            lambda: (sample.diagonal(), sample.product(coef), sample.product(coef)),
        ]
        for count, run in enumerate(passes, start=3):
            run()
            assert len(sizes) == count


def test_dask_is_not_imported_for_data_in_memory():
    script = (
        "import sys; from sklearn_arc import ARCSigmoidClassifier as Model;"
        "X, y = [[0.0], [1.0]], [0, 1]; Model().fit(X, y).score(X, y);"
        "sys.exit('dask' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


def assert_workers_come_to_hold(client, expected):
    """Workers hear that keys are released a moment after the client says so."""
    for _ in range(600):
        held = client.run(lambda dask_worker: list(dask_worker.data))
        if (keys := {key for keys in held.values() for key in keys}) == expected:
            return
        time.sleep(0.05)
    assert keys == expected


@pytest.mark.parametrize(("n_classes", "is_sparse"), [(2, False), (3, True)])
def test_cluster_fit_agrees_and_leaves_nothing(client, n_classes, is_sparse):
    X, y = make_data(n_classes)
    table = chunked(X, 300, is_sparse).persist()
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    model = fit(table, y)
    after = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    assert after - before > 4 * model.n_iter_
    assert_same_model(model, fit(X, y))
    assert model.score(table, y) == pytest.approx(model.score(X, y))
    assert_array_equal(model.predict(table).compute(), model.predict(X))
    assert_workers_come_to_hold(client, {f.key for f in client.futures_of(table)})


def test_lazy_predictions_keep_their_persisted_rows(client):
    X, y = make_data()
    model = fit(X, y)
    lazy = model.decision_function(chunked(X).persist())
    client.submit(abs, 0).result()  # By now the scheduler has heard of any release.
    assert_allclose(lazy.compute(), model.decision_function(X))


def test_cluster_fit_on_a_persisted_frame(client):
    frame, names = as_frame(*make_data())
    lazy = dd.from_pandas(frame, npartitions=3).persist()
    assert_same_model(fit(lazy[names], lazy.label), fit(frame[names], frame.label))
    assert_workers_come_to_hold(client, {f.key for f in client.futures_of(lazy)})


def test_failed_cluster_fit_leaves_nothing(client):
    X, y = make_data()
    with pytest.raises(ValueError, match="X contains NaN") as caught:
        fit(with_value(X, (900, 2), np.nan), y)
    assert caught.traceback  # Its frames still refer to all that the fit made.
    assert_workers_come_to_hold(client, set())


def test_worker_killed_in_mid_fit(client, tmp_path):
    X, y = make_data()
    table, labels = dask.persist(chunked(X, 300), chunked(y, 500))
    calls, grave = tmp_path / "calls", tmp_path / "grave"

    def deadly(block):
        """End the worker that runs this, once, in the middle of the eighth round."""
        with calls.open("a") as file:
            file.write(".")
        if calls.stat().st_size >= 30:
            try:
                grave.mkdir()
            except FileExistsError:
                return block
            os._exit(1)
        return block

    workers = set(client.nthreads())
    model = fit(table.map_blocks(deadly, meta=X[:0]), labels)
    assert len(workers - set(client.nthreads())) == 1
    assert_same_model(model, fit(X, y))
    assert_array_equal(model.coef_, fit(table, labels).coef_)
