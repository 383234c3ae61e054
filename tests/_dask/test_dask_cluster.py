"""Fits on a distributed cluster."""

import os
import time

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
distributed = pytest.importorskip("distributed")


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


@pytest.mark.parametrize(
    "make",
    [
        lambda X: chunked(X, 5000).astype(np.float32),
        lambda X: 2 * chunked(X, 5000) + chunked(0 * X, 5000).persist(),
        lambda X: chunked(X, 5000, is_sparse=True),
        lambda X: dd.from_dask_array(chunked(X, 5000).astype(np.float32)),
        lambda X: dd.from_array(X, chunksize=5000).astype(np.float32),
    ],
)
def test_rows_from_the_client_are_sent_once(client, make):
    X, y = make_data(n_rows=10_000)
    table, sizes = make(X), []

    class Counting:
        scheduler_info = client.scheduler_info

        def get(self, graph, keys, **options):
            sizes.append(len(distributed.protocol.pickle.dumps(graph)))
            return client.get(graph, keys, **options)

    with dask.config.set(scheduler=Counting().get):
        model = fit(table, y)
    assert len(sizes) > 5 and sum(size > X.nbytes / 4 for size in sizes) == 1
    assert_allclose(model.loss_, fit(table.compute(), y).loss_, rtol=1e-6)
    assert_workers_come_to_hold(client, {f.key for f in client.futures_of(table)})


def test_cluster_fit_after_a_merge(client):
    frame, names = as_frame(*make_data())
    lazy = dd.from_pandas(frame.assign(key=frame.index % 7), npartitions=3)
    lazy = lazy.merge(dd.from_dict({"key": range(7)}, 2), on="key", broadcast=False)
    assert_same_model(fit(lazy[names], lazy.label), fit(frame[names], frame.label))


@pytest.mark.parametrize("by_key", [False, True])
def test_annotations_hold_in_fit_score_and_predict(client, by_key):
    X, y = make_data()
    holder = min(client.nthreads())

    def only_on_the_holder(block):
        if distributed.get_worker().address != holder:
            raise FileNotFoundError("Only one worker has this data.")
        return block

    table = chunked(X, 150)
    with dask.annotate(workers=(lambda key: holder) if by_key else [holder]):
        table = table.map_blocks(only_on_the_holder, meta=X[:0])
    with dask.config.set({"optimization.fuse.active": False}):  # Fusing drops them.
        model = ARCSigmoidClassifier().fit(table, y)
        assert model.score(table, y) == pytest.approx(model.score(X, y))
        assert_array_equal(model.predict(table).compute(), model.predict(X))
