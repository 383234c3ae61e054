"""Threads obey the user's limits, never change a result, and never outlive a fit."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.model_selection import GridSearchCV
from support import STRATEGIES, make_data
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_arc import ARCSigmoidClassifier, show_versions
from sklearn_arc._kernels import loader, threads, twins
from sklearn_arc._kernels.threads import Threads


@pytest.fixture
def four_cores(monkeypatch):
    """Allow four threads, whatever this machine and its environment allow."""
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(threads, "_cores", lambda: 4)
    monkeypatch.setattr(threads, "_LEAST_SHARED_WORK", 250_000)  # Share smaller data.
    with threadpool_limits(4):
        yield


@pytest.fixture
def watch(monkeypatch):
    """Return a way to have a function called before each block's evaluation."""

    def watch(observer):
        class Watched(loader.active.Kernels):
            def evaluate(self, *arguments):
                observer()
                return super().evaluate(*arguments)

        monkeypatch.setattr(loader.active, "Kernels", Watched)

    return watch


def blas_counts():
    return [
        lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"
    ]


def helpers():
    return [t for t in threading.enumerate() if t.name.startswith("sklearn_arc")]


@pytest.mark.parametrize("store", [np.asarray, np.asfortranarray, sparse.csr_array])
def test_the_thread_count_changes_no_bit(
    four_cores, monkeypatch, fit, n_classes, store
):
    # Small blocks give small data the many blocks of large data.
    monkeypatch.setattr(threads, "_LEAST_SHARED_WORK", 5000)
    monkeypatch.setattr(threads, "_BLOCK_WORK", 20_000)
    X, y = make_data(n_classes, 2000, 12)
    models = []
    for count in (1, 3):
        with threadpool_limits(count):
            models.append(fit(store(X), y))
    assert_array_equal(models[0].coef_, models[1].coef_)
    assert_array_equal(models[0].history_["loss"], models[1].history_["loss"])


@pytest.mark.parametrize("limit", [1, 2])
@pytest.mark.parametrize("source", ["environment", "blas", "openmp"])
def test_a_fit_obeys_a_limit(four_cores, monkeypatch, watch, source, limit):
    running = []
    watch(lambda: running.append(1 + len(helpers())))
    if source == "environment":
        monkeypatch.setenv("OMP_NUM_THREADS", str(limit))
    with threadpool_limits({source: limit}):
        ARCSigmoidClassifier().fit(*make_data(2, 20_000, 20))
    assert max(running) == limit
    assert not helpers()


def test_joblib_workers_share_the_cores():
    def count():
        with Threads() as allowed:
            return allowed.count

    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)([joblib.delayed(count)()] * 2) == [1, 1]


def test_grid_search_in_two_processes_equals_the_serial_one():
    X, y = make_data(3)
    grid = {"hessian_strategy": STRATEGIES}
    search = GridSearchCV(ARCSigmoidClassifier(), grid, cv=2, scoring="neg_log_loss")
    serial = search.fit(X, y).cv_results_["mean_test_score"]
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = search.set_params(n_jobs=2).fit(X, y).cv_results_["mean_test_score"]
    assert_array_equal(parallel, serial)


def test_fits_in_several_threads_equal_their_serial_fits(four_cores, n_classes):
    X, y = make_data(n_classes, 10_000, 20)

    def coefficients(strategy):
        return ARCSigmoidClassifier(strategy).fit(X, y).coef_

    before = blas_counts()
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(coefficients, STRATEGIES))
    assert_array_equal(together, list(map(coefficients, STRATEGIES)))
    assert blas_counts() == before and not helpers()


def test_a_seeded_fit_leaves_the_global_random_state_alone(fit, data):
    before = joblib.hash(np.random.get_state())  # noqa: NPY002
    fit(*data)
    assert joblib.hash(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("setting", ["raise", "ignore"])
def test_helpers_use_the_callers_numpy_error_state(four_cores, setting):
    barrier = threading.Barrier(2, timeout=30)

    def state(_):
        barrier.wait()  # So that each thread takes one block.
        return np.geterr()["over"]

    with Threads(2) as team:
        with np.errstate(over=setting):
            assert team.map(state, range(2)) == [setting] * 2
        assert team.map(state, range(2)) == [np.geterr()["over"]] * 2


def test_a_helper_ends_though_ctrl_c_left_its_lock_taken(four_cores):
    def interrupted():
        with threadpool_limits(2, "openmp"), Threads(2) as team:
            team.map(abs, range(2))
            (helper,) = team._helpers
            helper.busy.acquire()
            helper.jobs.put(list)

    fit = threading.Thread(target=interrupted, daemon=True)
    fit.start()
    fit.join(30)
    assert not fit.is_alive() and not helpers()


@pytest.mark.skipif(os.name != "posix", reason="signals the main thread")
def test_ctrl_c_ends_a_fit_within_the_pass(four_cores, watch):
    X, y = make_data(2, 20_000, 20)
    model = ARCSigmoidClassifier("full", tol=0).fit(X[:200], y[:200])
    coef, before, calls = model.coef_.copy(), blas_counts(), []

    def interrupt_once():
        calls.append(token := object())
        if calls[0] is token:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    watch(interrupt_once)
    # A shell's background jobs inherit a handler that ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(X, y)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(calls) <= 4
    assert not helpers() and blas_counts() == before
    assert_array_equal(model.coef_, coef)


def test_show_versions_names_the_kernels_and_threads(four_cores, monkeypatch, capsys):
    monkeypatch.setattr(loader, "active", twins)
    with threadpool_limits(3):
        show_versions()
    lines = capsys.readouterr().out.splitlines()
    assert {"kernels: numpy", "threads: 3", f"numpy: {np.__version__}"} <= set(lines)


def meeting(task):
    """Return a task that needs two threads to be in it at once."""
    barrier = threading.Barrier(2, timeout=30)
    return lambda block: (barrier.wait(), task(block))[1]


def test_helpers_run_blas_on_one_thread(four_cores):
    with Threads() as team:
        counts = team.map(meeting(lambda _: set(blas_counts())), range(2))
    assert counts == [{1}, {1}]


def test_a_helpers_error_reaches_the_caller(four_cores):
    def fail_in_helper(block):
        if threading.current_thread() in helpers():
            raise MemoryError("in a helper")

    with Threads() as team:
        with pytest.raises(MemoryError, match="in a helper"):
            team.map(meeting(fail_in_helper), range(2))
        assert team.sum(lambda block: block, range(100)) == 4950


def test_a_task_may_itself_share_out_blocks(four_cores):
    with Threads() as team:
        inner = meeting(lambda n: team.sum(abs, range(n)))
        assert team.map(inner, [4, 5]) == [6, 10]


def test_a_fit_goes_on_alone_where_no_thread_can_start(four_cores, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert ARCSigmoidClassifier().fit(*make_data(2, 20_000, 20)).converged_


def test_helpers_serve_a_thread_that_outlives_the_main_one():
    script = """if True:
        import threading
        from sklearn_arc._kernels.threads import Threads
        def late():
            threading.main_thread().join()
            with Threads() as team:
                team.count = 2
                print(team.sum(abs, range(5)))
        threading.Thread(target=late).start()
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.stdout.strip(), run.stderr) == ("10", "")


def test_a_helper_that_outlasts_its_caller_keeps_an_inner_pass_to_itself():
    has_started, sums = threading.Event(), []

    def run():
        caller = threading.current_thread()

        def task(block):
            if threading.current_thread() is caller:
                has_started.wait(10)
            else:
                has_started.set()
                threading.Event().wait(0.2)  # The caller runs out of blocks meanwhile.
            return shared.sum(abs, [block, -2])

        with Threads() as shared:
            shared.count = 2  # A new thread may start under the environment's limit.
            sums.extend(shared.map(task, [0, 1]))

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(10)
    assert sums == [2, 3]
